"""The policy that plans as it goes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from dtproblog.cptl.dynamics import Dynamics, Joint
from dtproblog.cptl.planning.objectives import PROBABILITY, Objective, has_goal
from dtproblog.cptl.planning.relaxed import relaxed_graph
from dtproblog.cptl.planning.replanning import Replanner, Route
from dtproblog.cptl.planning.rollouts import Rollouts
from dtproblog.cptl.policies import Chooser
from dtproblog.errors import LimitError
from dtproblog.limits import TimeLimitError

_MAX_REMEMBERED = 20_000
_EXACT_STATES = 4000
_DEAR = 1000
"""States that a search looked at, beyond which its route is mended rather than replaced."""


@dataclass(frozen=True)
class Online:
    def chooser(self, dynamics: Dynamics, horizon: int, discount: float, seed: int) -> Chooser:
        if not has_goal(dynamics.theory) or not dynamics.has_actions:
            return Rollouts(dynamics, horizon, discount, seed)
        return _Follower(dynamics, Rollouts(dynamics, horizon, discount, seed, goal_bonus=1.0))


class _Follower:
    """Follows a route to the goal, and finds another whenever chance leads off it."""

    def __init__(self, dynamics: Dynamics, fallback: Chooser) -> None:
        self.replanner, self.fallback = Replanner(dynamics, relaxed_graph(dynamics)), fallback
        self.routes: dict[int, tuple[Route | None, bool]] = {}
        self.following: dict[int, Joint] = {}
        self.is_lost = self.was_dear = False
        self.safest: Callable[[int], Joint] | None = None
        try:
            self._prepare(dynamics)
        except TimeLimitError:
            raise
        except LimitError:
            pass  # Too large to solve, which is what the routes are for.

    def _prepare(self, dynamics: Dynamics) -> None:
        """Routes are poor judges of risk, so among dead ends a small exact search comes first."""
        first, graph = dynamics.first_state(0), self.replanner.graph
        if graph is None or dynamics.is_goal(first):
            return
        self.replanner.route(first, lambda _: False)
        if self.replanner.met_dead_end:
            from dtproblog.cptl.planning.estimates import Estimates
            from dtproblog.cptl.planning.search import safest_policy
            from dtproblog.cptl.planning.space import Space

            estimates = Estimates(dynamics, Objective(PROBABILITY, None, 1.0), graph)
            self.safest = safest_policy(estimates, Space(dynamics, estimates.reduce), _EXACT_STATES)

    def __call__(self, state: int, actions: list[str], step: int, luck: int) -> Joint:
        if step == 0:
            self.following, self.is_lost, self.was_dear = {}, False, False
        if len(actions) == 1:
            return actions
        if self.safest and (joint := self.safest(state)):
            return joint
        # A search that fails takes long, so an episode pays for one at most.
        if state not in self.following and not self.is_lost:
            try:
                self._replan(state)
            except TimeLimitError:
                raise
            except LimitError:
                # A step has too many outcomes to list; rollouts only sample them.
                self.is_lost = True
        return self.following.get(state) or self.fallback(state, actions, step, luck)

    def _replan(self, state: int) -> None:
        replanner = self.replanner
        if self.was_dear and (detour := replanner.way_back(state, self.following.__contains__)):
            self.following.update(detour)
            return
        if state not in self.routes:
            if len(self.routes) > _MAX_REMEMBERED:
                self.routes.clear()
            before = replanner.work
            self.routes[state] = (
                replanner.careful_route(state),
                replanner.work > before + _DEAR,
            )
        route, self.was_dear = self.routes[state]
        self.following, self.is_lost = dict(route or ()), route is None
