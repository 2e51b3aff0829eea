"""The expected utility of one part, as a function of its decisions."""

from __future__ import annotations

import math
from collections.abc import Sequence

from dtproblog.circuits.bdd import compile_diagram
from dtproblog.circuits.diagram import DiagramCircuit
from dtproblog.circuits.encoding import Encoding, Weights
from dtproblog.circuits.formulas import Task
from dtproblog.decisions.problem import Part
from dtproblog.errors import InfeasibleError
from dtproblog.grounding.declarations import Target
from dtproblog.inference.evidence import conflict_error
from dtproblog.limits import Deadline, Limits

Outcomes = list[int]
"""The outcome of each decision of a part."""


class Objective:
    """The circuit has a root for each attribute, together with the evidence, then one for that."""

    def __init__(self, part: Part, limits: Limits, deadline: Deadline) -> None:
        self.part = part
        self.decisions = part.decisions
        self.rewards = [attribute.reward for attribute in part.attributes]
        self.tolerance = 1e-13 * math.fsum(map(abs, self.rewards))
        """Differences in value up to this are rounding."""
        self.encoding = Encoding(part.program.choices)
        self.weights = self.encoding.weights()
        self._decided: Sequence[int | None] = [None] * len(self.decisions)
        goals = [(attribute.target.literal,) for attribute in part.attributes]
        given = tuple(target.literal for target in part.evidence)
        task = Task(part.program, self.encoding, self.weights.constants(), [*goals, ()], given)
        self.circuit = DiagramCircuit(compile_diagram(task, limits, deadline))
        if not self.circuit.diagram.roots[-1]:
            raise _conflict(task, part, limits, deadline)

    def weigh(self, outcomes: Sequence[int | None]) -> Weights:
        for choice, outcome, before in zip(self.decisions, outcomes, self._decided):
            if outcome != before:
                self.encoding.decide(self.weights, choice, outcome)
        self._decided = list(outcomes)
        return self.weights

    def probabilities(self, outcomes: Outcomes) -> list[float] | None:
        """Each attribute's probability; None if the strategy makes the evidence impossible."""
        *joint, evidence = self.circuit.probabilities(self.weigh(outcomes))
        if evidence > 1e-200:
            return [min(1.0, p / evidence) for p in joint]
        *joint, evidence = self.circuit.log_probabilities(self.weights)
        return [math.exp(min(0.0, p - evidence)) for p in joint] if evidence > -math.inf else None

    def value(self, outcomes: Outcomes) -> float:
        probabilities = self.probabilities(outcomes)
        if probabilities is None:
            return -math.inf
        return math.fsum(map(float.__mul__, probabilities, self.rewards))

    def neighbours(self, outcomes: Outcomes) -> list[list[float]]:
        """For each decision and outcome, the value if only that decision changes to it."""
        value = self.value(outcomes)
        # Without evidence the value is linear in each variable, so a derivative is a gain.
        linear = not self.part.evidence
        gradient = self.circuit.gradient(self.weights, self.rewards) if linear else []
        values = []
        for at, choice in enumerate(self.decisions):
            if linear and choice.outcomes == 2:
                gain = gradient[self.encoding.first[choice]]
                values.append([value + gain, value] if outcomes[at] else [value, value - gain])
            else:
                others = (changed(outcomes, at, o) for o in range(choice.outcomes))
                values.append([self.value(other) for other in others])
        return values

    def feasible_start(self) -> Outcomes:
        """A strategy under which the evidence is possible, with defaults wherever they allow."""
        variable, low, high, roots = self.circuit.diagram
        node, values = roots[-1], {}
        while node > 1:
            branch = self.encoding.owner[variable[node]].default == 0
            if not (high if branch else low)[node]:
                branch = not branch
            values[variable[node]] = branch
            node = high[node] if branch else low[node]
        return [self.encoding.outcome(choice, values) for choice in self.decisions]

    def without_idle(self, outcomes: Outcomes) -> Outcomes:
        """The strategy with each decision that changes nothing left untaken."""
        floor = self.value(outcomes) - self.tolerance
        while True:
            before = outcomes
            for at, (choice, values) in enumerate(zip(self.decisions, self.neighbours(outcomes))):
                if outcomes[at] == 0 and choice.default == 1 and values[1] >= floor:
                    plainer = changed(outcomes, at, 1)
                    outcomes = plainer if self.value(plainer) >= floor else outcomes
            if outcomes is before:
                return outcomes


def changed(outcomes: Outcomes, at: int, outcome: int) -> Outcomes:
    return [*outcomes[:at], outcome, *outcomes[at + 1 :]]


def _conflict(task: Task, part: Part, limits: Limits, deadline: Deadline) -> InfeasibleError:
    def possible(evidence: Sequence[Target]) -> bool:
        given = tuple(target.literal for target in evidence)
        alone = task._replace(program=part.program.restrict(given), goals=[()], given=given)
        return bool(compile_diagram(alone, limits, deadline).roots[0])

    return conflict_error(part.evidence, possible, " under every strategy" * bool(part.decisions))
