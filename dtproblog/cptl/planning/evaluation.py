"""The exact value of a given policy, from the states that it can reach."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from dtproblog.cptl.dynamics import Dynamics
from dtproblog.cptl.planning.objectives import PROBABILITY, STEPS, Objective
from dtproblog.cptl.planning.solving import solve
from dtproblog.cptl.planning.space import OPEN, Space
from dtproblog.cptl.policies import Chooser
from dtproblog.errors import InfeasibleError, warn


class Worth(NamedTuple):
    value: float
    error: float
    states: int


def worth_of(dynamics: Dynamics, choose: Chooser, objective: Objective, may_idle: bool) -> Worth:
    """As in a simulation, an episode ends where the policy names no action, unless it may idle."""
    space, stuck = Space(dynamics), set[int]()

    def joints(state: int, step: int) -> list[tuple[str, ...]]:
        actions = dynamics.actions(state)
        joint = tuple(choose(state, actions, step, 0)) if actions else ()
        if joint or not dynamics.has_actions or (actions and may_idle):
            return [joint]
        stuck.update([state] * bool(actions))
        return []

    if objective.horizon is None:
        for number, state in enumerate(space.states):
            if space.kinds[number] == OPEN:
                space.expand(number, joints(state, 0))
        solved = solve(space, objective, np.zeros(len(space.states)), dynamics.deadline)
        if solved.value == -math.inf:
            if objective.name == STEPS:
                hint = "Use --objective goal-probability."
                raise InfeasibleError("this policy does not surely reach the goal", hint=hint)
            hint = "Give --horizon H, or --discount G below 1."
            raise InfeasibleError("this policy's reward is unbounded, or has no limit", hint=hint)
        value, error = solved.value, max(solved.upper - solved.value, solved.value - solved.lower)
    else:

        def prize(number: int) -> float:
            is_goal = number in space.prizes
            return (
                float(is_goal) if objective.name == PROBABILITY else space.prizes.get(number, 0.0)
            )

        here: dict[int, float] = dict(space.starts)
        value, error = sum(p * prize(number) for number, p in here.items()), 0.0
        for step in range(objective.horizon):
            later: dict[int, float] = defaultdict(float)
            for number, weight in here.items():
                space.check()
                state = space.states[number]
                for joint in [] if number in space.prizes else joints(state, step):
                    for p, after, reward in dynamics.successors(state, joint):
                        target = space.number(after)
                        later[target] += weight * p * objective.discount
                        paid = prize(target) + reward * (objective.name != PROBABILITY)
                        value += weight * p * paid
                        error += 2.0**-52 * (abs(value) + 4 * (step + 1) * weight * p * abs(paid))
            if not (here := later):
                break
    if stuck:
        warn(
            f"the policy names no applicable action in {len(stuck):,} states, which end an episode"
        )
    return Worth(value, error, len(space.states))
