"""Give a theory's goals the step as one more argument: `on(A, B)` becomes `on(A, B, T)`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from dtproblog.cptl.atoms import Atom
from dtproblog.cptl.knowledge import Knowledge
from dtproblog.errors import InputError, Place
from dtproblog.grounding.engine import is_reserved
from dtproblog.language.slips import DECLARATIONS
from dtproblog.language.terms import (
    Signature,
    Struct,
    Term,
    Var,
    args_of,
    compound,
    negated,
    operands,
    parts,
    signature,
    subterms,
    variables,
)
from dtproblog.language.writer import brief, show_signature

_CONNECTIVES = {(",", 2), (";", 2), ("->", 2), ("\\+", 1), ("not", 1), ("forall", 2), ("call", 1)}
_PLAN_HINT = "plan and simulate can handle it."


class Timing:
    def __init__(self, knowledge: Knowledge) -> None:
        self.knowledge = knowledge
        self.changing = {key for key, reads in knowledge.reads.items() if reads}
        self._taken = set(knowledge.predicates) - self.changing
        self._names: dict[tuple[str, Signature], str] = {}

    def name(self, wanted: str, arity: int, role: str = "own") -> str:
        """The same name for the same request, and one that nothing else has."""
        key = role, (wanted, arity)
        if key not in self._names:
            while (
                (wanted, arity) in self._taken
                or is_reserved((wanted, arity))
                or arity in DECLARATIONS.get(wanted, ())
            ):
                wanted += "_"
            self._taken.add((wanted, arity))
            self._names[key] = wanted
        return self._names[key]

    def own(self, name: str, *args: Term) -> Atom:
        """An atom of a predicate that unrolling adds."""
        return compound(self.name(name, len(args)), args)

    def atom(self, atom: Atom, step: Term, prefix: str = "") -> Atom:
        name, args = parts(atom)
        return Struct(self.name(prefix + name, len(args) + 1, f"timed {prefix}"), (*args, step))

    def body(self, body: Term, step: Term, place: Place, around: Iterable[Term] = ()) -> Term:
        """`around` is the rest of the clause, and `step` the step at which the body is asked."""
        uses = Counter(t for each in (body, *around) for t in subterms(each) if type(t) is Var)
        return self._goal(body, step, place, uses, set())

    def _goal(
        self, goal: Term, step: Term, place: Place, uses: Counter[Var], bound: set[Var]
    ) -> Term:
        if not self.knowledge.read_by(goal):
            bound.update(keys_of(goal))
            return goal
        if not isinstance(goal, Atom):
            raise InputError("unroll cannot express a goal that is a variable", place, _PLAN_HINT)
        if signature(goal) in self.changing:
            bound.update(variables((goal,)))
            return self.atom(goal, step)
        name, args = parts(goal)
        if signature(goal) not in _CONNECTIVES:
            message = f"unroll cannot express {show_signature(signature(goal))} over the state"
            raise InputError(message, place, _PLAN_HINT)
        if name == ",":
            timed = [self._goal(g, step, place, uses, bound) for g in operands(goal, ",")]
            for each in reversed(timed[:-1]):
                timed[-1] = Struct(",", (each, timed[-1]))
            return timed[-1]
        if name == "->" and self.knowledge.read_by(args[0]):
            inside = Counter(t for t in subterms(args[0]) if type(t) is Var)
            if any(v not in bound and count < uses[v] for v, count in inside.items()):
                message = f"unroll cannot express taking the first answer of {brief(args[0])}"
                raise InputError(message, place, "Bind its variables before the ->.")
        local = set(bound)
        inner = [
            self._goal(a, step, place, uses, set(bound) if name == ";" else local) for a in args
        ]
        bound.update(keys_of(goal))
        return Struct(name, tuple(inner))


def keys_of(goal: Term) -> list[Var]:
    """The variables to which an answer gives a value: not those that only a negation has."""
    found: dict[Var, None] = {}
    stack = [goal]
    while stack:
        term = stack.pop()
        if inner := args_of(term, ",", 2) or args_of(term, ";", 2) or args_of(term, "->", 2):
            stack += inner[::-1]
        elif inner := args_of(term, "findall", 3) or args_of(term, "aggregate_all", 3):
            found.update(dict.fromkeys(variables(inner[2:])))
        elif negated(term) is None and not args_of(term, "forall", 2):
            found.update(dict.fromkeys(variables((term,))))
    return list(found)
