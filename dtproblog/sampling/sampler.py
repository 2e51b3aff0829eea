"""Questions about a sample of worlds, split into chunks that any worker can answer alone.

A block's coins are a hash of the seed, its stream and its number. Chunks depend only on the
program, and are summed in order, so the result is the same however the work is spread.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from dtproblog.circuits.kernel import Vector
from dtproblog.errors import LimitError, warn
from dtproblog.limits import NEVER, Deadline
from dtproblog.noise import MASK, mix
from dtproblog.sampling import kernels
from dtproblog.sampling.kernels import BLOCK
from dtproblog.sampling.network import Network
from dtproblog.workers import Workers

SEARCH, CHECK, FRESH = range(3)
"""Streams of worlds: to choose a strategy on, to compare two on, and to report its value on."""
NO_LIMIT = 1 << 62

_RULES_IN_CHUNK = 50_000
_RULES_IN_ESTIMATE = 3_000_000
_KEPT_BYTES = 600 << 20
_ENOUGH_FITTING = 200


class _Shared(NamedTuple):
    net: Network
    order: Vector
    kept: dict[tuple[int, int], tuple[bytes | None, kernels.State]]
    """Each worker's own: the blocks that it has in memory, and the strategy that each is under."""


class _Chunk(NamedTuple):
    blocks: list[tuple[int, int]]
    """The key of each, and how many of its worlds count."""
    outcomes: Vector
    moves: Vector = None
    keep: bool = False
    max_work: int = NO_LIMIT


class Estimate(NamedTuple):
    utilities: Vector
    """For each world; NaN where it does not fit the evidence."""
    counts: Vector
    """For each goal, the fitting worlds in which it holds."""

    @property
    def fitting(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.utilities)))

    @property
    def mean(self) -> float:
        return float(np.nanmean(self.utilities))

    @property
    def standard_error(self) -> float:
        return float(np.nanstd(self.utilities, ddof=1)) / math.sqrt(self.fitting)


def _states(shared: _Shared, chunk: _Chunk) -> Iterator[kernels.State]:
    """Each block under the chunk's strategy. One kept from before is just what `start` makes."""
    net, kept, strategy = shared.net, shared.kept, chunk.outcomes.tobytes()
    room = _KEPT_BYTES // (3 * 8 * kernels.WORDS * (len(net.head) + len(net.reward)))
    spare = None
    for block in chunk.blocks:
        entry = kept.pop(block, None)
        known, state = entry if entry else (None, spare or kernels.new_state(net))
        if known != strategy:
            kernels.start(net, state, np.uint64(block[0]), block[1], chunk.outcomes, shared.order)
        yield state
        if chunk.moves is not None and len(kept) < room:
            kept[block], spare = (None if chunk.keep else strategy, state), None
        else:
            spare = state


def _try_moves(shared: _Shared, chunk: _Chunk) -> Vector:
    totals = np.zeros((len(chunk.moves) + 1, 2))
    for state in _states(shared, chunk):
        kernels.try_moves(shared.net, state, chunk.moves, chunk.keep, chunk.max_work, totals)
    return totals


def _measure(shared: _Shared, chunk: _Chunk) -> Estimate:
    counts, utilities = np.zeros(len(shared.net.goal), np.int64), []
    for state, (_, worlds) in zip(_states(shared, chunk), chunk.blocks):
        utility = np.empty(BLOCK)
        kernels.measure(shared.net, state, counts, utility)
        utilities.append(utility[:worlds])
    return Estimate(np.concatenate(utilities), counts)


class Sampler:
    def __init__(
        self, net: Network, seed: int, executor: Executor | None, deadline: Deadline
    ) -> None:
        self.net, self.seed = net, seed & MASK
        self.size = len(net.head) + len(net.reward) + 100
        self.order = _by_influence(net)
        self.workers = Workers(_Shared(net, self.order, {}), executor, deadline)

    def _blocks(self, stream: int, first: int, last: int) -> Iterator[list[tuple[int, int]]]:
        key, step = mix(mix(0, self.seed), stream), max(1, min(32, _RULES_IN_CHUNK // self.size))
        blocks = [
            (mix(key, at // BLOCK), min(BLOCK, last - at)) for at in range(first, last, BLOCK)
        ]
        return (blocks[at : at + step] for at in range(0, len(blocks), step))

    def try_moves(
        self, outcomes: Vector, moves: Vector, worlds: int, keep: bool, max_work: int = NO_LIMIT
    ) -> tuple[float, Vector]:
        """The value of a strategy on the search's worlds, and that after each move.

        With `keep`, each move is made on top of those before it.
        """
        chunks = (
            _Chunk(b, outcomes, moves, keep, max_work) for b in self._blocks(SEARCH, 0, worlds)
        )
        totals = sum(self.workers.map(_try_moves, chunks), np.zeros((len(moves) + 1, 2)))
        if keep:
            totals = np.cumsum(totals, axis=0)
        else:
            totals[1:] += totals[0]
        values = np.where(totals[:, 1] > 0, totals[:, 0] / np.maximum(totals[:, 1], 1), -np.inf)
        values[np.isnan(totals[:, 0])] = np.nan
        return float(values[0]), values[1:]

    def usual_worlds(self) -> int:
        """As many as take a second or two."""
        return BLOCK * max(4, min(512, _RULES_IN_ESTIMATE // self.size))

    def measure(self, outcomes: Vector, stream: int, last: int, first: int = 0) -> Estimate:
        """Fresh worlds count as far as they are done at the deadline; one chunk always is."""
        found, deadline = [], self.workers.deadline
        chunks = (_Chunk(blocks, outcomes) for blocks in self._blocks(stream, first, last))
        for estimate in self.workers.map(_measure, chunks, NEVER if stream == FRESH else None):
            found.append(estimate)
            if stream == FRESH and deadline.passed():
                break
        return _joined(found)

    def estimate(self, outcomes: Vector, worlds: int | None) -> Estimate:
        """On fresh worlds; if their number is not given, on more where the evidence is rare."""
        self.workers.shared.kept.clear()
        drawn = worlds or self.usual_worlds()
        found = self.measure(outcomes, FRESH, drawn)
        if worlds is None and found.fitting < drawn // 8 and not self.workers.deadline.passed():
            found = _joined([found, self.measure(outcomes, FRESH, 8 * drawn, drawn)])
        share = f"{found.fitting:,} of {len(found.utilities):,} sampled worlds fit the evidence"
        if found.fitting < 2:
            hint = "Draw more with --samples, or use --method exact."
            raise LimitError(f"only {share}", hint=hint)
        if found.fitting < min(_ENOUGH_FITTING, len(found.utilities)):
            warn(f"only {share}, so the estimate and its error are unreliable")
        return found


def _joined(estimates: list[Estimate]) -> Estimate:
    return Estimate(
        np.concatenate([e.utilities for e in estimates]), sum(e.counts for e in estimates)
    )


def _by_influence(net: Network) -> Vector:
    """The decisions, those that reach the most rules in two steps first."""
    users = np.diff(net.user_start)
    reach = np.concatenate([[0], np.cumsum(1 + users[net.head[net.user]])])[net.user_start]
    return np.argsort(-np.diff(reach[net.option_start]), kind="stable").astype(np.int32)
