"""Find the best strategy, or the value of a given one."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, get_args

from dtproblog.api.methods import INFERENCE, Inference, check_options, if_it_compiles, probabilities
from dtproblog.api.model import Model
from dtproblog.api.results import Alternative, Evaluation, Solution, evaluation
from dtproblog.decisions.constraints import Budget, Requirement
from dtproblog.decisions.problem import Part, Problem
from dtproblog.decisions.search import Found, Search, by_ordered_diagram
from dtproblog.errors import InputError, warn
from dtproblog.limits import DEFAULT_LIMITS, Deadline, Limits, Progress

if TYPE_CHECKING:
    from concurrent.futures import Executor

Method = Literal["auto", "exact", "add", "greedy", "sample"]
METHODS: tuple[Method, ...] = get_args(Method)

_PATIENCE = 6_000_000_000
"""Operations, one or two minutes' worth, after which `auto` settles for a bound."""


def solve(
    model: Model,
    *,
    method: Method = "auto",
    max_decisions: int | None = None,
    top: int = 1,
    k_best: int | None = None,
    samples: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    executor: Executor | None = None,
    time_limit: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Solution:
    """The strategy of highest expected utility, and with `top` the next best too.

    At `time_limit` seconds or Ctrl-C, the best strategy so far. Sampling runs on `jobs` threads,
    by default one for each core, or on `executor`; the result is the same.
    """
    check_options(method, METHODS, top=top, k_best=k_best, samples=samples, jobs=jobs)
    if (max_decisions or 0) < 0:
        raise InputError("max_decisions cannot be negative")
    deadline = Deadline(time_limit, progress)
    problem = model._problem(limits, deadline, max_decisions)
    whole = problem.whole
    if k_best and method == "auto":
        method = "greedy"
    if refusal := _unsupported(whole, method, top, k_best):
        raise refusal
    if k_best:
        from dtproblog.inference.k_best import k_best as with_best_proofs

        literals = [target.literal for target in whole.targets]
        whole = whole.on(*with_best_proofs(whole.program, literals, k_best, deadline))
    found = None if method == "sample" else _search(whole, method, top, seed, limits, deadline)
    if found is not None:
        solution = _solution(problem, found, "exact" if method == "auto" else method)
        approximate = replace(solution, status="estimated", upper_bound=None, standard_error=None)
        return approximate if k_best else solution
    from dtproblog.decisions.sampled import Sampling, solve_by_sampling

    sampling = Sampling(samples, seed, jobs, executor)
    strategy, estimate, interrupted = solve_by_sampling(whole, sampling, limits, deadline)
    return Solution(
        strategy=problem.named(strategy),
        expected_utility=estimate.mean,
        status="estimated",
        method="sample",
        upper_bound=None,
        standard_error=estimate.standard_error,
        interrupted=interrupted,
    )


def _search(
    whole: Part, method: Method, top: int, seed: int, limits: Limits, deadline: Deadline
) -> Found | None:
    """None if `auto` had better sample."""
    using = [by_ordered_diagram] if method == "add" else None
    if method != "auto":
        return Search(whole, top, limits, deadline, using).run(method, seed)

    def compiled() -> tuple[Search, BaseException | None]:
        search = Search(whole, top, limits, deadline)
        try:
            search.compile(hasty=True)
        except KeyboardInterrupt as stop:
            return search, stop
        return search, None

    if _unsupported(whole, "sample", top, None):
        search, stop = Search(whole, top, limits, deadline), None
    elif attempt := if_it_compiles(whole, deadline, compiled):
        search, stop = attempt
    else:
        return None
    search.patience = _PATIENCE if deadline.remaining() == math.inf else math.inf
    return search.run("exact", seed, stop)


def _solution(problem: Problem, found: Found, method: str) -> Solution:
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


def _unsupported(whole: Part, method: str, top: int, k_best: int | None) -> InputError | None:
    refused: list[Budget | Requirement] = []
    refused += whole.budgets if method == "add" else ()
    refused += whole.requirements if method in ("add", "sample") or k_best else ()
    who, hint = "--k-best" if k_best else f"--method {method}", "Use --method exact."
    if top > 1 and method not in ("auto", "exact"):
        return InputError(f"--method {method} does not support --top", hint=hint)
    if k_best and method == "sample":
        return InputError("--method sample does not support --k-best", hint="Use --method greedy.")
    if k_best and whole.evidence:
        hint = "A few proofs of the evidence say little about it. Use --method sample."
        return InputError("--k-best does not support evidence", whole.evidence[0].place, hint)
    if refused:
        return InputError(f"{who} does not support {refused[0]}", refused[0].place, hint)
    return None


def evaluate(
    model: Model,
    strategy: Iterable[str] | Mapping[str, bool] = (),
    *,
    method: Inference = "auto",
    samples: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    executor: Executor | None = None,
    time_limit: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Evaluation:
    """The expected utility of one strategy, attribute by attribute.

    A strategy that breaks a budget or a requirement gets its value too, and a warning.
    """
    check_options(method, INFERENCE, samples=samples, jobs=jobs)
    deadline = Deadline(time_limit)
    problem = model._problem(limits, deadline)
    outcomes = problem.strategy(strategy)
    for budget in problem.whole.budgets:
        if budget.spent(outcomes) > budget.limit:
            warn(f"this strategy breaks {budget}", budget.place)
    whole = problem.whole.under(outcomes)
    found = probabilities(whole, method, (samples, seed, jobs, executor), limits, deadline)
    for requirement in whole.requirements:
        if found.probabilities[requirement.target.literal] < requirement.floor:
            warn(f"this strategy breaks {requirement}", requirement.place)
    result = evaluation(whole.attributes, found.probabilities)
    if found.worlds:
        return replace(result, standard_error=found.standard_error, method="sample")
    return result
