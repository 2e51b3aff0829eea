"""The cells of a table over Boolean variables and ranks, and the maps between tables.

A rank is a point of [0, 1]. A cell fixes only how its ranks compare with each other and with both
ends, so it is a point or an open simplex. Summing a rank out counts each cell by its Euler
characteristic: 1 where the rank is tied, and -1 where it ranges over an open interval.
"""

from __future__ import annotations

from collections.abc import Collection
from functools import cache
from math import comb
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Array = NDArray[Any]


def cells(scope: Collection[int]) -> int:
    """The size of a table; its ranks are the negative variables."""
    ranks = sum(variable < 0 for variable in scope)
    return rank_cells(ranks) << (len(scope) - ranks)


@cache
def rank_cells(count: int) -> int:
    """The number of ways in which so many ranks can compare."""
    return sum(
        comb(count, ends) * 2**ends * _weak_orders(count - ends) for ends in range(count + 1)
    )


@cache
def _weak_orders(count: int) -> int:
    return (
        sum(comb(count, i) * _weak_orders(count - i) for i in range(1, count + 1)) if count else 1
    )


class Cells:
    """Cell `r * 2**bits + b` has the r-th order of the ranks and the bits `b`, first bit lowest."""

    def __init__(self) -> None:
        import numpy as np

        self._levels = [np.zeros((1, 0), np.int8)]
        self._top = [np.full(1, 2, np.int8)]
        self._first_child: list[Array] = []
        self._drops: dict[tuple[int, int], tuple[Array, Array]] = {}

    def levels(self, count: int) -> tuple[Array, Array]:
        """For each order of the ranks, their even levels from 0 up, and the level of the top."""
        import numpy as np

        while len(self._levels) <= count:
            children = self._top[-1].astype(np.int32) + 1
            self._first_child.append((np.cumsum(children) - children).astype(np.int32))
            parent, slot = self._parents(len(self._levels))
            gap = 2 * (slot & 1)
            old = self._levels[-1][parent]
            old += gap[:, None] * (old > slot[:, None])
            self._levels.append(np.column_stack([old, slot + (slot & 1)]))
            self._top.append(self._top[-1][parent] + gap)
        return self._levels[count], self._top[count]

    def _parents(self, count: int) -> tuple[Array, Array]:
        """The order of all but the last rank, and where that goes: on a level, or odd, between."""
        import numpy as np

        children = self._top[count - 1].astype(np.int32) + 1
        parent = np.repeat(np.arange(len(children), dtype=np.int32), children)
        slot = np.arange(len(parent), dtype=np.int32) - self._first_child[count - 1][parent]
        return parent, slot.astype(np.int8)

    def _drop(self, count: int, rank: int) -> tuple[Array, Array]:
        """The order without one rank, and whether that rank was alone on an inner level."""
        import numpy as np

        if (count, rank) not in self._drops:
            levels, top = self.levels(count)
            own = levels[:, rank]
            alone = (own > 0) & (own < top) & ((levels == own[:, None]).sum(axis=1) == 1)
            index, slot = self._parents(count)
            if rank < count - 1:
                rest, was_alone = self._drop(count - 1, rank)
                level = self._levels[count - 1][index, rank]
                slot = slot - was_alone[index] * np.clip(slot - level + 1, 0, 2)
                index = self._first_child[count - 2][rest[index]] + slot
            self._drops[count, rank] = index, alone
        return self._drops[count, rank]

    def projection(self, ranks: tuple[bool, ...], bits: tuple[bool, ...], signed: bool) -> Array:
        """For each cell, its cell among the kept variables; `~cell` where it counts negatively."""
        import numpy as np

        count = len(ranks)
        order = np.arange(rank_cells(count), dtype=np.int32)
        negative = np.zeros(len(order), bool)
        for rank in reversed(range(count)):
            if not ranks[rank]:
                index, alone = self._drop(count, rank)
                negative ^= alone[order]
                order, count = index[order], count - 1
        low, kept = np.zeros(1, np.int32), 0
        for is_kept in bits:
            low = np.concatenate([low, low + (is_kept << kept)])
            kept += is_kept
        cells = (order[:, None] << kept) + low
        if signed:
            cells[negative] = ~cells[negative]
        result: Array = cells.ravel()
        return result
