"""Local search over a fixed sample of worlds.

A round asks two questions that every chunk of worlds can answer alone: what each move gains by
itself, and what the good ones gain one after another. Those that still gain are made together.
Between full rounds only the moves that gained before are asked about; where utility is
submodular no other can have started to, and elsewhere the next full round finds them.
"""

from __future__ import annotations

import copy
import itertools
from collections.abc import Iterator

import numpy as np

from dtproblog.circuits.kernel import Vector
from dtproblog.decisions.problem import Part
from dtproblog.errors import LimitError
from dtproblog.sampling.kernels import BLOCK
from dtproblog.sampling.sampler import CHECK, NO_LIMIT, Sampler

_FIRST_WORK = 200_000
_MOST_WORK = 4_000_000
_UNLIMITED_MOVES_WORK = 20_000_000
_PAIRED = 40
_RESTARTS = 8
_RESTART_WORK = 1_000_000_000
_WORTH_A_ROUND = 1e-3
_WORTH_MORE_WORLDS = 3e-4


class SampledSearch:
    """`best` always fits the budgets, so the search can be stopped at any time."""

    def __init__(self, part: Part, sampler: Sampler) -> None:
        self.sampler = sampler
        sizes = np.array([choice.outcomes for choice in part.decisions], np.int32)
        self.first_move = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int32)
        decision = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        outcome = np.arange(len(decision), dtype=np.int32) - self.first_move[decision]
        rank = np.argsort(sampler.order)
        moves = np.column_stack([decision, outcome, np.full((len(decision), 2), -1, np.int32)])
        self.singles = moves[np.argsort(rank[decision], kind="stable")]
        self.limits = np.array([budget.limit for budget in part.budgets])
        self.costs = np.zeros((len(decision), len(part.budgets)))
        index = {choice: at for at, choice in enumerate(part.decisions if part.budgets else ())}
        for column, budget in enumerate(part.budgets):
            for choice, costs in budget.costs.items():
                self.costs[self.first_move[index[choice]] + np.arange(len(costs)), column] = costs
        self.defaults = np.array([choice.default for choice in part.decisions], np.int32)
        self.best = self._within_budgets(self.defaults)
        self.rounding = 1e-12 * float(np.abs(sampler.net.reward).sum())
        self.worlds, self.value = 0, -np.inf

    def run(self, worlds: int | None) -> None:
        """With no number given, double the worlds until the strategy gains little on others."""
        sampler = self.sampler
        self.worlds = worlds or BLOCK * max(2, min(64, _FIRST_WORK // sampler.size))
        self._advance(self._all_in_turn(), lazily=False)
        self._climb()
        self._restart()
        before = None
        while worlds is None and 2 * self.worlds // BLOCK * sampler.size <= _MOST_WORK:
            if before is not None and not self._paid(before):
                return
            before = self.best
            self.worlds *= 2
            self._climb()

    def _restart(self) -> None:
        """Where decisions may work only together, also climb from random strategies."""
        net, sizes = self.sampler.net, np.diff(self.first_move)
        work = self.sampler.size * len(self.singles) * -(-self.worlds // BLOCK)
        is_rugged = (np.diff(net.literal_start) > 1).any() or (net.literal & 1).any()
        rng = np.random.default_rng(self.sampler.seed)
        for _ in range(min(_RESTARTS, _RESTART_WORK // work) if is_rugged and work else 0):
            climber = copy.copy(self)
            try:
                climber.best = self._within_budgets(rng.integers(sizes).astype(np.int32))
            except LimitError:
                continue
            climber._climb()
            if climber.value > self.value + self.rounding:
                self.best, self.value = climber.best, climber.value

    def neighbours(self, worlds: int | None) -> tuple[list[list[int]], list[float]]:
        """Each single move from `best` with its gain, which is minus infinity over a budget."""
        self.worlds = worlds or self.sampler.usual_worlds()
        moves = self._open(self.singles)
        gains = self._gains(moves, unknown_as=np.nan)
        gains[(self._extra(self.best, moves) > self._room(self.best)).any(axis=1)] = -np.inf
        return moves.tolist(), gains.tolist()

    def _paid(self, before: Vector) -> bool:
        """Whether the strategy is clearly better than an earlier one, on other worlds."""
        if (before == self.best).all():
            return False
        checks = min(self.worlds, self.sampler.usual_worlds())
        old, new = (self.sampler.measure(each, CHECK, checks) for each in (before, self.best))
        if not (old.fitting and new.fitting):
            return True
        return new.mean - old.mean >= _WORTH_MORE_WORLDS * abs(new.mean)

    def _extra(self, outcomes: Vector, moves: Vector) -> Vector:
        """What each move adds to each budget's spending."""
        extra = np.zeros((len(moves), len(self.limits)))
        for decision, outcome in (moves[:, :2].T, moves[:, 2:].T):
            start = self.first_move[decision]
            change = self.costs[(start + outcome) * (decision >= 0)]
            change = change - self.costs[(start + outcomes[decision]) * (decision >= 0)]
            extra += change
        return extra

    def _room(self, outcomes: Vector) -> Vector:
        return self.limits - self.costs[self.first_move[:-1] + outcomes].sum(axis=0)

    def _within_budgets(self, outcomes: Vector) -> Vector:
        outcomes = outcomes.copy()
        while ((room := self._room(outcomes)) < 0).any():
            excess = np.maximum(0, self._extra(outcomes, self.singles) - room).sum(axis=1)
            if not len(excess) or excess.min() >= np.maximum(0, -room).sum():
                hint = "--method exact finds one, or says which budget cannot be met."
                raise LimitError("the search found no strategy within the budgets", hint=hint)
            decision, outcome = self.singles[excess.argmin(), :2]
            outcomes[decision] = outcome
        return outcomes

    def _all_in_turn(self) -> Vector:
        """Taking everything in turn costs one propagation, where each alone could cost as much."""
        is_single = self.defaults[self.singles[:, 0]] == 1
        return self._open(self.singles[is_single & (self.singles[:, 1] == 0)])

    def _open(self, moves: Vector) -> Vector:
        return moves[self.best[moves[:, 0]] != moves[:, 1]]

    def _gains(self, moves: Vector, unknown_as: float = -np.inf) -> Vector:
        """A move that changes too much to be tried with thousands of others counts as no gain."""
        sampler = self.sampler
        allowance = _UNLIMITED_MOVES_WORK // sampler.size
        max_work = NO_LIMIT if len(moves) <= allowance else 2000 + sampler.size // 200
        self.value, values = sampler.try_moves(self.best, moves, self.worlds, False, max_work)
        unknown = np.flatnonzero(np.isnan(values))
        if len(unknown) > allowance // 8:
            unknown = unknown[moves[unknown, 1] == 0][: max(4, allowance // 4)]
        if len(unknown):
            values[unknown] = sampler.try_moves(self.best, moves[unknown], self.worlds, False)[1]
        sampler.workers.deadline.report(f"{self.worlds:,} worlds: best {self.value:.7g}")
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(values - self.value, nan=unknown_as, posinf=1e300, neginf=-np.inf)

    def _climb(self) -> None:
        while True:
            moves = self._open(self.singles)
            gains = self._gains(moves)
            start = self.value
            pays = self._follow(moves, gains)
            if not pays and len(moves) > 1 and not self._is_negligible(0.0):
                pairs = self._pairs(moves, gains)
                pays = bool(len(pairs)) and self._follow(pairs, self._gains(pairs))
            if not pays or self._is_negligible(self.value - start):
                return

    def _is_negligible(self, gain: float) -> bool:
        """Among thousands of decisions, the last few moves are not worth a round."""
        is_large = len(self.defaults) > 2000 and not len(self.limits)
        return is_large and gain < _WORTH_A_ROUND * abs(self.value)

    def _follow(self, moves: Vector, gains: Vector) -> bool:
        """Make gaining moves until none of these is left; return whether any was made."""
        start = self.best
        while True:
            extra = self._extra(self.best, moves)
            is_idle = (gains >= -self.rounding) & (moves[:, 1] == 1) & (moves[:, 2] < 0)
            is_idle &= self.defaults[moves[:, 0]] == 1
            good = ((gains > self.rounding) | is_idle) & (extra <= self._room(self.best)).all(
                axis=1
            )
            order = np.argsort(-self._merit(gains[good], extra[good]), kind="stable")
            moves, before, value = moves[good][order], self.best, self.value
            if not len(moves) or not self._advance(moves, lazily=True, alone=gains[good][order]):
                return self.best is not start
            moves = moves[(self.best == before)[moves[:, 0]] & (moves[:, 2] < 0)]
            if not len(moves) or self._is_negligible(50 * (self.value - value)):
                return True
            gains = self._gains(moves)

    def _merit(self, gains: Vector, extra: Vector) -> Vector:
        """Gain for each share of the budgets that a move uses up."""
        share = (np.maximum(extra, 0) / np.maximum(np.abs(self.limits), 1e-9)).sum(axis=1)
        return np.minimum(gains, 1e200) / (share + 1e-9) if len(self.limits) else gains

    def _advance(self, moves: Vector, lazily: bool, alone: Vector = None) -> bool:
        """Try the moves on top of each other, and make those that still gain."""
        rows = list(_compatible(moves))
        moves, sampler = moves[rows], self.sampler
        value, values = sampler.try_moves(self.best, moves, self.worlds, True)
        with np.errstate(invalid="ignore"):
            steps = np.nan_to_num(np.diff(values, prepend=value), nan=0.0)
        keep = steps >= -self.rounding if lazily else steps > self.rounding
        if lazily:
            # A move that earlier ones took much from may no longer be the best use of a budget.
            keep &= (steps > self.rounding) | (alone[rows] <= self.rounding)
            keep &= (steps >= 0.7 * alone[rows]) | (not len(self.limits))
            keep[0] = True
        elif len(self.limits):
            keep[max(1, self._fitting(moves, np.ones(len(moves), bool))[1] // 2) :] = False
        prefix = np.arange(len(moves)) <= (values.argmax() if len(moves) else 0)
        first = np.arange(len(moves)) < 1
        for chosen in (keep, prefix, first) if lazily else (keep,):
            outcomes, made = self._fitting(moves, chosen)
            new = sampler.try_moves(outcomes, moves[:0], self.worlds, False)[0] if made else -np.inf
            fewer = (outcomes != self.defaults).sum() < (self.best != self.defaults).sum()
            if new > value + self.rounding or (fewer and new >= value - self.rounding > -np.inf):
                self.best, self.value = outcomes, new
                return True
        return False

    def _fitting(self, moves: Vector, chosen: Vector) -> tuple[Vector, int]:
        """The strategy after those of the chosen moves that fit, and how many they are."""
        outcomes, moves = self.best.copy(), moves[chosen]
        if len(self.limits):
            room, fits = self._room(outcomes), np.zeros(len(moves), bool)
            for row, extra in enumerate(self._extra(outcomes, moves)):
                if (extra <= room).all():
                    room, fits[row] = room - extra, True
            moves = moves[fits]
        changes = moves.reshape(-1, 2)
        changes = changes[changes[:, 0] >= 0]
        outcomes[changes[:, 0]] = changes[:, 1]
        return outcomes, len(moves)

    def _pairs(self, moves: Vector, gains: Vector) -> Vector:
        """Two of the least bad moves at once: a lock with its key, or a swap within a budget."""
        ranked = moves[np.argsort(-gains, kind="stable")]
        is_off = self.defaults[ranked[:, 0]] == ranked[:, 1]
        count = _PAIRED if self.sampler.size < 50_000 else _PAIRED // 4
        few = [*ranked[is_off][:count, :2].tolist(), *ranked[~is_off][:count, :2].tolist()]
        pairs = [a + b for a, b in itertools.combinations(few, 2) if a[0] != b[0]]
        return np.array(pairs, np.int32).reshape(-1, 4)


def _compatible(moves: Vector) -> Iterator[int]:
    """The moves that change no decision which an earlier one does."""
    used: set[int] = set()
    for row, (first, _, second, _) in enumerate(moves.tolist()):
        if first not in used and (second < 0 or second not in used):
            used.update((first, second))
            yield row
