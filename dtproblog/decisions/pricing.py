"""Lagrange multipliers: prices at which the best unconstrained strategy is just feasible."""

from __future__ import annotations

from collections.abc import Callable, Generator
from functools import partial

from dtproblog.decisions.objective import Objective, Outcomes

Guess = Callable[[Objective], Generator[None, None, Outcomes]]
"""Finds a good strategy for a priced objective, and yields as it goes."""

_MAX_CUTS = 12


def find_prices(
    objective: Objective, feasible: Outcomes, guess: Guess
) -> Generator[None, None, list[float]]:
    """One constraint at a time, by cutting planes. Any prices are sound; these make the bound low.

    Each strategy's priced value is a line in the price. The next price is where the lines of the
    best strategies over and within the limit cross.
    """
    constraints = objective.priceable()
    prices = [0.0] * len(constraints)
    for index in [*range(len(constraints))] * min(2, len(constraints)):
        excess, prices[index] = partial(objective.excess, constraints[index]), 0.0
        worth = objective.priced(prices).value
        over, within = (yield from guess(objective.priced(prices))), feasible
        for _ in range(_MAX_CUTS if excess(over) > max(0.0, excess(within)) else 0):
            price = (worth(over) - worth(within)) / (excess(over) - excess(within))
            prices[index] = max(0.0, price)
            priced = objective.priced(prices)
            found = yield from guess(priced)
            if priced.value(found) <= priced.value(within) + priced.tolerance:
                break
            if excess(found) > max(0.0, excess(within)):
                over = found
            else:
                within = found
            if excess(over) <= excess(within):
                break
    return prices
