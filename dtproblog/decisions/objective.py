"""The expected utility of one part, as a function of its decisions."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from dtproblog.circuits import compilers
from dtproblog.circuits.circuit import Circuit, Task
from dtproblog.circuits.compilers import Compiler, compile_circuit
from dtproblog.circuits.encoding import Encoding, Weights
from dtproblog.decisions.constraints import Budget
from dtproblog.decisions.problem import Part
from dtproblog.decisions.structure import Shape, shapes
from dtproblog.grounding.declarations import Attribute
from dtproblog.inference.evidence import bits
from dtproblog.limits import Deadline, Limits

Outcomes = list[int]
"""The outcome of each decision of a part."""
Box = Sequence[int | None]
"""The strategies that agree with these outcomes; None leaves a decision free."""

_HUGE = 1e7
NARROW = 1 << 10
"""A goal with at most this many combinations of outcomes can be tabulated."""


class Spending(NamedTuple):
    budget: Budget
    costs: dict[int, Sequence[float]]

    def of(self, box: Box) -> float:
        """The least that a strategy in the box spends."""
        each = ((costs, box[at]) for at, costs in self.costs.items())
        return math.fsum(min(costs) if o is None else costs[o] for costs, o in each)

    def left(self, box: Box) -> float:
        """What remains for the free decisions."""
        spent = (costs[o] for at, costs in self.costs.items() if (o := box[at]) is not None)
        return self.budget.limit - math.fsum(spent)


class Objective:
    """Goals are the literals whose probabilities matter; the value is linear in those."""

    def __init__(
        self,
        part: Part,
        limits: Limits,
        deadline: Deadline,
        using: Sequence[Compiler] | None = None,
        hasty: bool = False,
        fold: bool = True,
    ) -> None:
        """Only with `fold` off may a probability of 0 or 1 be changed in `weights` later."""
        self.part, self.decisions, self.deadline = part, part.decisions, deadline
        self.index = {choice: at for at, choice in enumerate(part.decisions)}
        # As `reward * (1 - p)`, a huge penalty on a negation would drown the others in rounding.
        self._huge = _HUGE * min((abs(r) for _, r in part.attributes if r), default=1.0)
        atoms = [t.literal if abs(r) > self._huge else abs(t.literal) for t, r in part.attributes]
        self.goals = list(dict.fromkeys([*atoms, *(abs(t.literal) for t, _ in part.requirements)]))
        self.goal_of = {atom: at for at, atom in enumerate(self.goals)}
        self.reward(part.attributes)
        self.requirements = list(part.requirements)
        self.spendings = [
            Spending(b, {self.index[c]: costs for c, costs in b.costs.items()})
            for b in part.budgets
        ]
        self.charges: dict[int, list[float]] = {}
        """What each outcome of a decision adds to the value directly."""
        self.encoding = Encoding(dict.fromkeys([*part.program.choices, *part.decisions]))
        self.weights = self.encoding.weights()
        self._decided: list[int | None] = [None] * len(self.decisions)
        given = tuple(target.literal for target in part.evidence)
        constants = self.weights.constants() if fold else {}
        self.task = Task(part.program, self.encoding, constants, self.goals, given)
        self.circuits = list(self._compile(using, hasty, limits, deadline))

    def reward(self, attributes: Iterable[Attribute]) -> None:
        """Set the rewards; the attributes have the part's own literals."""
        self.constant, self.rewards = 0.0, [0.0] * len(self.goals)
        for target, reward in attributes:
            if target.literal in self.goal_of:
                self.rewards[self.goal_of[target.literal]] += reward
            else:
                self.constant += reward
                self.rewards[self.goal_of[-target.literal]] -= reward

    def priced(self, prices: Sequence[float]) -> Objective:
        """With no budgets, but a price on what is left of each: no feasible strategy loses."""
        result = copy.copy(self)
        result.spendings, result.charges = [], {}
        for price, (budget, costs) in zip(prices, self.spendings):
            result.constant += price * budget.limit if price else 0.0
            for at, each in costs.items() if price else ():
                before = result.charges.get(at, [0.0] * len(each))
                result.charges[at] = [charge - price * cost for charge, cost in zip(before, each)]
        return result

    def _compile(
        self, using: Sequence[Compiler] | None, hasty: bool, limits: Limits, deadline: Deadline
    ) -> Iterator[tuple[Sequence[int], Circuit]]:
        everything = range(len(self.goals))
        if using is not None:
            yield everything, compile_circuit(self.task, using, limits, deadline)
            return
        first: Sequence[Compiler] = (compilers.by_small_cascade, compilers.by_small_diagram)
        if not compilers.is_small_tangle(self.task):
            if small := compilers.by_small_diagram(self.task, limits, deadline):
                yield everything, small
                return
            first = ()
        groups: dict[Sequence[Compiler], list[int]] = {}
        for goal, atom in enumerate(self.goals):
            order = compilers.FASTEST
            if abs(atom) in self.part.program.rules or self.part.evidence:
                is_hard = self.shapes[goal] == Shape.ARBITRARY and not self.is_narrow(goal)
                order = (*first, *(compilers.WITH_BOUNDS if is_hard else order)[1:])
            groups.setdefault(order, []).append(goal)
        for order, goals in groups.items() if groups else [(compilers.FASTEST, [])]:
            task = self.task.only([self.goals[goal] for goal in goals])
            yield (
                goals,
                compile_circuit(task, compilers.hasty(order) if hasty else order, limits, deadline),
            )

    @property
    def tolerance(self) -> float:
        """Differences in value up to this are rounding. A huge penalty is there to be avoided."""
        return 1e-13 * math.fsum(abs(reward) for reward in self.rewards if reward > -self._huge)

    @cached_property
    def _marks(self) -> dict[int, int]:
        return self.part.program.marks(lambda c: 1 << self.index[c] if c.is_decision else 0)

    @cached_property
    def evidence_scope(self) -> tuple[int, ...]:
        return tuple(sorted({at for x in self.task.given for at in bits(self._marks[abs(x)])}))

    @cached_property
    def scopes(self) -> list[tuple[int, ...]]:
        """The decisions on which each goal's probability can depend."""
        shared = sum(1 << at for at in self.evidence_scope)
        return [tuple(bits(self._marks[abs(atom)] | shared)) for atom in self.goals]

    @cached_property
    def shapes(self) -> list[Shape]:
        if self.evidence_scope:
            return [Shape.ARBITRARY] * len(self.goals)
        shape = shapes(self.part.program)
        shape |= {-atom: Shape.ARBITRARY for atom in shape}
        return [shape.get(atom, Shape.FIXED) for atom in self.goals]

    def is_narrow(self, goal: int) -> bool:
        scope = self.scopes[goal]
        return len(scope) <= 1 or math.prod(self.decisions[at].outcomes for at in scope) <= NARROW

    def defaults(self) -> Outcomes:
        return [choice.default for choice in self.decisions]

    def weigh(self, box: Box) -> Weights:
        decided = self._decided
        for at in [at for at, outcome in enumerate(box) if outcome != decided[at]]:
            decided[at] = -1
            self.encoding.decide(self.weights, self.decisions[at], box[at])
            decided[at] = box[at]
        return self.weights

    def circuits_for(self, goals: Collection[int]) -> list[tuple[Sequence[int], Circuit]]:
        """Those that compute the goals; at least one, since each knows about the evidence."""
        found = [each for each in self.circuits if any(goal in goals for goal in each[0])]
        return found or self.circuits[:1]

    def probabilities(
        self, outcomes: Box, goals: Collection[int] | None = None
    ) -> dict[int, float] | None:
        """Each goal's probability; None if the strategy makes the evidence impossible."""
        weights, found = self.weigh(outcomes), dict[int, float]()
        for own, circuit in self.circuits if goals is None else self.circuits_for(goals):
            probabilities = circuit.probabilities(weights)
            if probabilities is None:
                return None
            found.update(zip(own, probabilities))
        return found

    def probability(self, literal: int, probabilities: dict[int, float]) -> float:
        probability = probabilities[self.goal_of[abs(literal)]]
        return probability if literal > 0 else 1 - probability

    def rewarded(self, rewards: Sequence[float]) -> Iterator[tuple[Circuit, list[float]]]:
        for goals, circuit in self.circuits:
            own = [rewards[goal] for goal in goals]
            if any(own) or self.part.evidence:
                yield circuit, own

    def total(self, outcomes: Box, rewards: Sequence[float]) -> float:
        """The rewarded sum of the goals' probabilities; minus infinity against the evidence."""
        weights = self.weigh(outcomes)
        return math.fsum(circuit.value(weights, own) for circuit, own in self.rewarded(rewards))

    def value(self, outcomes: Box) -> float:
        charged = math.fsum([each[outcomes[at] or 0] for at, each in self.charges.items()])
        return self.constant + charged + self.total(outcomes, self.rewards)

    def gains(
        self, outcomes: Outcomes, rewards: Sequence[float], among: Iterable[int]
    ) -> dict[int, list[float]]:
        """How `total` changes if just one decision takes each of its outcomes instead."""
        among, weights = list(among), self.weigh(outcomes)
        evidence = self.circuits[0][1].joint(weights)[-1] if self.part.evidence else 1.0
        # The total is linear in a variable that the evidence ignores: its derivative is a gain.
        simple = {
            self.encoding.first[self.decisions[at]]: at
            for at in set(among).difference(self.evidence_scope)
            if self.decisions[at].outcomes == 2 and evidence > 1e-200
        }
        slopes = dict.fromkeys(simple.values(), 0.0)
        for circuit, own in self.rewarded(rewards) if simple else ():
            for variable, slope in circuit.gradient(weights, own, simple).items():
                if variable in simple:
                    slopes[simple[variable]] += slope / evidence
        gains = {
            at: [slope, 0.0] if outcomes[at] else [0.0, -slope] for at, slope in slopes.items()
        }
        before = self.total(outcomes, rewards) if len(gains) < len(among) else 0.0
        for at in among:
            if at not in gains:
                self.deadline.check()
                others = (changed(outcomes, at, o) for o in range(self.decisions[at].outcomes))
                gains[at] = [self.total(other, rewards) - before for other in others]
        return {at: gains[at] for at in among}

    def violation(self, outcomes: Outcomes) -> float:
        """How far a strategy is from meeting the constraints; 0 if it does."""
        excess = math.fsum(
            max(0.0, s.of(outcomes) - s.budget.limit) / max(1e-9, abs(s.budget.limit))
            for s in self.spendings
        )
        if not self.requirements and not self.part.evidence:
            return excess
        goals = {self.goal_of[abs(r.target.literal)] for r in self.requirements}
        found = self.probabilities(outcomes, goals)
        if found is None:
            return math.inf
        shortfalls = (
            r.floor - self.probability(r.target.literal, found) for r in self.requirements
        )
        return excess + math.fsum(max(0.0, shortfall) for shortfall in shortfalls)

    def without_idle(self, outcomes: Outcomes) -> Outcomes:
        """The strategy with each decision that changes nothing left untaken."""
        tolerance = self.tolerance
        floor = self.value(outcomes) - tolerance
        while True:
            before = outcomes
            taken = [at for at, c in enumerate(self.decisions) if outcomes[at] < c.default]
            for at, gains in self.gains(outcomes, self.rewards, taken).items():
                if gains[1] >= -tolerance:
                    plainer = changed(outcomes, at, 1)
                    if self.value(plainer) >= floor and not self.violation(plainer):
                        outcomes = plainer
            if outcomes is before:
                return outcomes


def changed(outcomes: Outcomes, at: int, outcome: int) -> Outcomes:
    return [*outcomes[:at], outcome, *outcomes[at + 1 :]]
