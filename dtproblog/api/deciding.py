"""Find the best strategy, or the value of a given one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Literal, get_args

from dtproblog.api.model import Model
from dtproblog.api.results import Alternative, Evaluation, Solution, evaluation
from dtproblog.decisions.constraints import Budget, Requirement
from dtproblog.decisions.problem import Part
from dtproblog.decisions.search import Search, by_ordered_diagram
from dtproblog.errors import InputError, warn
from dtproblog.inference.marginals import Marginals
from dtproblog.limits import DEFAULT_LIMITS, Deadline, Limits, Progress

Method = Literal["auto", "exact", "add", "greedy"]
METHODS: tuple[Method, ...] = get_args(Method)


def solve(
    model: Model,
    *,
    method: Method = "auto",
    max_decisions: int | None = None,
    top: int = 1,
    seed: int = 0,
    time_limit: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Solution:
    """The strategy of highest expected utility, and with `top` the next best too.

    At `time_limit` seconds or Ctrl-C, the best strategy so far, with status `feasible`.
    """
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}", hint=f"Use one of {', '.join(METHODS)}.")
    if top < 1 or (max_decisions or 0) < 0:
        raise InputError("expected top >= 1 and max_decisions >= 0")
    deadline = Deadline(time_limit, progress)
    problem = model._problem(limits, deadline, max_decisions)
    method = "exact" if method == "auto" else method
    _refuse_unsupported(problem.whole, method, top)
    using = [by_ordered_diagram] if method == "add" else None
    found = Search(problem.whole, top, limits, deadline, using).run(method, seed)
    best, *others = (
        Alternative(strategy=problem.named(strategy), expected_utility=value)
        for value, strategy in found.ranked
    )
    return Solution(
        strategy=best.strategy,
        expected_utility=best.expected_utility,
        status="optimal" if found.is_proved else "feasible",
        method=method,
        upper_bound=found.upper_bound,
        alternatives=tuple(others),
        interrupted=found.interrupted,
    )


def _refuse_unsupported(whole: Part, method: str, top: int) -> None:
    hint = "Use --method exact."
    if top > 1 and method != "exact":
        raise InputError(f"--method {method} does not support --top", hint=hint)
    for constraint in (*whole.budgets, *whole.requirements) if method == "add" else ():
        assert isinstance(constraint, Budget | Requirement)
        raise InputError(f"--method add does not support {constraint}", constraint.place, hint)


def evaluate(
    model: Model,
    strategy: Iterable[str] | Mapping[str, bool] = (),
    *,
    time_limit: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Evaluation:
    """The expected utility of one strategy, attribute by attribute.

    A strategy that breaks a budget or a requirement gets its value too, and a warning.
    """
    deadline = Deadline(time_limit)
    problem = model._problem(limits, deadline)
    outcomes = problem.strategy(strategy)
    for budget in problem.whole.budgets:
        if budget.spent(outcomes) > budget.limit:
            warn(f"this strategy breaks {budget}", budget.place)
    whole = problem.whole.under(outcomes)
    literals = [target.literal for target in whole.goals]
    found = Marginals(whole.program, literals, whole.evidence, limits, deadline).probabilities()
    for requirement in whole.requirements:
        if found[requirement.target.literal] < requirement.floor:
            warn(f"this strategy breaks {requirement}", requirement.place)
    return evaluation(whole.attributes, found)
