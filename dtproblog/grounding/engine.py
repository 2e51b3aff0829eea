"""The logic engine: compiles clause bodies to steps, and answers goals with them."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache

from dtproblog.errors import InputError, Place, closest
from dtproblog.grounding import control, steps
from dtproblog.grounding.arithmetic import COMPARISONS, UnboundError
from dtproblog.grounding.builtins import RELATIONS, TESTS, Relation
from dtproblog.grounding.database import Database, Predicate, Rule
from dtproblog.grounding.ground_program import FALSE, Body
from dtproblog.grounding.tabling import Answer, Machine, Step, Table
from dtproblog.language.clauses import SCOPE_HINT, Clause
from dtproblog.language.program import Program
from dtproblog.language.terms import (
    Args,
    Signature,
    Struct,
    Term,
    Var,
    args_of,
    is_ground,
    operands,
    parts,
    variables,
)
from dtproblog.language.tokens import narrow
from dtproblog.language.unification import Bindings, canonical, renamed, resolve, subsumes
from dtproblog.language.writer import brief, show_signature
from dtproblog.limits import DEFAULT_LIMITS, NEVER, Deadline, Limits

_META: dict[Signature, type[control.Meta]] = {
    ("\\+", 1): control.Not,
    ("not", 1): control.Not,
    ("possible", 1): control.Possible,
    **{(name, 3): control.FindAll for name in ("findall", "all", "all_or_none")},
    **{(name, n): control.Apply for name in ("call", "call_nc") for n in range(1, 12)},
}
_PLAIN: dict[Signature, type[steps.Goal]] = {
    ("=", 2): steps.Unify,
    ("is", 2): steps.Is,
    ("clause", 2): control.ClauseOf,
    ("clause", 3): control.ClauseOf,
}
# As a head, `=>` is a utility, so the library defines it under another name.
_COLLECT = {("=>", 2): ("$collect", 2)}
_SUBQUERY = {("subquery", 2), ("subquery", 3), ("subquery", 5)}
_BUILTINS = frozenset(
    [*TESTS, *RELATIONS, *_META, *_PLAIN, *_SUBQUERY]
    + [(name, 2) for name in (",", ";", "->", *COMPARISONS)]
)
_NO_SIDE_EFFECTS = "Pass the changing values as arguments, or load facts with --facts."
_REFUSED = {
    "!": "Use (Condition -> Then ; Else), once/1, or cut/1 over numbered clauses.",
    "*->": "Use (Condition, Then ; \\+ Condition, Else).",
    **dict.fromkeys((":", "create_scope", "find_scope", "call_in_scope"), SCOPE_HINT),
    **dict.fromkeys(("assert", "asserta", "assertz", "retract", "retractall"), _NO_SIDE_EFFECTS),
    **dict.fromkeys(("seq", "set_state", "reset_state", "check_state"), _NO_SIDE_EFFECTS),
    **dict.fromkeys(("print_state", "cmd_args"), _NO_SIDE_EFFECTS),
    **dict.fromkeys(("consult", "use_module", "csv_load"), "Make it a directive: :- consult(f)."),
    "varnumbers": "Use copy_term/2 on the term before it is numbered.",
    **dict.fromkeys(("bagof", "setof"), "Use findall/3 or all/3, and sort/2."),
    **dict.fromkeys(("~=", "sample", "value"), "Continuous distributions are not supported."),
    **dict.fromkeys(("try_call", "catch"), "Declare :- unknown(fail). or :- dynamic p/1."),
    "sample_uniform1": "Use select_uniform/4.",
}


class Refusal(Step):
    """A goal that is an error, but only if it is reached."""

    __slots__ = ("error",)

    def __init__(self, rule: Rule, name: str, error: InputError) -> None:
        super().__init__(rule, name)
        self.error = error

    def run(self, machine: Machine, table: Table, env: Bindings, body: Body) -> None:
        raise InputError(self.error.message, self.place, self.error.hint)


class Engine:
    """Answers goals about one program, and gathers the ground rules behind the answers."""

    def __init__(
        self,
        program: Program,
        *,
        externals: Mapping[Signature, Relation] | None = None,
        marginal: control.Marginal | None = None,
        limits: Limits = DEFAULT_LIMITS,
        deadline: Deadline = NEVER,
    ) -> None:
        self.database = Database(program)
        self.machine = Machine(self.database, self._compile, limits, deadline)
        self.store = self.machine.store
        self._externals = externals or {}
        self._marginal = marginal
        self._choosers: dict[int, steps.Chooser] = {}
        self._auxiliaries: dict[tuple[Term, Database], Predicate] = {}

    def answers(self, goal: Term, place: Place) -> list[tuple[Term, int]]:
        """Each instance of a goal that may hold, with the literal that says when."""
        predicate, args = self.procedure(goal, self.database, place)
        table = self.machine.solve(predicate, args)
        if not table.free:
            return [(goal, literal) for literal in table.answers.values()]
        free = variables(args)
        found = [(resolve(goal, dict(zip(free, values))), x) for values, x in table.rows()]
        if not table.is_open:
            return found
        # An instance also holds whenever a more general answer does.
        general = [(term, literal) for term, literal in found if not is_ground(term)]
        return [
            (
                term,
                self.store.any_of(
                    [own, *(x for t, x in general if t is not term and subsumes(t, term))]
                ),
            )
            for term, own in found
        ]

    def literal(self, goal: Term, place: Place) -> int:
        """The literal that holds when some instance of a goal does."""
        table = self.machine.solve(*self.procedure(goal, self.database, place))
        if not table.free:
            return table.answers.get((), FALSE)
        return self.store.any_of(table.answers.values())

    def chooser(self, clause: Clause) -> steps.Chooser:
        """The maker of a clause's choices, which all its heads share."""
        chooser = self._choosers.get(id(clause))
        if chooser is None:
            chooser = self._choosers[id(clause)] = steps.Chooser(clause)
        return chooser

    def is_builtin(self, key: Signature) -> bool:
        return key in _BUILTINS or key in self._externals

    def _lookup(self, key: Signature, scope: Database) -> Predicate | None:
        """A program's own definition comes before a builtin, and that before the libraries."""
        predicate = scope.predicates.get(key)
        if predicate is not None or self.is_builtin(key):
            return predicate
        predicate = scope.library.predicates.get(_COLLECT.get(key, key))
        if predicate is None and scope.unknown_fails and key[0] not in _REFUSED:
            return scope.define(key)
        return predicate

    def procedure(self, goal: Term, scope: Database, place: Place) -> tuple[Predicate, Args]:
        """A call that stands for a goal: itself, or one to a predicate made for it."""
        if isinstance(goal, str | Struct):
            name, args = parts(goal)
            if (predicate := self._lookup((name, len(args)), scope)) is not None:
                return predicate, args
            if not self.is_builtin((name, len(args))):
                error = self._unknown((name, len(args)))
                raise InputError(error.message, narrow(place, name), error.hint)
        else:
            error = _not_callable(goal)
            error.place = place
            raise error
        (key,), free = canonical((goal,))
        predicate = self._auxiliaries.get((key, scope))
        if predicate is None:
            (copy,) = renamed((goal,))
            predicate = scope.auxiliary(variables((copy,)), _disjuncts(copy), place)
            self._auxiliaries[key, scope] = predicate
        return predicate, free

    def _compile(self, rule: Rule) -> Step:
        last: Step = Answer(rule, "")
        if rule.clause.is_choice:
            last = steps.Choose(rule, self.chooser(rule.clause))
        return self._chain(rule.clause.body, rule, last, nested=False)

    def _chain(self, body: Term, rule: Rule, last: Step, nested: bool) -> Step:
        """The steps of a conjunction. Nested control is compiled later, as a predicate."""
        step: Step
        for goal in reversed(operands(body, ",")):
            if goal == "true":
                continue
            if (branches := _conditional(goal)) and not nested:
                step = control.IfThenElse(rule, "->", branches[:1], self.procedure)
                step.next = self._chain(branches[1], rule, last, nested=True)
                step.otherwise = self._chain(branches[2], rule, last, nested=True)
            else:
                step = self._step(goal, rule)
                step.next = last
            last = step
        return last

    def _step(self, goal: Term, rule: Rule) -> Step:
        if type(goal) is Var:
            return control.Apply(rule, "call", (goal,), self.procedure)
        if not isinstance(goal, str | Struct):
            return Refusal(rule, "", _not_callable(goal))
        name, args = parts(goal)
        key = name, len(args)
        if (predicate := self._lookup(key, rule.scope)) is not None:
            return steps.Call(rule, predicate, args)
        if key in self._externals:
            return steps.Generate(rule, name, args, self._externals[key])
        if key in ((";", 2), ("->", 2)):
            return steps.Call(rule, *self.procedure(goal, rule.scope, rule.clause.place))
        if key in _META:
            return _META[key](rule, name, args, self.procedure)
        if key in _PLAIN:
            return _PLAIN[key](rule, name, args)
        if key in _SUBQUERY:
            return control.Subquery(rule, name, args, self.procedure, self._marginal)
        if len(args) == 2 and name in COMPARISONS:
            return steps.Compare(rule, name, args, COMPARISONS[name])
        if key in TESTS:
            return steps.Test(rule, name, args, TESTS[key])
        if key in RELATIONS:
            return steps.Generate(rule, name, args, RELATIONS[key])
        return Refusal(rule, name, self._unknown(key))

    def _unknown(self, key: Signature) -> InputError:
        shown = show_signature(key)
        if key[0] in _REFUSED:
            return InputError(f"{shown} is not supported", hint=_REFUSED[key[0]])
        own = [known for known in self.database.predicates if known[0][:1] != "$"]
        given = [*self.database.library.predicates, *TESTS, *RELATIONS, *_META, *self._externals]
        hint = ""
        for known in (own, [k for k in given if k[0][:1] != "$"]):
            # Arities are left out of the comparison, or b/0 would be close to a/0.
            name = closest(key[0], {name for name, _ in known}, 0.6 if known is own else 0.75)
            namesakes = [other for other in dict.fromkeys(known) if other[0] == name]
            namesakes = [other for other in namesakes if other[1] == key[1]] or namesakes
            if namesakes and not hint:
                hint = f"Did you mean {' or '.join(map(show_signature, namesakes[:3]))}?"
        hint = hint or f"Define it, or allow it to have no clauses: :- dynamic {shown}."
        return InputError(f"unknown predicate {shown}", hint=hint)


def is_reserved(key: Signature) -> bool:
    """Whether a predicate means something in a program that does not define it."""
    return key in _BUILTINS or key[0] in _REFUSED or key in _library_signatures()


@cache
def _library_signatures() -> frozenset[Signature]:
    return frozenset(Database(Program()).library.predicates)


def _not_callable(goal: Term) -> InputError:
    if type(goal) is Var:
        return UnboundError("a variable without a value stands as a goal")
    hint = "If a decimal comma stands before it, write a point." if type(goal) is int else ""
    return InputError(f"{brief(goal)} is not a goal", hint=hint)


def _conditional(goal: Term) -> Args:
    """The condition and both branches of an if-then-else; empty for any other goal."""
    first, otherwise = args_of(goal, ";", 2) or (goal, "fail")
    guarded = args_of(first, "->", 2)
    return (*guarded, otherwise) if guarded else ()


def _disjuncts(goal: Term) -> list[Term]:
    found = []
    while (pair := args_of(goal, ";", 2)) and not _conditional(goal):
        found.append(pair[0])
        goal = pair[1]
    return [*found, goal]
