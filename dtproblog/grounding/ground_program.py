"""The ground program: integer atoms, rules, choices and strata. Every solver starts from it.

A literal is an atom or its negation, `-atom`. An atom is either an option of a choice or is
defined by rules, under the least fixpoint of its stratum.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

from dtproblog.errors import Place
from dtproblog.graphs import linked_groups, reachable
from dtproblog.language.terms import Args, compound
from dtproblog.language.writer import show

TRUE = 1
FALSE = -TRUE

Body: TypeAlias = tuple[int, ...]
Name: TypeAlias = tuple[str, Args]


class Template(NamedTuple):
    """The rule of which a choice is one grounding."""

    place: Place
    variables: tuple[str, ...]
    is_fact: bool


class Choice:
    """Options of which at most one holds: by chance, or by decision if it has no probabilities.

    Outcome `i` makes `atoms[i]` true, and outcome `len(atoms)` none of them. A decision with
    several options, a group, does not have that last outcome.
    """

    __slots__ = ("atoms", "grounding", "probabilities", "template")

    def __init__(
        self, atoms: range, probabilities: tuple[float, ...], template: Template, grounding: Args
    ) -> None:
        self.atoms = atoms
        self.probabilities = probabilities
        self.template = template
        self.grounding = grounding

    @property
    def is_decision(self) -> bool:
        return not self.probabilities

    @property
    def outcomes(self) -> int:
        return len(self.probabilities) or max(len(self.atoms), 2)

    @property
    def default(self) -> int:
        """The outcome of a decision about which nothing is said: not taken, or a group's first."""
        return int(len(self.atoms) == 1)


@dataclass(frozen=True, eq=False)
class GroundProgram:
    rules: Mapping[int, tuple[Body, ...]]
    strata: Sequence[tuple[int, ...]]
    """The defined atoms, each stratum after those it needs. One of several atoms is a cycle."""
    choice_of: Mapping[int, Choice]
    names: Sequence[Name]

    @cached_property
    def stratum_of(self) -> dict[int, int]:
        return {atom: index for index, stratum in enumerate(self.strata) for atom in stratum}

    @cached_property
    def choices(self) -> tuple[Choice, ...]:
        return tuple(dict.fromkeys(self.choice_of.values()))

    def name(self, atom: int) -> str:
        return show(compound(*self.names[atom]))

    def needs(self, atom: int) -> list[int]:
        """The atoms in the bodies of an atom's rules."""
        return [abs(literal) for body in self.rules.get(atom, ()) for literal in body]

    def cone(self, literals: Iterable[int]) -> list[int]:
        """The atoms on which the literals depend, their own included."""
        return reachable((abs(x) for x in literals if abs(x) != TRUE), self.needs)

    def restrict(self, literals: Iterable[int]) -> GroundProgram:
        """The part on which the literals depend."""
        cone = self.cone(literals)
        rules = {atom: self.rules[atom] for atom in cone if atom in self.rules}
        strata = [self.strata[i] for i in sorted({self.stratum_of[atom] for atom in rules})]
        choice_of = {atom: self.choice_of[atom] for atom in cone if atom not in rules}
        return GroundProgram(rules, strata, choice_of, self.names)

    def without_names(self) -> GroundProgram:
        """A copy that is cheap to send to another process."""
        return GroundProgram(self.rules, self.strata, self.choice_of, ())

    def marks(self, mark_of: Callable[[Choice], int]) -> dict[int, int]:
        """For each atom, the union of the bits that mark the choices on which it depends."""
        marks = {atom: mark_of(choice) for atom, choice in self.choice_of.items()}
        marks[TRUE] = 0
        for stratum in self.strata:
            union = 0
            for atom in stratum:
                for need in self.needs(atom):
                    union |= marks.get(need, 0)
            marks.update(dict.fromkeys(stratum, union))
        return marks

    def islands(self, linking: Callable[[Choice], bool]) -> dict[int, int]:
        """Number the atoms that depend on linking choices; those that share one get one number."""
        atoms = [atom for atom, depends in self.marks(linking).items() if depends]
        members = set(atoms)
        groups = linked_groups(
            [self.choice_of.get(atom, atom), atom, *members.intersection(self.needs(atom))]
            for atom in atoms
        )
        return {atoms[item]: number for number, group in enumerate(groups) for item in group}

    def model(self, outcome_of: Callable[[Choice], int]) -> set[int]:
        """The atoms that hold when each choice has the given outcome."""
        true = {TRUE}

        def holds(literal: int) -> bool:
            return (abs(literal) in true) == (literal > 0)

        for choice in self.choices:
            outcome = outcome_of(choice)
            true.update(choice.atoms[outcome : outcome + 1])
        for stratum in self.strata:
            rules = {atom: self.rules[atom] for atom in stratum}
            true.update(least_model(rules, holds))
        return true


def least_model(rules: Mapping[int, Sequence[Body]], holds: Callable[[int], bool]) -> set[int]:
    """The atoms that the rules derive, where `holds` decides every literal but those atoms."""
    waiting: dict[int, list[list[int]]] = defaultdict(list)
    found = []
    for atom, bodies in rules.items():
        for body in bodies:
            if all(x in rules or holds(x) for x in body):
                inner = [x for x in body if x in rules]
                counter = [len(inner), atom]
                for needed in inner:
                    waiting[needed].append(counter)
                if not inner:
                    found.append(atom)
    model: set[int] = set()
    for atom in found:
        if atom not in model:
            model.add(atom)
            for counter in waiting[atom]:
                counter[0] -= 1
                if not counter[0]:
                    found.append(counter[1])
    return model
