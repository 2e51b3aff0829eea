"""A small, dense component, through the distribution over which of its atoms hold.

It applies where each rule has at most one defined atom, and otherwise only coins of its own;
decisions may stand in rules without a defined atom. The work is 3^n whatever the density.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from dtproblog.circuits.circuit import CANCELLATION, Circuit, Offer, Task
from dtproblog.circuits.encoding import Weights
from dtproblog.circuits.kernel import Kernel, Vector
from dtproblog.limits import Deadline

_MAX_ATOMS = 21
FEW_ATOMS = 15
"""Up to here, numpy alone is done before numba has loaded."""
# The 3^n pass is made once. In a dense network decisions replace each other, so bounds are weak,
# and a search evaluates any other circuit up to about this many times.
_REUSE = 20_000


class _Rule(NamedTuple):
    head: int
    source: int | None
    variables: list[tuple[int, bool]]

    def chance(self, weights: Weights, without: int = -1) -> float:
        factors = (
            (weights.on if value else weights.off)[v] for v, value in self.variables if v != without
        )
        return math.prod(factors, start=1.0)


def offer_cascade(task: Task, deadline: Deadline) -> Offer | None:
    program = task.program
    index = {atom: at for at, atom in enumerate(program.rules)}
    if task.given or len(index) > _MAX_ATOMS or any(abs(x) not in index for x in task.goals):
        return None
    rules, uses = [], Counter[int]()
    for atom, bodies in program.rules.items():
        for body in bodies:
            sources = [x for x in body if abs(x) in index]
            options = [(program.choice_of[abs(x)], x > 0) for x in body if abs(x) not in index]
            if len(sources) > 1 or any(x < 0 for x in sources):
                return None
            if any(len(c.atoms) > 1 or (c.is_decision and sources) for c, _ in options):
                return None
            variables = [(task.encoding.first[choice], value) for choice, value in options]
            uses.update(variable for variable, _ in variables)
            rules.append(_Rule(index[atom], index[sources[0]] if sources else None, variables))
    if max(uses.values(), default=0) > 1:
        return None
    goals = [(index[abs(x)], x > 0) for x in task.goals]
    decisions = sum(task.encoding.owner[variable].is_decision for variable in uses)
    cost = 3 ** len(index) / min(_REUSE, 2**decisions)
    return Offer(cost, lambda: CascadeCircuit(len(index), rules, goals, deadline))


@Kernel
def _peel(
    table: Vector, miss: Vector, base: Vector, first: int, last: int, product: Vector, index: Vector
) -> None:
    """From each set's mass, take what stops at a smaller set; then require that it stops too."""
    count = len(base)
    for inner in range(first, last):
        product[0], index[0], size = table[inner], inner, 1
        for atom in range(count):
            if not inner >> atom & 1:
                escapes = base[atom]
                for member in range(count):
                    if inner >> member & 1:
                        escapes *= miss[atom, member]
                new_product, new_index = product[size : 2 * size], index[size : 2 * size]
                for at in range(size):
                    new_product[at] = product[at] * escapes
                    new_index[at] = index[at] | 1 << atom
                size *= 2
        for at in range(1, size):
            table[index[at]] -= product[at]
        table[inner] = product[size - 1]


def _peel_by_size(table: Vector, miss: Vector, base: Vector) -> None:
    """`_peel`, for all sets of one size at a time."""
    import numpy as np

    count = len(base)
    escapes, members = base[None, :], np.zeros((1, count), bool)
    for atom in range(count):
        escapes = np.concatenate([escapes, escapes * miss[:, atom]])
        members = np.concatenate([members, members | (np.arange(count) == atom)])
    sizes = members.sum(axis=1)
    for size in range(count):
        inner = np.flatnonzero(sizes == size)
        outside = np.nonzero(~members[inner])[1].reshape(len(inner), -1)
        shape = 1 << count - size, len(inner)
        product, index = np.empty(shape), np.empty(shape, np.intp)
        product[0], index[0] = table[inner], inner
        for at, atoms in enumerate(outside.T):
            np.multiply(product[: 1 << at], escapes[inner, atoms], out=product[1 << at : 2 << at])
            np.add(index[: 1 << at], 1 << atoms, out=index[1 << at : 2 << at])
        table -= np.bincount(index[1:].ravel(), product[1:].ravel(), len(table))
        table[inner] = product[-1]


class CascadeCircuit(Circuit):
    noise = CANCELLATION

    def __init__(
        self, count: int, rules: list[_Rule], goals: list[tuple[int, bool]], deadline: Deadline
    ) -> None:
        self.size = 2**count
        self.deadline = deadline
        self._count, self._rules, self._goals = count, rules, goals
        self._causes: dict[tuple[bytes, tuple[float, ...]], Vector] = {}

    def _chances(self, weights: Weights) -> tuple[Vector, Vector]:
        """The chance that no rule leads from one atom to another, and none from outside."""
        import numpy as np

        miss, base = np.ones((self._count, self._count)), np.ones(self._count)
        for rule in self._rules:
            if rule.source is None:
                base[rule.head] *= 1 - rule.chance(weights)
            else:
                miss[rule.head, rule.source] *= 1 - rule.chance(weights)
        return miss, base

    def _masses(self, table: Vector, miss: Vector, base: Vector) -> Vector:
        import numpy as np

        if self._count <= FEW_ATOMS:
            _peel_by_size(table, miss, base)
            return table
        scratch = np.empty(self.size), np.empty(self.size, np.uint32)
        for first in range(0, self.size, 64):
            self.deadline.check()
            _peel.compiled(table, miss, base, first, min(first + 64, self.size), *scratch)
        return table

    def joint(self, weights: Weights) -> list[float]:
        import numpy as np

        masses = self._masses(np.ones(self.size), *self._chances(weights))
        sums = (masses.reshape(-1, 2, 1 << atom)[:, int(sign)].sum() for atom, sign in self._goals)
        return [*map(float, sums), 1.0]

    def _folds(self, weights: Weights, rewards: Sequence[float]) -> tuple[list[Vector], Vector]:
        """The reward lost if no atom of a set is set off, summed over one atom after another.

        The reward of each set of possible causes does not depend on the decisions.
        """
        import numpy as np

        miss, base = self._chances(weights)
        key = miss.tobytes(), tuple(rewards)
        if key not in self._causes:
            table = np.zeros(self.size)
            for (atom, sign), reward in zip(self._goals, rewards):
                table.reshape(-1, 2, 1 << atom)[:, 1] += reward if sign else -reward
            masses = self._masses(table, miss.T.copy(), np.ones(self._count))
            self._causes = dict([*self._causes.items()][-3:]) | {key: masses}
        folds = [self._causes[key]]
        for atom in reversed(range(self._count)):
            folds.append(folds[-1][: 1 << atom] + base[atom] * folds[-1][1 << atom :])
        return folds[::-1], base

    def value(self, weights: Weights, rewards: Sequence[float]) -> float:
        return self._most(rewards) - float(self._folds(weights, rewards)[0][0][0])

    def _most(self, rewards: Sequence[float]) -> float:
        return math.fsum(reward for (_, sign), reward in zip(self._goals, rewards) if sign)

    def all_values(
        self, weights: Weights, rewards: Sequence[float], free: Sequence[int]
    ) -> Vector | None:
        """The folds of `value`, but each keeps an axis for every free decision that it meets."""
        import numpy as np

        axis_of = {variable: axis for axis, variable in enumerate(free)}
        lost = self._folds(weights, rewards)[0][-1].reshape(self.size, *[1] * len(free))
        bases = [np.ones([1] * len(free)) for _ in range(self._count)]
        for rule in self._rules:
            if rule.source is None:
                chance = np.ones([1] * len(free))
                for variable, value in rule.variables:
                    if variable in axis_of:
                        shape = [1 + (axis == axis_of[variable]) for axis in range(len(free))]
                        chance = chance * np.reshape([value, not value], shape)
                    else:
                        chance = chance * (weights.on if value else weights.off)[variable]
                bases[rule.head] = bases[rule.head] * (1 - chance)
        for atom in reversed(range(self._count)):
            self.deadline.check()
            if lost.size * bases[atom].size > 1 << _MAX_ATOMS + 3:
                return None
            lost = lost[: 1 << atom] + bases[atom] * lost[1 << atom :]
        return self._most(rewards) - lost[0]

    def gradient(
        self, weights: Weights, rewards: Sequence[float], wanted: Collection[int]
    ) -> Mapping[int, float]:
        import numpy as np

        folds, base = self._folds(weights, rewards)
        slopes, below = [], np.ones(1)
        for atom in range(self._count):
            slopes.append(float((below * folds[atom + 1][1 << atom :]).sum()))
            below = np.concatenate([below, below * base[atom]])
        gains = {}
        starts = [rule for rule in self._rules if rule.source is None]
        for rule in starts:
            others = (r for r in starts if r.head == rule.head and r is not rule)
            slope = slopes[rule.head] * math.prod(1 - other.chance(weights) for other in others)
            for variable, value in rule.variables:
                gains[variable] = slope * rule.chance(weights, variable) * (1 if value else -1)
        return gains
