"""The policy that plans as it goes."""

from __future__ import annotations

from dataclasses import dataclass

from dtproblog.cptl.dynamics import Dynamics, Joint
from dtproblog.cptl.planning.objectives import has_goal
from dtproblog.cptl.planning.relaxed import relaxed_graph
from dtproblog.cptl.planning.replanning import Replanner, Route
from dtproblog.cptl.planning.rollouts import Rollouts
from dtproblog.cptl.policies import Chooser
from dtproblog.errors import LimitError
from dtproblog.limits import TimeLimitError

_MAX_REMEMBERED = 20_000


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
        self.routes: dict[int, Route | None] = {}
        self.following: dict[int, Joint] = {}
        self.is_lost = False

    def __call__(self, state: int, actions: list[str], step: int, luck: int) -> Joint:
        if step == 0:
            self.following, self.is_lost = {}, False
        if len(actions) == 1:
            return actions
        if state not in self.following and not self.is_lost:
            # A search that fails is dear, so an episode pays for one at most.
            route = self._route(state)
            self.following, self.is_lost = dict(route or ()), route is None
        return self.following.get(state) or self.fallback(state, actions, step, luck)

    def _route(self, state: int) -> Route | None:
        if state not in self.routes:
            if len(self.routes) > _MAX_REMEMBERED:
                self.routes.clear()
            try:
                self.routes[state] = self.replanner.route(state, lambda _: False)
            except TimeLimitError:
                raise
            except LimitError:
                self.routes[state] = None  # Too many outcomes to list; rollouts only sample.
        return self.routes[state]
