"""The expected utility of one part, as a function of its decisions."""

from __future__ import annotations

import copy
import dataclasses
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from dtproblog.circuits import compilers
from dtproblog.circuits.circuit import Circuit, Task
from dtproblog.circuits.compilers import Compiler, compile_circuit
from dtproblog.circuits.encoding import Encoding, Weights
from dtproblog.decisions.constraints import Budget, Requirement
from dtproblog.decisions.problem import Part
from dtproblog.decisions.structure import Shape, find_gates, shapes
from dtproblog.grounding.declarations import Attribute
from dtproblog.grounding.ground_program import Choice
from dtproblog.inference.evidence import bits
from dtproblog.limits import Deadline, Limits

Outcomes = list[int]
"""The outcome of each decision of a part."""
Box = Sequence[int | None]
"""The strategies that agree with these outcomes; None leaves a decision free."""
Dropped = Mapping[int, tuple[int, ...]]
"""For some free groups of a box, the outcomes that are ruled out."""

_HUGE = 1e7
_PER_GATE = 4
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
        self.gates: list[int] = []
        """Decisions to make first; `shapes` holds only once they are made."""
        self.options: dict[int, list[Choice]] = {}
        """Groups that are compiled as a decision for each option, so that all can be on at once."""
        program = part.program
        if using is None and len(part.decisions) >= _PER_GATE:
            self._find_coverage()
        if self.options:
            own = {o.atoms[0]: o for options in self.options.values() for o in options}
            choice_of = {atom: own.get(atom, c) for atom, c in program.choice_of.items()}
            program = dataclasses.replace(program, choice_of=choice_of)
        decided = (o for at, c in enumerate(part.decisions) for o in self.options.get(at, [c]))
        self.encoding = Encoding(dict.fromkeys([*program.choices, *decided]))
        self.weights = self.encoding.weights()
        self._decided: list[float | None] = [None] * len(self.decisions)
        given = tuple(target.literal for target in part.evidence)
        constants = self.weights.constants() if fold else {}
        self.task = Task(program, self.encoding, constants, self.goals, given)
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

    def _find_coverage(self) -> None:
        """Set `gates` and `options`, if that makes every wide goal coverage."""
        wide = [goal for goal in range(len(self.goals)) if not self.is_narrow(goal)]
        atoms = [self.goals[goal] for goal in wide]
        if not wide or self.evidence_scope or min(atoms) < 0:
            return
        gates = find_gates(self.part.program, atoms, self._marks, self.decisions)
        among = {at for goal in wide for at in self.scopes[goal]}
        if gates is not None and len(gates) * _PER_GATE <= len(among):
            self.gates = gates
            for at in sorted(among.difference(gates)):
                if len((group := self.decisions[at]).atoms) > 1:
                    self.options[at] = [
                        Choice(range(atom, atom + 1), (), group.template, group.grounding)
                        for atom in group.atoms
                    ]

    def priceable(self) -> list[Spending | Requirement]:
        """The constraints that a price turns into a term that is easy to bound."""
        goals = ((r, self.goal_of[abs(r.target.literal)]) for r in self.requirements)
        wide = (r for r, g in goals if self.shapes[g] == Shape.COVERAGE and not self.is_narrow(g))
        return [*self.spendings, *wide]

    def excess(self, constraint: Spending | Requirement, outcomes: Outcomes) -> float:
        if isinstance(constraint, Spending):
            return constraint.of(outcomes) - constraint.budget.limit
        found = self.probabilities(outcomes, [self.goal_of[abs(constraint.target.literal)]])
        return constraint.floor - self.probability(constraint.target.literal, found or {})

    def priced(self, prices: Sequence[float]) -> Objective:
        """With a price on each `priceable` excess in place of its limit: no feasible one loses."""
        result, constraints = copy.copy(self), self.priceable()
        result.spendings, result.charges, result.rewards = [], {}, self.rewards[:]
        result.requirements = [r for r in self.requirements if r not in constraints]
        for price, constraint in zip(prices, constraints):
            if not isinstance(constraint, Spending):
                literal = constraint.target.literal
                result.rewards[self.goal_of[abs(literal)]] += math.copysign(price, literal)
                result.constant += price * ((literal < 0) - constraint.floor)
            elif price:
                result.constant += price * constraint.budget.limit
                for at, costs in constraint.costs.items():
                    before = result.charges.get(at, [0.0] * len(costs))
                    result.charges[at] = [a - price * cost for a, cost in zip(before, costs)]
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
        return 1e-13 * math.fsum(abs(reward) for reward in self.rewards if not self.is_huge(reward))

    def is_huge(self, reward: float) -> bool:
        """Whether a penalty is so large that its rounding can outweigh the other rewards."""
        return reward <= -self._huge

    @cached_property
    def _marks(self) -> dict[int, int]:
        return self.part.program.marks(lambda c: 1 << self.index[c] if c.is_decision else 0)

    @cached_property
    def evidence_scope(self) -> tuple[int, ...]:
        marks = (self._marks[abs(target.literal)] for target in self.part.evidence)
        return tuple(sorted({at for mark in marks for at in bits(mark)}))

    @cached_property
    def scopes(self) -> list[tuple[int, ...]]:
        """The decisions on which each goal's probability can depend."""
        shared = sum(1 << at for at in self.evidence_scope)
        return [tuple(bits(self._marks[abs(atom)] | shared)) for atom in self.goals]

    @cached_property
    def shapes(self) -> list[Shape]:
        if self.evidence_scope:
            return [Shape.ARBITRARY] * len(self.goals)
        shape = shapes(self.task.program, [self.decisions[at] for at in self.gates])
        shape |= {-atom: Shape.ARBITRARY for atom in shape}
        return [shape.get(atom, Shape.FIXED) for atom in self.goals]

    def is_narrow(self, goal: int) -> bool:
        scope = self.scopes[goal]
        return len(scope) <= 1 or math.prod(self.decisions[at].outcomes for at in scope) <= NARROW

    def most(self) -> float:
        """What no strategy exceeds, whatever the program."""
        gained = math.fsum([max(0.0, reward) for reward in self.rewards])
        return self.constant + gained + sum(map(max, self.charges.values()))

    def defaults(self) -> Outcomes:
        return [choice.default for choice in self.decisions]

    def corner(self, box: Box, on: bool, dropped: Dropped) -> Outcomes:
        """The box with its free decisions all on or all off.

        For `options` that is no strategy: the outcome `~mask` has a bit for each option that is on.
        """
        corner = [int(not on) if fixed is None else fixed for fixed in box]
        for at, options in self.options.items():
            if box[at] is None:
                left = set(range(len(options))).difference(dropped.get(at, ()))
                corner[at] = ~sum(on << outcome for outcome in left)
        return corner

    def weigh(self, box: Box) -> Weights:
        decided = self._decided
        for at in [at for at, outcome in enumerate(box) if outcome != decided[at]]:
            decided[at] = math.nan
            if at in self.options:
                mask = ~outcome if (outcome := box[at] or 0) < 0 else 1 << outcome
                for own, option in enumerate(self.options[at]):
                    is_off = ~mask >> own & 1
                    self.encoding.decide(self.weights, option, None if box[at] is None else is_off)
            else:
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
        # A circuit's own shortcut would multiply its noise by a huge penalty.
        return math.fsum(
            Circuit.value(circuit, weights, own)
            if circuit.noise and self.is_huge(min(own))
            else circuit.value(weights, own)
            for circuit, own in self.rewarded(rewards)
        )

    def value(self, outcomes: Box) -> float:
        charged = math.fsum([each[outcomes[at] or 0] for at, each in self.charges.items()])
        return self.constant + charged + self.total(outcomes, self.rewards)

    def slopes(
        self, outcomes: Outcomes, rewards: Sequence[float], among: Collection[int]
    ) -> dict[int, list[float]]:
        """What each option's being on adds to `total`, for decisions that the evidence ignores."""
        weights, first = self.weigh(outcomes), self.encoding.first
        evidence = self.circuits[0][1].joint(weights)[-1] if self.part.evidence else 1.0
        variables = {
            at: [first[option] for option in self.options.get(at, [self.decisions[at]])]
            for at in among
        }
        slopes = dict.fromkeys((v for each in variables.values() for v in each), 0.0)
        for circuit, own in self.rewarded(rewards) if slopes else ():
            if evidence > 1e-200:
                for variable, slope in circuit.gradient(weights, own, slopes).items():
                    if variable in slopes:
                        slopes[variable] += slope / evidence
                continue
            for variable in slopes:
                self.deadline.check()
                other = weights.copy()
                for on in (1.0, 0.0):
                    other.on[variable], other.off[variable] = on, 1 - on
                    slopes[variable] += (2 * on - 1) * circuit.value(other, own)
        return {
            at: [*map(slopes.__getitem__, each), *[0.0] * (at not in self.options)]
            for at, each in variables.items()
        }

    def gains(
        self, outcomes: Outcomes, rewards: Sequence[float], among: Iterable[int]
    ) -> dict[int, list[float]]:
        """How `total` changes if just one decision takes each of its outcomes instead."""
        among = list(among)
        # The total is linear in a variable that the evidence ignores: its derivative is a gain.
        simple = [
            at
            for at in set(among).difference(self.evidence_scope, self.options)
            if self.decisions[at].outcomes == 2
        ]
        gains = {
            at: [slope - each[outcomes[at]] for slope in each]
            for at, each in self.slopes(outcomes, rewards, simple).items()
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
