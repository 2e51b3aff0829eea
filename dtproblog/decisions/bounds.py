"""Sound upper bounds on the value of every strategy in a box.

Each goal is bounded in the best way that its structure allows:

| goal                                | bound                                              |
|-------------------------------------|----------------------------------------------------|
| coverage, with a positive reward    | submodular: gains are largest with the rest off    |
| depends on few decisions            | its table, through mini-buckets                    |
| monotone                            | its value with all free decisions on, or all off   |
| any other                           | the best branch at each decision node of a diagram |
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dtproblog.circuits.kernel import Vector
from dtproblog.decisions.buckets import Buckets, Table, tabulate
from dtproblog.decisions.objective import NARROW, Box, Objective, Outcomes, Spending
from dtproblog.decisions.structure import Shape

TAKEN, UNTAKEN = 0, 1
_TABULATION_WORK = 3_000_000_000
_PRICE_STEPS = 10
_MAX_LISTED = 22
_CORNERS_KEPT = 64


class Linear(NamedTuple):
    """No strategy in the box is worth more than `constant` plus the scores of its outcomes."""

    constant: float
    scores: dict[int, list[float]]

    @property
    def bound(self) -> float:
        return self.constant + sum(map(max, self.scores.values()))

    def blended(self, other: Linear) -> Linear:
        """The mixture of two bounds that is lowest; it can lie far below both."""
        # The bound is convex in the other's share, and bends where a decision's best outcome turns.
        slope, bends = other.constant - self.constant, []
        for at, own in self.scores.items():
            theirs, best = other.scores[at], own.index(max(own))
            slope += theirs[best] - own[best]
            if (lag := max(theirs) - theirs[best]) > 0:
                lead = own[best] - own[theirs.index(max(theirs))]
                bends.append((lead / (lead + lag), lead + lag))
        share = 0.0
        for bend, steeper in [*sorted(bends), (1.0, 0.0)]:
            if not slope < 0:
                break
            share, slope = bend, slope + steeper

        def mix(a: float, b: float) -> float:
            return a if a == b else a + share * (b - a)

        scores = {at: list(map(mix, own, other.scores[at])) for at, own in self.scores.items()}
        return Linear(mix(self.constant, other.constant), scores)

    def priced(self, spendings: Sequence[Spending], box: Box) -> Linear:
        """The Lagrangian relaxation: charge for each resource, and refund the whole budget."""
        prices = [0.0] * len(spendings)
        left = [spending.left(box) for spending in spendings]
        result = self
        for index in [*range(len(spendings))] * min(2, len(spendings)):
            costs = spendings[index].costs
            result = result.charged(costs, -prices[index], left[index])
            prices[index] = result._best_price(costs, left[index])
            result = result.charged(costs, prices[index], left[index])
        return result

    def charged(self, costs: dict[int, Sequence[float]], price: float, left: float) -> Linear:
        if not price:
            return self
        scores = {
            at: [score - price * cost for score, cost in zip(each, costs[at])]
            if at in costs
            else each
            for at, each in self.scores.items()
        }
        return Linear(self.constant + price * left, scores)

    def _best_price(self, costs: dict[int, Sequence[float]], left: float) -> float:
        """The price at which the preferred outcomes first fit; any price gives a sound bound."""
        savings = []
        for at in self.scores.keys() & costs.keys():
            options = sorted(zip(self.scores[at], costs[at]), key=lambda o: (-o[0], o[1]))
            score, cost = options[0]
            left -= cost
            while cheaper := [((score - s) / (cost - c), c, s) for s, c in options if c < cost]:
                price, new_cost, score = min(cheaper)
                savings.append((price, cost - new_cost))
                cost = new_cost
        price = 0.0
        for step, saved in sorted(savings):
            if left >= 0 or not step < math.inf:
                break
            price, left = step, left + saved
        return price


class Relaxed(NamedTuple):
    linears: list[Linear]
    """With coverage goals, one from the corner with all free decisions off and one from all on."""
    entangled: set[int]
    """Free decisions whose effect the scores do not capture."""


class Bounds:
    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        scopes, rewards = objective.scopes, objective.rewards
        self.coverage = [
            reward if shape == Shape.COVERAGE and reward > 0 and len(scope) > 1 else 0.0
            for reward, shape, scope in zip(rewards, objective.shapes, scopes)
        ]
        self.covering = {
            at for reward, scope in zip(self.coverage, scopes) if reward for at in scope
        }
        self._corners: dict[tuple[int, ...], tuple[float, dict[int, list[float]]]] = {}
        required = {objective.goal_of[abs(r.target.literal)] for r in objective.requirements}
        others = {
            g for g, reward in enumerate(rewards) if reward and not self.coverage[g]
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
            reward = 0.0 if self.coverage[goal] else objective.rewards[goal]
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

    def relax(self, box: Box) -> Relaxed | None:
        """None if no strategy in the box is feasible."""
        objective = self.objective
        if any(s.of(box) > s.budget.limit for s in objective.spendings):
            return None
        scores = {at: self.unary[at][:] for at, outcome in enumerate(box) if outcome is None}
        constant = objective.constant + self.buckets.constant
        constant += sum([self.unary[at][o] for at, o in enumerate(box) if o is not None])
        entangled = scores.keys() & objective.evidence_scope
        for table in self.joint:
            free = [at for at in table.scope if box[at] is None]
            if len(free) == 1:
                _add(scores[free[0]], table.along(box, free[0]))
            else:
                constant += table.best(box)
                entangled.update(free)
        if self.wide or objective.evidence_scope:
            constant += self._wide_bound(box, entangled)
        base = Linear(constant, scores)
        if base.bound == -math.inf:
            return None
        corners = (UNTAKEN, TAKEN) if self.covering & scores.keys() else (UNTAKEN,)
        return Relaxed([self._with_coverage(base, box, corner) for corner in corners], entangled)

    def all_values(self, box: Box) -> Vector | None:
        """The value of every strategy in a box, where the circuits give that cheaply.

        The array has an axis for each free decision, and minus infinity over a budget.
        """
        objective = self.objective
        free = [at for at, outcome in enumerate(box) if outcome is None]
        is_plain = not (self.wide or objective.requirements or objective.part.evidence)
        if not (is_plain and self.covering and len(free) <= _MAX_LISTED):
            return None
        if any(self.sizes[at] > 2 for at in free):
            return None
        variables = [objective.encoding.first[objective.decisions[at]] for at in free]
        values: Vector = objective.constant + self.buckets.constant
        for circuit, rewards in objective.rewarded(self.coverage):
            listed = circuit.all_values(
                objective.weigh(self._corner(box, UNTAKEN)), rewards, variables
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

    def _corner(self, box: Box, outcome: int) -> Outcomes:
        return [outcome if fixed is None else fixed for fixed in box]

    def _with_coverage(self, base: Linear, box: Box, outcome: int) -> Linear:
        if not self.covering:
            return base
        corner, scores = self._corner(box, outcome), dict(base.scores)
        free = [at for at in scores if at in self.covering]
        # A box shares one corner with the box that it was split from.
        total, gains = self._corners.pop(tuple(corner), (0.0, {}))
        if not gains or not gains.keys() >= set(free):
            gains = self.objective.gains(corner, self.coverage, free)
            total = self.objective.total(corner, self.coverage)
        self._corners[tuple(corner)] = total, gains
        if len(self._corners) > _CORNERS_KEPT:
            del self._corners[next(iter(self._corners))]
        for at in free:
            scores[at] = list(map(float.__add__, scores[at], gains[at]))
        return Linear(base.constant + total, scores)

    def _wide_bound(self, box: Box, entangled: set[int]) -> float:
        objective = self.objective
        ranges = self._ranges(box)
        if ranges is None:
            return -math.inf
        total, undecided = 0.0, set[int]()
        for goal, (least, most) in ranges.items():
            reward = 0.0 if self.coverage[goal] else objective.rewards[goal]
            total += reward * (most if reward > 0 else least)
            undecided.update([goal] if reward and least < most else ())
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

    def _ranges(self, box: Box) -> dict[int, tuple[float, float]] | None:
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
            least = objective.probabilities(self._corner(box, UNTAKEN), exact)
            most = objective.probabilities(self._corner(box, TAKEN), exact)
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
