"""Algebraic decision diagrams: reduced, ordered, with a unique table and a cached apply.

A Boolean function is a diagram with the leaves 0 and 1, so this is also the BDD package for
small programs and for platforms without CUDD. Operations recurse once for each level; callers
make room with `recursion_room`.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, Sequence

from dtproblog.errors import LimitError
from dtproblog.limits import NEVER, Deadline

ZERO, ONE = 0, 1
LEAF = sys.maxsize
BYTES_PER_NODE = 400


class TooLargeError(LimitError):
    """A diagram or circuit would outgrow what it is allowed."""

    def __init__(self, *_: object) -> None:
        super().__init__(
            "the compiled program does not fit in memory",
            hint="Allow more with --memory-limit.",
        )


class Manager:
    """Nodes are integers. A smaller level is nearer the root."""

    def __init__(self, max_nodes: int = sys.maxsize, deadline: Deadline = NEVER) -> None:
        self.max_nodes = max_nodes
        self.deadline = deadline
        self._clear()

    def _clear(self) -> None:
        self.level = [LEAF, LEAF]
        self.low = [ZERO, ONE]
        self.high = [ZERO, ONE]
        self.value = {ZERO: 0.0, ONE: 1.0}
        self._leaves = {0.0: ZERO, 1.0: ONE}
        self._unique: dict[tuple[int, int, int], int] = {}
        self._conjunctions: dict[tuple[int, int], int] = {}
        self._disjunctions: dict[tuple[int, int], int] = {}
        self._negations = {ZERO: ONE, ONE: ZERO}

    def _allocate(self, level: int, low: int, high: int) -> int:
        node = len(self.level)
        if not node & 1023:
            self._check()
        self.level.append(level)
        self.low.append(low)
        self.high.append(high)
        return node

    def _check(self) -> None:
        self.deadline.check()
        cached = len(self._conjunctions) + len(self._disjunctions)
        if max(len(self.level), cached // 2) > self.max_nodes:
            raise TooLargeError

    def leaf(self, value: float) -> int:
        node = self._leaves.get(value)
        if node is None:
            node = self._leaves[value] = self._allocate(LEAF, ZERO, ZERO)
            self.value[node] = value
        return node

    def node(self, level: int, low: int, high: int) -> int:
        if low == high:
            return low
        key = (level, low, high)
        node = self._unique.get(key)
        if node is None:
            node = self._unique[key] = self._allocate(level, low, high)
        return node

    def _split(self, recurse: Callable[[int, int], int], f: int, g: int) -> int:
        """Shannon's expansion on the topmost variable of two diagrams."""
        low, high, at_f, at_g = self.low, self.high, self.level[f], self.level[g]
        if at_f < at_g:
            return self.node(at_f, recurse(low[f], g), recurse(high[f], g))
        if at_g < at_f:
            return self.node(at_g, recurse(f, low[g]), recurse(f, high[g]))
        return self.node(at_f, recurse(low[f], low[g]), recurse(high[f], high[g]))

    def apply(self, operation: Callable[[float, float], float], f: int, g: int) -> int:
        """Combine two diagrams leaf by leaf."""
        cache: dict[tuple[int, int], int] = {}
        level, low, high, value = self.level, self.low, self.high, self.value
        leaf, node = self.leaf, self.node

        def recurse(f: int, g: int) -> int:
            at_f, at_g = level[f], level[g]
            if at_f == LEAF == at_g:
                return leaf(operation(value[f], value[g]))
            result = cache.get((f, g))
            if result is None:
                # `_split`, written out: this is the ADD solver's inner loop.
                if at_f == at_g:
                    result = node(at_f, recurse(low[f], low[g]), recurse(high[f], high[g]))
                elif at_f < at_g:
                    result = node(at_f, recurse(low[f], g), recurse(high[f], g))
                else:
                    result = node(at_g, recurse(f, low[g]), recurse(f, high[g]))
                cache[f, g] = result
            return result

        try:
            return recurse(f, g)
        finally:
            cache.clear()

    def map(self, operation: Callable[[float], float], f: int) -> int:
        return self.apply(lambda value, _: operation(value), f, ZERO)

    def conjoin(self, f: int, g: int) -> int:
        if f > g:
            f, g = g, f
        if f <= ONE or f == g:
            return g if f else ZERO
        result = self._conjunctions.get((f, g))
        if result is None:
            result = self._conjunctions[f, g] = self._split(self.conjoin, f, g)
        return result

    def disjoin(self, f: int, g: int) -> int:
        if f > g:
            f, g = g, f
        if f <= ONE or f == g:
            return ONE if f == ONE else g
        result = self._disjunctions.get((f, g))
        if result is None:
            result = self._disjunctions[f, g] = self._split(self.disjoin, f, g)
        return result

    def negate(self, f: int) -> int:
        result = self._negations.get(f)
        if result is None:
            result = self.node(self.level[f], self.negate(self.low[f]), self.negate(self.high[f]))
            self._negations[f], self._negations[result] = result, f
        return result

    def nodes(self, *roots: int) -> list[int]:
        """All nodes under the roots, each after its children."""
        seen, stack = set(roots), list(roots)
        while stack:
            node = stack.pop()
            if self.level[node] != LEAF:
                for child in (self.low[node], self.high[node]):
                    if child not in seen:
                        seen.add(child)
                        stack.append(child)
        return sorted(seen)

    def leaves(self, f: int) -> list[float]:
        return [self.value[node] for node in self.nodes(f) if node in self.value]

    def support(self, f: int) -> frozenset[int]:
        return frozenset(map(self.level.__getitem__, self.nodes(f))) - {LEAF}

    def value_at(self, f: int, branches: Mapping[int, bool]) -> float:
        """The leaf under an assignment, which takes the low branch where it is silent."""
        while f not in self.value:
            f = self.high[f] if branches.get(self.level[f]) else self.low[f]
        return self.value[f]

    def abstract(self, operation: Callable[[float, float], float], f: int, level: int) -> int:
        """Remove a variable by combining its two branches."""
        branches = []
        for side in (self.low, self.high):
            image: dict[int, int] = {}
            for node in self.nodes(f):
                if self.level[node] < level:
                    low, high = image[self.low[node]], image[self.high[node]]
                    image[node] = self.node(self.level[node], low, high)
                else:
                    image[node] = side[node] if self.level[node] == level else node
            branches.append(image[f])
        return self.apply(operation, *branches)

    def collect(self, roots: Sequence[int]) -> list[int]:
        """Forget every diagram but these, which get new numbers."""
        live, level, low, high, value = (
            self.nodes(*roots),
            self.level,
            self.low,
            self.high,
            self.value,
        )
        self._clear()
        image: dict[int, int] = {}
        for node in live:
            if node in value:
                image[node] = self.leaf(value[node])
            else:
                image[node] = self.node(level[node], image[low[node]], image[high[node]])
        return [image[root] for root in roots]
