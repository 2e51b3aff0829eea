"""The policy that plans as it goes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from dtproblog.cptl.dynamics import Dynamics, Joint
from dtproblog.cptl.planning.objectives import PROBABILITY, Objective, has_goal
from dtproblog.cptl.planning.relaxed import relaxed_graph
from dtproblog.cptl.planning.replanning import Replanner, Route
from dtproblog.cptl.planning.rollouts import Rollouts
from dtproblog.cptl.policies import Chooser, at_random
from dtproblog.errors import LimitError
from dtproblog.limits import TimeLimitError

_MAX_REMEMBERED = 20_000
_EXACT_STATES = 4000
_CARE = 20_000
"""States that one episode may look at to judge the risks beside its routes."""
_DEAR = 1000
"""States that a search looked at, beyond which its route is mended rather than replaced."""


@dataclass(frozen=True)
class Online:
    def chooser(self, dynamics: Dynamics, horizon: int, discount: float, seed: int) -> Chooser:
        if not dynamics.has_actions:
            return at_random(dynamics)
        from dtproblog.cptl.planning.tabulated import tabulated

        with _unless_too_large():
            if best := tabulated(dynamics, horizon, discount):
                return best
        if not has_goal(dynamics.theory):
            return Rollouts(dynamics, horizon, discount, seed)
        replanner = Replanner(dynamics, relaxed_graph(dynamics, as_guide=True))
        return _Follower(replanner, Rollouts(dynamics, horizon, discount, seed, replanner))


@contextmanager
def _unless_too_large() -> Iterator[None]:
    """Sampling needs no list of a step's outcomes, so it works where exact methods give up."""
    try:
        yield
    except TimeLimitError:
        raise
    except LimitError:
        pass


class _Follower:
    """Follows a route to the goal, and finds another whenever chance leads off it."""

    def __init__(self, replanner: Replanner, fallback: Chooser) -> None:
        self.replanner, self.fallback = replanner, fallback
        self.routes: dict[tuple[int, bool], tuple[Route | None, bool, int]] = {}
        self.following: dict[int, Joint] = {}
        self.is_lost = self.was_dear = False
        self.care = 0
        self.safest: Callable[[int], Joint] | None = None
        with _unless_too_large():
            self._prepare(replanner.dynamics)

    def _prepare(self, dynamics: Dynamics) -> None:
        """Routes are poor judges of risk, so among dead ends a small exact search comes first."""
        first, graph = dynamics.first_state(0), self.replanner.graph
        if graph is None or dynamics.is_goal(first):
            return
        self.replanner.calibrate(first)
        if self.replanner.met_dead_end and graph.is_sound:
            from dtproblog.cptl.planning.estimates import Estimates
            from dtproblog.cptl.planning.search import safest_policy
            from dtproblog.cptl.planning.space import Space

            estimates = Estimates(dynamics, Objective(PROBABILITY, None, 1.0), graph)
            self.safest = safest_policy(estimates, Space(dynamics, estimates.reduce), _EXACT_STATES)

    def __call__(self, state: int, actions: list[str], step: int, luck: int) -> Joint:
        if step == 0:
            self.following, self.is_lost, self.was_dear, self.care = {}, False, False, 0
        if len(actions) == 1:
            return actions
        if self.safest and (joint := self.safest(state)):
            return joint
        # A search that fails takes long, so an episode pays for one at most.
        if state not in self.following and not self.is_lost:
            self.is_lost = True
            with _unless_too_large():
                self._replan(state)
        return self.following.get(state) or self.fallback(state, actions, step, luck)

    def _replan(self, state: int) -> None:
        replanner = self.replanner
        if self.was_dear and (detour := replanner.way_back(state, self.following.__contains__)):
            self.following.update(detour)
            self.is_lost = False
            return
        key = state, self.care < _CARE
        if key not in self.routes:
            if len(self.routes) > _MAX_REMEMBERED:
                self.routes.clear()
            before, route, care = replanner.work, None, 0
            with _unless_too_large():
                route, care = replanner.careful_route(*key)
            self.routes[key] = route, replanner.work > before + _DEAR, care
        route, self.was_dear, care = self.routes[key]
        self.care += care
        self.following, self.is_lost = dict(route or ()), route is None
