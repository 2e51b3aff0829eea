"""What an observation settles, and the independent parts of what it leaves open.

Only consequences that hold in the least model are drawn. A true atom still has to be derived, so
within its own cycle it is never replaced by its value.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from dtproblog.graphs import linked_groups, reachable, strong_components
from dtproblog.grounding.ground_program import TRUE, Body, Choice, GroundProgram


class Part(NamedTuple):
    """Conditions that share no chance with any other part."""

    required: list[int]
    forbidden: list[Body]
    rules: dict[int, list[Body]]


class Residue(NamedTuple):
    outcomes: dict[Choice, int]
    """The choices that the observation settles."""
    parts: list[Part]


def residue(program: GroundProgram, observed: Iterable[int]) -> Residue | None:
    """None if the observed literals plainly contradict each other."""
    propagation = _Propagation(program, list(observed))
    if not propagation.run():
        return None
    return Residue(propagation.outcomes, list(propagation.parts()))


class _Propagation:
    def __init__(self, program: GroundProgram, observed: list[int]) -> None:
        self.program = program
        self.pending = observed
        self.true = {TRUE}
        """The literals known to hold."""
        self.settled: list[int] = []
        self.outcomes: dict[Choice, int] = {}
        self.rules = {a: program.rules[a] for a in program.cone(observed) if a in program.rules}
        self.users: dict[int, list[int]] = defaultdict(list)
        for atom in self.rules:
            for need in program.needs(atom):
                self.users[need].append(atom)

    def run(self) -> bool:
        # In rounds, so that an atom with many rules is not read again for each of its literals.
        while self.pending:
            touched: dict[int, None] = {}
            while self.pending:
                literal = self.pending.pop()
                if -literal in self.true:
                    return False
                if literal not in self.true:
                    self.true.add(literal)
                    touched.update(dict.fromkeys(self.users.get(abs(literal), ())))
                    if abs(literal) in self.rules:
                        self.settled.append(literal)
                        touched[abs(literal)] = None
                    elif abs(literal) in self.program.choice_of:
                        self.settled.append(literal)
                        self._narrow(literal)
            for atom in touched:
                self._revise(atom)
        return True

    def _narrow(self, literal: int) -> None:
        choice = self.program.choice_of[abs(literal)]
        if choice in self.outcomes:
            return
        atoms = choice.atoms
        if literal > 0:
            left = [atoms.index(literal)]
        else:
            left = [o for o, atom in enumerate(atoms) if -atom not in self.true]
            left += range(len(atoms), choice.outcomes)
        if len(left) == 1:
            self.outcomes[choice] = left[0]
            self.pending += [atom if o == left[0] else -atom for o, atom in enumerate(atoms)]

    def _viable(self, atom: int) -> list[Body]:
        true = self.true
        return [body for body in self.rules[atom] if not any(-x in true for x in body)]

    def _revise(self, atom: int) -> None:
        bodies = [[x for x in body if x not in self.true] for body in self._viable(atom)]
        if not bodies:
            self.pending.append(-atom)
        elif not all(bodies):
            self.pending.append(atom)
        elif -atom in self.true:
            self.pending += [-body[0] for body in bodies if len(body) == 1]
        elif atom in self.true and len(bodies) == 1:
            self.pending += bodies[0]

    def _reduced(self) -> dict[int, list[Body]]:
        """The rules without what is known, except for true atoms within their own cycle."""
        true, rules = self.true, {atom: self._viable(atom) for atom in self.rules}

        def needs(atom: int) -> list[int]:
            return [x for body in rules[atom] for x in body if x in rules]

        cycle_of: dict[int, int] = {}
        program = self.program
        cyclic = [a for a in rules if len(program.strata[program.stratum_of[a]]) > 1]
        for component in strong_components(cyclic, needs):
            cycle_of.update(dict.fromkeys(component, component[0]))
        for atom, bodies in rules.items():
            own = cycle_of.get(atom, 0)
            bodies = [
                tuple([x for x in body if x not in true or cycle_of.get(x) == own])
                for body in bodies
            ]
            rules[atom] = bodies if all(bodies) else [()]
        return rules

    def parts(self) -> Iterator[Part]:
        rules, choice_of = self._reduced(), self.program.choice_of
        required, forbidden = [], list[Body]()
        for literal in sorted(self.settled, key=abs):
            if -literal in rules:
                forbidden += rules[-literal]
            elif literal in rules:
                required += [literal] * (rules[literal] != [()])
            elif (choice := choice_of[abs(literal)]) not in self.outcomes:
                required += [literal] * (not choice.is_decision)
        conditions = [(literal,) for literal in required] + forbidden

        def needs(atom: int) -> list[int]:
            return [abs(x) for body in rules.get(atom, ()) for x in body]

        atoms = reachable((abs(x) for body in conditions for x in body), needs)
        links: list[Iterable[int | Choice]] = [map(abs, body) for body in conditions]
        for atom in atoms:
            links.append([atom, *needs(atom)] if atom in rules else (atom, choice_of[atom]))
        for group in linked_groups(links):
            part = Part([], [], {})
            for at in group:
                if at < len(required):
                    part.required.append(required[at])
                elif at < len(conditions):
                    part.forbidden.append(conditions[at])
                elif (atom := atoms[at - len(conditions)]) in rules:
                    part.rules[atom] = rules[atom]
            yield part
