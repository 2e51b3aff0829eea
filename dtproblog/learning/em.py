"""Expectation maximisation, for programs and theories alike.

What is hidden is the path through each diagram, so a choice counts only where it matters. An
iteration takes two plain steps and extrapolates along them (SQUAREM, Varadhan and Roland); the
extrapolation is kept only if it does better, so the objective never falls.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dtproblog.circuits.circuit import log
from dtproblog.circuits.encoding import Weights
from dtproblog.errors import warn
from dtproblog.learning.dice import Shares
from dtproblog.learning.likelihood import Expectation, Likelihood
from dtproblog.learning.parameters import Site
from dtproblog.limits import Deadline, TimeLimitError


class Settings(NamedTuple):
    prior: float
    restarts: int
    seed: int
    max_iterations: int
    tolerance: float


class Fit(NamedTuple):
    shares: Shares
    """Only for the stages that the data inform."""
    history: list[float]
    converged: bool
    interrupted: bool


class _Point(NamedTuple):
    weights: Weights
    expected: Expectation
    objective: float
    """The log-likelihood plus the logarithm of the prior."""


class _Climb:
    """One run, from one start."""

    def __init__(self, likelihood: Likelihood, start: Shares, prior: float) -> None:
        self.likelihood = likelihood
        self.imagined = [
            (variable, prior * sum(map(bool, shares[on])), prior * sum(map(bool, shares[off])))
            for stage, shares in start.items()
            for variable, on, off in likelihood.encoding.splits(stage)
        ]
        """Each learned variable, with the prior's counts for true and for false."""
        self.point = self._at(likelihood.weights(start))
        self.history: list[float] = []
        self.converged = False
        self._reach = 4.0

    def _at(self, weights: Weights) -> _Point:
        expected = self.likelihood.expect(weights)
        prior = math.fsum(
            (on and on * log(weights.on[v])) + (off and off * log(weights.off[v]))
            for v, on, off in self.imagined
            if on or off
        )
        return _Point(weights, expected, expected.log_likelihood + prior)

    def _maximised(self, point: _Point) -> Weights:
        weights = point.weights.copy()
        for v, on, off in self.imagined:
            on, off = on + point.expected.true[v], off + point.expected.false[v]
            if on + off:
                weights.on[v], weights.off[v] = on / (on + off), off / (on + off)
        return weights

    def _extrapolated(self, first: Weights, second: Weights, third: Weights) -> Weights | None:
        moves = [
            (v, second.on[v] - first.on[v], third.on[v] - 2 * second.on[v] + first.on[v])
            for v, _, _ in self.imagined
        ]
        speed, bend = sum(r * r for _, r, _ in moves), sum(b * b for _, _, b in moves)
        if not bend or speed <= bend:
            return None
        length, weights = min(self._reach, math.sqrt(speed / bend)), third.copy()
        for v, move, turn in moves:
            on = first.on[v] + 2 * length * move + length * length * turn
            # Stay well short of 0 and 1, from where there is no way back.
            if min(third.on[v], third.off[v]) > 1e-12:
                on = min(max(on, third.on[v] / 10), 1 - third.off[v] / 10)
                weights.on[v], weights.off[v] = on, 1 - on
        return weights

    def iterate(self, tolerance: float) -> None:
        before = self.point
        middle = self._at(self._maximised(before))
        plain = self._maximised(middle)
        if far := self._extrapolated(before.weights, middle.weights, plain):
            leap = self._at(far)
            gains = leap.objective >= middle.objective
            self._reach = min(1e6, self._reach * 4) if gains else max(2.0, self._reach / 4)
            plain = self._maximised(leap) if gains else plain
        after = self._at(plain)
        self.point = after if after.objective >= before.objective else before
        self.history.append(self.point.expected.log_likelihood)
        self.converged = after.objective - before.objective <= tolerance


def _climbs(likelihood: Likelihood, sites: Sequence[Site], settings: Settings) -> Iterator[_Climb]:
    rng = random.Random(settings.seed)
    informed = [
        (die.learned, disjunction)
        for site in sites
        for disjunction in site.disjunctions
        for die in disjunction.dice.values()
        if die.learned is not None and die.learned in likelihood.encoding.first
    ]

    def climb(afresh: bool, exhaustive: bool) -> _Climb:
        start = {stage: each.start(rng, afresh, exhaustive) for stage, each in informed}
        return _Climb(likelihood, start, settings.prior)

    first = climb(afresh=False, exhaustive=True)
    exhaustive = first.point.objective > -math.inf
    if not exhaustive:
        warn("starts that sum to 1 cannot explain the data, so their leftover is learned too")
    yield first if exhaustive else climb(afresh=False, exhaustive=False)
    for _ in range(settings.restarts):
        yield climb(afresh=True, exhaustive=exhaustive)


def fit(
    likelihood: Likelihood, sites: Sequence[Site], settings: Settings, deadline: Deadline
) -> Fit:
    """The best of the runs. At the deadline or Ctrl-C, the best so far."""
    best = climb = None
    interrupted = False
    try:
        for run, climb in enumerate(_climbs(likelihood, sites, settings), 1):
            while not climb.converged and len(climb.history) < settings.max_iterations:
                deadline.check()
                climb.iterate(settings.tolerance)
                deadline.report(
                    f"learning: run {run}, iteration {len(climb.history):,}, "
                    f"log-likelihood {climb.history[-1]:.6f}"
                )
            best = _better(best, climb)
    except (TimeLimitError, KeyboardInterrupt) as stop:
        best = _better(best, climb)
        if best is None:
            raise
        interrupted = isinstance(stop, KeyboardInterrupt)
        warn("stopped early; these are the best parameters so far")
    else:
        if best is not None and not best.converged:
            warn(f"not converged after {len(best.history):,} iterations; allow more")
    assert best is not None
    stages = dict.fromkeys(likelihood.encoding.owner[v] for v, _, _ in best.imagined)
    shares = {stage: likelihood.shares(best.point.weights, stage) for stage in stages}
    return Fit(shares, best.history, best.converged, interrupted)


def _better(best: _Climb | None, climb: _Climb | None) -> _Climb | None:
    if climb is None or not climb.history:
        return best
    return climb if best is None or climb.point.objective > best.point.objective else best
