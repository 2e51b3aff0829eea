"""Background knowledge on the logic engine, with one state at a time as its facts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from dtproblog.cptl.atoms import Atom, AtomTable
from dtproblog.cptl.definition import bodies_of
from dtproblog.errors import InputError, Place
from dtproblog.graphs import strong_components
from dtproblog.grounding.database import Predicate
from dtproblog.grounding.engine import Engine, is_reserved
from dtproblog.grounding.ground_program import TRUE
from dtproblog.language.calls import called_goals
from dtproblog.language.clauses import Clause, Head
from dtproblog.language.program import Program
from dtproblog.language.slips import first_places
from dtproblog.language.terms import (
    Args,
    Signature,
    Term,
    Var,
    compound,
    parts,
    signature,
    variables,
)
from dtproblog.language.unification import Bindings, resolve_all
from dtproblog.language.writer import brief
from dtproblog.limits import Deadline, Limits

_STORED = "$state "


class Knowledge:
    def __init__(
        self,
        program: Program,
        fluents: Iterable[Signature],
        atoms: AtomTable,
        limits: Limits,
        deadline: Deadline,
    ) -> None:
        self.atoms = atoms
        self.fluents = frozenset(fluents)
        program, self.stored = _with_state(program, self.fluents)
        """The name of the relation that holds each fluent's atoms, and the fluent's own name."""
        self.program = program
        self.engine = Engine(program, limits=limits, deadline=deadline)
        self.predicates = self.engine.database.predicates
        self.reads: dict[Signature, frozenset[Signature]] = {}
        """The fluents on which each predicate depends."""
        self.recursive: set[Signature] = set()
        self._analyse()
        self._static = {self.predicates[key] for key, reads in self.reads.items() if not reads}
        self._loaded = 0

    def _analyse(self) -> None:
        calls: dict[Signature, list[Signature | None]] = {}
        for key, predicate in self.predicates.items():
            bodies = (rule.clause.body for rule in predicate.rules if rule)
            calls[key] = [
                signature(g) if g else None
                for b in bodies
                for g in called_goals(b, self.predicates)
            ]

        def callees(key: Signature) -> list[Signature]:
            return [callee for callee in calls[key] if callee and callee in calls]

        for component in strong_components(calls, callees):
            reads: set[Signature] = set()
            for key in component:
                reads.update(self.fluents if None in calls[key] else ())
                reads.update([(self.stored[key], key[1])] if key in self.stored else ())
                reads.update(*(self.reads.get(callee, ()) for callee in callees(key)))
            self.reads.update(dict.fromkeys(component, frozenset(reads)))
            if len(component) > 1 or component[0] in calls[component[0]]:
                self.recursive.update(component)

    def read_by(self, goal: Term) -> frozenset[Signature]:
        """The fluents on which a goal depends; none if it is the same in every state."""
        if type(goal) is not Var and (reads := self.reads.get(_key(goal))) is not None:
            return reads
        found = [
            self.reads.get(signature(g), ()) if g else self.fluents
            for g in called_goals(goal, self.predicates)
        ]
        return frozenset().union(*found)

    def fluent(self, goal: Term) -> Atom | None:
        """The atom of the state that a goal looks up, if that is all it does."""
        name = self.stored.get(_key(goal))
        if name is None or not isinstance(goal, Atom):
            return None
        return goal if parts(goal)[0] == name else compound(name, parts(goal)[1])

    def check(self, bodies: Iterable[tuple[Term, Place]]) -> None:
        """Refuse an unknown predicate now: a rare state may be the first to reach it."""
        for body, place in [*bodies, *bodies_of(self.program)]:
            for goal in filter(None, called_goals(body, self.predicates)):
                if signature(goal) not in self.predicates and not is_reserved(signature(goal)):
                    self.engine.procedure(goal, self.engine.database, place)

    def load(self, state: int) -> None:
        """Make a state the one in which goals are answered."""
        changed = {
            signature(self.atoms.atoms[i]) for i in self.atoms.in_order(state ^ self._loaded)
        }
        if changed:
            self._loaded = state
            rows: dict[Signature, list[Args]] = {key: [] for key in changed & self.fluents}
            for index in self.atoms.in_order(state):
                name, args = parts(self.atoms.atoms[index])
                if (name, len(args)) in rows:
                    rows[name, len(args)].append(args)
            for key, each in rows.items():
                self.set_rows(key, each)

    def set_rows(self, key: Signature, rows: list[Args]) -> None:
        self.predicates.get((_STORED + key[0], key[1]), self.predicates[key]).set_rows(rows)
        self.forget(self.engine.machine.tabled - self._static)

    def forget(self, predicates: Iterable[Predicate]) -> None:
        for predicate in list(predicates):
            predicate.forget()
            self.engine.machine.tabled.remove(predicate)

    def solve(self, goal: Term, env: Bindings, place: Place) -> Iterator[Bindings]:
        """The bindings extended by each answer, in Prolog's order, in the loaded state."""
        predicate, args = self.engine.procedure(goal, self.engine.database, place)
        args = resolve_all(args, env)
        free = variables(args)
        for values, literal in self.engine.machine.solve(predicate, args).rows():
            if literal != TRUE:
                hint = "Only initial/1 may use probabilistic clauses; chance in a step needs <-."
                raise InputError(f"{brief(goal)} is uncertain within a state", place, hint)
            yield env | dict(zip(free, values)) if free else env


def _key(goal: Term) -> Signature:
    return signature(goal) if isinstance(goal, Atom) else ("", -1)


def _with_state(
    program: Program, fluents: frozenset[Signature]
) -> tuple[Program, dict[Signature, str]]:
    """A fluent that also has clauses keeps its atoms in a second relation, which it calls."""
    stored = {key: key[0] for key in fluents}
    bridges = []
    for (name, arity), place in first_places(program).items():
        if stored.pop((name, arity), None):
            args = [Var() for _ in range(arity)]
            stored[_STORED + name, arity] = name
            body = compound(_STORED + name, args)
            bridges.append(Clause((Head(compound(name, args)),), body, place))
    dynamic = program.dynamic | stored.keys()
    return Program((*program.clauses, *bridges), frozenset(dynamic), program.unknown_fails), stored
