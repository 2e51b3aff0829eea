"""Lagrange multipliers: prices at which the best unconstrained strategy is just feasible."""

from __future__ import annotations

from collections.abc import Callable, Generator
from typing import NamedTuple

from dtproblog.decisions.objective import Objective, Outcomes

Guess = Callable[[Objective], Generator[None, None, Outcomes]]
"""Finds a good strategy for a priced objective, and yields as it goes."""

_MAX_CUTS = 12


class _Line(NamedTuple):
    worth: float
    """The strategy's value while the constraint in hand has no price."""
    excess: float
    outcomes: Outcomes


def find_prices(
    objective: Objective, feasible: Outcomes, guess: Guess
) -> Generator[None, None, list[float]]:
    """One constraint at a time, by cutting planes. Any prices are sound; these make the bound low.

    Each strategy's priced value is a line in the price. The next price is where the lines of the
    best strategies over and within the limit cross.
    """
    constraints = objective.priceable()
    prices = [0.0] * len(constraints)

    def line(outcomes: Outcomes, index: int, free: Objective) -> _Line:
        return _Line(free.value(outcomes), objective.excess(constraints[index], outcomes), outcomes)

    for index in [*range(len(constraints))] * min(2, len(constraints)):
        prices[index] = 0.0
        free = objective.priced(prices)
        over, within = line((yield from guess(free)), index, free), line(feasible, index, free)
        for _ in range(_MAX_CUTS if over.excess > max(0.0, within.excess) else 0):
            prices[index] = max(0.0, (over.worth - within.worth) / (over.excess - within.excess))
            priced = objective.priced(prices)
            outcomes = yield from guess(priced)
            if priced.value(outcomes) <= priced.value(within.outcomes) + priced.tolerance:
                break
            found = line(outcomes, index, free)
            if found.excess > max(0.0, within.excess):
                over = found
            else:
                within = found
    return prices
