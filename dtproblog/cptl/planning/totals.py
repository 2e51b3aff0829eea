"""The greatest expected total, with no horizon: reduce it to a process in which all must end."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix, vstack

from dtproblog.cptl.planning.iteration import Values, improve, optimise
from dtproblog.cptl.planning.process import (
    Flags,
    Floats,
    Ints,
    Process,
    end_components,
    surely,
    towards,
)
from dtproblog.errors import InputError
from dtproblog.limits import Deadline

_HINT = "Give --horizon H, or --discount G below 1, or another --objective."


def best_total(process: Process, final: Floats, discount: float, deadline: Deadline) -> Values:
    """`final` is the worth of each state that ends an episode, and may be minus infinity.

    A loop that pays nothing may be kept up for ever, at no worth. A state from which every policy
    risks losing without end is worth minus infinity.
    """
    size = process.size
    free, labels = np.zeros(len(process.owner), bool), np.arange(size)
    if discount == 1:
        if _has_paying_loop(process, deadline):
            message = "the expected reward is unbounded: a policy can go on earning for ever"
            raise InputError(message, hint=_HINT)
        free, labels = end_components(process, process.reward == 0, deadline)
    lost = process.ends & np.isinf(final)
    final = np.where(process.ends & ~lost, final, 0.0)
    usable = ~free & ~process.may_enter(lost & (discount > 0))
    merged, origin = _merged(process, usable, free, labels, final, discount)
    rows, policy = surely(merged, np.arange(size + 1) == size, deadline)
    if discount < 1 and lost.any():
        rows, policy = _avoiding_dead_ends(merged, deadline)
    if discount == 1 and not lost.any():
        _refuse_balanced(merged.only(np.flatnonzero(~rows)), deadline)
    kept = np.flatnonzero(rows)
    found = optimise(merged.only(kept), np.append(np.cumsum(rows) - 1, -1)[policy], deadline)
    taken = np.append(origin[kept], -1)[found.policy]
    policy = _within_components(process, free, taken[taken >= 0])
    fixed = np.where(process.ends & ~lost, final, -np.inf)
    solved = ~process.ends & (found.policy[labels] >= 0)
    return Values(policy, *(np.where(solved, each[labels], fixed) for each in found[1:]))


def _avoiding_dead_ends(merged: Process, deadline: Deadline) -> tuple[Flags, Ints]:
    """With a discount every policy ends, so any row will do that keeps a choice open."""
    rows, end = np.ones(len(merged.owner), bool), np.arange(merged.size) == merged.size - 1
    while (risky := rows & merged.may_enter(~(end | merged.states_of(rows)))).any():
        deadline.check()
        rows &= ~risky
    return rows, towards(merged, rows, end)[1]


def _merged(
    process: Process, usable: Flags, free: Flags, labels: Ints, final: Floats, discount: float
) -> tuple[Process, Ints]:
    """One state for each free component, with a row for staying in it, and one last state for all
    ways to end. A row is repeated until it leaves its state, which keeps rare events precise.

    Also returns the row that each row was, or -1 for staying.
    """
    size, rows = process.size, np.flatnonzero(usable)
    part = process.only(rows)
    owner, entry = labels[part.owner], part.entry_rows
    target = np.where(process.ends, size, labels)[part.moves.indices]
    away = target != owner[entry]
    entry, target, chance = entry[away], target[away], discount * part.moves.data[away]
    if discount < 1:
        entry = np.append(entry, np.arange(len(rows)))
        target = np.append(target, np.full(len(rows), size))
        chance = np.append(chance, np.full(len(rows), 1 - discount))
    leaves = np.bincount(entry, chance, len(rows))
    moving = leaves > 0
    moves = csr_matrix((chance / leaves[entry], (entry, target)), shape=(len(rows), size + 1))
    moves.eliminate_zeros()
    reward = (part.reward + discount * (part.moves @ final))[moving] / leaves[moving]
    stays = np.unique(labels[process.owner[free]])
    return _with_exits(Process(owner[moving], moves[moving], reward), rows[moving], stays)


def _with_exits(process: Process, origin: Ints, states: Ints) -> tuple[Process, Ints]:
    """Give these states a row that goes to the last state for nothing."""
    count, last = len(states), process.size - 1
    exits = csr_matrix(
        (np.ones(count), np.full(count, last), np.arange(count + 1)), shape=(count, last + 1)
    )
    owner = np.append(process.owner, states)
    moves = vstack([process.moves, exits], format="csr")
    whole = Process(owner, moves, np.append(process.reward, np.zeros(count)))
    order = np.argsort(owner, kind="stable")
    return whole.only(order), np.append(origin, np.full(count, -1))[order]


def _within_components(process: Process, free: Flags, taken: Ints) -> Ints:
    """In a free component, walk to the state whose row leaves it, or else stay."""
    policy = np.full(process.size, -1)
    if free.any():
        policy[process.owner[free]] = np.flatnonzero(free)
        _, walk = towards(process, free, process.states_of(process.rows_of(taken)))
        policy = np.where(walk >= 0, walk, policy)
    policy[process.owner[taken]] = taken
    return policy


def _has_paying_loop(process: Process, deadline: Deadline) -> bool:
    """If a policy may stop anywhere and would still rather loop, the loop pays."""
    if not (process.reward > 0).any():
        return False
    endless, _ = end_components(process, np.ones(len(process.owner), bool), deadline)
    if not (process.reward[endless] > 0).any():
        return False
    rows = np.flatnonzero(endless)
    part = process.only(rows)
    moves = part.moves
    moves.resize(len(rows), process.size + 1)
    loops, origin = _with_exits(
        Process(part.owner, moves, part.reward), rows, np.unique(part.owner)
    )
    stop = np.full(loops.size, -1)
    stop[loops.owner[origin < 0]] = np.flatnonzero(origin < 0)
    gaining, _ = end_components(process, endless & (process.reward >= 0), deadline)
    if (process.reward[gaining] > 0).any():
        return True
    return not improve(loops, stop, 0.0, 1e-11, np.zeros(loops.size), deadline)[2]


def _refuse_balanced(endless: Process, deadline: Deadline) -> None:
    """Going on for ever counts as an endless loss, which is wrong where gains make up for it."""
    if (endless.reward > 0).any():
        nudged = endless.reward + 1e-9 * np.abs(endless.reward).max()
        if _has_paying_loop(Process(endless.owner, endless.moves, nudged), deadline):
            message = "the total reward is undefined: gains and losses can cancel out for ever"
            raise InputError(message, hint=_HINT)
