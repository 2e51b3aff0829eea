"""The best strategy as one number changes, on circuits that are compiled once."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from dtproblog.decisions.branching import optimum
from dtproblog.decisions.greedy import Climber
from dtproblog.decisions.objective import Objective, Outcomes

_BISECTIONS = 52


class Piece(NamedTuple):
    """A range in which one strategy is best; None where none is feasible."""

    start: float
    end: float
    outcomes: Outcomes | None


class Sweep:
    def __init__(self, objective: Objective, move_to: Callable[[float], None]) -> None:
        self.objective, self.move_to = objective, move_to
        self.solved: dict[float, Outcomes | None] = {}
        """The best strategy at each point of the grid that `pieces` was given."""

    def value(self, outcomes: Outcomes | None, x: float) -> float:
        self.move_to(x)
        is_feasible = outcomes is not None and not self.objective.violation(outcomes)
        return self.objective.value(outcomes) if outcomes is not None and is_feasible else -math.inf

    def best(self, x: float, *known: Outcomes | None) -> Outcomes | None:
        """A known strategy wins a tie, so that equals do not take turns."""
        self.move_to(x)
        found = optimum(self.objective)
        if found is None:
            return None
        floor = found[0] - 100 * self.objective.tolerance
        tied = [outcomes for outcomes in known if self.value(outcomes, x) >= floor]
        return tied[0] if tied else self.objective.without_idle(found[1])

    def greedy(self, x: float) -> float:
        """The value of taking one best step after another, with no look ahead."""
        self.move_to(x)
        climber = Climber(self.objective)
        start = climber.repair(self.objective.defaults())
        if start is None:
            return -math.inf
        *_, last = climber.ascend(start, pairs=False)
        return self.objective.value(last)

    def pieces(self, grid: Sequence[float]) -> list[Piece]:
        """Where two strategies cross, solve again: either they meet, or a third lies between.

        That finds every piece where values are straight lines. Otherwise one that lies wholly
        between two points of the grid can be missed.
        """
        best: list[Outcomes | None] = []
        for x in grid:
            best.append(self.best(x, *best[-1:]))
        self.solved = dict(zip(grid, best))
        hair = 1e-10 * (grid[-1] - grid[0])
        changes: list[tuple[float, Outcomes | None]] = [(grid[0], best[0])]
        stack = list(itertools.pairwise(zip(grid, best)))[::-1]
        while stack:
            (low, left), (high, right) = stack.pop()
            if left != right:
                x = self._crossing(low, left, high, right)
                middle = self.best(x, left, right)
                if middle in (left, right) or not low < x < high:
                    near = (end for end in (low, high) if abs(x - end) < hair)
                    changes.append((next(near, float(f"{x:.11g}")), right))
                else:
                    stack += [((x, middle), (high, right)), ((low, left), (x, middle))]
        ends = [x for x, _ in changes[1:]] + [grid[-1]]
        pieces = [Piece(start, end, outcomes) for (start, outcomes), end in zip(changes, ends)]
        return [p for p in pieces if p.end - p.start > hair] or pieces[:1]

    def _crossing(
        self, low: float, left: Outcomes | None, high: float, right: Outcomes | None
    ) -> float:
        for _ in range(_BISECTIONS):
            x = (low + high) / 2
            ours, theirs = self.value(left, x), self.value(right, x)
            stays = ours > theirs or (left is None and theirs == -math.inf)
            low, high = (x, high) if stays else (low, x)
        return high
