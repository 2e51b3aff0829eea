"""Hill climbing on the compiled circuit."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator

from dtproblog.decisions.objective import Objective, Outcomes, changed
from dtproblog.limits import Deadline

RESTARTS = 4


def climb(objective: Objective, rng: random.Random, deadline: Deadline) -> Iterator[Outcomes]:
    """Ever better strategies: first from taking nothing, then from random starts."""
    best = -math.inf
    for restart in range(RESTARTS + 1):
        start = objective.feasible_start()
        if restart:
            start = [rng.randrange(choice.outcomes) for choice in objective.decisions]
        for value, outcomes in _ascend(objective, start, deadline):
            if value > best + objective.tolerance:
                best = value
                yield outcomes


def _ascend(
    objective: Objective, outcomes: Outcomes, deadline: Deadline
) -> Iterator[tuple[float, Outcomes]]:
    value = objective.value(outcomes)
    while True:
        yield value, outcomes
        floor = value + objective.tolerance
        better = _best_move(objective, outcomes, floor, deadline)
        better = better or _two_moves(objective, outcomes, floor, deadline)
        if better is None:
            return
        outcomes, value = better, objective.value(better)


def _best_move(
    objective: Objective, outcomes: Outcomes, floor: float, deadline: Deadline
) -> Outcomes | None:
    """Give one decision another outcome, which keeps exactly one option of a group taken."""
    deadline.check()
    move = None
    for at, values in enumerate(objective.neighbours(outcomes)):
        if max(values) > floor:
            floor = max(values)
            move = at, values.index(floor)
    return changed(outcomes, *move) if move else None


def _two_moves(
    objective: Objective, outcomes: Outcomes, floor: float, deadline: Deadline
) -> Outcomes | None:
    """Escape a trap such as lock and key: accept a loss that the next move more than repays."""
    losses = [
        (-value, at, outcome)
        for at, values in enumerate(objective.neighbours(outcomes))
        for outcome, value in enumerate(values)
        if outcome != outcomes[at]
    ]
    for _, at, outcome in sorted(losses):
        if better := _best_move(objective, changed(outcomes, at, outcome), floor, deadline):
            return better
    return None
