"""The distribution of total utility under one strategy."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable

from dtproblog.decisions.problem import Part

_MAX_WORK = 300_000
_MAX_VALUES = 200

Distribution = list[tuple[float, float]]
"""Each total with its probability, in rising order."""


def enumerated(part: Part) -> Distribution | None:
    """For a part whose decisions are made; None if it has too many worlds to list."""
    program = part.trimmed().program
    options = [[(o, p) for o, p in enumerate(c.probabilities) if p] for c in program.choices[:40]]
    if math.prod(map(len, options)) * (10 + len(program.rules)) > _MAX_WORK or program.choices[40:]:
        return None
    weighted = []
    for picked in itertools.product(*options):
        true = program.model(dict(zip(program.choices, (o for o, _ in picked))).__getitem__)
        if all((abs(t.literal) in true) == (t.literal > 0) for t in part.evidence):
            paid = (r for t, r in part.attributes if (abs(t.literal) in true) == (t.literal > 0))
            weighted.append((math.fsum(paid), math.prod((p for _, p in picked), start=1.0)))
    return tallied(weighted)


def tallied(weighted: Iterable[tuple[float, float]]) -> Distribution:
    weights: dict[float, float] = {}
    for total, weight in weighted:
        total = round(total, 9) + 0.0
        weights[total] = weights.get(total, 0.0) + weight
    scale = math.fsum(weights.values())
    return sorted((total, weight / scale) for total, weight in weights.items())


def coarsened(distribution: Distribution) -> Distribution:
    """Where there are too many totals to show, equal ranges of them, each at its mean."""
    if len(distribution) <= _MAX_VALUES:
        return distribution
    low, width = distribution[0][0], (distribution[-1][0] - distribution[0][0]) / 49.999
    ranges = (
        list(each) for _, each in itertools.groupby(distribution, lambda e: (e[0] - low) // width)
    )
    masses = ((each, math.fsum(p for _, p in each)) for each in ranges)
    return [(math.fsum(total * p for total, p in each) / mass, mass) for each, mass in masses]
