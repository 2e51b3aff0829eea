"""A BDD with several roots as flat arrays, and the passes that evaluate it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from dtproblog.circuits.encoding import Weights
from dtproblog.circuits.kernel import Kernel, Vector, as_list, vector

# Node visits in plain Python that take as long as loading numba does.
_WORTH_COMPILING = 3_000_000


class Diagram(NamedTuple):
    """Nodes 0 and 1 are false and true. The others follow level by level, from the bottom up."""

    variable: Sequence[int]
    low: Sequence[int]
    high: Sequence[int]
    roots: Sequence[int]


@Kernel
def _forward(
    variable: Vector, low: Vector, high: Vector, on: Vector, off: Vector, value: Vector, start: int
) -> None:
    for node in range(start, len(variable)):
        v = variable[node]
        value[node] = on[v] * value[high[node]] + off[v] * value[low[node]]


@Kernel
def _backward(
    variable: Vector,
    low: Vector,
    high: Vector,
    on: Vector,
    off: Vector,
    value: Vector,
    flow: Vector,
    gradient: Vector,
) -> None:
    for node in range(len(variable) - 1, 1, -1):
        arriving = flow[node]
        if arriving != 0.0:
            flow[node] = 0.0
            v, left, right = variable[node], low[node], high[node]
            flow[right] += arriving * on[v]
            flow[left] += arriving * off[v]
            gradient[v] += arriving * (value[right] - value[left])


@Kernel
def _extremes(
    variable: Vector,
    low: Vector,
    high: Vector,
    on: Vector,
    off: Vector,
    least: Vector,
    most: Vector,
) -> None:
    for node in range(2, len(variable)):
        v, left, right = variable[node], low[node], high[node]
        if on[v] + off[v] > 1.5:
            least[node] = min(least[left], least[right])
            most[node] = max(most[left], most[right])
        else:
            least[node] = on[v] * least[right] + off[v] * least[left]
            most[node] = on[v] * most[right] + off[v] * most[left]


@Kernel
def _log_forward(
    variable: Vector, low: Vector, high: Vector, on: Vector, off: Vector, value: Vector, most: bool
) -> None:
    for node in range(2, len(variable)):
        v = variable[node]
        a, b = on[v] + value[high[node]], off[v] + value[low[node]]
        if a < b:
            a, b = b, a
        if on[v] == 0.0 and off[v] == 0.0:
            value[node] = a if most else b
        else:
            value[node] = a if b == -math.inf else a + math.log1p(math.exp(b - a))


def log(value: float) -> float:
    return math.log(value) if value else -math.inf


class DiagramCircuit:
    """Evaluates a diagram again and again, each time only above the lowest level that changed."""

    def __init__(self, diagram: Diagram) -> None:
        self.diagram = diagram
        self.size = len(diagram.variable)
        self._first_node: dict[int, int] = {}
        for node in range(2, self.size):
            self._first_node.setdefault(diagram.variable[node], node)
        self._work = 0
        self._allocate(compiled=False)

    def _allocate(self, compiled: bool) -> None:
        self._compiled = compiled
        self._nodes = tuple(vector(column, compiled, "int32") for column in self.diagram[:3])
        self._value, self._least, self._most, self._flow = (
            vector([0.0, 1.0] + [0.0] * (self.size - 2), compiled) for _ in range(4)
        )
        self._evaluated: Weights | None = None

    def _arguments(self, on: list[float], off: list[float]) -> tuple[Vector, ...]:
        self._work += self.size
        if not self._compiled and self._work > _WORTH_COMPILING and self.size > 200:
            self._allocate(compiled=True)
        return *self._nodes, vector(on, self._compiled), vector(off, self._compiled)

    def _at_roots(self, values: Vector) -> list[float]:
        return [float(values[root]) for root in self.diagram.roots]

    def _update(self, weights: Weights) -> tuple[Vector, ...]:
        variable, low, high, on, off = arguments = self._arguments(weights.on, weights.off)
        start, before = 2, self._evaluated
        if before is not None:
            changed = (
                node
                for v, node in self._first_node.items()
                if before.on[v] != weights.on[v] or before.off[v] != weights.off[v]
            )
            start = next(changed, self.size)
        self._evaluated = None
        _forward.pick(self._compiled)(variable, low, high, on, off, self._value, start)
        self._evaluated = weights.copy()
        return arguments

    def probabilities(self, weights: Weights) -> list[float]:
        self._update(weights)
        return self._at_roots(self._value)

    def gradient(self, weights: Weights, rewards: Sequence[float]) -> list[float]:
        """How the rewarded sum of the roots changes with each variable's probability."""
        variable, low, high, on, off = self._update(weights)
        for root, reward in zip(self.diagram.roots, rewards):
            self._flow[root] += reward
        gradient = vector([0.0] * len(weights.on), self._compiled)
        backward = _backward.pick(self._compiled)
        backward(variable, low, high, on, off, self._value, self._flow, gradient)
        return as_list(gradient)

    def bounds(self, weights: Weights) -> tuple[list[float], list[float]]:
        """Each root's least and greatest probability, if every free node may choose for itself."""
        variable, low, high, on, off = self._arguments(weights.on, weights.off)
        _extremes.pick(self._compiled)(variable, low, high, on, off, self._least, self._most)
        return self._at_roots(self._least), self._at_roots(self._most)

    def log_probabilities(self, weights: Weights, most: bool = True) -> list[float]:
        """Safe from underflow. With free decisions, the greatest or least as in `bounds`."""
        logs = list(map(log, weights.on)), list(map(log, weights.off))
        variable, low, high, on, off = self._arguments(*logs)
        value = vector([-math.inf] + [0.0] * (self.size - 1), self._compiled)
        _log_forward.pick(self._compiled)(variable, low, high, on, off, value, most)
        return self._at_roots(value)
