"""The ground rules and choices that the engine has found so far."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from dtproblog.errors import Place
from dtproblog.grounding.ground_program import (
    FALSE,
    TRUE,
    Body,
    Choice,
    GroundProgram,
    Name,
    Template,
)
from dtproblog.language.terms import Args

NAMELESS: Name = ("$aux", ())


class RuleStore:
    def __init__(self) -> None:
        self.names: list[Name] = [NAMELESS, ("true", ())]
        self.rules: dict[int, list[Body]] = {}
        self.choice_of: dict[int, Choice] = {}
        self.decision_facts: dict[Name, Choice] = {}
        self.delayed: dict[int, Place] = {}
        """Atoms that were negated while still being derived, and where."""

    @classmethod
    def of(cls, program: GroundProgram) -> RuleStore:
        """A store to which more can be added than a finished program has."""
        store = cls()
        store.names = list(program.names)
        store.rules = {atom: list(bodies) for atom, bodies in program.rules.items()}
        store.choice_of = dict(program.choice_of)
        return store

    def extending(self, program: GroundProgram) -> GroundProgram:
        """The program that this store was made of, with the acyclic rules added since."""
        added = {a: tuple(bodies) for a, bodies in self.rules.items() if a not in program.rules}
        strata = [*program.strata, *((atom,) for atom in added)]
        return GroundProgram({**program.rules, **added}, strata, self.choice_of, self.names)

    def switch(self, probabilities: tuple[float, ...], place: Place) -> Choice:
        """A choice that no clause of the program has: a decision if it has no probabilities."""
        names = [NAMELESS] * max(1, len(probabilities) - 1)
        return self.choice(names, probabilities, Template(place, (), False), ())

    def atom(self, name: Name, bodies: list[Body]) -> int:
        atom = len(self.names)
        self.names.append(name)
        self.rules[atom] = bodies
        return atom

    def choice(
        self,
        names: Sequence[Name],
        probabilities: tuple[float, ...],
        template: Template,
        grounding: Args,
    ) -> Choice:
        first = len(self.names)
        self.names += names
        choice = Choice(range(first, len(self.names)), probabilities, template, grounding)
        self.choice_of[first] = choice
        if len(names) > 1:
            self.choice_of.update(dict.fromkeys(choice.atoms, choice))
        if not probabilities and len(names) == 1 and template.is_fact:
            # To say twice that an atom is a decision does not make two of it.
            choice = self.decision_facts.setdefault(names[0], choice)
        return choice

    def any_of(self, literals: Iterable[int], name: Name = NAMELESS) -> int:
        possible = [literal for literal in literals if literal != FALSE]
        if len(possible) <= 1:
            return possible[0] if possible else FALSE
        return TRUE if TRUE in possible else self.atom(name, [(x,) for x in possible])

    def all_of(self, literals: Iterable[int]) -> int:
        body = tuple([literal for literal in literals if literal != TRUE])
        if len(body) <= 1:
            return body[0] if body else TRUE
        return FALSE if FALSE in body else self.atom(NAMELESS, [body])
