"""Distances in an AND/OR graph, on flat arrays."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Container, Mapping, Sequence
from typing import TypeAlias

from dtproblog.circuits.kernel import Kernel, Vector
from dtproblog.graphs import reachable, strong_components
from dtproblog.grounding.ground_program import Body

UNREACHABLE = 1 << 30
MAXIMUM, PLAN, UNREAD = range(3)
"""What to find: h-max; a relaxed plan, its later actions negated; h-max and the unread sources."""


Ways: TypeAlias = dict[int, list[tuple[int, tuple[int, ...]]]]
"""For each node, the cost and the literals of each rule that makes it."""


def push_negations(
    ways: Ways, rules: Mapping[int, Sequence[Body]], absences: Mapping[int, int], free: int
) -> None:
    """Make the negation of a defined node wait for what it needs, as `forall` does for its cases.

    `absences` has a node for the negation of each atom. New nodes are numbered from `free`.
    The negation of a recursive node still holds at once.
    """
    numbers = itertools.count(free)
    denials = dict(absences)

    def callees(node: int) -> list[int]:
        return [abs(x) for body in rules[node] for x in body if abs(x) in rules]

    denied = [-x for each in ways.values() for _, body in each for x in body if -x in rules]
    for component in strong_components(dict.fromkeys(denied), callees):
        node = component[0]
        if len(component) > 1 or node in callees(node):
            continue
        blocks = []
        for body in rules[node]:
            reasons = [-x if x < 0 else denials.get(x) for x in body]
            if None not in reasons:
                blocks.append(next(numbers))
                ways[blocks[-1]] = [(0, (reason,)) for reason in reasons if reason]
        if blocks:
            denials[node] = next(numbers)
            ways[denials[node]] = [(0, tuple(blocks))]
    for head, each in ways.items() if denials else ():
        ways[head] = [(c, (*b, *(denials[-x] for x in b if -x in denials))) for c, b in each]


def flattened(
    ways: Ways, roots: list[int], actions: Container[int], absences: Mapping[int, int]
) -> tuple[dict[int, int], list[Vector]]:
    """New numbers for the nodes that the roots need, and the arrays that `explore` takes."""
    needed = reachable(roots, lambda n: (abs(x) for _, body in ways.get(n, ()) for x in body))
    number = {node: at for at, node in enumerate(needed, 1)}
    size = len(needed) + 1
    rules = dict.fromkeys(
        (number[head], cost, tuple(sorted({number[x] if x > 0 else -number[-x] for x in body})))
        for head in needed
        for cost, body in ways.get(head, ())
    )
    bodies = [body for _, _, body in rules]
    users: list[list[int]] = [[] for _ in range(size)]
    makers: list[list[int]] = [[] for _ in range(size)]
    needs = []
    for at, ((head, cost, _), body) in enumerate(zip(rules, bodies)):
        positive = [x for x in body if x > 0] or [0]
        needs.append(len(positive))
        for node in positive:
            users[node].append(at)
        # Reading an atom is not reading what added it in an earlier step.
        if not cost:
            makers[head].append(at)
    lists = [[head for head, _, _ in rules], [cost for _, cost, _ in rules], needs]
    for groups in (bodies, users, makers):
        lists.append([0, *itertools.accumulate(map(len, groups))])
        lists.append(list(itertools.chain.from_iterable(groups)))
    lists.append([0, *(int(node in actions) for node in needed)])
    lists.append([0, *(number.get(absences.get(node, 0), 0) for node in needed)])
    return number, [
        *lists,
        *([0] * len(rules) for _ in range(2)),
        *([0] * (size + 1) for _ in range(5)),
    ]


@Kernel
def explore(
    task: int,
    sources: Vector,
    goal: int,
    read: int,
    heads: Vector,
    costs: Vector,
    needs: Vector,
    body_at: Vector,
    bodies: Vector,
    users_at: Vector,
    users: Vector,
    makers_at: Vector,
    makers: Vector,
    is_action: Vector,
    absence: Vector,
    waiting: Vector,
    total: Vector,
    far: Vector,
    support: Vector,
    marked: Vector,
    stack: Vector,
    out: Vector,
) -> tuple[int, int]:
    """Dijkstra's algorithm over AND/OR rules, then a walk back. Node 0 always holds.

    Returns the distance and how much of `out` is filled.
    """
    size = len(is_action)
    for rule in range(len(needs)):
        waiting[rule], total[rule] = needs[rule], 0
    for node in range(size):
        far[node], support[node], marked[node] = UNREACHABLE, -1, 0
    for node in range(size):
        far[absence[node]] = 0
    for node in sources:
        far[node] = 0
        if task == PLAN:
            far[absence[node]] = UNREACHABLE
    far[0] = 0
    top = 0
    for node in range(size):
        if far[node] == 0:
            stack[top] = node
            top += 1
    # The stack has the nodes at the present distance, so free rules never touch the heap.
    heap, now = [UNREACHABLE << 31], 0
    while True:
        if top:
            top -= 1
            node = stack[top]
        else:
            key = heapq.heappop(heap)
            now, node = key >> 31, key & 0x7FFFFFFF
            if now == UNREACHABLE:
                break
            if now > far[node]:
                continue
        if node == goal and task != UNREAD:
            break
        for at in range(users_at[node], users_at[node + 1]):
            rule = users[at]
            total[rule] = min(total[rule] + now, UNREACHABLE // 2) if task == PLAN else now
            waiting[rule] -= 1
            if waiting[rule]:
                continue
            head = heads[rule]
            cost = total[rule] + (costs[rule] if task == PLAN else min(costs[rule], 1))
            if cost < far[head]:
                far[head], support[head] = cost, rule
                if cost == now:
                    stack[top] = head
                    top += 1
                else:
                    heapq.heappush(heap, (cost << 31) + head)
    if task == MAXIMUM or (task == PLAN and far[goal] == UNREACHABLE):
        return int(far[goal]), 0
    stack[0], top, length, count = goal if task == PLAN else read, 1, 0, 0
    while top:
        top -= 1
        node = stack[top]
        first, stop = makers_at[node], makers_at[node + 1]
        if task == PLAN:
            first, stop = 0, int(support[node] >= 0)
            if is_action[node]:
                out[count] = node if far[node] == 0 else -node
                count += 1
        for maker in range(first, stop):
            rule = support[node] if task == PLAN else makers[maker]
            if waiting[rule] == 0:
                owed = costs[rule]
                for at in range(body_at[rule], body_at[rule + 1]):
                    other = abs(bodies[at])
                    if not marked[other] and (bodies[at] > 0 or task == UNREAD):
                        marked[other], stack[top] = 1, other
                        top += 1
                    # An action's mark is 1 more than the dearest of its effects that is used.
                    if owed and bodies[at] > 0 and is_action[other]:
                        owed = max(0, owed + 1 - marked[other])
                        marked[other] += owed
                length += owed
    if task == PLAN:
        return min(length, UNREACHABLE // 2), count
    for at in range(len(sources)):
        if sources[at] and not marked[sources[at]] and count < size:
            out[count] = at
            count += 1
    return int(far[goal]), count
