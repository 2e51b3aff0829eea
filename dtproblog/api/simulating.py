"""Estimate what policies are worth by running episodes."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import dataclass
from typing import BinaryIO, TypeAlias

from dtproblog.api.display import Displayed
from dtproblog.api.theories import Theory
from dtproblog.cptl.planning.online import Online
from dtproblog.cptl.policies import PolicyFunction, read_policy
from dtproblog.cptl.schedules import Schedule, read_schedule
from dtproblog.cptl.simulation import Episode, Experiment, Round, rounds_of, spread_rounds
from dtproblog.errors import InputError, warn
from dtproblog.files import Path, atomic_output, read_source
from dtproblog.language.program import Program
from dtproblog.limits import DEFAULT_LIMITS, Deadline, Limits, Progress, TimeLimitError
from dtproblog.workers import local_executor

PolicyLike: TypeAlias = Path | PolicyFunction


@dataclass(frozen=True, kw_only=True)
class Simulation(Displayed):
    policy: str
    mean_reward: float
    """Discounted, with the goal reward."""
    standard_error: float | None
    """None after a single episode."""
    goal_rate: float
    mean_length: float
    episodes: int
    steps: int
    """In all episodes together."""
    gave_up: int
    """Episodes that ended because the policy named no applicable action."""
    cumulative: tuple[tuple[float, float], ...] = ()
    """With `over_time`, the mean reward and its standard error after 0, 1, 2, ... steps."""
    interrupted: bool = False


@dataclass(frozen=True, kw_only=True)
class Difference:
    """How much more a policy earns than the baseline, on the same random numbers."""

    policy: str
    baseline: str
    mean: float
    standard_error: float | None


@dataclass(frozen=True, kw_only=True)
class Comparison(Displayed):
    simulations: tuple[Simulation, ...]
    differences: tuple[Difference, ...]
    """Each later policy against each earlier one."""


def simulate(
    theory: Theory,
    policy: PolicyLike = "random",
    *,
    horizon: int = 100,
    episodes: int = 1000,
    discount: float = 1.0,
    seed: int = 0,
    trace: Path | None = None,
    over_time: bool = False,
    jobs: int = 1,
    executor: Executor | None = None,
    time_limit: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Simulation:
    """Run one policy: `"random"`, `"online"`, a file, or `function(state, actions)`.

    The file holds `policy/1` rules, or the JSON solution of an unrolled theory.
    `trace` names a sequence file to write. At `time_limit` or Ctrl-C, the finished episodes count.
    Episodes run in `jobs` processes or on `executor`, with the same result.
    """
    return compare(
        theory,
        [policy],
        horizon=horizon,
        episodes=episodes,
        discount=discount,
        seed=seed,
        trace=trace,
        over_time=over_time,
        jobs=jobs,
        executor=executor,
        time_limit=time_limit,
        limits=limits,
        progress=progress,
    ).simulations[0]


def compare(
    theory: Theory,
    policies: Sequence[PolicyLike],
    *,
    horizon: int = 100,
    episodes: int = 1000,
    discount: float = 1.0,
    seed: int = 0,
    trace: Path | None = None,
    over_time: bool = False,
    jobs: int = 1,
    executor: Executor | None = None,
    time_limit: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Comparison:
    """Run several policies on common random numbers, which makes their differences precise."""
    if horizon < 0 or min(episodes, jobs) < 1 or not 0 <= discount <= 1 or not policies:
        raise InputError("expected a policy, horizon >= 0, episodes and jobs >= 1, discount 0 to 1")
    deadline = Deadline(time_limit, progress)
    names = [_name(policy) for policy in policies]
    experiments = [
        Experiment(
            theory._definition,
            _read(p),
            horizon,
            discount,
            seed,
            limits,
            trace is not None,
            over_time,
        )
        for p in policies
    ]
    with ExitStack() as stack:
        stream = None if trace is None else stack.enter_context(atomic_output(trace))
        if executor is None and jobs == 1:
            played = rounds_of(experiments, range(episodes), deadline)
        else:
            executor = executor or stack.enter_context(local_executor(jobs, threads=False))
            played = spread_rounds(experiments, episodes, executor, deadline)
        stack.callback(played.close)
        rounds, interrupted = _run(played, episodes, deadline, stream)
    runs = list(zip(*rounds))
    differences = [
        Difference(policy=names[j], baseline=names[i], mean=mean, standard_error=error)
        for j in range(len(runs))
        for i in range(j)
        for mean, error in [_estimate([b.reward - a.reward for a, b in zip(runs[i], runs[j])])]
    ]
    simulations = [_summary(name, run, interrupted) for name, run in zip(names, runs)]
    return Comparison(simulations=tuple(simulations), differences=tuple(differences))


def _name(policy: PolicyLike) -> str:
    return getattr(policy, "__name__", "function") if callable(policy) else os.fspath(policy)


def _read(policy: PolicyLike) -> Program | Schedule | Online | PolicyFunction | None:
    if callable(policy):
        return policy
    if policy in ("random", "online"):
        return Online() if policy == "online" else None
    source = read_source(policy)
    return read_schedule(source) if source.text.lstrip()[:1] == "{" else read_policy(source)


def _run(
    source: Iterable[Round], episodes: int, deadline: Deadline, trace: BinaryIO | None
) -> tuple[list[Round], bool]:
    rounds: list[Round] = []
    try:
        for played in source:
            if trace is not None:
                text = "===\n".join(episode.trace for episode in played)
                trace.write((("===\n" if rounds else "") + text).encode())
                played = tuple(episode._replace(trace="") for episode in played)
            rounds.append(played)
            if not len(rounds) & 15 or len(rounds) < 100:
                deadline.report(f"simulating: episode {len(rounds):,} of {episodes:,}")
    except (TimeLimitError, KeyboardInterrupt) as stop:
        if not rounds:
            raise
        warn(f"stopped after {len(rounds):,} of {episodes:,} episodes")
        return rounds, isinstance(stop, KeyboardInterrupt)
    return rounds, False


def _estimate(values: Sequence[float]) -> tuple[float, float | None]:
    count, mean = len(values), math.fsum(values) / len(values)
    squares = math.fsum((value - mean) ** 2 for value in values)
    return mean, math.sqrt(squares / (count - 1) / count) if count > 1 else None


def _over_time(run: Sequence[Episode]) -> Iterator[tuple[float, float]]:
    for step in range(max(len(episode.totals) for episode in run)):
        mean, error = _estimate([e.totals[step] if step < e.steps else e.reward for e in run])
        yield mean, error or 0.0


def _summary(name: str, run: Sequence[Episode], interrupted: bool) -> Simulation:
    mean, error = _estimate([episode.reward for episode in run])
    steps = sum(episode.steps for episode in run)
    gave_up = sum(episode.gave_up for episode in run)
    if gave_up:
        warn(f"{name} named no applicable action in {gave_up:,} episodes, which ended there")
    return Simulation(
        policy=name,
        mean_reward=mean,
        standard_error=error,
        goal_rate=sum(episode.reached_goal for episode in run) / len(run),
        mean_length=steps / len(run),
        episodes=len(run),
        steps=steps,
        gave_up=gave_up,
        cumulative=tuple(_over_time(run)),
        interrupted=interrupted,
    )
