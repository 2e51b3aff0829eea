"""Sound upper bounds on the value of every strategy in a box.

Each goal is bounded in the best way that its structure allows:

| goal                                | bound                                              |
|-------------------------------------|----------------------------------------------------|
| coverage                            | its slopes at two corners of the box               |
| depends on few decisions            | its table, through mini-buckets                    |
| monotone                            | its value with all free decisions on, or all off   |
| any other                           | the best branch at each decision node of a diagram |
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dtproblog.circuits.encoding import Weights
from dtproblog.circuits.kernel import Vector
from dtproblog.decisions.buckets import Buckets, Table, tabulate
from dtproblog.decisions.coverage import Coverage
from dtproblog.decisions.linear import Linear
from dtproblog.decisions.objective import NARROW, Box, Dropped, Objective
from dtproblog.decisions.structure import Shape

_TABULATION_WORK = 3_000_000_000
_PRICE_STEPS = 10
_MAX_LISTED = 22


class Relaxed(NamedTuple):
    linears: list[Linear]
    """With coverage goals, one from the corner with all free decisions off and one from all on.

    An outcome's score is then the most that it can add, and the least.
    """
    entangled: set[int]
    """Free decisions whose effect the scores do not capture."""
    cap: float = math.inf
    """A further bound, in which wide goals and the scores compete for the same decisions."""


class Bounds:
    def __init__(self, objective: Objective, beside: Bounds | None = None) -> None:
        """`beside` has the same circuits and weights, and shares what it has evaluated."""
        self.objective = objective
        self.coverage: Coverage = Coverage(objective, beside.coverage if beside else None)
        self.covering, rewards = self.coverage.decisions, objective.rewards
        required = {objective.goal_of[abs(r.target.literal)] for r in objective.requirements}
        others = {
            g for g, reward in enumerate(rewards) if reward and not self.coverage.rewards[g]
        } | required
        narrow = set(filter(objective.is_narrow, others))
        work = sum(circuit.size for _, circuit in objective.circuits_for(narrow))
        tables = tabulate(objective, sorted(narrow), min(4 * NARROW, _TABULATION_WORK // work))
        self.wide = sorted(others - tables.keys())
        self.sizes = [choice.outcomes for choice in objective.decisions]
        self.prices = [0.0] * len(objective.spendings)
        self.buckets = self._priced_buckets(list(self._utility_tables(tables)))
        self.unary: dict[int, list[float]] = {}
        self.joint: list[Table] = []
        for at, size in enumerate(self.sizes):
            self.unary[at] = [0.0] * size
            for price, spending in zip(self.prices, objective.spendings):
                _add(self.unary[at], [price * cost for cost in spending.costs.get(at, ())])
            for table in self.buckets.tables.get(at, ()):
                if len(table.scope) == 1:
                    _add(self.unary[at], list(table.values.values()))
                else:
                    self.joint.append(table)

    def _utility_tables(self, tables: dict[int, Table]) -> Iterator[Table]:
        objective = self.objective
        for goal, table in tables.items():
            reward = 0.0 if self.coverage.rewards[goal] else objective.rewards[goal]
            values = {row: reward * p if p >= 0 else p for row, p in table.values.items()}
            for requirement in objective.requirements:
                literal = requirement.target.literal
                if objective.goal_of[abs(literal)] == goal:
                    for row, p in table.values.items():
                        if (p if literal > 0 else 1 - p) < requirement.floor:
                            values[row] = -math.inf
            yield Table(table.scope, values)
        for at, charges in objective.charges.items():
            yield Table((at,), {(outcome,): charge for outcome, charge in enumerate(charges)})

    def _priced_buckets(self, tables: list[Table]) -> Buckets:
        """Buckets look ahead to the best later outcomes, so they must know what those cost."""
        objective = self.objective

        def build() -> Buckets:
            charges = [
                Table((at,), {(o,): -price * cost for o, cost in enumerate(costs)})
                for price, spending in zip(self.prices, objective.spendings)
                for at, costs in (spending.costs.items() if price else ())
            ]
            return Buckets([*tables, *charges], self.sizes, objective.deadline.check)

        buckets = build()
        if all(len(table.scope) < 2 for table in tables):
            return buckets
        for index, spending in enumerate(objective.spendings):
            if spending.of(buckets.decode(objective.defaults())) > spending.budget.limit:
                least = min(abs(c) for costs in spending.costs.values() for c in (*costs, 1) if c)
                high = math.fsum(map(abs, objective.rewards)) / least
                low = high * 1e-7
                for _ in range(_PRICE_STEPS):
                    self.prices[index] = math.sqrt(low * high)
                    buckets = build()
                    fits = (
                        spending.of(buckets.decode(objective.defaults())) <= spending.budget.limit
                    )
                    low, high = (low, self.prices[index]) if fits else (self.prices[index], high)
        return buckets

    def relax(self, box: Box, dropped: Dropped) -> Relaxed | None:
        """None if no strategy in the box is feasible."""
        objective = self.objective
        if any(s.of(box) > s.budget.limit for s in objective.spendings):
            return None
        if any(box[at] is None for at in objective.gates):
            zeros = {at: [0.0] * self.sizes[at] for at, o in enumerate(box) if o is None}
            return Relaxed([Linear(objective.most(), zeros)], set(zeros))
        scores = {at: self.unary[at][:] for at, outcome in enumerate(box) if outcome is None}
        constant = objective.constant + self.buckets.constant
        constant += sum([self.unary[at][o] for at, o in enumerate(box) if o is not None])
        for at, outcomes in dropped.items():
            for outcome in outcomes if at in scores else ():
                scores[at][outcome] = -math.inf
        entangled = scores.keys() & objective.evidence_scope
        for table in self.joint:
            free = [at for at in table.scope if box[at] is None]
            if len(free) == 1:
                _add(scores[free[0]], table.along(box, free[0]))
            else:
                constant += table.best(box)
                entangled.update(free)
        hopes: dict[int, float] = {}
        if self.wide or objective.evidence_scope:
            constant += self._wide_bound(box, dropped, entangled, hopes)
        base = Linear(constant, scores)
        if base.bound == -math.inf:
            return None
        linears = self.coverage.added_to(base, box, dropped) if self.covering else [base]
        if not hopes or objective.part.evidence:
            return Relaxed(linears, entangled)
        return Relaxed(
            linears, entangled, linears[0].bound - self._conflict(box, linears[0], hopes)
        )

    def all_values(self, box: Box) -> Vector | None:
        """The value of every strategy in a box, where the circuits give that cheaply.

        The array has an axis for each free decision, and minus infinity over a budget.
        """
        objective = self.objective
        free = [at for at, outcome in enumerate(box) if outcome is None]
        is_plain = not (self.wide or objective.requirements or objective.part.evidence)
        if not (is_plain and self.covering and len(free) <= _MAX_LISTED):
            return None
        if any(self.sizes[at] > 2 or at in objective.options for at in free):
            return None
        variables = [objective.encoding.first[objective.decisions[at]] for at in free]
        values: Vector = objective.constant + self.buckets.constant
        for circuit, rewards in objective.rewarded(self.coverage.rewards):
            listed = circuit.all_values(
                objective.weigh(objective.corner(box, False, {})), rewards, variables
            )
            if listed is None:
                return None
            values = values + listed
        import numpy as np

        indices = np.ix_(*[range(2)] * len(free))
        outcomes = [indices[free.index(at)] if o is None else o for at, o in enumerate(box)]
        for at, scores in self.unary.items():
            values = values + np.array(scores)[outcomes[at]]
        for table in self.joint:
            dense = np.reshape(list(table.values.values()), [self.sizes[at] for at in table.scope])
            values = values + dense[tuple(outcomes[at] for at in table.scope)]
        for budget, costs in objective.spendings:
            spent = sum(np.array(each)[outcomes[at]] for at, each in costs.items())
            values = np.where(spent > budget.limit, -math.inf, values)
        return values

    def _wide_bound(
        self, box: Box, dropped: Dropped, entangled: set[int], hopes: dict[int, float]
    ) -> float:
        """Also notes the decisions that the goals entangle, and what each open goal may pay."""
        objective = self.objective
        ranges = self._ranges(box, dropped)
        if ranges is None:
            return -math.inf
        total = 0.0
        for goal, (least, most) in ranges.items():
            reward = 0.0 if self.coverage.rewards[goal] else objective.rewards[goal]
            total += (hope := reward * (most if reward > 0 else least))
            if reward and least < most:
                hopes[goal] = hope
        undecided = set(hopes)
        for requirement in objective.requirements:
            literal = requirement.target.literal
            if (goal := objective.goal_of[abs(literal)]) in ranges:
                least, most = ranges[goal] if literal > 0 else (1 - p for p in ranges[goal][::-1])
                if most < requirement.floor:
                    return -math.inf
                undecided.update([goal] if least < requirement.floor else ())
        for goal in undecided:
            entangled.update(at for at in objective.scopes[goal] if box[at] is None)
        return total

    def _conflict(self, box: Box, linear: Linear, hopes: dict[int, float]) -> float:
        """By how much the open goals and the scores must fall short of their separate bests.

        What an outcome loses in score is a fee, which the goals share in proportion to rewards.
        """
        objective, rewards = self.objective, self.objective.rewards
        stakes: dict[int, float] = {}
        for goal in hopes:
            for at in linear.scores.keys() & objective.scopes[goal]:
                stakes[at] = stakes.get(at, 0.0) + abs(rewards[goal])
        fees = Weights(*([0.0] * len(objective.encoding.owner) for _ in range(2)))
        for at in stakes.keys() - objective.options.keys():
            for variable, left, right in objective.encoding.splits(objective.decisions[at]):
                on, off = max(linear.scores[at][left]), max(linear.scores[at][right])
                if on != off:
                    (fees.off if on > off else fees.on)[variable] = abs(on - off) / stakes[at]
        shortfall = 0.0
        for goals, circuit in objective.circuits_for(hopes) if any(fees.on + fees.off) else ():
            least, most = circuit.with_fees(objective.weigh(box), fees) or ([], [])
            for goal, low, high in zip(goals, least, most):
                if goal in hopes:
                    paid = rewards[goal] * (high if rewards[goal] > 0 else low)
                    shortfall += max(0.0, hopes[goal] - paid)
        return shortfall

    def _ranges(self, box: Box, dropped: Dropped) -> dict[int, tuple[float, float]] | None:
        """The least and the greatest probability of each wide goal."""
        objective = self.objective
        loose = {
            goal
            for goal in self.wide
            if objective.shapes[goal] == Shape.ARBITRARY
            and any(box[at] is None for at in objective.scopes[goal])
        }
        ranges = {}
        if exact := set(self.wide) - loose:
            least = objective.probabilities(objective.corner(box, False, dropped), exact)
            most = objective.probabilities(objective.corner(box, True, dropped), exact)
            if least is None or most is None:
                return None
            ranges = {goal: (least[goal], most[goal]) for goal in exact}
        if loose or objective.evidence_scope:
            for goals, circuit in objective.circuits_for(loose):
                found = circuit.bounds(objective.weigh(box), len(goals))
                if found is None:
                    return None
                ranges.update({g: (a, b) for g, a, b in zip(goals, *found) if g in loose})
        return ranges


def _add(totals: list[float], values: Sequence[float]) -> None:
    for at, value in enumerate(values):
        totals[at] += value
