"""Whole worlds given the evidence: the most probable one, and exact samples."""

from __future__ import annotations

import math
import random
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property

from dtproblog.circuits import bdd, compilers
from dtproblog.circuits.circuit import Task, log
from dtproblog.circuits.diagram import Diagram, DiagramCircuit
from dtproblog.circuits.reach import is_out_of_reach
from dtproblog.circuits.sweep import sweep
from dtproblog.errors import LimitError
from dtproblog.grounding.declarations import Target
from dtproblog.grounding.ground_program import Choice, GroundProgram
from dtproblog.inference.evidence import EvidenceBlocks
from dtproblog.inference.marginals import impossible, make_task
from dtproblog.limits import Deadline, Limits

_TRIAL_WORK = 3_000_000


def evidence_diagram(
    task: Task, limits: Limits, deadline: Deadline, hasty: bool = False
) -> Diagram:
    """The diagram whose one root is all of `given`. If `hasty`, give up within seconds."""
    if small := bdd.small_diagram(task, bdd.variable_orders(task), bdd.SMALL, deadline):
        return small
    swept = sweep(task, task.given, [], compilers.sweep_work(limits), deadline)
    return swept.diagram if swept else bdd.large_diagram(task, limits, deadline, sift=not hasty)


class _Block:
    """Evidence that shares no chance with the rest, compiled."""

    def __init__(
        self,
        task: Task,
        evidence: list[Target],
        limits: Limits,
        deadline: Deadline,
        hasty: bool = False,
    ) -> None:
        self.encoding, self.weights = task.encoding, task.encoding.weights()
        self.diagram = evidence_diagram(task, limits, deadline, hasty)
        self.logs = DiagramCircuit(self.diagram).node_logs(self.weights)
        self.log_probability = self.logs[self.diagram.roots[0]]
        if self.log_probability == -math.inf:
            raise impossible(task, evidence, limits, deadline)

    def most_probable(self) -> dict[Choice, int]:
        # Each branch weighs its best outcome against the best of both, so a skipped test costs 0.
        loss: dict[int, tuple[float, float]] = {}
        for choice in self.encoding.first:
            for v, first, second in self.encoding.splits(choice):
                on, off = (
                    log(max(choice.probabilities[first])),
                    log(max(choice.probabilities[second])),
                )
                best = max(on, off)
                loss[v] = (off - best, on - best) if best > -math.inf else (0.0, -math.inf)
        variable, low, high, (node,) = self.diagram
        scores = [-math.inf, 0.0]
        for v, left, right in list(zip(variable, low, high))[2:]:
            scores.append(max(loss[v][0] + scores[left], loss[v][1] + scores[right]))
        values = {v: on > off for v, (off, on) in loss.items()}
        while node > 1:
            v = variable[node]
            values[v] = loss[v][1] + scores[high[node]] > loss[v][0] + scores[low[node]]
            node = high[node] if values[v] else low[node]
        return {choice: self.encoding.outcome(choice, values) for choice in self.encoding.first}

    def sample(self, rng: random.Random) -> dict[Choice, int]:
        variable, low, high, (node,) = self.diagram
        values = {v: rng.random() < on for v, on in enumerate(self.weights.on)}
        while node > 1:
            v = variable[node]
            chance = math.exp(log(self.weights.on[v]) + self.logs[high[node]] - self.logs[node])
            values[v] = rng.random() < chance or self.logs[low[node]] == -math.inf
            node = high[node] if values[v] else low[node]
        return {choice: self.encoding.outcome(choice, values) for choice in self.encoding.first}


def _prior_draw(choices: Iterable[Choice], rng: random.Random) -> dict[Choice, int]:
    return {c: rng.choices(range(c.outcomes), c.probabilities)[0] for c in choices}


class _Rejection:
    """Evidence that is met by drawing until it holds."""

    def __init__(self, task: Task, deadline: Deadline) -> None:
        self.task, self.deadline = task, deadline

    def attempt(self, rng: random.Random) -> dict[Choice, int] | None:
        self.deadline.check()
        outcomes = _prior_draw(self.task.program.choices, rng)
        true = self.task.program.model(outcomes.__getitem__)
        return outcomes if all((abs(x) in true) == (x > 0) for x in self.task.given) else None

    def is_practical(self, rng: random.Random) -> bool:
        size = len(self.task.program.rules) + len(self.task.program.choices)
        return any(self.attempt(rng) is not None for _ in range(10 + _TRIAL_WORK // (10 + size)))

    def sample(self, rng: random.Random) -> dict[Choice, int]:
        while (outcomes := self.attempt(rng)) is None:
            pass
        return outcomes


def _sampler(
    task: Task, evidence: list[Target], rng: random.Random, limits: Limits, deadline: Deadline
) -> _Block | _Rejection:
    """A diagram, under which rare evidence costs no rejections; if it does not come soon, those."""
    if not is_out_of_reach(task.program):
        with suppress(LimitError), deadline.share(0.5):
            return _Block(task, evidence, limits, deadline, hasty=True)
    rejection = _Rejection(task, deadline)
    return rejection if rejection.is_practical(rng) else _Block(task, evidence, limits, deadline)


class Worlds:
    def __init__(
        self, program: GroundProgram, evidence: Sequence[Target], limits: Limits, deadline: Deadline
    ) -> None:
        self.program, self.limits, self.deadline = program, limits, deadline
        blocks = EvidenceBlocks(program, evidence).blocks
        self._parts = [(make_task(program, [], block), block) for block in blocks]

    @cached_property
    def blocks(self) -> list[_Block]:
        return [_Block(*part, self.limits, self.deadline) for part in self._parts]

    @property
    def log_evidence(self) -> float:
        return math.fsum(block.log_probability for block in self.blocks)

    def most_probable(self) -> tuple[dict[Choice, int], float]:
        """An outcome for every choice, and the logarithm of its probability given the evidence."""
        outcomes = {c: c.probabilities.index(max(c.probabilities)) for c in self.program.choices}
        for block in self.blocks:
            outcomes |= block.most_probable()
        joint = math.fsum(log(choice.probabilities[o]) for choice, o in outcomes.items())
        return outcomes, min(0.0, joint - self.log_evidence)

    def samples(self, rng: random.Random) -> Iterator[set[int]]:
        """The true atoms of one world after another, each drawn exactly given the evidence."""
        samplers = [_sampler(*part, rng, self.limits, self.deadline) for part in self._parts]
        observed = {choice for task, _ in self._parts for choice in task.program.choices}
        others = [choice for choice in self.program.choices if choice not in observed]
        while True:
            outcomes = _prior_draw(others, rng)
            for sampler in samplers:
                outcomes |= sampler.sample(rng)
            yield self.program.model(outcomes.__getitem__)
