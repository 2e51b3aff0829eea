"""Whole worlds given the evidence: the most probable one, and exact samples."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Sequence

from dtproblog.circuits import bdd, compilers
from dtproblog.circuits.circuit import Task, log
from dtproblog.circuits.diagram import Diagram, DiagramCircuit
from dtproblog.circuits.sweep import sweep
from dtproblog.grounding.declarations import Target
from dtproblog.grounding.ground_program import Choice, GroundProgram
from dtproblog.inference.evidence import EvidenceBlocks
from dtproblog.inference.marginals import impossible, make_task
from dtproblog.limits import Deadline, Limits


def evidence_diagram(task: Task, limits: Limits, deadline: Deadline) -> Diagram:
    """The diagram whose one root is all of `given`."""
    if small := bdd.small_diagram(task, bdd.variable_orders(task), bdd.SMALL, deadline):
        return small
    swept = sweep(task, task.given, [], compilers.sweep_work(limits), deadline)
    return swept.diagram if swept else bdd.large_diagram(task, limits, deadline)


class _Block:
    """Evidence that shares no chance with the rest, compiled."""

    def __init__(
        self, program: GroundProgram, evidence: list[Target], limits: Limits, deadline: Deadline
    ) -> None:
        task = make_task(program, [], evidence)
        self.encoding, self.weights = task.encoding, task.encoding.weights()
        self.diagram = evidence_diagram(task, limits, deadline)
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


class Worlds:
    def __init__(
        self, program: GroundProgram, evidence: Sequence[Target], limits: Limits, deadline: Deadline
    ) -> None:
        self.program = program
        blocks = EvidenceBlocks(program, evidence).blocks
        self.blocks = [_Block(program, block, limits, deadline) for block in blocks]
        self.log_evidence = math.fsum(block.log_probability for block in self.blocks)

    def most_probable(self) -> tuple[dict[Choice, int], float]:
        """An outcome for every choice, and the logarithm of its probability given the evidence."""
        outcomes = {c: c.probabilities.index(max(c.probabilities)) for c in self.program.choices}
        for block in self.blocks:
            outcomes |= block.most_probable()
        joint = math.fsum(log(choice.probabilities[o]) for choice, o in outcomes.items())
        return outcomes, min(0.0, joint - self.log_evidence)

    def samples(self, rng: random.Random) -> Iterator[set[int]]:
        """The true atoms of one world after another. Rare evidence costs no rejections."""
        observed = {choice for block in self.blocks for choice in block.encoding.first}
        others = [choice for choice in self.program.choices if choice not in observed]
        while True:
            outcomes = {c: rng.choices(range(c.outcomes), c.probabilities)[0] for c in others}
            for block in self.blocks:
                outcomes |= block.sample(rng)
            yield self.program.model(outcomes.__getitem__)
