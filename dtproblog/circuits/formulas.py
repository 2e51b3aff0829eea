"""The Boolean function of each atom, built in any BDD package."""

from __future__ import annotations

import heapq
from collections import deque
from collections.abc import Callable, Iterable
from functools import reduce
from typing import Generic, Protocol, TypeVar

from dtproblog.circuits.circuit import Task
from dtproblog.grounding.ground_program import TRUE, GroundProgram

F = TypeVar("F")


class Package(Protocol[F]):
    true: F
    false: F

    def variable(self, variable: int) -> F: ...
    def conjoin(self, f: F, g: F) -> F: ...
    def disjoin(self, f: F, g: F) -> F: ...
    def negate(self, f: F) -> F: ...
    def level(self, f: F) -> int: ...


class Builder(Generic[F]):
    def __init__(self, package: Package[F], task: Task) -> None:
        self.package = package
        self.task = task
        self.rules = task.program.rules
        self.functions = {TRUE: package.true}

    def build(self) -> list[F]:
        """The function of each goal together with the evidence, then that of the evidence."""
        program = self.task.program
        for atom, choice in program.choice_of.items():
            path = self.task.encoding.path(choice, choice.atoms.index(atom))
            self.functions[atom] = self.all_of(self.value_of(*step) for step in path)
        for stratum in program.strata:
            if len(stratum) == 1:
                self.functions[stratum[0]] = self.consequence(stratum[0])
            elif is_linear(program, stratum):
                self.eliminate(stratum)
            else:
                self.iterate(stratum)
        given = self.body(self.task.given)
        goals = [self.package.conjoin(self.body((goal,)), given) for goal in self.task.goals]
        return [*goals, given]

    def value_of(self, variable: int, value: bool) -> F:
        package, constant = self.package, self.task.constants.get(variable)
        if constant is not None:
            return package.true if constant == value else package.false
        function = package.variable(variable)
        return function if value else package.negate(function)

    def _fold(self, operation: Callable[[F, F], F], functions: Iterable[F], unit: F) -> F:
        # From the bottom up: adding a function above a diagram does not copy the diagram.
        return reduce(operation, sorted(functions, key=self.package.level, reverse=True), unit)

    def all_of(self, functions: Iterable[F]) -> F:
        return self._fold(self.package.conjoin, functions, self.package.true)

    def any_of(self, functions: Iterable[F]) -> F:
        return self._fold(self.package.disjoin, functions, self.package.false)

    def body(self, literals: Iterable[int]) -> F:
        functions, negate = self.functions, self.package.negate
        return self.all_of(functions[x] if x > 0 else negate(functions[-x]) for x in literals)

    def consequence(self, atom: int) -> F:
        return self.any_of(map(self.body, self.rules[atom]))

    def iterate(self, stratum: tuple[int, ...]) -> None:
        """The least fixpoint: start from false, and apply the rules until nothing changes."""
        users: dict[int, list[int]] = {atom: [] for atom in stratum}
        for atom in stratum:
            self.functions[atom] = self.package.false
            for need in users.keys() & self.task.program.needs(atom):
                users[need].append(atom)
        queue, queued = deque(stratum), set(stratum)
        while queue:
            atom = queue.popleft()
            queued.remove(atom)
            function = self.consequence(atom)
            if function != self.functions[atom]:
                self.functions[atom] = function
                queue.extend(user for user in users[atom] if user not in queued)
                queued.update(users[atom])

    def eliminate(self, stratum: tuple[int, ...]) -> None:
        """The least fixpoint of linear rules, by Gaussian elimination.

        Iteration passes through 'within k steps', which has far larger diagrams than the result.
        """
        package = self.package
        rows: dict[int, dict[int, F]] = {atom: {} for atom in stratum}
        users: dict[int, set[int]] = {atom: set() for atom in (*stratum, TRUE)}

        def add(atom: int, source: int, function: F) -> None:
            if source != atom:
                row = rows[atom]
                row[source] = package.disjoin(row.get(source, package.false), function)
                users[source].add(atom)

        def fill(atom: int) -> tuple[int, int]:
            return (len(rows[atom]) - (TRUE in rows[atom])) * len(users[atom]), atom

        for atom in stratum:
            for body in self.rules[atom]:
                source = next((x for x in body if x in rows), TRUE)
                add(atom, source, self.body(x for x in body if x != source))
        heap = sorted(map(fill, stratum))
        done: dict[int, dict[int, F]] = {}
        while heap:
            entry = heapq.heappop(heap)
            pivot = entry[1]
            if pivot in done or entry != fill(pivot):
                continue
            row = done[pivot] = rows[pivot]
            for user in sorted(users[pivot]):
                through = rows[user].pop(pivot)
                for source, function in row.items():
                    add(user, source, package.conjoin(through, function))
            for source in row:
                users[source].discard(pivot)
            for atom in (users[pivot] | row.keys()) - {TRUE}:
                heapq.heappush(heap, fill(atom))
        for atom, row in reversed(done.items()):
            terms = (package.conjoin(f, self.functions[source]) for source, f in row.items())
            self.functions[atom] = self.any_of(terms)


def is_linear(program: GroundProgram, stratum: Iterable[int]) -> bool:
    """Whether each rule of a stratum has at most one literal of that stratum."""
    members = set(stratum)
    bodies = (body for atom in members for body in program.rules[atom])
    return all(len(members.intersection(body)) <= 1 for body in bodies)
