"""Dice: the distributions that ground choices share."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from dtproblog.errors import Place, Source
from dtproblog.grounding.ground_program import Choice, Template

NOWHERE = Template(Place(Source("", ""), 0), (), False)


class Die:
    """A distribution that is rolled in stages, each of them wholly fixed or wholly learned.

    `0.4::a; t(_)::b; t(_)::c` first decides between `a` and the rest, and then shares out the
    rest. No constraint is then left for the maximisation to respect.
    """

    __slots__ = ("learned", "mass", "probabilities", "routes", "stages")

    def __init__(self, probabilities: tuple[float, ...], marked: Sequence[int] = ()) -> None:
        """The `marked` outcomes are learned. Of their probabilities, only the zeros matter."""
        self.probabilities = probabilities
        outcomes = range(len(probabilities))
        free = [*marked, outcomes[-1]] if marked else []
        fixed = [outcome for outcome in outcomes if outcome not in free]
        self.mass = math.fsum(probabilities[o] for o in free) if fixed else 1.0
        """The probability that the learned outcomes and the leftover have together."""
        self.learned = _stage([1 / len(free)] * len(free)) if free else None
        self.stages: list[Choice] = []
        self.routes: list[list[tuple[Choice, int]]] = [[] for _ in outcomes]
        """For each outcome, the outcomes of the stages that lead to it."""
        if fixed:
            gate = _stage([probabilities[o] for o in fixed] + [self.mass] * bool(free))
            self.stages.append(gate)
            for outcome in outcomes:
                at = fixed.index(outcome) if outcome in fixed else len(fixed)
                self.routes[outcome].append((gate, at))
        if self.learned:
            self.stages.append(self.learned)
            for at, outcome in enumerate(free):
                self.routes[outcome].append((self.learned, at))


def _stage(probabilities: Sequence[float]) -> Choice:
    return Choice(range(len(probabilities) - 1), tuple(probabilities), NOWHERE, ())


class FixedDice(dict[tuple[float, ...], Die]):
    """One die for each distribution, so that parts with equal numbers are compiled once."""

    def __missing__(self, probabilities: tuple[float, ...]) -> Die:
        return self.setdefault(probabilities, Die(probabilities))


Shares = Mapping[Choice, Sequence[float]]
"""For each learned stage, the probability of each of its outcomes."""
