"""Find the best strategy, or the value of a given one."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Literal, get_args

from dtproblog.api.model import Model
from dtproblog.api.results import AttributeValue, Evaluation, Solution
from dtproblog.decisions.objective import Objective
from dtproblog.decisions.problem import Problem, ground_problem
from dtproblog.decisions.search import search
from dtproblog.errors import InfeasibleError, InputError
from dtproblog.limits import DEFAULT_LIMITS, Deadline, Limits, paused_gc

Method = Literal["auto", "add", "greedy"]
METHODS: tuple[Method, ...] = get_args(Method)


def solve(
    model: Model,
    *,
    method: Method = "auto",
    seed: int = 0,
    time_limit: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Solution:
    """The strategy of highest expected utility.

    At `time_limit` seconds or Ctrl-C, the best strategy so far, with status `feasible`.
    """
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}", hint=f"Use one of {', '.join(METHODS)}.")
    deadline = Deadline(time_limit)
    problem = _problem(model, limits, deadline)
    method = "add" if method == "auto" else method
    found = search(problem, method, seed, limits, deadline)
    return Solution(
        strategy=problem.named(found.strategy),
        expected_utility=found.value,
        status="optimal" if found.is_proved else "feasible",
        method=method,
        upper_bound=found.upper_bound,
        interrupted=found.interrupted,
    )


class CompiledModel:
    """A model compiled once, to evaluate many strategies. Make one with `compile_model`."""

    def __init__(self, problem: Problem, limits: Limits, deadline: Deadline) -> None:
        self._problem = problem
        self._objectives = [Objective(part, limits, deadline) for part in problem.parts()]

    @property
    def decisions(self) -> tuple[str, ...]:
        return tuple(name for names in self._problem.names.values() for name in names)

    def evaluate(self, strategy: Iterable[str] | Mapping[str, bool] = ()) -> Evaluation:
        """The value of taking the named decisions, or those that a mapping marks true."""
        outcomes = self._problem.strategy(strategy)
        probability: dict[int, float] = {}
        for objective in self._objectives:
            found = objective.probabilities([outcomes[choice] for choice in objective.decisions])
            if found is None:
                message = "this strategy makes the evidence impossible"
                raise InfeasibleError(message, objective.part.evidence[0].place)
            probability.update(zip(map(id, objective.part.attributes), found))
        values = tuple(
            AttributeValue(
                literal=a.target.name, reward=a.reward, probability=p, share=p * a.reward + 0.0
            )
            for a in self._problem.attributes
            for p in [probability[id(a)]]
        )
        return Evaluation(expected_utility=math.fsum(v.share for v in values), attributes=values)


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
    """The expected utility of one strategy, attribute by attribute."""
    return compile_model(model, time_limit=time_limit, limits=limits).evaluate(strategy)


def _problem(model: Model, limits: Limits, deadline: Deadline) -> Problem:
    with paused_gc():
        problem = ground_problem(model._declarations(limits, deadline))
    if not problem.attributes:
        hint = "Say what is good or bad, as in utility(dry, 60)."
        raise InputError(f"{model._name}: the program has no utility/2", hint=hint)
    return problem
