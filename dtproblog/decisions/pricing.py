"""Lagrange multipliers: prices at which the best strategy without budgets just keeps to them."""

from __future__ import annotations

from collections.abc import Callable, Generator

from dtproblog.decisions.objective import Objective, Outcomes

Guess = Callable[[Objective], Generator[None, None, Outcomes]]
"""Finds a good strategy for an objective without budgets, and yields as it goes."""

_MAX_CUTS = 12


def find_prices(
    objective: Objective, feasible: Outcomes, guess: Guess
) -> Generator[None, None, list[float]]:
    """One budget at a time, by cutting planes. Any prices are sound; these make the bound low.

    Each strategy's priced value is a line in the price. The next price is where the lines of the
    best strategies over and within the budget cross.
    """
    spendings = objective.spendings
    prices = [0.0] * len(spendings)
    for index in [*range(len(spendings))] * min(2, len(spendings)):
        spending, prices[index] = spendings[index], 0.0
        worth = objective.priced(prices).value
        over, within = (yield from guess(objective.priced(prices))), feasible
        for _ in range(_MAX_CUTS if spending.of(over) > spending.budget.limit else 0):
            price = (worth(over) - worth(within)) / (spending.of(over) - spending.of(within))
            prices[index] = max(0.0, price)
            priced = objective.priced(prices)
            found = yield from guess(priced)
            if priced.value(found) <= priced.value(within) + objective.tolerance:
                break
            if spending.of(found) > spending.budget.limit:
                over = found
            else:
                within = found
    return prices
