"""A policy made of routes to the goal: quick to find, and a bound on what the best one is worth."""

from __future__ import annotations

import heapq

from dtproblog.cptl.dynamics import Dynamics
from dtproblog.cptl.planning.estimates import Estimates
from dtproblog.cptl.planning.replanning import Replanner, Route, ScatterError
from dtproblog.cptl.planning.space import EXPANDED, OPEN, Space
from dtproblog.limits import NEVER, Deadline


class Closure:
    """Each state that the policy can reach gets a route to one that has one, likeliest first."""

    def __init__(self, dynamics: Dynamics, estimates: Estimates) -> None:
        self.space = Space(dynamics, estimates.reduce)
        self.replanner = Replanner(dynamics, estimates.graph)
        self._pending = sorted((-p, number) for number, p in self.space.starts)

    def grow(self, work: float, pause: Deadline = NEVER) -> bool:
        """Go on until the planner has looked at this many states in all; say if anything is new."""
        space, before = self.space, self.space.expanded
        while self._pending and self.replanner.work < work and not pause.passed():
            weight, number = heapq.heappop(self._pending)
            if space.kinds[number] != OPEN:
                continue
            for state, joint in self._route(space.states[number]) or ():
                if space.kinds[number := space.number(state)] == OPEN:
                    (row,) = space.expand(number, [joint])
                    for at in range(space.stops[row], space.stops[row + 1]):
                        heapq.heappush(
                            self._pending, (weight * space.chances[at], space.targets[at])
                        )
        return space.expanded > before

    def _route(self, start: int) -> Route | None:
        planner, is_solved = self.replanner, self._is_solved
        try:
            near = planner.way_back(start, is_solved) if self.space.expanded else None
            return near or planner.route(start, is_solved)
        except ScatterError:
            self._pending.clear()
            return None

    def _is_solved(self, state: int) -> bool:
        number = self.space.numbers.get(state)
        return number is not None and self.space.kinds[number] == EXPANDED
