"""Components of graphs that are given by a successor function or by shared keys."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import TypeVar

Node = TypeVar("Node", bound=Hashable)


def strong_components(
    roots: Iterable[Node], successors: Callable[[Node], Iterable[Node]]
) -> Iterator[list[Node]]:
    """The components reachable from the roots, each after all that it reaches (Gabow)."""
    position: dict[Node, int] = {}
    active: list[Node] = []
    boundaries: list[int] = []
    stack: list[tuple[int, Iterator[Node]]] = [(-1, iter(roots))]
    while stack:
        start, rest = stack[-1]
        for node in rest:
            seen = position.get(node)
            if seen is None:
                position[node] = len(active)
                boundaries.append(len(active))
                stack.append((len(active), iter(successors(node))))
                active.append(node)
                break
            while seen >= 0 and boundaries[-1] > seen:
                boundaries.pop()
        else:
            stack.pop()
            if boundaries and boundaries[-1] == start:
                boundaries.pop()
                component = active[start:]
                del active[start:]
                for node in component:
                    position[node] = -1
                yield component


def reachable(roots: Iterable[Node], successors: Callable[[Node], Iterable[Node]]) -> list[Node]:
    """The roots and all that they reach, in breadth-first order."""
    order = list(dict.fromkeys(roots))
    seen = set(order)
    for node in order:
        for successor in successors(node):
            if successor not in seen:
                seen.add(successor)
                order.append(successor)
    return order


def shortest_path(
    start: Node, goal: Node, successors: Callable[[Node], Iterable[Node]]
) -> list[Node]:
    """The nodes from start to goal, which must be reachable."""
    parent = {start: start}
    queue = deque([start])
    while goal not in parent:
        node = queue.popleft()
        for successor in successors(node):
            if successor not in parent:
                parent[successor] = node
                queue.append(successor)
    path = [goal]
    while path[-1] != start:
        path.append(parent[path[-1]])
    return path[::-1]


def linked_groups(keys: Iterable[Iterable[Hashable]]) -> list[list[int]]:
    """The indices of items, grouped so that two items that share a key are together."""
    leader: list[int] = []
    first_with: dict[Hashable, int] = {}

    def find(item: int) -> int:
        while leader[item] != item:
            leader[item] = item = leader[leader[item]]
        return item

    for item, own in enumerate(keys):
        leader.append(item)
        for key in own:
            a, b = find(first_with.setdefault(key, item)), find(item)
            leader[max(a, b)] = min(a, b)
    groups: dict[int, list[int]] = {}
    for item in range(len(leader)):
        groups.setdefault(find(item), []).append(item)
    return list(groups.values())
