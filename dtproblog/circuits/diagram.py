"""A BDD with several roots as flat arrays, and the passes that evaluate it."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from dtproblog.circuits.circuit import Circuit, log
from dtproblog.circuits.encoding import Weights
from dtproblog.circuits.kernel import Kernel, Vector, as_list, is_loaded, vector, zeros

# Node visits in plain Python that take as long as loading numba does.
_WORTH_COMPILING = 3_000_000


class Diagram(NamedTuple):
    """Nodes 0 and 1 are false and true. Every other node comes after its children."""

    variable: Sequence[int]
    low: Sequence[int]
    high: Sequence[int]
    roots: Sequence[int]


def side_by_side(diagrams: Iterable[Diagram]) -> Diagram:
    """One diagram with the roots of all, which shares the nodes that they have in common."""
    nodes = {(-1, 0, 0): 0, (-1, 1, 1): 1}
    roots = []
    for diagram in diagrams:
        image = [0, 1]
        for v, low, high in list(zip(*diagram[:3]))[2:]:
            image.append(nodes.setdefault((v, image[low], image[high]), len(nodes)))
        roots += [image[root] for root in diagram.roots]
    variable, lows, highs = zip(*nodes)
    return Diagram(variable, lows, highs, roots)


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
    fee_on: Vector,
    fee_off: Vector,
    least: Vector,
    most: Vector,
) -> None:
    for node in range(2, len(variable)):
        v, left, right = variable[node], low[node], high[node]
        if on[v] + off[v] > 1.5:
            least[node] = min(least[left] + fee_off[v], least[right] + fee_on[v])
            most[node] = max(most[left] - fee_off[v], most[right] - fee_on[v])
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


@Kernel
def _posterior(
    variable: Vector,
    low: Vector,
    high: Vector,
    on: Vector,
    off: Vector,
    value: Vector,
    flow: Vector,
    true: Vector,
    false: Vector,
) -> None:
    for node in range(len(variable) - 1, 1, -1):
        arriving = flow[node]
        if arriving != 0.0:
            v, left, right = variable[node], low[node], high[node]
            taken = arriving * math.exp(on[v] + value[right] - value[node])
            untaken = arriving * math.exp(off[v] + value[left] - value[node])
            flow[right] += taken
            flow[left] += untaken
            true[v] += taken
            false[v] += untaken


class DiagramCircuit(Circuit):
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
        self._value, self._least, self._most = (zeros(self.size, compiled) for _ in range(3))
        self._value[1] = self._least[1] = self._most[1] = 1.0
        self._evaluated: Weights | None = None

    def _arguments(self, on: list[float], off: list[float]) -> tuple[Vector, ...]:
        self._work += self.size
        if (
            not self._compiled
            and self.size > 200
            and (self._work > _WORTH_COMPILING or is_loaded())
        ):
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

    def joint(self, weights: Weights) -> list[float]:
        self._update(weights)
        return self._at_roots(self._value)

    def gradient(
        self, weights: Weights, rewards: Sequence[float], wanted: Collection[int]
    ) -> Mapping[int, float]:
        variable, low, high, on, off = self._update(weights)
        flow, gradient = zeros(self.size, self._compiled), zeros(len(on), self._compiled)
        for root, reward in zip(self.diagram.roots, rewards):
            flow[root] += reward
        _backward.pick(self._compiled)(variable, low, high, on, off, self._value, flow, gradient)
        return {v: float(gradient[v]) for v in wanted}

    def bounds(self, weights: Weights, goals: int) -> tuple[list[float], list[float]] | None:
        """As if each decision could be made anew on every path."""
        if self.diagram.roots[-1] == 1:
            return self.with_fees(weights, Weights(*[[0.0] * len(weights.on)] * 2))
        *least, rarest = self._at_roots(self._logs(weights, most=False)[1])
        *most, likeliest = self._at_roots(self._logs(weights, most=True)[1])
        if likeliest == -math.inf:
            return None
        ceilings = [math.exp(min(0.0, p - rarest)) if p > -math.inf else 0.0 for p in most]
        return [math.exp(p - likeliest) for p in least], ceilings

    def with_fees(self, weights: Weights, fees: Weights) -> tuple[list[float], list[float]] | None:
        if self.diagram.roots[-1] != 1:
            return None
        variable, low, high, on, off = self._arguments(weights.on, weights.off)
        fee_on, fee_off = vector(fees.on, self._compiled), vector(fees.off, self._compiled)
        _extremes.pick(self._compiled)(
            variable, low, high, on, off, fee_on, fee_off, self._least, self._most
        )
        return self._at_roots(self._least)[:-1], self._at_roots(self._most)[:-1]

    def log_joint(self, weights: Weights) -> list[float]:
        return self._at_roots(self._logs(weights, most=True)[1])

    def node_logs(self, weights: Weights) -> list[float]:
        return as_list(self._logs(weights, most=True)[1])

    def _logs(self, weights: Weights, most: bool) -> tuple[tuple[Vector, ...], Vector]:
        logs = list(map(log, weights.on)), list(map(log, weights.off))
        variable, low, high, on, off = arguments = self._arguments(*logs)
        value = zeros(self.size, self._compiled)
        value[0] = -math.inf
        _log_forward.pick(self._compiled)(variable, low, high, on, off, value, most)
        return arguments, value

    def posterior(
        self, weights: Weights, counts: Sequence[float]
    ) -> tuple[list[float], list[float], list[float]]:
        """Each root's log probability, and how often each variable is tested true and false.

        That is the expected number of times, if each root is observed `counts` times.
        """
        (variable, low, high, on, off), value = self._logs(weights, most=True)
        flow = zeros(self.size, self._compiled)
        true, false = zeros(len(on), self._compiled), zeros(len(on), self._compiled)
        for root, count in zip(self.diagram.roots, counts):
            flow[root] += count if value[root] > -math.inf else 0.0
        _posterior.pick(self._compiled)(variable, low, high, on, off, value, flow, true, false)
        return self._at_roots(value), as_list(true), as_list(false)
