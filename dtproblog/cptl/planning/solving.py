"""Solve the expanded part of a space, with an assumed worth for each state that is still open."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dtproblog.cptl.planning.iteration import Values
from dtproblog.cptl.planning.objectives import PROBABILITY, REWARD, STEPS, Objective
from dtproblog.cptl.planning.process import Flags, Floats, Ints, Process, distances
from dtproblog.cptl.planning.space import GOAL, OPEN, Space
from dtproblog.cptl.planning.totals import best_total
from dtproblog.errors import LimitError
from dtproblog.limits import Deadline


@dataclass(frozen=True, eq=False)
class Solved:
    value: float
    lower: float
    upper: float
    process: Process
    policies: list[Ints]
    """One for each step up to the horizon, or a single one for all steps."""
    values: Floats
    frontier: Flags
    """The open states that the policy can reach while there are steps left."""


def solve(
    space: Space,
    objective: Objective,
    assumed: Floats,
    deadline: Deadline,
    far: Floats | None = None,
) -> Solved:
    """`far` guesses the steps from each open state to the goal; it only breaks ties."""
    process, is_open, goals = space.process(), space.of_kind(OPEN), space.of_kind(GOAL)
    final = np.where(is_open, assumed, -np.inf if objective.name == STEPS else 0.0)
    final[goals] = objective.name == PROBABILITY
    if objective.name != REWARD:
        cost = float(objective.name == STEPS)
        process = replace(process, reward=np.zeros(len(process.owner)) - cost)
    starts = np.zeros(process.size)
    np.add.at(starts, [number for number, _ in space.starts], [p for _, p in space.starts])
    begins = starts > 0
    if objective.horizon is not None:
        if objective.horizon * (process.size + 30) * 4 > space.dynamics.limits.memory_mb << 20:
            hint = "Use a shorter horizon, a discount in its place, or a higher --memory-limit."
            raise LimitError("a policy for every step does not fit the memory limit", hint=hint)
        policies, found = _backwards(process, final, is_open, objective, deadline)
        reached = np.zeros(process.size, bool)
        for here in visits(process, policies, begins):
            reached |= here
    else:
        if objective.name == PROBABILITY:
            found = _likeliest(process, final, 0.0 if far is None else far * is_open, deadline)
        else:
            found = best_total(process, final, objective.discount, deadline)
        policies = [found.policy]
        reached = np.isfinite(distances(process.graph(process.rows_of(found.policy)), begins))
    at_once = float(starts @ space.goal_rewards()) if objective.name == REWARD else 0.0
    value, lower, upper = (float(starts[begins] @ each[begins]) + at_once for each in found[1:])
    return Solved(value, lower, upper, process, policies, found.value, reached & is_open)


def visits(process: Process, policies: list[Ints], here: Flags) -> Iterator[Flags]:
    """The states that can occur at each step."""
    for policy in policies:
        yield here
        rows = policy[here]
        here = np.zeros(process.size, bool)
        here[process.moves[rows[rows >= 0]].indices] = True


def _likeliest(process: Process, final: Floats, far: Floats | float, deadline: Deadline) -> Values:
    """Where the goal is sure, the graph proves it, and the policy takes the fewest steps."""
    walk = replace(process, reward=np.full(len(process.owner), -1.0))
    quick = best_total(walk, np.where(final == 1, -far, -np.inf), 1.0, deadline)
    sure = np.isfinite(quick.value)
    rows = np.flatnonzero(~sure[process.owner])
    rest = best_total(process.only(rows), np.where(sure, 1.0, final), 1.0, deadline)
    policy = np.where(sure, quick.policy, np.append(rows, -1)[rest.policy])
    return Values(policy, *(np.clip(each, 0, 1) for each in rest[1:]))


def _backwards(
    process: Process, final: Floats, is_open: Flags, objective: Objective, deadline: Deadline
) -> tuple[list[Ints], Values]:
    """Backward induction. Its only error is rounding, which is bounded as it goes."""
    value = np.where(process.ends & ~is_open, final, 0.0)
    policies: list[Ints] = []
    policy, error = np.full(process.size, -1, np.int32), 0.0
    roundings = (3 + np.diff(process.moves.indptr).max(initial=0)) * 2.0**-52
    for _ in range(objective.horizon or 0):
        deadline.check()
        worth = process.reward + (
            objective.discount and objective.discount * process.moves.dot(value)
        )
        rows = process.best(worth)
        value, policy = final.copy(), np.full(process.size, -1, np.int32)
        value[process.owner[rows]], policy[process.owner[rows]] = worth[rows], rows
        policies.append(policy)
        error += roundings * np.abs(value[np.isfinite(value)]).max(initial=0)
    return policies[::-1], Values(policy, value, value - error, value + error)
