"""A decision process on sparse arrays, and what its graph alone decides."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

from dtproblog.limits import Deadline

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Matrix: TypeAlias = Any


@dataclass(frozen=True, eq=False)
class Process:
    """A row is a choice in a state. A state without rows ends the episode."""

    owner: Ints
    """The state of each row; the rows of a state are adjacent."""
    moves: Matrix
    """From rows to next states, with one entry for each pair that can happen."""
    reward: Floats

    @property
    def size(self) -> int:
        return int(self.moves.shape[1])

    @cached_property
    def ends(self) -> Flags:
        return ~self.states_of(np.ones(len(self.owner), bool))

    @cached_property
    def entry_rows(self) -> Ints:
        return np.repeat(np.arange(len(self.owner)), np.diff(self.moves.indptr))

    @cached_property
    def _groups(self) -> tuple[Ints, Ints]:
        is_first = np.diff(self.owner, prepend=-1) != 0
        return np.flatnonzero(is_first), np.cumsum(is_first) - 1

    def states_of(self, rows: Flags) -> Flags:
        found = np.zeros(self.size, bool)
        found[self.owner[rows]] = True
        return found

    def only(self, rows: Ints) -> Process:
        return Process(self.owner[rows], self.moves[rows], self.reward[rows])

    def may_enter(self, states: Flags) -> Flags:
        return self.rows_with(states[self.moves.indices])

    def rows_with(self, entries: Flags) -> Flags:
        found = np.zeros(len(self.owner), bool)
        found[self.entry_rows[entries]] = True
        return found

    def best(self, worth: Floats) -> Ints:
        """For each state that has rows, the first of greatest worth."""
        if not len(worth):
            return np.zeros(0, np.int64)
        first, group = self._groups
        rows = np.flatnonzero(worth >= np.maximum.reduceat(worth, first)[group])
        best: Ints = rows[np.diff(group[rows], prepend=-1) != 0]
        return best

    def graph(self, rows: Flags) -> Matrix:
        """From states to the states that these rows can lead to."""
        kept = rows[self.entry_rows]
        pairs = self.owner[self.entry_rows[kept]], self.moves.indices[kept]
        return csr_matrix((np.ones(len(pairs[0])), pairs), shape=(self.size, self.size))

    def rows_of(self, policy: Ints) -> Flags:
        rows = np.zeros(len(self.owner), bool)
        rows[policy[policy >= 0]] = True
        return rows


def distances(graph: Matrix, sources: Flags, weighted: bool = False) -> Floats:
    if not sources.any():
        return np.full(len(sources), np.inf)
    indices = np.flatnonzero(sources)
    found: Floats = dijkstra(graph, indices=indices, unweighted=not weighted, min_only=True)
    return found


def towards(process: Process, rows: Flags, targets: Flags) -> tuple[Flags, Ints]:
    """The states from which these rows can reach a target, and the likeliest row to get nearer."""
    far = distances(process.graph(rows).T, targets)
    nearer = far[process.moves.indices] < far[process.owner[process.entry_rows]]
    chance = np.bincount(process.entry_rows, process.moves.data * nearer, len(rows)) * rows
    best = process.best(chance.astype(np.float64))
    best = best[chance[best] > 0]
    policy = np.full(process.size, -1)
    policy[process.owner[best]] = best
    return np.isfinite(far), policy


def surely(process: Process, targets: Flags, deadline: Deadline) -> tuple[Flags, Ints]:
    """The rows that keep a target sure to be reached, and a policy that reaches one surely."""
    rows = np.ones(len(process.owner), bool)
    while True:
        deadline.check()
        able, policy = towards(process, rows, targets)
        risky = rows & process.may_enter(~able)
        if not risky.any():
            return rows, policy
        while risky.any():
            deadline.check()
            rows &= ~risky
            risky = rows & process.may_enter(~(targets | process.states_of(rows)))


def end_components(process: Process, rows: Flags, deadline: Deadline) -> tuple[Flags, Ints]:
    """Those of the rows that a policy can repeat for ever, and a label for each component."""
    while True:
        deadline.check()
        if not rows.any():
            return rows, np.arange(process.size)
        _, labels = connected_components(process.graph(rows), connection="strong")
        crossing = labels[process.moves.indices] != labels[process.owner[process.entry_rows]]
        leaving = rows & process.rows_with(crossing)
        if not leaving.any():
            return rows, labels.astype(np.int64)
        rows = rows & ~leaving
