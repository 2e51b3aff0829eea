"""True bounds on what a state is worth, without expanding it."""

from __future__ import annotations

import math
from collections import defaultdict

from dtproblog.cptl.dynamics import Dynamics
from dtproblog.cptl.outcomes import paths
from dtproblog.cptl.planning.andor import UNREACHABLE
from dtproblog.cptl.planning.firings import constant
from dtproblog.cptl.planning.objectives import PROBABILITY, STEPS, Objective, has_goal
from dtproblog.cptl.planning.relaxed import RelaxedGraph
from dtproblog.grounding.declarations import clauses_of
from dtproblog.language.terms import Term, parts, variables


class Estimates:
    def __init__(self, dynamics: Dynamics, objective: Objective, graph: RelaxedGraph | None):
        self.objective, self.graph = objective, graph
        self._has_goal = has_goal(dynamics.theory)
        self._steps: dict[int, int] = {}
        horizon, discount = objective.horizon, objective.discount
        span = math.inf if horizon is None else float(horizon)
        if discount < 1:
            span = (1 - discount**span) / (1 - discount)
        gain, loss = (_step_bound(dynamics, graph, sign) for sign in (1, -1))
        self._gain, self._prize = gain and span and gain * span, _goal_bound(dynamics, 1)
        self._loss = (loss and span and loss * span) + _goal_bound(dynamics, -1)

    def reduce(self, state: int) -> int:
        """The state without the atoms that no longer matter."""
        if self.graph is not None and state not in self._steps:
            state, steps = self.graph.reduced(state)
            self._steps[state] = steps
        return state

    def steps(self, state: int) -> float:
        """No run reaches the goal sooner from this state, which is not a goal."""
        if self.graph is None or not self._has_goal:
            return 1 if self._has_goal else math.inf
        steps = self._steps.get(state)
        if steps is None:
            steps = self._steps[state] = self.graph.steps(state)
        return math.inf if steps == UNREACHABLE else max(1, steps)

    def upper(self, state: int) -> float:
        name, horizon, discount = self.objective
        steps = self.steps(state)
        if name == STEPS:
            return -steps
        in_reach = steps < math.inf and (horizon is None or steps <= horizon)
        if name == PROBABILITY:
            return float(in_reach)
        weight = discount ** (steps - 1) if in_reach else 0.0
        return self._gain + (weight and weight * self._prize)

    @property
    def lower(self) -> float:
        """For every state and every policy."""
        return {PROBABILITY: 0.0, STEPS: -math.inf}.get(self.objective.name, -self._loss)

    @property
    def is_bounded(self) -> bool:
        return self.objective.name in (PROBABILITY, STEPS) or self._gain + self._prize < math.inf


def _share(amount: Term, sign: int) -> float:
    """How far an amount can lie on one side of zero."""
    return max(0.0, sign * constant(amount, sign * math.inf))


def _step_bound(dynamics: Dynamics, graph: RelaxedGraph | None, sign: int) -> float:
    """At least what one step can pay, or with a sign of -1 cost."""
    count = dynamics.theory.concurrent
    if graph is not None:
        sums: dict[Term | None, float] = defaultdict(float)
        for action, amount, _ in graph.payments:
            sums[action] += _share(amount, sign)
        always = sums.pop(None, 0.0)
        return always + sum(sorted(sums.values())[-count:])
    total = 0.0
    for rule, (action, _) in zip(dynamics.theory.rules, dynamics.hoisted):
        named = set(variables([] if action is None else [action]))
        for outcome, goals in paths(rule):
            if share := sum(_share(amount, sign) for amount in outcome.rewards):
                total += share * count if named.issuperset(variables(goals)) else math.inf
    return total


def _goal_bound(dynamics: Dynamics, sign: int) -> float:
    if ("goal_reward", 1) in dynamics.knowledge.fluents:
        return math.inf
    clauses = clauses_of(dynamics.theory.background, ("goal_reward", 1))
    return sum(_share(parts(clause.heads[0].atom)[1][0], sign) for clause in clauses)
