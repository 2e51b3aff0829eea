"""Solve and evaluate by sampling, where compiling is out of reach."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager, nullcontext
from typing import NamedTuple

import numpy as np

from dtproblog.decisions.problem import Part, Strategy
from dtproblog.decisions.sampled_search import SampledSearch
from dtproblog.errors import warn
from dtproblog.grounding.declarations import Target
from dtproblog.inference.evidence import EvidenceBlocks
from dtproblog.inference.marginals import Marginals
from dtproblog.limits import Deadline, Limits, TimeLimitError, paused_gc
from dtproblog.sampling.network import flatten
from dtproblog.sampling.sampler import Estimate, Sampler
from dtproblog.workers import cores, local_executor


class Sampling(NamedTuple):
    samples: int | None
    seed: int
    jobs: int | None
    executor: Executor | None


@contextmanager
def sampler_for(
    part: Part, sampling: Sampling, limits: Limits, deadline: Deadline
) -> Iterator[Sampler]:
    """Its goals are the part's goals and then its queries."""
    deadline.report("preparing to sample")
    goals = [target.literal for target in (*part.goals, *part.queries)]
    given = tuple(target.literal for target in _relevant_evidence(part, goals, limits, deadline))
    with paused_gc():
        net = flatten(
            part.program, part.decisions, goals, [a.reward for a in part.attributes], given
        )
    own = local_executor(sampling.jobs or cores(), threads=True)
    with nullcontext(sampling.executor) if sampling.executor else own as executor:
        yield Sampler(net, sampling.seed, executor, deadline)


def _relevant_evidence(
    part: Part, goals: Sequence[int], limits: Limits, deadline: Deadline
) -> list[Target]:
    """Evidence that shares nothing with the goals would only reject worlds: just check it."""
    if not part.evidence:
        return []
    evidence = EvidenceBlocks(part.program, part.evidence)
    touched = {block for goal in goals for block in evidence.touched_by(goal)}
    relevant = []
    for at, block in enumerate(evidence.blocks):
        own = part.program.restrict(target.literal for target in block)
        if at in touched or len(own.rules) > 50 or any(c.is_decision for c in own.choices):
            relevant += block
        else:
            Marginals(own, [], block, limits, deadline).probabilities()
    return relevant


def estimate(part: Part, sampling: Sampling, limits: Limits, deadline: Deadline) -> Estimate:
    """For a part whose decisions are all made."""
    with sampler_for(part, sampling, limits, deadline) as sampler:
        deadline.report("sampling")
        return sampler.estimate(np.zeros(0, np.int32), sampling.samples)


def solve_by_sampling(
    part: Part, sampling: Sampling, limits: Limits, deadline: Deadline
) -> tuple[Strategy, Estimate, bool]:
    """A good strategy, its value on worlds that the search never saw, and whether Ctrl-C came."""
    with paused_gc(), sampler_for(part, sampling, limits, deadline) as sampler:
        search, interrupted = SampledSearch(part, sampler), False
        try:
            with deadline.share(0.75):
                search.run(sampling.samples)
        except TimeLimitError:
            warn("the time limit was reached; this is the best strategy found by then")
        except KeyboardInterrupt:
            interrupted = True
        deadline.report("measuring on fresh worlds")
        sampler.workers.deadline = Deadline(0.5) if interrupted else deadline
        worlds = sampling.samples and max(sampling.samples, sampler.usual_worlds())
        found = sampler.estimate(search.best, worlds)
    return dict(zip(part.decisions, search.best.tolist())), found, interrupted


def single_changes(
    part: Part, strategy: Strategy, sampling: Sampling, limits: Limits, deadline: Deadline
) -> list[list[float]]:
    """What each outcome of each decision alone would change; NaN if it is too slow to try."""
    with paused_gc(), sampler_for(part, sampling, limits, deadline) as sampler:
        search = SampledSearch(part, sampler)
        search.best = np.array([strategy[choice] for choice in part.decisions], np.int32)
        changes = [[0.0] * choice.outcomes for choice in part.decisions]
        for (at, outcome, _, _), gain in zip(*search.neighbours(sampling.samples)):
            changes[at][outcome] = gain
    return changes
