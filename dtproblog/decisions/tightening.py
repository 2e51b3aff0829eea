"""Rule out outcomes without branching: those that another dominates, and those a bound forbids."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dtproblog.decisions.bounds import Bounds, Relaxed
from dtproblog.decisions.linear import Linear
from dtproblog.decisions.objective import Box, Dropped, Spending


class Node(NamedTuple):
    bound: float
    box: Box
    dropped: Dropped
    relaxed: Relaxed


class Ceiling(NamedTuple):
    """The optimum of the problem with prices in place of constraints, and that problem's bounds.

    Dominance is what makes a search short, but it keeps only one best strategy, and cannot take a
    decision that a constraint may forbid. In the priced problem it still shows what an outcome
    loses at least. If that is more than the gap from here to the floor, the outcome is of no use.
    """

    value: float
    bounds: Bounds


def tighten(
    bounds: Bounds,
    ceiling: Ceiling | None,
    floor: float,
    is_one_enough: bool,
    box: Box,
    dropped: Dropped,
) -> Node | None:
    """None if nothing in the box is worth more than `floor`."""
    box, dropped, objective = list(box), dict(dropped), bounds.objective
    while True:
        objective.deadline.check()
        relaxed = bounds.relax(box, dropped)
        if relaxed is None:
            return None
        useless = (
            list(_dominated(bounds, relaxed, 0.0, objective.spendings)) if is_one_enough else []
        )
        linears = [linear.priced(objective.spendings, box) for linear in relaxed.linears]
        relaxed = relaxed._replace(linears=linears[:])
        linears += [linears[0].blended(linears[1])] if len(linears) > 1 else []
        bound = min(relaxed.cap, *(linear.bound for linear in linears))
        if ceiling and bound > floor and (priced := ceiling.bounds.relax(box, dropped)):
            linears.append(priced.linears[0].blended(priced.linears[-1]))
            most = min(ceiling.value, linears[-1].bound)
            useless += _dominated(ceiling.bounds, priced, most - floor, ())
            bound = min(bound, most)
            relaxed = priced if relaxed.entangled > priced.entangled else relaxed
        if bound <= floor:
            return None
        useless += [pair for linear in linears for pair in _forbidden(linear, floor)]
        is_smaller = False
        for at, outcome in useless:
            if box[at] is None and outcome not in (known := dropped.get(at, ())):
                dropped[at] = (*known, outcome)
                left = set(range(bounds.sizes[at])).difference(dropped[at])
                if len(left) == 1:
                    box[at] = left.pop()
                    del dropped[at]
                is_smaller |= box[at] is not None or at in objective.options
        if not is_smaller:
            return Node(bound, box, dropped, relaxed)


def _dominated(
    bounds: Bounds, relaxed: Relaxed, margin: float, spendings: Sequence[Spending]
) -> Iterator[tuple[int, int]]:
    """Outcomes that another beats by a margin at no more cost, whatever else is decided."""
    most, least = relaxed.linears[0].scores, relaxed.linears[-1].scores
    for at in most.keys() - relaxed.entangled:
        costs = [s.costs[at] for s in spendings if at in s.costs]
        high, low = most[at], least[at]
        pairs = [(low, high)] if at in bounds.coverage.unrelated else [(low, low), (high, high)]
        left = [outcome for outcome, score in enumerate(high) if score > -math.inf]
        for outcome in left[:]:
            if any(
                all(better[other] - worse[outcome] >= margin for better, worse in pairs)
                and all(each[other] <= each[outcome] for each in costs)
                for other in left
                if other != outcome
            ):
                left.remove(outcome)
                yield at, outcome


def _forbidden(linear: Linear, floor: float) -> Iterator[tuple[int, int]]:
    """Outcomes that bring the bound down to the floor."""
    margin = linear.bound - floor
    for at, scores in linear.scores.items():
        best = max(scores)
        if best - min(scores) >= margin:
            yield from ((at, o) for o, score in enumerate(scores) if best - score >= margin)
