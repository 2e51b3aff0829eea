"""A theory as it was read: background knowledge, rules, and declarations."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from dtproblog.cptl.outcomes import Outcome, Scope, read_rule
from dtproblog.errors import InputError, Place, Source, warn
from dtproblog.language.calls import called_goals
from dtproblog.language.clauses import Clause
from dtproblog.language.program import Loader, Program, signatures
from dtproblog.language.reader import Facts, Statement
from dtproblog.language.slips import first_places
from dtproblog.language.terms import Signature, Struct, Term, args_of, parts, signature
from dtproblog.language.unification import canonical, renamed
from dtproblog.language.writer import show_signature

ACTION = ("action", 1)
VALUE = ("value", 2)
HISTORY = (("previously", 1), ("earlier", 1))


@dataclass(frozen=True, eq=False)
class Definition:
    place: Place
    background: Program
    rules: tuple[Scope, ...]
    inertial: frozenset[Signature]
    observable: frozenset[Signature]
    concurrent: int
    """How many actions one step may take."""

    @cached_property
    def defined(self) -> dict[Signature, Place]:
        """The predicates that have clauses, and where the first is."""
        return first_places(self.background)

    @property
    def has_actions(self) -> bool:
        return ("applicable", 1) in self.defined or ("applicable", 1) in self.background.dynamic

    def outcomes(self) -> Iterator[tuple[Outcome, Place]]:
        return ((outcome, rule.place) for rule in self.rules for outcome in rule.outcome.walk())

    def scopes(self) -> Iterator[Scope]:
        yield from self.rules
        yield from (scope for outcome, _ in self.outcomes() for scope in outcome.scopes)

    @cached_property
    def changing(self) -> frozenset[Signature]:
        """The predicates that the rules add or delete, or that are declared part of the state."""
        found = {*self.inertial, *self.observable}
        for outcome, _ in self.outcomes():
            found.update(map(signature, outcome.adds + outcome.deletes))
        return frozenset(found)

    def remembering(self, bodies: Iterable[tuple[Term, Place]]) -> Definition:
        """Add the rules that carry into each state what these bodies ask about earlier ones.

        `previously(G) <- G` and an inertial `earlier(G) <- G` keep the process Markov.
        """
        rules, inertial = list(self.rules), set(self.inertial)
        known = {canonical(tuple(rule.outcome.adds))[0] for rule in rules if _is_memory(rule)}
        pending = list(bodies)
        for body, place in pending:
            for goal in called_goals(body, self.defined):
                if (
                    goal is None
                    or signature(goal) not in HISTORY
                    or signature(goal) in self.defined
                ):
                    continue
                if (key := canonical((goal,))[0]) not in known:
                    known.add(key)
                    (copy,) = renamed((goal,))
                    assert type(copy) is Struct
                    rules.append(Scope(copy.args[0], Outcome(adds=[copy]), True, place))
                    inertial.update([signature(copy)] * (copy.name == "earlier"))
                    pending.append((copy.args[0], place))
        return replace(self, rules=tuple(rules), inertial=frozenset(inertial))


def _is_memory(rule: Scope) -> bool:
    return any(signature(atom) in HISTORY for atom in rule.outcome.adds)


def bodies_of(program: Program) -> Iterator[tuple[Term, Place]]:
    return ((c.body, c.place) for c in program.clauses if isinstance(c, Clause))


class _TheoryLoader(Loader):
    def __init__(self) -> None:
        super().__init__()
        self.rules: list[Scope] = []
        self.declared: dict[str, set[Signature]] = {"inertial": set(), "observable": set()}
        self.concurrent = 1

    def add(self, statement: Statement) -> None:
        if rule := args_of(statement.term, "<-", 2):
            self.rules.append(read_rule(rule[0], rule[1], statement.place))
        else:
            super().add(statement)

    def directive(self, goal: Term, place: Place) -> None:
        name, args = parts(goal) if isinstance(goal, str | Struct) else ("", ())
        if name in self.declared:
            self.declared[name].update(signatures(args, place))
        elif name == "concurrent":
            if len(args) != 1 or type(args[0]) is not int or args[0] < 1:
                raise InputError("expected the number of actions in a step: concurrent(3)", place)
            self.concurrent = args[0]
        else:
            super().directive(goal, place)


def read_definition(sources: list[Source], tables: Iterable[Facts] = ()) -> Definition:
    loader = _TheoryLoader()
    background = loader.load(sources, tables)
    inertial = loader.declared["inertial"]
    theory = Definition(
        Place(Source(sources[0].name, ""), 0),
        background,
        tuple(loader.rules),
        frozenset(inertial),
        frozenset(loader.declared["observable"]),
        loader.concurrent,
    )
    if any(outcome.updates for outcome, _ in theory.outcomes()):
        theory = replace(theory, inertial=theory.inertial | {VALUE})
    if not (theory.rules or background.clauses or background.dynamic or inertial):
        raise InputError("the theory is empty", theory.place, "A rule reads: 0.7::wet <- rain.")
    _warn_of_slips(theory)
    return theory.remembering(
        [*bodies_of(background), *((s.goal, s.place) for s in theory.scopes())]
    )


def _warn_of_slips(theory: Definition) -> None:
    for outcome, place in theory.outcomes():
        for key in dict.fromkeys(map(signature, outcome.deletes)):
            if key not in theory.inertial:
                name = show_signature(key)
                warn(f"deleting {name} does nothing: declare :- inertial({name}).", place)
    for clause in theory.background.clauses:
        if isinstance(clause, Clause) and clause.is_decision:
            hint = "A theory's decisions are its actions: define applicable/1."
            raise InputError("a theory cannot have decision facts", clause.place, hint)
    for key, hint in (
        (("reward", 1), "a reward is the outcome of a rule: reward(R) <- Body."),
        (("utility", 2), "a theory has rewards: reward(R) <- Body."),
        (("inertial", 1), "write it as a directive: :- inertial(p/1)."),
        (("concurrent", 1), "write it as a directive: :- concurrent(3)."),
    ):
        if key in theory.defined:
            warn(f"this {show_signature(key)} means nothing; {hint}", theory.defined[key])
