"""Choose the method, keep the best policy and bounds so far, and say what is proved."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from dtproblog.cptl.definition import Definition
from dtproblog.cptl.dynamics import Dynamics
from dtproblog.cptl.planning.closure import Closure
from dtproblog.cptl.planning.estimates import Estimates
from dtproblog.cptl.planning.objectives import PROBABILITY, STEPS, TOLERANCE, Objective, has_goal
from dtproblog.cptl.planning.process import Flags
from dtproblog.cptl.planning.relaxed import relaxed_graph
from dtproblog.cptl.planning.search import Search
from dtproblog.cptl.planning.solving import Solved, solve
from dtproblog.cptl.planning.space import MemoryLimitError, Space
from dtproblog.errors import InfeasibleError, warn
from dtproblog.limits import NEVER, Deadline, Limits, TimeLimitError, paused_gc

_ITERATE_UP_TO = 50_000
"""States; a tenth of it, if most of those met are still open."""
_ROUTING = 20
"""States looked at for a first whole policy, for each state of the search."""
_FEW = 200
"""States that a search has before any are."""
_TRIAL_SHARE, _WORK_SHARE, _SEARCH_SHARE, _ROUTE_SHARE = 0.2, 0.8, 0.25, 0.7
_GRACE = 1.0
"""Seconds that solving what has been found may always take."""


class Answer(NamedTuple):
    """Values are as the planner maximises them; the bounds are on the best policy's."""

    space: Space
    solved: Solved
    lower: float
    upper: float
    status: str
    method: str
    states: int
    interrupted: bool


class _Allowance(Deadline):
    """A deadline that can be lifted: the policy is written out after the time for finding it."""

    def __init__(self, whole: Deadline) -> None:
        super().__init__(whole.remaining() * _WORK_SHARE, whole._progress)

    def halve(self) -> None:
        if self._end < math.inf:
            self._end -= self.remaining() / 2

    def lift(self) -> None:
        self._end = math.inf


class Planner:
    def __init__(
        self, theory: Definition, objective: Objective, limits: Limits, deadline: Deadline
    ) -> None:
        self.objective, self.deadline, self.allowance = objective, deadline, _Allowance(deadline)
        self.dynamics = Dynamics(theory, limits, self.allowance)
        self.search = Search(Space(self.dynamics), Estimates(self.dynamics, objective, None))
        self.closure: Closure | None = None
        self.method = "iteration"
        self.best: tuple[Space, Solved] | None = None
        self.hope: tuple[Space, Solved] | None = None
        self.upper = math.inf

    def run(self, method: str) -> Answer:
        try:
            with paused_gc():
                self._work(method)
            self.allowance.lift()
            return self._answer(False)
        except (TimeLimitError, MemoryLimitError, KeyboardInterrupt) as stop:
            self.allowance.lift()
            with suppress(TimeLimitError):
                self._salvage(Deadline(max(self.deadline.remaining(), _GRACE)))
            if self.hope is None and not self._has_policy():
                raise
            if isinstance(stop, MemoryLimitError):
                warn(f"{stop.message}. {stop.hint}")
            return self._answer(isinstance(stop, KeyboardInterrupt))

    def _work(self, method: str) -> None:
        space, horizon = self.search.space, self.objective.horizon
        if method == "iteration":
            self.allowance.halve()  # Solving what has been listed takes about as long again.
        trial = Deadline(self.deadline.remaining() * _TRIAL_SHARE)

        def is_too_much() -> bool:
            size = max(len(space.states), len(space.targets) // 20)
            is_exploding = size > _ITERATE_UP_TO // 10 and len(space.states) > 3 * space.expanded
            # Few states that are slow to list have many actions, which search must ground too.
            is_slow = trial.passed() and len(space.states) > min(1000, 20 * space.expanded)
            return is_exploding or size > _ITERATE_UP_TO or is_slow

        if method == "search" or not space.explore(
            horizon, is_too_much if method == "auto" else None
        ):
            estimates = Estimates(self.dynamics, self.objective, relaxed_graph(self.dynamics))
            if has_goal(self.dynamics.theory) and self.dynamics.has_actions:
                self.closure = Closure(self.dynamics, estimates)
            if estimates.is_bounded:
                if estimates.graph is not None:
                    space = Space(self.dynamics, estimates.reduce)
                self.search, self.method = Search(space, estimates), "search"
                return self._search()
            if method == "search":
                warn("nothing bounds the reward in advance, so every reachable state is visited")
            if self.closure and estimates.graph is not None:
                self.closure.grow(_ROUTING * _FEW, self._share(_ROUTE_SHARE))
            space.explore(horizon)
        solved = solve(space, self.objective, np.zeros(len(space.states)), self.deadline)
        self.best, self.upper = (space, solved), solved.upper

    def _search(self) -> None:
        search, space = self.search, self.search.space
        halfway = self._share(_SEARCH_SHARE)
        while True:
            hope, frontier = self._hope(self.deadline)
            if not frontier.any():
                self.best = space, hope
                return
            # For steps a partial policy is seldom worth anything, so look only at the end.
            if self.objective.name != STEPS:
                self._offer(space, search.pessimistic(self.deadline))
            work: float = _ROUTING * (len(space.states) - _FEW)
            # If time may run out, a whole policy is worth more than a better bound.
            if halfway.passed():
                work, halfway = math.inf, NEVER
            if self.closure and self.closure.grow(work, self._share(_ROUTE_SHARE)):
                self._offer_closure(self.deadline)
            if self._is_proved():
                return
            search.grow(hope, frontier, halfway)

    def _share(self, share: float) -> Deadline:
        return Deadline(self.allowance.remaining() * share)

    def _hope(self, deadline: Deadline) -> tuple[Solved, Flags]:
        hope, frontier = self.search.optimistic(deadline)
        self.hope, self.upper = (self.search.space, hope), min(self.upper, hope.upper)
        return hope, frontier

    def _offer(self, space: Space, solved: Solved) -> None:
        if self.best is None or solved.lower >= self.best[1].lower:
            self.best = space, solved

    def _offer_closure(self, deadline: Deadline) -> None:
        if self.closure:
            space = self.closure.space
            self._offer(space, Search(space, self.search.estimates).pessimistic(deadline))

    def _salvage(self, deadline: Deadline) -> None:
        space, estimates = self.search.space, self.search.estimates
        self._offer_closure(deadline)
        # A partial policy's steps are infinite, so there the optimistic bound is the surer answer.
        if self.objective.name != STEPS:
            self._offer(space, self.search.pessimistic(deadline))
        if estimates.is_bounded:
            self._hope(deadline)
        if self.objective.name == STEPS:
            self._offer(space, self.search.pessimistic(deadline))
        if self.objective.name not in (PROBABILITY, STEPS) and not self._is_exact():
            # If time runs out in this last solve, an optimistic bound must not pass as the value.
            self.hope = self.best if self._has_policy() else self.hope
            self.hope = space, solve(space, self.objective, np.zeros(len(space.states)), deadline)

    def _has_policy(self) -> bool:
        return self.best is not None and self.best[1].value > -math.inf

    def _is_exact(self) -> bool:
        """Whether the best policy's value is known. With a goal and no losses, it may give up."""
        if self.best is None or not self._has_policy():
            return False
        solved = self.best[1]
        may_give_up = has_goal(self.dynamics.theory) and self.search.estimates.lower == 0
        is_whole = may_give_up or not solved.frontier.any()
        return is_whole and is_close(solved.lower, solved.value)

    def _is_proved(self) -> bool:
        return self.best is not None and is_close(self.best[1].lower, self.upper)

    def _answer(self, interrupted: bool) -> Answer:
        if self.upper == -math.inf:
            raise _hopeless(self.objective)
        status = "optimal" if self._is_proved() else "feasible" if self._is_exact() else "estimated"
        chosen = (self.hope or self.best) if status == "estimated" else self.best
        assert chosen is not None
        lower = self.best[1].lower if self.best else -math.inf
        states = len(self.search.space.states)
        return Answer(*chosen, lower, self.upper, status, self.method, states, interrupted)


def is_close(lower: float, upper: float) -> bool:
    return math.isfinite(lower) and upper - lower <= TOLERANCE * max(1.0, abs(lower))


def _hopeless(objective: Objective) -> InfeasibleError:
    if objective.name == STEPS:
        return InfeasibleError(
            "no policy surely reaches the goal, so the expected number of steps is infinite",
            hint="Use --objective goal-probability.",
        )
    return InfeasibleError(
        "the expected reward is unbounded below, or has no limit: every policy risks going on "
        "for ever at a cost",
        hint="Give --horizon H, or --discount G below 1.",
    )
