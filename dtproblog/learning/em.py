"""Expectation maximisation, for programs and theories alike.

What is hidden is the path through each diagram, so a choice counts only where it matters. An
iteration takes two plain steps and extrapolates along them (SQUAREM, Varadhan and Roland); the
extrapolation is kept only if it does better, so the objective never falls.
"""

from __future__ import annotations

import math
import random
from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

from dtproblog.circuits.circuit import log
from dtproblog.circuits.encoding import Weights
from dtproblog.errors import warn
from dtproblog.learning.dice import Shares
from dtproblog.learning.likelihood import Expectation, Likelihood
from dtproblog.learning.parameters import Disjunction, Site
from dtproblog.limits import Deadline, TimeLimitError

_MAX_TRIED_ALONE = 32
_NOTABLE_LOSS = 1e-3


class Settings(NamedTuple):
    prior: float
    restarts: int
    seed: int
    max_iterations: int
    tolerance: float
    prefers_no_leftover: bool = False
    """Whether a disjunction should sum to 1, as in ProbLog, where that fits as well."""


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

    @property
    def is_possible(self) -> bool:
        return self.point.objective > -math.inf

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


class _Starts:
    """The runs to make."""

    def __init__(self, likelihood: Likelihood, sites: Sequence[Site], settings: Settings) -> None:
        self.likelihood, self.settings = likelihood, settings
        self.rng = random.Random(settings.seed)
        self.informed = [
            (die.learned, disjunction, key)
            for site in sites
            for disjunction in site.disjunctions
            for key, die in disjunction.dice.items()
            if die.learned is not None and die.learned in likelihood.encoding.first
        ]
        self.exhaustive = {each for _, each, _ in self.informed if each.is_exhaustive}

    def climb(self, afresh: bool, closed: Container[Disjunction] = ()) -> _Climb:
        start = {
            stage: each.start(key, self.rng, afresh, each in self.exhaustive or each in closed)
            for stage, each, key in self.informed
        }
        return _Climb(self.likelihood, start, self.settings.prior)

    def __iter__(self) -> Iterator[_Climb]:
        first = self.climb(afresh=False)
        if not first.is_possible:
            warn("starts that sum to 1 cannot explain the data, so their leftover is learned too")
            self.exhaustive = set()
            first = self.climb(afresh=False)
        yield first
        for _ in range(self.settings.restarts):
            yield self.climb(afresh=True)

    def needless_leftovers(self, best: _Climb) -> list[Disjunction]:
        """The disjunctions that this run leaves short of 1, though the data could do without."""
        short = {
            each: None
            for stage, each, _ in self.informed
            if len(each.marked) > 1 and self.likelihood.shares(best.point.weights, stage)[-1] > 1e-9
        }
        if not short or self.climb(False, short).is_possible:
            return list(short)
        closed: list[Disjunction] = []
        for each in list(short)[:_MAX_TRIED_ALONE]:
            closed += [each] * self.climb(False, [*closed, each]).is_possible
        return closed


def fit(
    likelihood: Likelihood, sites: Sequence[Site], settings: Settings, deadline: Deadline
) -> Fit:
    """The best of the runs. At the deadline or Ctrl-C, the best so far."""
    best = climb = None
    interrupted = False
    starts = _Starts(likelihood, sites, settings)

    def finish(climb: _Climb, run: int) -> None:
        while not climb.converged and len(climb.history) < settings.max_iterations:
            deadline.check()
            climb.iterate(settings.tolerance)
            deadline.report(
                f"learning: run {run}, iteration {len(climb.history):,}, "
                f"log-likelihood {climb.history[-1]:.6f}"
            )

    try:
        for run, climb in enumerate(starts, 1):
            finish(climb, run)
            best = _better(best, climb)
        may_close = settings.prefers_no_leftover and not settings.prior
        if best is not None and may_close and (closed := starts.needless_leftovers(best)):
            finish(climb := starts.climb(False, closed), run + 1)
            best = _without_leftover_if_as_good(best, climb, closed, settings.tolerance)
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


def _without_leftover_if_as_good(
    best: _Climb, other: _Climb, closed: Sequence[Disjunction], tolerance: float
) -> _Climb:
    """Where the data cannot tell, a leftover would be an accident of the start."""
    loss = best.point.objective - other.point.objective
    if loss <= 10 * tolerance:
        return other
    if loss > _NOTABLE_LOSS:
        message = (
            f"the data fit better, by {loss:.3g} in log-likelihood, if sometimes none of a "
            "disjunction's alternatives happens; to rule that out, write starts that sum to 1"
        )
        warn(message, closed[0].place if len(closed) == 1 else None)
    return best


def _better(best: _Climb | None, climb: _Climb | None) -> _Climb | None:
    if climb is None or not climb.history:
        return best
    return climb if best is None or climb.point.objective > best.point.objective else best
