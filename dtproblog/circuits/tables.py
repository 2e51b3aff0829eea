"""An elimination plan as flat arrays, and the kernels that evaluate it."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from dtproblog.circuits.cells import Cells, cells
from dtproblog.circuits.circuit import CANCELLATION, Circuit
from dtproblog.circuits.elimination import Plan
from dtproblog.circuits.encoding import Weights
from dtproblog.circuits.factors import Factor, Scope
from dtproblog.circuits.kernel import Kernel, Vector
from dtproblog.limits import Deadline

# A step is a row: three tables (out, a, b), the start of each one's map, and the cells to visit.


@Kernel
def _forward(steps: Vector, start: Vector, maps: Vector, value: Vector, stale: Vector) -> None:
    for step in steps:
        out, a, b, to_out, to_a, to_b, count = step
        if stale[a] or stale[b]:
            stale[out] = True
            result, left, right = (
                value[start[out] : start[out + 1]],
                value[start[a] :],
                value[start[b] :],
            )
            at_out, at_a, at_b = maps[to_out:], maps[to_a:], maps[to_b:]
            result[:] = 0.0
            for cell in range(count):
                product = left[np.uint32(at_a[cell])] * right[np.uint32(at_b[cell])]
                index = at_out[cell]
                if index < 0:
                    index, product = ~index, -product
                result[np.uint32(index)] += product


@Kernel
def _backward(
    steps: Vector, start: Vector, maps: Vector, value: Vector, flow: Vector, wanted: Vector
) -> None:
    for step in steps:
        wanted[step[0]] = wanted[step[1]] or wanted[step[2]]
    for step in steps[::-1]:
        out, a, b, to_out, to_a, to_b, count = step
        arriving, at_out = flow[start[out] : start[out + 1]], maps[to_out:]
        left, right, at_a, at_b = value[start[a] :], value[start[b] :], maps[to_a:], maps[to_b:]
        to_left, to_right = flow[start[a] :], flow[start[b] :]
        wants_a, wants_b = wanted[a], wanted[b]
        for cell in range(count if wanted[out] else 0):
            index, i, j = at_out[cell], np.uint32(at_a[cell]), np.uint32(at_b[cell])
            share = -arriving[np.uint32(~index)] if index < 0 else arriving[np.uint32(index)]
            if wants_a:
                to_left[i] += share * right[j]
            if wants_b:
                to_right[j] += share * left[i]
        if wanted[out]:
            arriving[:] = 0.0


@Kernel
def _log_forward(steps: Vector, start: Vector, maps: Vector, value: Vector) -> None:
    for step in steps:
        out, a, b, to_out, to_a, to_b, count = step
        value[start[out] : start[out + 1]] = -math.inf
        for cell in range(count):
            term = value[start[a] + maps[to_a + cell]] + value[start[b] + maps[to_b + cell]]
            if term > -math.inf:
                index = start[out] + maps[to_out + cell]
                more, less = max(term, value[index]), min(term, value[index])
                value[index] = more + math.log1p(math.exp(less - more))


class TableCircuit(Circuit):
    """Recomputes only the tables above a weight that changed."""

    _number: type = float

    def __init__(self, plan: Plan, deadline: Deadline) -> None:
        self.size = plan.cost
        self.noise = CANCELLATION * any(scope and scope[0] < 0 for scope in plan.scopes)
        self._cells = Cells()
        self._pieces: list[Vector] = []
        self._length = 0
        self._map_starts: dict[tuple[int, tuple[bool, ...], bool], int] = {}
        self._start = np.cumsum([0, *map(cells, plan.scopes)])
        self._value = np.zeros(self._start[-1], self._number)
        self._flow = np.zeros(self._start[-1], self._number)
        self._roots = np.array(plan.roots)
        constants: dict[Factor, Vector] = {}
        steps, leaves = [], {}
        for table, (scope, source) in enumerate(zip(plan.scopes, plan.sources)):
            if not table & 63 or len(scope) > 6:
                deadline.check()
            if not isinstance(source, Factor):
                inputs = [plan.scopes[operand] for operand in source]
                both = sorted({*inputs[0], *inputs[1]})
                ranks = sum(variable < 0 for variable in both)
                maps = [self._map(both, ranks, kept, False) for kept in inputs]
                steps.append(
                    (table, *source, self._map(both, ranks, scope, True), *maps, cells(both))
                )
            elif source.kind == "weight":
                leaves[source.other] = table
            else:
                shape = _by_position(source, scope)
                if shape not in constants:
                    constants[shape] = self._constant(shape)
                self._value[self._start[table] : self._start[table + 1]] = constants[shape]
        self._steps = np.array(steps, np.int64).reshape(-1, 7)
        self._maps = np.empty(self._length, np.int32)
        while self._pieces:
            piece = self._pieces.pop()
            self._length -= len(piece)
            self._maps[self._length : self._length + len(piece)] = piece
        del self._cells, self._map_starts
        self._leaf_of = leaves
        self._variables = np.array(list(leaves), np.int64)
        self._leaves = np.array(list(leaves.values()), np.int64)
        self._stale = np.ones(len(plan.scopes), bool)

    def _map(self, both: list[int], ranks: int, scope: Scope, signed: bool) -> int:
        """Steps of the same shape share their maps."""
        kept = tuple([variable in scope for variable in both])
        key = ranks, kept, signed and not all(kept[:ranks])
        if key not in self._map_starts:
            self._map_starts[key] = self._length
            self._pieces.append(self._cells.projection(kept[:ranks], kept[ranks:], key[2]))
            self._length += len(self._pieces[-1])
        return self._map_starts[key]

    def _constant(self, factor: Factor) -> Vector:
        ranks = sum(variable < 0 for variable in factor.scope)
        levels, top = self._cells.levels(ranks)
        states = np.arange(2 ** (len(factor.scope) - ranks))[None, :]

        def column(variable: int) -> Vector:
            if variable < 0:
                return levels[:, ranks + variable, None]
            return states >> (variable - 1) & 1 if variable else np.zeros((1, 1), int)

        body = np.ones((len(top), states.size), bool)
        for literal in factor.literals:
            body &= column(abs(literal)) == (literal > 0)
        head, other = column(factor.head), column(factor.other)
        if factor.kind == "or":
            body = head == (other | body)
        elif factor.kind == "rank":
            body = ~body | (head <= other)
        elif factor.kind == "below":
            body = head == (other < top[:, None])
        return body.ravel()

    def _set(self, leaves: Vector, pairs: Iterable[Vector]) -> None:
        """Give leaves on one Boolean variable their values for false, and for true."""
        at = self._start[leaves]
        for offset, new in enumerate(pairs):
            self._stale[leaves[self._value[at + offset] != new]] = True
            self._value[at + offset] = new

    def _evaluate(self, weights: Weights) -> Vector:
        self._set(self._leaves, (np.array(w)[self._variables] for w in (weights.off, weights.on)))
        _forward.compiled(self._steps, self._start, self._maps, self._value, self._stale)
        self._stale[:] = False
        return self._value[self._start[self._roots]]

    def _derivatives(self, shares: Sequence[float], leaves: Vector) -> tuple[Vector, Vector]:
        """Of a weighted sum of the roots, by each leaf's value for false, and for true."""
        marks = np.zeros(len(self._stale), bool)
        marks[leaves] = True
        at, roots = self._start[leaves], self._start[self._roots[: len(shares)]]
        flow, self._flow = self._flow, np.zeros(len(self._value), self._number)
        np.add.at(flow, roots, shares)
        _backward.compiled(self._steps, self._start, self._maps, self._value, flow, marks)
        found = flow[at], flow[at + 1]
        flow[at] = flow[at + 1] = flow[roots] = 0.0
        # Only now is it all zero again; an interrupt before this leaves the fresh array in place.
        self._flow = flow
        return found

    def joint(self, weights: Weights) -> list[float]:
        return list(self._evaluate(weights).tolist())

    def log_joint(self, weights: Weights) -> list[float]:
        self.joint(weights)
        with np.errstate(divide="ignore"):
            logs = np.log(self._value)
        _log_forward.compiled(self._steps, self._start, self._maps, logs)
        return list(logs[self._start[self._roots]].tolist())

    def gradient(
        self, weights: Weights, rewards: Sequence[float], wanted: Collection[int]
    ) -> Mapping[int, float]:
        self._evaluate(weights)
        variables = [variable for variable in wanted if variable in self._leaf_of]
        leaves = np.array([self._leaf_of[variable] for variable in variables], np.int64)
        off, on = self._derivatives(rewards, leaves)
        return dict(zip(variables, (on - off).tolist()))


class ProbedCircuit(TableCircuit):
    """All goals on one tree, whose root is the derivative's complex step.

    Where a goal holds, its probe is 1 + i h r for reward r. With h tiny, the root's imaginary part
    is h times the expected reward, so one pass gives that and a second gives every gain.
    """

    _number = complex

    def __init__(self, plan: Plan, deadline: Deadline) -> None:
        super().__init__(plan, deadline)
        self._probes, self._asks = map(np.array, zip(*plan.probes))
        self._probe([0.0] * len(plan.probes))

    def _probe(self, rewards: Sequence[float]) -> float:
        """Returns h."""
        step = 2.0 ** min(900, -100 - math.frexp(max(map(abs, rewards)))[1])
        leaves, place = np.unique(self._probes, return_inverse=True)
        pairs = np.ones((2, len(leaves)), complex)
        np.add.at(pairs, (self._asks.astype(int), place), 1j * step * np.array(rewards))
        self._set(leaves, pairs)
        return step

    def joint(self, weights: Weights) -> list[float]:
        self._evaluate(weights)
        off, on = self._derivatives([1.0], self._probes)
        return [*np.where(self._asks, on.real, off.real).tolist(), 1.0]

    def log_joint(self, weights: Weights) -> list[float]:
        return Circuit.log_joint(self, weights)

    def value(self, weights: Weights, rewards: Sequence[float]) -> float:
        step = self._probe(rewards)
        return float(self._evaluate(weights)[0].imag / step)

    def gradient(
        self, weights: Weights, rewards: Sequence[float], wanted: Collection[int]
    ) -> Mapping[int, float]:
        step = self._probe(rewards)
        slopes = super().gradient(weights, [1.0], wanted)
        return {variable: slope.imag / step for variable, slope in slopes.items()}


def _by_position(factor: Factor, scope: Scope) -> Factor:
    """The factor with its ranks numbered up to -1 and its Boolean variables from 1."""
    ranks = sum(variable < 0 for variable in scope)
    place = {v: at - ranks + (v > 0) for at, v in enumerate(scope)} | {0: 0}
    literals = sorted(place[x] if x > 0 else -place[-x] for x in factor.literals)
    return Factor(factor.kind, place[factor.head], place[factor.other], tuple(literals))
