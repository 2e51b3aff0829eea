"""Find a strategy that meets the constraints, or say which of them cannot be met."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence

from dtproblog.circuits.compilers import is_possible
from dtproblog.decisions.branching import optimum
from dtproblog.decisions.constraints import Requirement
from dtproblog.decisions.greedy import Climber
from dtproblog.decisions.objective import Objective, Outcomes, Spending
from dtproblog.errors import InfeasibleError, listing
from dtproblog.inference.marginals import impossible
from dtproblog.limits import Limits

_Constraint = Requirement | Spending


def feasible_strategy(objective: Objective, limits: Limits) -> Outcomes:
    found = _any_feasible(objective)
    if found is None:
        raise _explain(objective, limits)
    return found


def _any_feasible(objective: Objective) -> Outcomes | None:
    if not objective.violation(objective.defaults()):
        return objective.defaults()
    found = Climber(objective).repair(objective.defaults())
    if found is not None:
        return found
    indifferent = _variant(objective, [*objective.requirements, *objective.spendings])
    best = optimum(indifferent)
    return best[1] if best else None


def _variant(objective: Objective, constraints: Sequence[_Constraint]) -> Objective:
    """The same circuits, with only these constraints and no rewards."""
    variant = copy.copy(objective)
    variant.constant, variant.rewards = 0.0, [0.0] * len(objective.goals)
    variant.requirements = [each for each in constraints if isinstance(each, Requirement)]
    variant.spendings = [each for each in constraints if isinstance(each, Spending)]
    return variant


def _explain(objective: Objective, limits: Limits) -> InfeasibleError:
    part = objective.part
    if part.evidence and not is_possible(objective.task, limits, objective.deadline):
        return impossible(objective.task, part.evidence, limits, objective.deadline)
    core: list[_Constraint] = [*objective.requirements, *objective.spendings]
    for constraint in core[:]:
        others = [each for each in core if each is not constraint]
        if _any_feasible(_variant(objective, others)) is None:
            core = others
    named = [each.budget if isinstance(each, Spending) else each for each in core]
    message = f"no strategy meets {named[0]}"
    if len(core) > 1:
        message += f" together with {listing([str(each) for each in named[1:]])}"
    if isinstance(core[0], Requirement):
        literal, best = core[0].target.literal, _variant(objective, core[1:])
        best.rewards[objective.goal_of[abs(literal)]] = math.copysign(1, literal)
        most, _ = optimum(best) or (0.0, None)
        message += f": the most that can be reached is {most + (literal < 0):.10g}"
    elif len(core) == 1:
        message += f": the least needed is {core[0].of([None] * len(objective.decisions)):.10g}"
        message += ", and the evidence may need more" * bool(objective.evidence_scope)
    return InfeasibleError(message, named[0].place)
