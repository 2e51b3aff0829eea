"""Find the best strategy, or the value of a given one."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Literal, get_args

from dtproblog.api.model import Model
from dtproblog.api.results import Alternative, AttributeValue, Evaluation, Solution
from dtproblog.decisions.constraints import Budget, Requirement
from dtproblog.decisions.objective import Objective
from dtproblog.decisions.problem import Part, Problem, Strategy, ground_problem
from dtproblog.decisions.search import Search, by_ordered_diagram
from dtproblog.errors import InfeasibleError, InputError, warn
from dtproblog.limits import DEFAULT_LIMITS, Deadline, Limits, Progress, paused_gc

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
    problem = _problem(model, limits, deadline, max_decisions)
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


class CompiledModel:
    """A model compiled once, to evaluate many strategies. Make one with `compile_model`."""

    def __init__(self, problem: Problem, limits: Limits, deadline: Deadline) -> None:
        self._problem = problem
        whole = replace(problem.whole, requirements=(), budgets=())
        self._objectives = [Objective(part, limits, deadline) for part in whole.parts()]

    @property
    def decisions(self) -> tuple[str, ...]:
        return tuple(name for names in self._problem.names.values() for name in names)

    def evaluate(self, strategy: Iterable[str] | Mapping[str, bool] = ()) -> Evaluation:
        """The value of taking the named decisions, or those that a mapping marks true."""
        return _evaluation(self._problem.whole, self._objectives, self._problem.strategy(strategy))


def compile_model(
    model: Model, *, time_limit: float | None = None, limits: Limits = DEFAULT_LIMITS
) -> CompiledModel:
    """Ground and compile once."""
    deadline = Deadline(time_limit)
    return CompiledModel(_problem(model, limits, deadline), limits, deadline)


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
    problem = _problem(model, limits, deadline)
    outcomes = problem.strategy(strategy)
    for budget in problem.whole.budgets:
        if budget.spent(outcomes) > budget.limit:
            warn(f"this strategy breaks {budget}", budget.place)
    whole = problem.whole.under(outcomes)
    return _evaluation(whole, [Objective(part, limits, deadline) for part in whole.parts()], {})


def _evaluation(whole: Part, objectives: list[Objective], strategy: Strategy) -> Evaluation:
    probability: dict[int, float] = {}
    for objective in objectives:
        found = objective.probabilities([strategy[choice] for choice in objective.decisions])
        if found is None:
            message = "the evidence is impossible under this strategy"
            raise InfeasibleError(message, objective.part.evidence[0].place)
        for target in objective.part.goals:
            probability[target.literal] = objective.probability(target.literal, found)
        for requirement in objective.requirements:
            if probability[requirement.target.literal] < requirement.floor:
                warn(f"this strategy breaks {requirement}", requirement.place)
    values = tuple(
        AttributeValue(literal=target.name, reward=reward, probability=p, share=p * reward + 0.0)
        for target, reward in whole.attributes
        for p in [probability[target.literal]]
    )
    return Evaluation(expected_utility=math.fsum(v.share for v in values), attributes=values)


def _problem(
    model: Model, limits: Limits, deadline: Deadline, max_decisions: int | None = None
) -> Problem:
    deadline.report("grounding")
    with paused_gc():
        problem = ground_problem(model._declarations(limits, deadline), max_decisions)
    if not problem.whole.attributes:
        hint = "Say what is good or bad, as in utility(dry, 60)."
        raise InputError(f"{model._name}: the program has no utility/2", hint=hint)
    return problem
