"""Policy iteration, with bounds that are checked rather than inferred from convergence.

A vector that no row can improve on bounds every policy that ends from above. Iterating with a tiny
bonus for each step gives one with room to spare for rounding. The same with a tiny fee, for the
chosen policy alone, bounds its value from below.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import identity
from scipy.sparse.linalg import splu

from dtproblog.cptl.planning.process import Floats, Ints, Matrix, Process, distances
from dtproblog.errors import LimitError
from dtproblog.limits import Deadline

_SLACK = 2.0**-45
"""Relative to the largest value: 128 roundings."""
_SWEEPS = 30
_DIRECT_BELOW = 1500


class Values(NamedTuple):
    policy: Ints
    """A row for each state, or -1."""
    value: Floats
    """Of that policy."""
    lower: Floats
    """At most the policy's value."""
    upper: Floats
    """At least any policy's value."""


def solve_linear(moves: Matrix, reward: Floats, guess: Floats, deadline: Deadline) -> Floats:
    """The solution of `x = reward + moves @ x`."""
    if len(reward) >= _DIRECT_BELOW:
        # Factorising may fill the matrix in, so first see whether sweeps get there soon.
        for _ in range(60):
            deadline.check()
            for _ in range(16):
                before, guess = guess, reward + moves @ guess
            if np.abs(guess - before).max() <= _SLACK / 32 * np.abs(guess).max():
                return guess
    try:
        found: Floats = splu((identity(len(reward)) - moves).tocsc()).solve(reward)
    except RuntimeError:
        found = np.full(len(reward), np.nan)
    if not np.isfinite(found).all():
        raise LimitError("the values are beyond floating point: some chance is too small")
    return found


def chain(process: Process, policy: Ints) -> tuple[Matrix, Floats]:
    """The moves between states under a policy, and each state's reward."""
    acting = policy >= 0
    picked = process.moves[policy[acting]]
    lengths = np.zeros(process.size + 1, np.int64)
    lengths[1:][acting] = np.diff(picked.indptr)
    moves = type(picked)((picked.data, picked.indices, lengths.cumsum()), (process.size,) * 2)
    reward = np.zeros(process.size)
    reward[acting] = process.reward[policy[acting]]
    return moves, reward


def improve(
    process: Process, policy: Ints, bonus: float, slack: float, guess: Floats, deadline: Deadline
) -> tuple[Ints, Floats, bool]:
    """Improve a policy that surely ends until no row gains more than the slack.

    The flag is false if improving led to a policy that never ends; its loop then has a positive
    mean reward. The last policy that does end is returned.
    """
    value, seen = guess, set[int]()
    while True:
        moves, reward = chain(process, policy)
        value = solve_linear(moves, reward + bonus * (policy >= 0), value, deadline)
        least = bonus / 2 or slack * np.abs(value).max()
        better, ahead = policy.copy(), value.copy()
        for _ in range(_SWEEPS):
            deadline.check()
            worth = process.reward + bonus + process.moves @ ahead
            rows = process.best(worth)
            rows = rows[worth[rows] > ahead[process.owner[rows]] + least]
            if not len(rows):
                break
            better[process.owner[rows]], ahead[process.owner[rows]] = rows, worth[rows]
        seen.add(hash(policy.tobytes()))
        if hash(better.tobytes()) in seen:
            return policy, value, True
        if np.isinf(distances(process.graph(process.rows_of(better)).T, better < 0)).any():
            return policy, value, False
        policy, value = better, ahead


def optimise(process: Process, policy: Ints, deadline: Deadline) -> Values:
    """The best of the policies that surely end, from one that does. Ending is worth nothing."""
    policy, value, _ = improve(process, policy, 0.0, _SLACK, np.zeros(process.size), deadline)
    scale = max(np.abs(value).max(), 1e-200)
    moves, reward = chain(process, policy)
    acting = policy >= 0
    lower, upper = np.where(acting, -np.inf, 0.0), np.where(acting, np.inf, 0.0)
    steps = solve_linear(moves, acting.astype(np.float64), np.zeros(process.size), deadline)
    for margin in (4 * _SLACK * scale, 1024 * _SLACK * scale):
        below = (value - margin * steps) * acting
        if ((reward + moves @ below - below)[acting] >= margin / 4).all():
            lower = below
            break
    for margin in (4 * _SLACK * scale, 1024 * _SLACK * scale):
        _, above, _ = improve(process, policy, margin, 0.0, value + margin * steps, deadline)
        above *= acting
        if (process.reward + process.moves @ above + margin / 4 <= above[process.owner]).all():
            upper = above
            break
    return Values(policy, value, lower, upper)
