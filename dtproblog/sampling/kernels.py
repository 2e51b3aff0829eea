"""One block of worlds, a bit for each, kept up to date as decisions change.

In every world a true atom records the one rule that first derived it. Turning something off
retracts only the atoms that this support carried, and derives again what it can; so a change
goes only as far as it makes a difference, also through cycles.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from dtproblog.circuits.kernel import Kernel, Vector
from dtproblog.sampling.network import Network

F = TypeVar("F", bound=Callable[..., Any])

WORDS = 8
BLOCK = 64 * WORDS
_ALL, _NONE, _ONE = np.uint64(2**64 - 1), np.uint64(0), np.uint64(1)
_HEAP, _ATOMS, _RULES = range(3)
# With this many rules waiting, going round them in order beats a queue: it follows the memory,
# and one round carries a change many steps.
_SCAN_FROM = 10_000


def _jit(function: F) -> F:
    return cast(F, Kernel(function).compiled)


class State(NamedTuple):
    value: Vector
    mask: Vector
    """The worlds in which a rule's coins agree."""
    support: Vector
    old_value: Vector
    old_support: Vector
    saved_atoms: Vector
    saved_rules: Vector
    atom_is_saved: Vector
    rule_is_saved: Vector
    is_queued: Vector
    heap: Vector
    queue: Vector
    later: Vector
    body: Vector
    count: Vector


def new_state(net: Network) -> State:
    atoms, rules = len(net.reward), len(net.head)
    arrays = [np.zeros((size, WORDS), np.uint64) for size in (atoms, rules, rules, atoms, rules)]
    saved = [np.zeros(size, np.int32) for size in (atoms, rules)]
    flags = [np.zeros(size, np.uint8) for size in (atoms, rules, rules)]
    queues = [np.zeros(rules + 1, np.int32) for _ in range(3)]
    return State._make(
        [*arrays, *saved, *flags, *queues, np.zeros(WORDS, np.uint64), np.zeros(3, int)]
    )


@_jit
def _mix(key: Any, value: Any) -> Any:
    """`noise.mix`, in machine words."""
    x = key + (np.uint64(value) + _ONE) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ x >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ x >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return x ^ x >> np.uint64(31)


@_jit
def _below(key: Any, bound: Any) -> Any:
    """Which of 64 uniform numbers are below a bound: their bits are drawn until all are decided."""
    below, equal, place = _NONE, _ALL, 0
    while equal and bound:
        bits = _mix(key, place)
        if bound >> np.uint64(63):
            below, equal = below | equal & ~bits, equal & bits
        else:
            equal &= ~bits
        bound, place = bound << _ONE, place + 1
    return below


@_jit
def _ones(x: Any) -> int:
    x -= x >> _ONE & np.uint64(0x5555555555555555)
    x = (x & np.uint64(0x3333333333333333)) + (x >> np.uint64(2) & np.uint64(0x3333333333333333))
    x = x + (x >> np.uint64(4)) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return int(np.int64(x * np.uint64(0x0101010101010101) >> np.uint64(56)))


@_jit
def _push(heap: Vector, count: Vector, rule: int) -> None:
    at = count[_HEAP]
    count[_HEAP] += 1
    while at and heap[(at - 1) >> 1] > rule:
        heap[at], at = heap[(at - 1) >> 1], (at - 1) >> 1
    heap[at] = rule


@_jit
def _pop(heap: Vector, count: Vector) -> Any:
    count[_HEAP] -= 1
    size, top, at = count[_HEAP], heap[0], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and heap[child + 1] < heap[child]:
            child += 1
        if heap[child] >= heap[size]:
            break
        heap[at], at = heap[child], child
    heap[at] = heap[size]
    return top


@_jit
def _settle(net: Network, s: State, max_work: int) -> bool:
    """Bring the strata up to date in order; False if that takes too much work."""
    value, support, mask, body, count = s.value, s.support, s.mask, s.body, s.count
    queue, later, is_queued, heap = s.queue, s.later, s.is_queued, s.heap
    head, stratum, user, user_start = net.head, net.stratum, net.user, net.user_start
    literal, literal_start, rule_start = net.literal, net.literal_start, net.rule_start
    atom_is_saved, saved_atoms, old_value = s.atom_is_saved, s.saved_atoms, s.old_value
    rule_is_saved, saved_rules, old_support = s.rule_is_saved, s.saved_rules, s.old_support
    size, work = len(queue), 0
    while count[_HEAP] and work <= max_work:
        level, first_saved, waiting = stratum[heap[0]], count[_ATOMS], 0
        while count[_HEAP] and stratum[heap[0]] == level:
            later[waiting] = _pop(heap, count)
            waiting += 1
        for deriving in (False, True):
            front = back = 0
            for at in range(waiting):
                queue[back], is_queued[later[at]], back = later[at], 1, back + 1
            for at in range(first_saved, count[_ATOMS]):
                for rule in range(rule_start[saved_atoms[at]], rule_start[saved_atoms[at] + 1]):
                    if not is_queued[rule]:
                        queue[back], is_queued[rule], back = rule, 1, back + 1
            pending, cursor, first, last = back, -1, 0, 0
            while pending:
                if cursor < 0 and pending > _SCAN_FROM:
                    first, last = (
                        np.searchsorted(stratum, level),
                        np.searchsorted(stratum, level + 1),
                    )
                    cursor = first
                if cursor < 0:
                    rule, front = queue[front], front + 1 if front + 1 < size else 0
                else:
                    while not is_queued[cursor]:
                        cursor = cursor + 1 if cursor + 1 < last else first
                    rule = cursor
                pending -= 1
                is_queued[rule], work, atom = 0, work + 1, head[rule]
                if work > max_work:
                    continue
                for w in range(WORDS):
                    body[w] = mask[rule, w]
                for at in range(literal_start[rule], literal_start[rule + 1]):
                    source, flip = literal[at] >> 1, _ALL if literal[at] & 1 else _NONE
                    for w in range(WORDS):
                        body[w] &= value[source, w] ^ flip
                change = _NONE
                for w in range(WORDS):
                    body[w] = body[w] & ~value[atom, w] if deriving else support[rule, w] & ~body[w]
                    change |= body[w]
                if not change:
                    continue
                if not atom_is_saved[atom]:
                    for w in range(WORDS):
                        old_value[count[_ATOMS], w] = value[atom, w]
                    atom_is_saved[atom], saved_atoms[count[_ATOMS]] = 1, atom
                    count[_ATOMS] += 1
                if not rule_is_saved[rule]:
                    for w in range(WORDS):
                        old_support[count[_RULES], w] = support[rule, w]
                    rule_is_saved[rule], saved_rules[count[_RULES]] = 1, rule
                    count[_RULES] += 1
                for w in range(WORDS):
                    value[atom, w] ^= body[w]
                    support[rule, w] ^= body[w]
                for at in range(user_start[atom], user_start[atom + 1]):
                    if not is_queued[user[at]] and stratum[user[at]] == level:
                        queue[back], is_queued[user[at]] = user[at], 1
                        back, pending = back + 1 if back + 1 < size else 0, pending + 1
        for saved in range(first_saved, count[_ATOMS]):
            atom, change = saved_atoms[saved], _NONE
            for w in range(WORDS):
                change |= value[atom, w] ^ old_value[saved, w]
            for at in range(user_start[atom], user_start[atom + 1] if change else 0):
                if stratum[user[at]] > level and not is_queued[user[at]]:
                    is_queued[user[at]] = 1
                    _push(heap, count, user[at])
    for at in range(count[_HEAP]):
        is_queued[heap[at]] = 0
    count[_HEAP] = 0
    return work <= max_work


@_jit
def _decide(net: Network, s: State, decision: int, outcome: int) -> None:
    first = net.option_start[decision]
    for atom in range(first, net.option_start[decision + 1]):
        new = _ALL if atom - first == outcome else _NONE
        if s.value[atom, 0] != new:
            s.old_value[s.count[_ATOMS]] = ~new
            s.atom_is_saved[atom], s.saved_atoms[s.count[_ATOMS]] = 1, atom
            s.count[_ATOMS] += 1
            s.value[atom] = new
            for at in range(net.user_start[atom], net.user_start[atom + 1]):
                if not s.is_queued[net.user[at]]:
                    s.is_queued[net.user[at]] = 1
                    _push(s.heap, s.count, net.user[at])


@_jit
def _close(s: State, keep: bool) -> None:
    """Keep or undo all that changed since the last call."""
    value, old_value, support, old_support = s.value, s.old_value, s.support, s.old_support
    for at, atom in enumerate(s.saved_atoms[: s.count[_ATOMS]]):
        s.atom_is_saved[atom] = 0
        for w in range(0 if keep else WORDS):
            value[atom, w] = old_value[at, w]
    for at, rule in enumerate(s.saved_rules[: s.count[_RULES]]):
        s.rule_is_saved[rule] = 0
        for w in range(0 if keep else WORDS):
            support[rule, w] = old_support[at, w]
    s.count[_ATOMS] = s.count[_RULES] = 0


@_jit
def _totals(net: Network, s: State) -> tuple[float, float]:
    """The utility of the worlds that fit the evidence, and how many they are."""
    value, evidence, total, fitting = s.value, s.value[net.evidence], 0.0, 0
    for atom, reward in enumerate(net.reward):
        if reward:
            true = 0
            for w in range(WORDS):
                true += _ones(value[atom, w] & evidence[w])
            total += reward * true
    for w in range(WORDS):
        fitting += _ones(evidence[w])
    return total, float(fitting)


@_jit
def start(net: Network, s: State, key: Any, worlds: int, outcomes: Vector, order: Vector) -> None:
    """Toss the coins, and take the decisions in waves, most influential first.

    Later decisions then support only what they add, so that taking one back is a small change.
    """
    mask, coin = s.mask, net.coin
    for rule in range(len(net.head)):
        for w in range(WORDS):
            agree = _ALL
            for at in range(net.coin_start[rule], net.coin_start[rule + 1]):
                own = _mix(key, coin[at, 0] * np.uint64(WORDS) + np.uint64(w))
                holds = _below(own, coin[at, 2]) & ~_below(own, coin[at, 1])
                agree &= ~holds if coin[at, 3] else holds
            mask[rule, w] = agree
        s.heap[rule], s.is_queued[rule] = rule, 1
    for world in range(worlds, BLOCK):
        mask[net.rule_start[net.evidence], world >> 6] &= ~(_ONE << np.uint64(world & 63))
    s.count[_HEAP] = len(net.head)
    s.value[:], s.support[:] = _NONE, _NONE
    taken = 0
    for decision in order:
        _decide(net, s, decision, outcomes[decision])
        taken += outcomes[decision] == 0
        if taken == 24 and outcomes[decision] == 0:
            _settle(net, s, 1 << 62)
            _close(s, True)
    _settle(net, s, 1 << 62)
    _close(s, True)


@_jit
def try_moves(
    net: Network, s: State, moves: Vector, keep: bool, max_work: int, totals: Vector
) -> None:
    """Add `_totals` before the moves to row 0, and what each move changes to the next rows.

    A move is one or two pairs of a decision and an outcome. One that takes too long counts NaN.
    """
    total, fitting = _totals(net, s)
    totals[0, 0] += total
    totals[0, 1] += fitting
    value, old_value, evidence, reward = s.value, s.old_value, s.value[net.evidence], net.reward
    for row in range(len(moves)):
        for half in (0, 2):
            if moves[row, half] >= 0:
                _decide(net, s, moves[row, half], moves[row, half + 1])
        gain = more = 0.0
        if not _settle(net, s, max_work):
            gain = np.nan
        elif s.atom_is_saved[net.evidence]:
            gain, more = _totals(net, s)
            gain, more = gain - total, more - fitting
        else:
            for at, atom in enumerate(s.saved_atoms[: s.count[_ATOMS]]):
                true = 0
                for w in range(WORDS):
                    true += _ones(value[atom, w] & evidence[w]) - _ones(
                        old_value[at, w] & evidence[w]
                    )
                gain += reward[atom] * true
        _close(s, keep)
        totals[row + 1, 0] += gain
        totals[row + 1, 1] += more
        if keep:
            total, fitting = total + gain, fitting + more


@_jit
def measure(net: Network, s: State, counts: Vector, utility: Vector) -> None:
    """Add how often each goal holds to `counts`; set each world's utility, NaN against evidence."""
    value, evidence = s.value, s.value[net.evidence]
    utility[:] = 0.0
    for atom, reward in enumerate(net.reward):
        for w in range(WORDS if reward else 0):
            word = value[atom, w]
            for bit in range(64 if word else 0):
                utility[64 * w + bit] += reward if word >> np.uint64(bit) & _ONE else 0.0
    for world in range(BLOCK):
        if not evidence[world >> 6] >> np.uint64(world & 63) & _ONE:
            utility[world] = np.nan
    for at, atom in enumerate(net.goal):
        for w in range(WORDS):
            counts[at] += _ones(value[atom, w] & evidence[w])
