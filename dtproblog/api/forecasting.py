"""From sequences to what is not seen: the future, and hidden states."""

from __future__ import annotations

import math
import random
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from dtproblog.api.display import Displayed
from dtproblog.api.theories import Theory
from dtproblog.cptl.definition import bodies_of
from dtproblog.cptl.filtering import Filter
from dtproblog.cptl.policies import PolicyFunction, RulePolicy, at_random, by_function, read_policy
from dtproblog.cptl.prediction import check_whole, futures
from dtproblog.cptl.questions import Question
from dtproblog.cptl.sequences import Replay, read_sequences
from dtproblog.errors import InputError, warn
from dtproblog.files import Path, read_source
from dtproblog.inference.evidence import bits
from dtproblog.language.terms import signature
from dtproblog.limits import DEFAULT_LIMITS, Deadline, Limits, Progress, TimeLimitError
from dtproblog.noise import MASK, mix


@dataclass(frozen=True, kw_only=True)
class Prediction(Displayed):
    """Estimates from sampled futures, one for each sequence."""

    probabilities: tuple[float, ...]
    standard_errors: tuple[float, ...]
    samples: int
    """For each sequence."""
    interrupted: bool = False


@dataclass(frozen=True, kw_only=True)
class Belief:
    """What is known about one state, given the observations up to it."""

    sequence: int
    """Counted from 1."""
    step: int
    """Counted from 0."""
    probabilities: Mapping[str, float]
    """Of each query; without queries, of each hidden atom that may hold."""
    effective_sample_size: float


@dataclass(frozen=True, kw_only=True)
class Filtering(Displayed):
    beliefs: tuple[Belief, ...]
    log_likelihood: float
    """Of the observations, given each sequence's first state and its actions."""
    exact: bool
    """Whether the particles covered every possible state. If not, all figures are estimates."""
    interrupted: bool = False


def predict(
    theory: Theory,
    sequences: Path,
    query: str,
    *,
    steps: int = 1,
    within: bool = False,
    policy: Path | PolicyFunction = "random",
    samples: int = 10_000,
    seed: int = 0,
    time_limit: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Prediction:
    """How probable a query is `steps` steps after each sequence or, with `within`, after any.

    `policy` is `"random"`, a file of `policy/1` rules, or `function(state, actions)`.
    At `time_limit` or Ctrl-C, the finished samples count.
    """
    if steps < 1 or samples < 2:
        raise InputError("expected steps >= 1 and samples >= 2")
    deadline, question = Deadline(time_limit, progress), Question.read(query)
    rules = None if callable(policy) or policy == "random" else read_policy(read_source(policy))
    definition = theory._definition.remembering([question, *(bodies_of(rules) if rules else ())])
    episodes = read_sequences(read_source(sequences))
    replay = Replay(definition, episodes, limits, deadline)
    check_whole(replay, episodes)
    choose = RulePolicy(replay.dynamics, rules) if rules else at_random(replay.dynamics)
    if callable(policy):
        choose = by_function(replay.dynamics, policy)
    holds, key = question.test(replay.dynamics), mix(0, seed & MASK)
    streams = [
        futures(replay, episode, choose, holds, steps, within, mix(key, at))
        for at, episode in enumerate(episodes)
    ]
    hits, done, interrupted = [0] * len(streams), 0, False
    try:
        for results in zip(*streams):
            hits, done = [n + result for n, result in zip(hits, results)], done + 1
            if done == samples:
                break
            if deadline.is_watched():
                deadline.report(f"predicting: sample {done:,} of {samples:,}")
    except (TimeLimitError, KeyboardInterrupt) as stop:
        if done < 2:
            raise
        warn(f"stopped after {done:,} of {samples:,} samples")
        interrupted = isinstance(stop, KeyboardInterrupt)
    # A query that always or never held is not thereby certain, so count one sample against it.
    rates = [min(max(n, 1), done - 1) / done for n in hits]
    return Prediction(
        probabilities=tuple(n / done for n in hits),
        standard_errors=tuple(math.sqrt(p * (1 - p) / (done - 1)) for p in rates),
        samples=done,
        interrupted=interrupted,
    )


def filter_states(
    theory: Theory,
    sequences: Path,
    *,
    queries: Sequence[str] = (),
    particles: int = 1000,
    seed: int = 0,
    time_limit: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Filtering:
    """Track the hidden atoms of a theory through sequences of its observable ones.

    At `time_limit` or Ctrl-C, the beliefs so far are returned.
    """
    if particles < 1 or isinstance(queries, str):
        raise InputError("expected particles >= 1, and a list of queries")
    observable = theory._definition.observable
    if not observable:
        hint = "Say what is seen: :- observable(p/1)."
        raise InputError("nothing in this theory is observable", theory._definition.place, hint)
    deadline, questions = Deadline(time_limit, progress), list(map(Question.read, queries))
    episodes = read_sequences(read_source(sequences))
    replay = Replay(theory._definition.remembering(questions), episodes, limits, deadline)
    later = (pair for episode in episodes for m in episode[1:] for pair in m.atoms.items())
    if place := next((at for atom, at in later if signature(atom) not in observable), None):
        warn("after a first state, atoms that are not observable are ignored", place)
    tracker = Filter(replay, particles, random.Random(seed))
    tests = {text: question.test(replay.dynamics) for text, question in zip(queries, questions)}
    beliefs, totals, exact, interrupted = [], {}, True, False
    try:
        for number, episode in enumerate(episodes, 1):
            for step, posterior in enumerate(tracker.run(episode)):
                deadline.report(f"filtering: sequence {number:,}, step {step:,}")
                belief = Belief(
                    sequence=number,
                    step=step,
                    probabilities=_probabilities(tracker, posterior.states, tests),
                    effective_sample_size=float(posterior.effective_size),
                )
                beliefs.append(belief)
                totals[number], exact = posterior.log_likelihood, exact and posterior.is_exact
    except (TimeLimitError, KeyboardInterrupt) as stop:
        if not beliefs:
            raise
        warn(f"stopped after {len(beliefs):,} of {sum(map(len, episodes)):,} states")
        interrupted = isinstance(stop, KeyboardInterrupt)
    return Filtering(
        beliefs=tuple(beliefs),
        log_likelihood=math.fsum(totals.values()),
        exact=exact,
        interrupted=interrupted,
    )


def _probabilities(
    tracker: Filter, states: Mapping[int, float], tests: Mapping[str, Callable[[int], bool]]
) -> dict[str, float]:
    if tests:
        return {
            text: min(1.0, math.fsum(p for state, p in states.items() if holds(state)))
            for text, holds in tests.items()
        }
    atoms, hidden = tracker.dynamics.atoms, ~tracker.visible()
    totals: dict[int, float] = defaultdict(float)
    for state, p in states.items():
        for index in bits(state & hidden):
            totals[index] += p
    possible = sum(1 << index for index in totals)
    return {t: min(1.0, totals[i]) for t, i in zip(atoms.texts(possible), atoms.in_order(possible))}
