"""What the public functions return."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from dtproblog.api.display import Displayed
from dtproblog.grounding.declarations import Attribute, Target

Status = Literal["optimal", "feasible", "estimated"]


@dataclass(frozen=True, kw_only=True)
class Alternative(Displayed):
    strategy: Mapping[str, bool]
    """Every decision, and whether it is taken."""
    expected_utility: float

    @property
    def taken(self) -> tuple[str, ...]:
        return tuple(name for name, taken in self.strategy.items() if taken)


@dataclass(frozen=True, kw_only=True)
class Solution(Alternative):
    status: Status
    """`optimal` is proved; `feasible` has an exact value, but a better strategy may exist."""
    method: str
    upper_bound: float | None
    """No strategy is worth more; None if the value is estimated."""
    standard_error: float | None = 0.0
    """0 for an exact value, and None for an approximation whose error is not known."""
    alternatives: tuple[Alternative, ...] = ()
    """The next best strategies, best first."""
    interrupted: bool = False
    """Whether Ctrl-C ended the search."""


@dataclass(frozen=True, kw_only=True)
class AttributeValue:
    literal: str
    reward: float
    probability: float
    share: float
    """What the attribute adds to the expected utility: reward times probability."""


@dataclass(frozen=True, kw_only=True)
class Evaluation(Displayed):
    expected_utility: float
    attributes: tuple[AttributeValue, ...]
    standard_error: float = 0.0
    method: Literal["exact", "sample"] = "exact"


@dataclass(frozen=True, kw_only=True)
class Probabilities(Displayed):
    probabilities: Mapping[str, float]
    standard_errors: Mapping[str, float] | None = None
    """Given if the probabilities are sampled."""
    method: Literal["exact", "sample"] = "exact"


def evaluation(attributes: Sequence[Attribute], probabilities: Mapping[int, float]) -> Evaluation:
    values = tuple(
        AttributeValue(literal=target.name, reward=reward, probability=p, share=p * reward + 0.0)
        for target, reward in attributes
        for p in [probabilities[target.literal]]
    )
    return Evaluation(expected_utility=math.fsum(v.share for v in values), attributes=values)


def query_results(queries: Sequence[Target], probabilities: Mapping[int, float]) -> Probabilities:
    return Probabilities(probabilities={t.name: probabilities[t.literal] for t in queries})
