"""Run a method on each independent part, and keep the best found if it is cut short."""

from __future__ import annotations

import math
import random
from typing import NamedTuple

from dtproblog.decisions.add_solver import solve_by_add
from dtproblog.decisions.greedy import climb
from dtproblog.decisions.objective import Objective
from dtproblog.decisions.problem import Problem, Strategy
from dtproblog.errors import LimitError, warn
from dtproblog.limits import Deadline, Limits


class Found(NamedTuple):
    strategy: Strategy
    value: float
    upper_bound: float | None
    is_proved: bool
    interrupted: bool


def search(problem: Problem, method: str, seed: int, limits: Limits, deadline: Deadline) -> Found:
    objectives = [Objective(part, limits, deadline) for part in problem.parts()]
    best = {objective: objective.feasible_start() for objective in objectives}
    unproved = [objective for objective in objectives if objective.decisions]
    rng, interrupted = random.Random(seed), False
    try:
        for objective in unproved:
            for outcomes in climb(objective, rng, deadline):
                best[objective] = outcomes
        while unproved and method == "add":
            objective = unproved[-1]
            known = objective.value(best[objective])
            best[objective] = solve_by_add(objective, known, limits, deadline)
            unproved.pop()
    except LimitError:
        warn("a limit ended the search; this is the best strategy found by then")
    except KeyboardInterrupt:
        interrupted = True
    best = {objective: objective.without_idle(outcomes) for objective, outcomes in best.items()}
    value = math.fsum(objective.value(outcomes) for objective, outcomes in best.items())
    strategy = {
        choice: outcome
        for objective, outcomes in best.items()
        for choice, outcome in zip(objective.decisions, outcomes)
    }
    return Found(strategy, value, None if unproved else value, not unproved, interrupted)
