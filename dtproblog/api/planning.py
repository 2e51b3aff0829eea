"""The best policy for a theory, a policy's exact value, and a theory as a decision program."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Literal, TypeAlias

from dtproblog.api.display import Displayed
from dtproblog.api.theories import Theory
from dtproblog.cptl.definition import bodies_of
from dtproblog.cptl.dynamics import Dynamics
from dtproblog.cptl.planning.objectives import PROBABILITY, STEPS, TOLERANCE, objective_for
from dtproblog.cptl.policies import Chooser, PolicyFunction, RulePolicy, by_function, read_policy
from dtproblog.cptl.schedules import read_schedule
from dtproblog.errors import InputError
from dtproblog.files import Path, read_source, write_text
from dtproblog.limits import DEFAULT_LIMITS, Deadline, Limits, Progress

ObjectiveName: TypeAlias = Literal["goal-probability", "steps", "reward"]


@dataclass(frozen=True, kw_only=True)
class Plan(Displayed):
    value: float
    status: str
    """`optimal` within `tolerance`; `feasible`, the policy's exact value; or `estimated`."""
    objective: str
    lower_bound: float | None
    """On the best policy's value, as is `upper_bound`; None where there is none."""
    upper_bound: float | None
    tolerance: float
    """How far apart the bounds of an optimal plan may be; relative, for a value beyond 1."""
    method: str
    states: int
    interrupted: bool = False
    _text: Callable[[], str] = field(repr=False, compare=False)

    def write_policy(self, path: Path) -> None:
        """Write a policy file for `simulate`."""
        write_text(path, self._text())


@dataclass(frozen=True, kw_only=True)
class PolicyValue(Displayed):
    value: float
    error_bound: float | None
    """How far rounding can have moved the value; None if that is not known."""
    objective: str
    states: int


def plan(
    theory: Theory,
    *,
    objective: ObjectiveName | None = None,
    horizon: int | None = None,
    discount: float = 1.0,
    method: Literal["auto", "iteration", "search"] = "auto",
    time_limit: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Plan:
    """Find the best policy; at `time_limit` or Ctrl-C, the best so far.

    The default objective is reward if steps pay or there is a discount, else goal probability.
    """
    deadline = Deadline(time_limit, progress)
    aim = objective_for(theory._definition, objective, horizon, discount)
    if method not in ("auto", "iteration", "search"):
        raise InputError(f"unknown method {method}", hint="Choose from auto, iteration, search.")
    from dtproblog.cptl.planning.planner import Planner
    from dtproblog.cptl.planning.writing import policy_text

    answer = Planner(theory._definition, aim, limits, deadline).run(method)
    lower, upper = answer.lower, answer.upper
    if aim.name == PROBABILITY:
        lower, upper = max(lower, 0.0), min(upper, 1.0)
    value = min(max(answer.solved.value, lower), upper)
    if aim.name == STEPS:
        value, lower, upper = -value, -upper, -lower
    terms = [f"horizon {horizon}"] * (horizon is not None)
    terms += [f"discount {discount}"] * (discount < 1)
    heading = f"A policy for {', '.join([aim.name, *terms])}: {value + 0.0:.10g} ({answer.status})."
    return Plan(
        value=value + 0.0,
        status=answer.status,
        objective=aim.name,
        lower_bound=_finite(lower),
        upper_bound=_finite(upper),
        tolerance=TOLERANCE,
        method=answer.method,
        states=answer.states,
        interrupted=answer.interrupted,
        _text=partial(policy_text, answer, heading, horizon is not None),
    )


def policy_value(
    theory: Theory,
    policy: Path | PolicyFunction,
    *,
    objective: ObjectiveName | None = None,
    horizon: int | None = None,
    discount: float = 1.0,
    time_limit: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> PolicyValue:
    """The exact value of a policy file, a solved schedule, or a function without chance in it."""
    deadline, definition = Deadline(time_limit, progress), theory._definition
    aim = objective_for(definition, objective, horizon, discount)
    if policy in ("random", "online"):
        raise InputError(f"the policy {policy} has no exact value", hint="Use simulate.")
    choose: Chooser
    is_schedule = by_step = False
    if callable(policy):
        dynamics = Dynamics(definition, limits, deadline)
        choose = by_function(dynamics, policy)
    elif (source := read_source(policy)).text.lstrip()[:1] == "{":
        dynamics = Dynamics(definition, limits, deadline)
        choose, is_schedule = read_schedule(source).chooser(dynamics), True
    else:
        program = read_policy(source)
        dynamics = Dynamics(definition.remembering(bodies_of(program)), limits, deadline)
        choose = rules = RulePolicy(dynamics, program)
        by_step = ("step", 1) in rules.extras
    if horizon is None and (is_schedule or by_step):
        raise InputError("this policy depends on the step", hint="Give --horizon H.")
    from dtproblog.cptl.planning.evaluation import worth_of

    value, error, states = worth_of(dynamics, choose, aim, is_schedule)
    value = -value if aim.name == STEPS else value
    return PolicyValue(
        value=value + 0.0, error_bound=_finite(error), objective=aim.name, states=states
    )


def unroll(
    theory: Theory,
    *,
    horizon: int,
    discount: float = 1.0,
    time_limit: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> str:
    """The text of a decision program whose best strategy is the best fixed plan.

    Its decisions are `do(Step, Action)`, and its expected utility is the expected reward.
    """
    if horizon < 1 or not 0 <= discount <= 1:
        raise InputError("expected horizon >= 1 and 0 <= discount <= 1")
    from dtproblog.cptl.unrolling import unrolled

    return unrolled(Dynamics(theory._definition, limits, Deadline(time_limit)), horizon, discount)


def _finite(value: float) -> float | None:
    # The margin for rounding around a value of exactly 0 says nothing.
    return (abs(value) > 1e-200) * value + 0.0 if math.isfinite(value) else None
