"""The probabilities marked `t(...)`: where they stand, how they are tied, and where they start."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeGuard

from dtproblog.errors import Error, InputError, Place
from dtproblog.grounding.steps import ROUNDING, distribution
from dtproblog.language.calls import called_goals
from dtproblog.language.clauses import Clause
from dtproblog.language.program import Program
from dtproblog.language.reader import Facts
from dtproblog.language.slips import first_places
from dtproblog.language.terms import Args, Real, Struct, Term, Var, is_ground, signature, variables
from dtproblog.learning.dice import Die

# EM never leaves a probability of exactly 0 or 1, so such a start moves this far inside.
_NUDGE = 1e-3


def is_marked(label: Term | None) -> TypeGuard[Struct]:
    return type(label) is Struct and label.name == "t"


class Disjunction:
    """Alternatives of which some have a probability to learn."""

    def __init__(
        self, labels: Args, outcomes: Sequence[Term], place: Place, bound: Sequence[Var] = ()
    ) -> None:
        """If `P` is among the `bound` variables, `t(P)` is a parameter for each of its values."""
        marks = {at: label for at, label in enumerate(labels) if is_marked(label)}
        self.place = place
        self.marked = list(marks)
        self.outcomes = [outcomes[at] for at in marks]
        written = [marks[at].args[0] if at in marks else x for at, x in enumerate(labels)]
        unknown = {at for at in marks if type(written[at]) is Var}
        self._written = [written[at] for at in marks]
        computed = [start for start in self._written if start in bound]
        self.ties = [variables([*computed, *mark.args[1:]]) for mark in marks.values()]
        known = tuple(0 if at in unknown else label for at, label in enumerate(written))
        if not all(map(is_ground, known)):
            hint = "Use t(_, X) for a parameter for each X, and plain numbers beside it."
            raise InputError("a probability in or beside t(...) has a variable", place, hint)
        try:
            stated = distribution(_within_one(known, self.marked), {})
        except Error as error:
            error.place = place
            raise
        self.starts = [None if at in unknown else stated[at] for at in marks]
        self.leftover = stated[-1]
        self.mass = math.fsum([self.leftover, *(stated[at] for at in marks)])
        self.is_exhaustive = len(marks) > 1 and not unknown and self.leftover < 1e-9
        """Starts that leave nothing over say that one of the alternatives always happens."""
        share = self.mass / (len(marks) + 1)
        self.stand_ins: Args = tuple(
            Real(share if at in marks else p) for at, p in enumerate(stated[:-1])
        )
        """Labels to ground with, under which every learned outcome is possible."""
        self.ranks = list(range(len(marks)))
        """For each mark, how many stand before it in the text of its clause."""
        self.dice: dict[Args, Die] = {}

    def die(self, key: Args) -> Die:
        """The die for these values of the variables in `t(_, X)`."""
        if key not in self.dice:
            self.dice[key] = Die(distribution(self.stand_ins, {}), self.marked)
        return self.dice[key]

    def starts_of(self, key: Args) -> list[float | None]:
        """As written; for `t(P)`, the value of `P` if that is a probability."""
        values = (dict[Term, Term](zip(self.ties[0], key)).get(term) for term in self._written)
        return [
            float(value) if type(value) is Real and 0 <= value <= 1 else start
            for value, start in zip(values, self.starts)
        ]

    def start(self, key: Args, rng: random.Random, afresh: bool, exhaustive: bool) -> list[float]:
        """The shares of the marked outcomes and the leftover: as written, or else at random."""
        written = [None if afresh else start for start in self.starts_of(key)]
        spare = max(0.0, self.mass - math.fsum(p or 0.0 for p in written))
        draws = [rng.uniform(0.1, 1) if p is None else 0.0 for p in [*written, None]]
        shares = [
            max(_NUDGE, (spare * draw / sum(draws) if p is None else p) / (self.mass or 1))
            for p, draw in zip([*written, None], draws)
        ]
        if exhaustive:
            shares[-1] = 0.0
        return [share / sum(shares) for share in shares]


def _within_one(labels: Args, marked: Sequence[int]) -> Args:
    """Starts that are too large together, such as 0.5 for each of three, keep their proportions."""
    each = [distribution((label,), {})[0] for label in labels]
    starts = math.fsum(each[at] for at in marked)
    room = 1 - (math.fsum(each) - starts)
    if not 0 < room < starts - ROUNDING:
        return labels
    return tuple(Real(p * room / starts if at in marked else p) for at, p in enumerate(each))


class Site:
    """A clause or rule with probabilities to learn."""

    def __init__(self, place: Place, disjunctions: list[Disjunction], binders: Args) -> None:
        """`binders` are the terms whose variables have a value in each grounding."""
        self.place, self.disjunctions = place, disjunctions
        self.tie, *others = (tie for each in disjunctions for tie in each.ties)
        if any(set(tie) != set(self.tie) for tie in others):
            hint = "Give each t(...) the same variables, or split the clause."
            raise InputError("the parameters here depend on different variables", place, hint)
        for variable in self.tie:
            if variable not in variables(binders):
                message = f"the variable {variable.name} in t(...) gets no value from the body"
                raise InputError(message, place, "Write t(_) for one parameter in all.")
        self.is_listed = not self.tie
        """Whether every instance of the parameters has its die."""
        for each in disjunctions if self.is_listed else ():
            each.die(())

    def key(self, value_of: Callable[[Var], Term]) -> Args:
        key = tuple(map(value_of, self.tie))
        if not all(map(is_ground, key)):
            hint = "Bind each of them in the body, outside any negation."
            raise InputError("a variable in this t(...) has no value", self.place, hint)
        return key


class Slot(NamedTuple):
    """One parameter as written: a marked alternative of a disjunction."""

    disjunction: Disjunction
    at: int


def slots(site: Site) -> Iterator[Slot]:
    """In the order of the text."""
    found = [Slot(each, at) for each in site.disjunctions for at in range(len(each.marked))]
    yield from sorted(found, key=lambda slot: slot.disjunction.ranks[slot.at])


def marked_clauses(program: Program) -> tuple[Program, dict[Site, Clause]]:
    """The program with numbers standing in for its parameters, and the clauses that had them."""
    clauses: list[Clause | Facts] = []
    sites: dict[Site, Clause] = {}
    for clause in program.clauses:
        if isinstance(clause, Clause) and any(is_marked(head.label) for head in clause.heads):
            labels = tuple(head.label for head in clause.heads if head.label is not None)
            atoms = [Struct("\\+", (h.atom,)) if h.negative else h.atom for h in clause.heads]
            disjunction = Disjunction(labels, atoms, clause.place, variables([*atoms, clause.body]))
            sites[Site(clause.place, [disjunction], (*atoms, clause.body))] = clause
            heads = (h._replace(label=p) for h, p in zip(clause.heads, disjunction.stand_ins))
            clause = clause._replace(heads=tuple(heads))
        clauses.append(clause)
    if sites:
        _refuse_subqueries(program)
    return program._replace(clauses=tuple(clauses)), sites


def _refuse_subqueries(program: Program) -> None:
    """A subquery is answered while grounding, and so would see the stand-ins."""
    defined = first_places(program)
    for clause in program.clauses:
        if isinstance(clause, Clause):
            for key in map(signature, filter(None, called_goals(clause.body, defined))):
                if key[0] == "subquery" and key not in defined:
                    hint = "Learn without this clause, and add it to the learned file."
                    raise InputError("a program to learn cannot use subquery", clause.place, hint)
