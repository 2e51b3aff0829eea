"""Probabilities, most probable explanations, samples, and the ground program itself."""

from __future__ import annotations

import math
import random
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, TypeAlias

from dtproblog.api.display import Displayed
from dtproblog.api.methods import INFERENCE, Inference, check_options, probabilities
from dtproblog.api.model import Model
from dtproblog.api.results import Probabilities, query_results
from dtproblog.decisions.listing import listing
from dtproblog.decisions.problem import Part, Problem, ground_problem, ground_questions
from dtproblog.errors import InputError, warn
from dtproblog.grounding.declarations import decision_names
from dtproblog.grounding.ground_program import FALSE, Choice
from dtproblog.inference.joint_map import joint_map
from dtproblog.inference.worlds import Worlds
from dtproblog.language.terms import is_ground
from dtproblog.limits import DEFAULT_LIMITS, Deadline, Limits, TimeLimitError, paused_gc

if TYPE_CHECKING:
    from concurrent.futures import Executor

Taken: TypeAlias = Iterable[str] | Mapping[str, bool] | None


@dataclass(frozen=True, kw_only=True)
class Assignment(Displayed):
    assignment: Mapping[str, bool]
    probability: float
    """Given the evidence."""
    log_probability: float
    """The same, for when it is too small for a float."""
    status: Literal["optimal", "feasible"] = "optimal"
    """`feasible` if the search was stopped: a more probable assignment may exist."""
    interrupted: bool = False


class Samples(tuple[dict[str, bool], ...]):
    interrupted = False
    """Whether Ctrl-C made them fewer than were asked for."""


def query(
    model: Model,
    strategy: Taken = None,
    *,
    method: Inference = "auto",
    samples: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    executor: Executor | None = None,
    time_limit: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Probabilities:
    """The probability of each `query/1` given the evidence, with the named decisions taken."""
    check_options(method, INFERENCE, samples=samples, jobs=jobs)
    deadline = Deadline(time_limit)
    part = _questions(model, strategy, limits, deadline)
    found = probabilities(part, method, (samples, seed, jobs, executor), limits, deadline)
    result = query_results(part.queries, found.probabilities)
    if not found.worlds:
        return result
    # Half a world either way, so that an atom that was never seen does not look certain.
    count = found.worlds + 1
    shares = {name: (p * found.worlds + 0.5) / count for name, p in result.probabilities.items()}
    errors = {name: math.sqrt(p * (1 - p) / count) for name, p in shares.items()}
    return replace(result, standard_errors=errors, method="sample")


def mpe(
    model: Model,
    strategy: Taken = None,
    *,
    time_limit: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Assignment:
    """The most probable outcome of all the chances on which the evidence and the queries depend."""
    deadline = Deadline(time_limit)
    part = _questions(model, strategy, limits, deadline, need_queries=False)
    outcomes, log_probability = Worlds(
        part.program, part.evidence, limits, deadline
    ).most_probable()
    true = part.program.model(outcomes.__getitem__)
    queried = {target.name: target.literal for target in part.queries}
    choices = sorted(outcomes, key=lambda choice: (choice.template.place.offset, choice.atoms[0]))

    def is_ambiguous(choice: Choice, name: str, atom: int) -> bool:
        return not choice.template.is_fact or queried.get(name, atom) != atom

    assignment = {}
    for choice, names in zip(choices, decision_names(choices, part.program.names, is_ambiguous)):
        assignment.update({name: at == outcomes[choice] for at, name in enumerate(names)})
    assignment.update({name: (abs(x) in true) == (x > 0) for name, x in queried.items()})
    return _assignment(assignment, log_probability)


def map_assignment(
    model: Model,
    strategy: Taken = None,
    *,
    time_limit: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Assignment:
    """The most probable values of the queried atoms together, given the evidence.

    At `time_limit` or Ctrl-C, the best values so far are returned.
    """
    deadline = Deadline(time_limit)
    part = _questions(model, strategy, limits, deadline)
    log_evidence = Worlds(part.program, part.evidence, limits, deadline).log_evidence
    true, joint, stop = joint_map(part.program, part.queries, part.evidence, limits, deadline)
    assignment = {t.name: (abs(t.literal) in true) == (t.literal > 0) for t in part.queries}
    result = _assignment(assignment, min(0.0, joint - log_evidence))
    if stop is None:
        return result
    return replace(result, status="feasible", interrupted=isinstance(stop, KeyboardInterrupt))


def _assignment(assignment: dict[str, bool], log: float) -> Assignment:
    return Assignment(assignment=assignment, probability=math.exp(log), log_probability=log)


def sample(
    model: Model,
    strategy: Taken = None,
    *,
    samples: int = 1,
    seed: int = 0,
    time_limit: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Samples:
    """The values of the queried atoms in independent worlds, drawn given the evidence."""
    deadline = Deadline(time_limit)
    part = _questions(model, strategy, limits, deadline)
    worlds = Worlds(part.program, part.evidence, limits, deadline).samples(random.Random(seed))
    # A query such as p(_) that has no instance names no atom.
    queried = {t.name: t.literal for t in part.queries if t.literal != FALSE or is_ground(t.term)}
    interrupted = False
    drawn = []
    try:
        for _, true in zip(range(samples), worlds):
            drawn.append({name: (abs(x) in true) == (x > 0) for name, x in queried.items()})
            deadline.check()
    except (TimeLimitError, KeyboardInterrupt) as stop:
        if not drawn:
            raise
        interrupted = isinstance(stop, KeyboardInterrupt)
        warn(f"stopped after {len(drawn):,} of {samples:,} samples")
    result = Samples(drawn)
    result.interrupted = interrupted
    return result


def ground(
    model: Model, *, time_limit: float | None = None, limits: Limits = DEFAULT_LIMITS
) -> str:
    """The part of the program that its declarations need, without variables."""
    with paused_gc():
        deciding = model._has(("utility", 2))
        declarations = model._declarations(limits, Deadline(time_limit), deciding)
        problem = ground_problem(declarations, with_queries=True)
        if not problem.whole.targets:
            raise InputError(f"{model._name}: the program has no query/1, evidence or utility/2")
        return "".join(f"{line}\n" for line in listing(problem))


def _questions(
    model: Model, strategy: Taken, limits: Limits, deadline: Deadline, need_queries: bool = True
) -> Part:
    if need_queries and not model._has(("query", 1)):
        hint = "Say what to compute, as in query(dry)."
        raise InputError(f"{model._name}: the program has no query/1", hint=hint)
    with paused_gc():
        # Without utilities, decision/1 may be an ordinary predicate of the user's.
        deciding = strategy is not None or model._has(("utility", 2))
        problem = ground_questions(
            model._declarations(limits, deadline, deciding), not need_queries
        )
        if need_queries and not problem.whole.queries:
            warn(f"{model._name}: no body of query/1 holds, so nothing is asked")
        return _decided(problem, strategy)


def _decided(problem: Problem, strategy: Taken) -> Part:
    whole = problem.whole
    relevant = [choice for choice in whole.program.choices if choice.is_decision]
    outcomes = problem.strategy(strategy or (), relevant)
    if relevant and strategy is None:
        message = "no decision is taken; name them with --take or --strategy"
        warn(message, relevant[0].template.place)
    return whole.under(outcomes) if relevant else whole
