"""A bound that is a constant plus a score for each free decision's outcome."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from dtproblog.decisions.objective import Box, Spending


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
            result = result._charged(costs, -prices[index], left[index])
            prices[index] = result._best_price(costs, left[index])
            result = result._charged(costs, prices[index], left[index])
        return result

    def _charged(self, costs: dict[int, Sequence[float]], price: float, left: float) -> Linear:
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
