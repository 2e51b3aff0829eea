"""The best policy for a simulation's horizon, where the states are few enough to list."""

from __future__ import annotations

import math

import numpy as np

from dtproblog.cptl.dynamics import Dynamics, Joint
from dtproblog.cptl.planning.process import Flags, Floats, Ints, Process
from dtproblog.cptl.planning.space import GOAL, Space
from dtproblog.cptl.policies import Chooser

_MAX_STATES, _MAX_ENTRIES = 5000, 100_000
_MAX_WORK, _WORK_IN_STEP = 100_000_000, 20_000
_GIVEN_UP = 1e-3
"""The share of the goal's probability that a whole episode may trade for reward."""
_TIE = 1e-10


def tabulated(dynamics: Dynamics, horizon: int, discount: float) -> Chooser | None:
    """The goal's probability comes first, then the reward, then fewer steps."""
    if math.prod(len(each) + 1 for each in dynamics.start.bounds.values()) > _MAX_ENTRIES:
        return None
    space = Space(dynamics)

    def is_too_much() -> bool:
        return len(space.states) > _MAX_STATES or len(space.targets) > _MAX_ENTRIES

    if not space.explore(horizon, is_too_much):
        return None
    process, goals = space.process(), space.of_kind(GOAL).astype(np.float64)
    depth = min(horizon, _MAX_WORK // (len(space.targets) + _WORK_IN_STEP))
    chance = before = goals
    earned, steps = np.zeros(process.size), np.zeros(process.size)
    policies: list[Ints] = []
    for _ in range(depth):
        dynamics.deadline.check()
        likely = process.moves @ chance
        paid = process.reward + discount * (process.moves @ earned)
        long = 1 + process.moves @ steps
        kept = _near_best(process, likely, _GIVEN_UP / depth)
        kept = _near_best(process, np.where(kept, paid, -np.inf), _TIE)
        rows = process.best(np.where(kept, -long, -np.inf))
        owners, before, chance = process.owner[rows], chance, goals.copy()
        chance[owners], earned[owners], steps[owners] = likely[rows], paid[rows], long[rows]
        policy = np.full(process.size, -1, np.int32)
        policy[owners] = rows
        policies.append(policies[-1] if policies and (policy == policies[-1]).all() else policy)
    if depth < horizon and (chance - before).max() > _GIVEN_UP / depth:
        return None

    def choose(state: int, actions: list[str], step: int, luck: int) -> Joint:
        policy = policies[min(horizon - step, depth) - 1]
        return space.joints[int(policy[space.numbers[state]])]

    return choose


def _near_best(process: Process, worth: Floats, share: float) -> Flags:
    rows, best = process.best(worth), np.zeros(process.size)
    best[process.owner[rows]] = worth[rows]
    near: Flags = worth >= (best - share * np.abs(best))[process.owner]
    return near
