"""What is to be optimised. Inside the planner all is maximised, so a step is worth -1."""

from __future__ import annotations

from typing import NamedTuple

from dtproblog.cptl.definition import Definition
from dtproblog.errors import InputError

PROBABILITY, STEPS, REWARD = OBJECTIVES = ("goal-probability", "steps", "reward")
TOLERANCE = 1e-6
"""The gap between the bounds that counts as optimal; relative, for a value beyond 1."""


class Objective(NamedTuple):
    name: str
    horizon: int | None
    discount: float


def has_goal(theory: Definition) -> bool:
    return ("goal", 0) in theory.defined or ("goal", 0) in theory.changing


def objective_for(
    theory: Definition, name: str | None, horizon: int | None, discount: float
) -> Objective:
    """Unless it is named: reward, if steps pay or there is a discount; else goal probability."""
    if (horizon is not None and horizon < 0) or not 0 <= discount <= 1:
        raise InputError("expected horizon >= 0 and 0 <= discount <= 1")
    pays = any(outcome.rewards for outcome, _ in theory.outcomes())
    if name is None:
        if not pays and not has_goal(theory):
            hint = "Add goal :- Body. or reward(R) <- Body."
            raise InputError("there is neither a goal nor a reward to plan for", theory.place, hint)
        name = REWARD if pays or discount < 1 else PROBABILITY
    if name not in OBJECTIVES:
        raise InputError(f"unknown objective {name}", hint=f"Choose from {', '.join(OBJECTIVES)}.")
    if name != REWARD and not has_goal(theory):
        hint = "Add goal :- Body. or use --objective reward."
        raise InputError(f"the objective {name} needs a goal", theory.place, hint)
    if name != REWARD and discount < 1:
        hint = "Leave out --discount, or use --objective reward."
        raise InputError(f"the objective {name} takes no discount", hint=hint)
    if name == STEPS and horizon is not None:
        hint = "Leave out --horizon, or use --objective goal-probability."
        raise InputError("the objective steps takes no horizon", hint=hint)
    return Objective(name, horizon, discount)
