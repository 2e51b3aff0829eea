"""The probability of each goal given the evidence: compiled once, evaluated under any weights."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from dtproblog.circuits import compilers
from dtproblog.circuits.circuit import Circuit, Task
from dtproblog.circuits.diagram import Diagram, DiagramCircuit
from dtproblog.circuits.encoding import Encoding, Weights
from dtproblog.circuits.sweep import sweep
from dtproblog.errors import InfeasibleError, InputError, LimitError, warn
from dtproblog.grounding.declarations import Target
from dtproblog.grounding.ground_program import Choice, GroundProgram
from dtproblog.grounding.simplify import simplify
from dtproblog.grounding.store import RuleStore
from dtproblog.inference.evidence import EvidenceBlocks, conflict_error
from dtproblog.limits import Deadline, Limits

Settings = Mapping[Choice, Sequence[float]]
"""For some choices, the probability of each outcome. Every decision needs an entry."""
_DIGITS = 1e6


class _Watched(Circuit):
    """All goals from one diagram of the evidence, by a forward and a backward pass."""

    def __init__(self, diagram: Diagram, goals: int) -> None:
        self.circuit, self.goals = DiagramCircuit(diagram), goals
        self.size = self.circuit.size

    def log_joint(self, weights: Weights) -> list[float]:
        marked = Weights(weights.on + [1.0] * self.goals, weights.off + [0.0] * self.goals)
        (evidence,), true, _ = self.circuit.posterior(marked, [1.0])
        logs = (math.log(p) if p else -math.inf for p in true[len(weights.on) :])
        return [*(evidence + each for each in logs), evidence]

    def joint(self, weights: Weights) -> list[float]:
        return list(map(math.exp, self.log_joint(weights)))

    def gradient(
        self, weights: Weights, rewards: Sequence[float], wanted: Collection[int]
    ) -> Mapping[int, float]:
        def value(variable: int, on: float) -> float:
            changed = weights.copy()
            changed.on[variable], changed.off[variable] = on, 1 - on
            return math.fsum(map(float.__mul__, self.joint(changed), rewards))

        return {variable: value(variable, 1.0) - value(variable, 0.0) for variable in wanted}


def by_one_sweep(
    task: Task, limits: Limits, deadline: Deadline, work_per_variable: int = 30_000
) -> Circuit | None:
    """Linear in the length of a chain, however many goals lie along it."""
    work = work_per_variable * (1 + len(task.encoding.owner))
    swept = sweep(
        task, task.given, task.goals, min(work, 10 * compilers.sweep_work(limits)), deadline
    )
    return _Watched(swept.diagram, len(task.goals)) if swept else None


def by_narrow_sweep(task: Task, limits: Limits, deadline: Deadline) -> Circuit | None:
    return by_one_sweep(task, limits, deadline, work_per_variable=1500)


_COMPILERS = (
    compilers.by_small_diagram,
    by_narrow_sweep,
    compilers.by_tables,
    by_one_sweep,
    compilers.by_sweep,
    compilers.by_large_diagram,
)


class _Group(NamedTuple):
    task: Task
    evidence: list[Target]
    weights: Weights
    circuit: Circuit


def make_task(
    program: GroundProgram, goals: Sequence[int], evidence: Sequence[Target], fold: bool = True
) -> Task:
    """Only with `fold` off may a probability of 0 or 1 be changed later."""
    given = tuple(target.literal for target in evidence)
    program = program.restrict([*goals, *given])
    encoding = Encoding(program.choices)
    return Task(program, encoding, encoding.weights().constants() if fold else {}, goals, given)


def impossible(
    task: Task, evidence: Sequence[Target], limits: Limits, deadline: Deadline
) -> InfeasibleError:
    """The error for evidence that no values of the decisions make possible."""

    def possible(some: Sequence[Target]) -> bool:
        given = tuple(target.literal for target in some)
        return compilers.is_possible(task._replace(given=given), limits, deadline)

    decided = any(choice.is_decision for choice in task.program.choices)
    return conflict_error(evidence, possible, " under every strategy" * decided)


class Marginals:
    def __init__(
        self,
        program: GroundProgram,
        literals: Sequence[int],
        evidence: Sequence[Target],
        limits: Limits,
        deadline: Deadline,
        fold: bool = True,
        hasty: bool = False,
    ) -> None:
        order = (
            [c for c in compilers.hasty(_COMPILERS) if c is not by_one_sweep]
            if hasty
            else _COMPILERS
        )
        self.limits, self.deadline = limits, deadline
        blocks = EvidenceBlocks(program, evidence)
        goals: dict[tuple[int, ...], list[int]] = {}
        for literal in dict.fromkeys(literals):
            goals.setdefault(tuple(blocks.touched_by(literal)), []).append(literal)
        for block in set(range(len(blocks.blocks))).difference(*goals):
            goals[block,] = []
        self.groups = []
        for touched, own in goals.items():
            observed = [target for block in touched for target in blocks.blocks[block]]
            task = make_task(program, own, observed, fold)
            circuit = compilers.compile_circuit(task, order, limits, deadline)
            self.groups.append(_Group(task, observed, task.encoding.weights(), circuit))

    def probabilities(self, settings: Settings | None = None) -> dict[int, float]:
        found: dict[int, float] = {}
        for task, evidence, weights, circuit in self.groups:
            if settings:
                weights = weights.copy()
                for choice in filter(settings.__contains__, task.encoding.first):
                    task.encoding.weigh(weights, choice, settings[choice])
            probabilities = circuit.probabilities(weights)
            if probabilities is None:
                task = task._replace(constants=weights.constants())
                error = impossible(task, evidence, self.limits, self.deadline)
                error.message = error.message.replace("under every strategy", "under this strategy")
                raise error
            found.update(zip(task.goals, probabilities))
            rare = [goal for goal in task.goals if found[goal] < _DIGITS * circuit.noise]
            if rare and not settings:
                found.update(self._without_noise(task.only(rare), circuit.noise))
        return found

    def _without_noise(self, task: Task, noise: float) -> Iterable[tuple[int, float]]:
        """A diagram only adds and multiplies, so it keeps the digits of a rare event."""
        try:
            with self.deadline.share(0.5):
                diagrams = compilers.by_small_diagram, compilers.by_unsifted_diagram
                circuit = compilers.compile_circuit(task, diagrams, self.limits, self.deadline)
        except LimitError:
            warn(f"probabilities here may be off by {noise:g}, and smaller ones are given as 0")
            return ()
        return zip(task.goals, circuit.probabilities(task.encoding.weights()) or ())


def subquery(
    store: RuleStore, goal: int, given: Sequence[int], limits: Limits, deadline: Deadline
) -> float:
    """A probability that is needed while the program is still being grounded."""
    program, (goal, *given) = simplify(store, [goal, *given])
    if any(choice.is_decision for choice in program.choices):
        hint = "Put a utility on the goal, or use require_probability/2."
        raise InputError("the probability in a subquery cannot depend on a decision", hint=hint)
    task = make_task(program, [goal, *given], ())._replace(goals=[goal], given=tuple(given))
    circuit = compilers.compile_circuit(task, compilers.FASTEST, limits, deadline)
    found = circuit.probabilities(task.encoding.weights())
    if found is None:
        raise InputError("the evidence of this subquery is impossible")
    return found[0]
