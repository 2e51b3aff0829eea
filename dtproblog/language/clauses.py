"""What a statement means: its heads with their labels, and its body."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from dtproblog.errors import InputError, Place
from dtproblog.language.reader import Facts, Statement
from dtproblog.language.terms import Real, Struct, Term, args_of, negated, operands, parts
from dtproblog.language.writer import brief, show_signature

DECISION = "?"
_COMMA_HINT = "If that is a decimal comma, write a point: 0.3, not 0,3."


class Head(NamedTuple):
    atom: str | Struct
    label: Term | None = None
    """A probability expression, `DECISION`, or None for a head that always follows."""
    negative: bool = False


class Clause(NamedTuple):
    heads: tuple[Head, ...]
    body: Term
    place: Place

    @property
    def is_choice(self) -> bool:
        return self.heads[0].label is not None

    @property
    def is_decision(self) -> bool:
        return self.heads[0].label == DECISION


def split_rule(term: Term) -> tuple[Term, Term]:
    """Head and body; ProbLog reads `<-` as `:-`."""
    head, body = args_of(term, ":-", 2) or args_of(term, "<-", 2) or (term, "true")
    return head, body


def alternatives(head: Term, place: Place) -> list[tuple[Term | None, Term]]:
    """The label and outcome of each alternative of a head, written `p::a` or `a:p`."""
    options = operands(head, ";")
    found: list[tuple[Term | None, Term]] = []
    for option in options:
        first = operands(option, ",")[0]
        if isinstance(first, int) and first is not option:
            raise InputError("a comma stands in this probability", place, _COMMA_HINT)
        inner = negated(option)
        lpad = args_of(option if inner is None else inner, ":", 2)
        if pair := args_of(option, "::", 2):
            found.append((pair[0], pair[1]))
        elif lpad and (len(options) > 1 or _is_probability(lpad[1])):
            found.append((lpad[1], lpad[0] if inner is None else Struct("\\+", lpad[:1])))
        elif len(options) > 1:
            hint = "Write 0.3::a; 0.7::b for chance, or ?::a; ?::b for a decision."
            raise InputError(f"the alternative {brief(option)} has no probability", place, hint)
        else:
            found.append((None, option))
    return found


def _is_probability(term: Term) -> bool:
    """Whether what follows a colon is LPAD's probability, and not the atom of a scope."""
    if type(term) is Struct:
        return term.name in ("/", "*", "-", "+", "t")
    return not isinstance(term, str)


def to_clause(statement: Statement) -> Clause:
    term, place = statement
    head, body = split_rule(term)
    if attribute := args_of(head, "=>", 2):
        head = Struct("utility", attribute)
    heads = []
    for label, outcome in alternatives(head, place):
        inner = negated(outcome)
        atom = head_atom(outcome if inner is None else inner, place)
        heads.append(Head(atom, label, inner is not None))
    if len({head.label == DECISION for head in heads}) > 1:
        raise InputError("a disjunction is either all decisions or all probabilities", place)
    return Clause(tuple(heads), body, place)


def head_atom(term: Term, place: Place) -> str | Struct:
    """The term, if a clause may define it."""
    if not isinstance(term, str | Struct):
        hint = "" if isinstance(term, int | Real) else "Names start with a lower-case letter."
        raise InputError(f"{brief(term)} cannot be the head of a clause", place, hint)
    name, args = parts(term)
    if name == "," and len(args) == 2:
        decimal = any(isinstance(part, int) for part in operands(term, ","))
        hint = _COMMA_HINT if decimal else "Is a full stop missing, or a :- before the body?"
        raise InputError("a comma joins the heads of this clause", place, hint)
    if name == ":" and len(args) == 2:
        raise InputError("scopes are not supported", place, SCOPE_HINT)
    if name == "~" and len(args) == 2:
        hint = "Use an annotated disjunction over ranges of values: 0.3::t(low); 0.7::t(high)."
        raise InputError("continuous distributions are not supported", place, hint)
    if name == "-->":
        raise InputError("grammar rules are not supported", place, "Write them with :-.")
    if (name, len(args)) in _RESERVED:
        message = f"the builtin {show_signature((name, len(args)))} cannot be redefined"
        hint = "Is a full stop or a :- misplaced?"
        raise InputError(message, place, FORBID_HINT if name in ("false", "fail") else hint)
    return term


FORBID_HINT = "To forbid something, write: bad :- Body. require_probability(\\+bad, 1)."
SCOPE_HINT = "Give each predicate the scope as an argument: p(scope, X)."
_RESERVED = frozenset(
    [(name, 0) for name in ("true", "fail", "false", "!")]
    + [(name, 1) for name in ("\\+", "not", "call")]
    + [(name, 2) for name in r"; -> :- <- :: = \= == \== is < > =< >= =:= =\= =..".split()]
)


def fact_clauses(facts: Facts) -> Iterator[Clause]:
    for term, place in facts.statements():
        assert type(term) is Struct
        yield Clause((Head(term),), "true", place)
