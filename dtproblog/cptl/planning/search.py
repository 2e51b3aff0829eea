"""Heuristic search in the manner of LAO*: expand where the optimistic policy goes.

Each round is solved exactly, which is what frees the search from loops that only look good. So
that rounds are few, each also expands the states that come closest to being on that policy.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable

import numpy as np
from scipy.sparse import bmat, csr_matrix

from dtproblog.cptl.dynamics import Joint
from dtproblog.cptl.planning.estimates import Estimates
from dtproblog.cptl.planning.objectives import PROBABILITY, REWARD
from dtproblog.cptl.planning.process import Flags, Floats, distances
from dtproblog.cptl.planning.solving import Solved, solve
from dtproblog.cptl.planning.space import GOAL, OPEN, Space
from dtproblog.limits import NEVER, Deadline

_LEAST_BATCH = 32
_HOPELESS = 1e4
"""The steps that a dead end counts as, when ranking states for a goal that is not sure."""
_TIE = 1e-9


class Search:
    def __init__(self, space: Space, estimates: Estimates) -> None:
        self.space, self.estimates, self.objective = space, estimates, estimates.objective
        self._upper: list[float] = []
        self._steps: list[float] = []
        self._settled = estimates.lower
        """A state that can be worth no more than this needs no expanding."""

    def optimistic(self, deadline: Deadline) -> tuple[Solved, Flags]:
        """The best that can still be hoped for, and the open states on which that hope rests."""
        self._estimate(deadline)
        upper = np.array(self._upper)
        hope = solve(self.space, self.objective, upper, deadline, np.array(self._steps))
        return hope, hope.frontier & (upper > self._settled)

    def pessimistic(self, deadline: Deadline) -> Solved:
        lower = np.full(len(self.space.states), self.estimates.lower)
        return solve(self.space, self.objective, lower, deadline)

    def _estimate(self, deadline: Deadline) -> None:
        space, estimates = self.space, self.estimates
        for number in range(len(self._upper), len(space.states)):
            if not number & 63:
                deadline.check()
            state, is_open = space.states[number], space.kinds[number] == OPEN
            steps = min(estimates.steps(state), _HOPELESS) if is_open else 0.0
            self._steps[number:] = [steps]
            self._upper.append(estimates.upper(state) if is_open else 0.0)

    def grow(self, hope: Solved, frontier: Flags, pause: Deadline = NEVER) -> None:
        space = self.space
        by_steps = self.objective.name == PROBABILITY
        regret = np.where(frontier, -1.0, self._regrets(hope))
        budget = int(frontier.sum()) + max(_LEAST_BATCH, space.expanded // 4)
        left = self._steps_left(hope)
        numbers = np.flatnonzero(space.of_kind(OPEN) & np.isfinite(regret) & (np.array(left) > 0))
        numbers = numbers[np.argsort(regret[numbers], kind="stable")[:budget]]
        heap = [
            (key, at, n)
            for at, (key, n) in enumerate(zip(regret[numbers].tolist(), numbers.tolist()))
        ]
        worth: list[float] = [-s for s in self._steps] if by_steps else hope.values.tolist()
        pushed = len(heap)
        while heap and budget and not pause.passed():
            key, _, number = heapq.heappop(heap)
            if space.kinds[number] != OPEN or self._upper[number] <= self._settled:
                continue
            budget -= 1
            rows = space.expand(number)
            self._estimate(space.dynamics.deadline)
            worth += (
                [-s for s in self._steps[len(worth) :]] if by_steps else self._upper[len(worth) :]
            )
            left += [left[number] - 1] * (len(space.states) - len(left))
            promises = [self._promise(row, worth) for row in rows]
            for row, promise in zip(rows, promises):
                if promise > -math.inf:
                    loss = max(promises) - promise if by_steps else worth[number] - promise
                    for target in space.targets[space.stops[row] : space.stops[row + 1]]:
                        if space.kinds[target] == OPEN and left[target] > 0:
                            pushed += 1
                            heapq.heappush(heap, (max(key, 0) + max(loss, 0), pushed, target))

    def _steps_left(self, hope: Solved) -> list[float]:
        """Until the horizon, when each state is first reached."""
        process, horizon = hope.process, self.objective.horizon
        if horizon is None:
            return [math.inf] * process.size
        starts = np.isin(np.arange(process.size), [number for number, _ in self.space.starts])
        depths = distances(process.graph(np.ones(len(process.owner), bool)), starts)
        return [horizon - depth for depth in depths.tolist()]

    def _promise(self, row: int, worth: list[float]) -> float:
        space, (name, _, discount) = self.space, self.objective
        total = 0.0
        for at in range(space.stops[row], space.stops[row + 1]):
            target, paid = space.targets[at], -1.0
            if name == REWARD:
                paid = space.rewards[at] + space.prizes.get(target, 0.0)
            later = 0.0 if space.kinds[target] == GOAL else worth[target]
            total += space.chances[at] * (paid + discount * later)
        return total

    def _regrets(self, hope: Solved) -> Floats:
        """How much worse than the optimistic policy it is to head for each state."""
        process, values = hope.process, hope.values
        count = len(process.owner)
        with np.errstate(invalid="ignore"):
            worth = process.reward + self.objective.discount * (process.moves @ values)
            loss = np.maximum(values[process.owner] - worth, 0)
        if self.objective.name == PROBABILITY and hope.policies:
            loss = _HOPELESS * loss + ~process.rows_of(hope.policies[0])
        rows = np.flatnonzero(np.isfinite(loss))
        choose = csr_matrix((loss[rows] + _TIE, (process.owner[rows], rows)), (process.size, count))
        happen = process.moves.copy()
        happen.data = _TIE * (2 - np.log(happen.data))
        starts = np.zeros(process.size + count, bool)
        starts[[number for number, _ in self.space.starts]] = True
        graph = bmat([[None, choose], [happen, None]], format="csr")
        return distances(graph, starts, weighted=True)[: process.size]


def safest_policy(estimates: Estimates, space: Space, most: int) -> Callable[[int], Joint] | None:
    """The action that makes the goal likeliest in a state, if this many states settle that."""
    search = Search(space, estimates)
    while len(space.states) < most:
        hope, frontier = search.optimistic(space.dynamics.deadline)
        if not frontier.any():
            break
        search.grow(hope, frontier)
    else:
        return None

    def choose(state: int) -> Joint:
        number = space.numbers.get(estimates.reduce(state))
        row = -1 if number is None else hope.policies[0][number]
        return space.joints[row] if row >= 0 else ()

    return choose
