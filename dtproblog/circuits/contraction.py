"""The order in which to multiply tables, two at a time: by min-fill, then by annealing."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from dtproblog.circuits.cells import cells, rank_cells
from dtproblog.circuits.factors import Scope
from dtproblog.circuits.kernel import Kernel, Vector
from dtproblog.limits import Deadline

STEP_COST = 8
"""What a product costs beside its cells."""
CHEAP = 200_000

_MAX_WIDTH = 26
_MAX_SAVING = 1000
# A rotation takes about as long as a search spends on one cell in all its evaluations.
_CELLS_PER_ROTATION = 2
_MIN_SWEEPS, _MAX_SWEEPS = 300, 2000
_MAX_ROTATIONS = 20_000_000
_ROUND_ROTATIONS = 4_000_000


class Product(NamedTuple):
    """Two operands, each a given table or an earlier product, and the variables that remain."""

    a: int
    b: int
    scope: Collection[int]


def contraction(
    scopes: Sequence[Scope], keep: Collection[int], max_cost: float, deadline: Deadline
) -> list[Product] | None:
    """Products that leave one table over `keep`; None if they would cost far too much.

    Operands count the given tables, then the products. A last given table without variables is
    the number one, which may be used any number of times.
    """
    cost, order = min_fill(scopes, keep)
    is_costly = cost > CHEAP + _MIN_SWEEPS * _CELLS_PER_ROTATION * len(scopes)
    can_anneal = is_costly and _MIN_SWEEPS * len(scopes) <= _ROUND_ROTATIONS
    if cost > max_cost * (_MAX_SAVING if can_anneal else 1):
        return None
    products = _in_order(scopes, keep, order)
    return _annealed(scopes, products, max_cost, deadline) if can_anneal else products


def min_fill(scopes: Sequence[Scope], keep: Collection[int]) -> tuple[float, list[int]]:
    """An elimination order that adds few edges, and the cells of its tables."""
    neighbours: dict[int, set[int]] = {}
    for scope in scopes:
        for variable in scope:
            neighbours.setdefault(variable, set()).update(scope)

    def score(variable: int) -> tuple[float, int, int]:
        bag = neighbours[variable]
        if len(bag) > _MAX_WIDTH:
            return math.inf, 0, variable
        missing = sum([len(bag - neighbours[other]) for other in bag])
        # A missing edge between ranks multiplies a table by far more than two.
        if ranks := {other for other in bag if other < 0}:
            missing += 2 * sum([len(ranks - neighbours[other]) for other in ranks])
        return missing, len(bag), variable

    current = {variable: score(variable) for variable in neighbours if variable not in keep}
    heap = sorted(current.values())
    cost, order = 0, []
    while heap:
        entry = missing, _, variable = heapq.heappop(heap)
        if current.get(variable) != entry:
            continue
        if missing == math.inf:
            return math.inf, []
        del current[variable]
        bag = neighbours.pop(variable)
        cost += cells(bag)
        order.append(variable)
        bag.remove(variable)
        for other in bag:
            neighbours[other] |= bag
            neighbours[other].remove(variable)
        for other in bag:
            if other in current and (new := score(other)) != current[other]:
                current[other] = new
                heapq.heappush(heap, new)
    return cost, order


def _in_order(given: Sequence[Scope], keep: Collection[int], order: list[int]) -> list[Product]:
    """For each variable in turn, multiply the tables that mention it, the smallest first."""
    scopes, one = list(given), len(given) - 1
    live, products = dict.fromkeys(range(one)), list[Product]()
    holders: dict[int, list[int]] = {}
    for table, scope in enumerate(scopes):
        for variable in scope:
            holders.setdefault(variable, []).append(table)
    mentions = Counter({variable: len(each) for variable, each in holders.items()})
    mentions.update(keep)

    def multiply(tables: list[int]) -> int:
        tables.sort(key=lambda table: len(scopes[table]))
        total, *others = tables if len(tables) > 1 else (one, *tables)
        for other in others:
            both = scopes[total] + scopes[other]
            for variable in both:
                mentions[variable] -= 1
            kept = tuple({variable for variable in both if mentions[variable]})
            for variable in kept:
                mentions[variable] += 1
            products.append(Product(total, other, kept))
            total = len(scopes)
            scopes.append(kept)
        return total

    for variable in order:
        if mentions[variable]:
            tables = [table for table in holders[variable] if table in live]
            for table in tables:
                del live[table]
            total = multiply(tables)
            live[total] = None
            for other in scopes[total]:
                holders[other].append(total)
    if len(live) > 1 or not products:
        multiply(list(live))
    return products


@Kernel
def _rotate(
    operands: Vector,
    scopes: Vector,
    cost: Vector,
    sizes: Vector,
    ranks: int,
    marks: Vector,
    seen: Vector,
    sweeps: int,
    luck: int,
) -> None:
    """Turn (a b) c into (a c) b at each product in turn; a dearer tree passes ever less often.

    A row of `scopes` is its length and then its variables, of which the ranks come first in
    number. A rotation changes only the scope of the inner product.
    """
    for sweep in range(sweeps):
        strictness = 1.0 + 8.0 * sweep / sweeps if sweep < sweeps - 10 else 1000.0
        for outer in range(len(operands)):
            if operands[outer, 0] < 0:
                continue
            luck = luck * 48271 % 2147483647
            side, arm = luck >> 4 & 1, luck >> 5 & 1
            if operands[operands[outer, side], 0] < 0:
                side = 1 - side
            inner, c = operands[outer, side], operands[outer, 1 - side]
            a, b = operands[inner, arm], operands[inner, 1 - arm]
            if a < 0:
                continue
            count = 0
            for table, mark in ((a, 1), (c, 1), (b, 2), (outer, 4)):
                for at in range(1, scopes[table, 0] + 1):
                    variable = scopes[table, at]
                    seen[count] = variable
                    count += marks[variable] == 0
                    marks[variable] |= mark
            # Each index packs a count of ranks and one of Boolean variables.
            below = above = kept = 0
            for at in range(count):
                variable = seen[at]
                mark, unit = marks[variable], 64 if variable < ranks else 1
                marks[variable] = 0
                below += unit * (mark & 1)
                above += unit * (mark > 1)
                seen[kept] = variable
                kept += mark & 1 and mark > 1
            if kept >= scopes.shape[1]:
                continue
            ratio = (sizes[below] + sizes[above]) / (cost[inner] + cost[outer])
            if ratio <= 1.0 or luck < 2147483647 * ratio**-strictness:
                operands[inner, 1 - arm], operands[outer, 1 - side] = c, b
                cost[inner], cost[outer] = sizes[below], sizes[above]
                scopes[inner, 0] = kept
                for at in range(kept):
                    scopes[inner, at + 1] = seen[at]


def _annealed(
    given: Sequence[Scope], products: list[Product], max_cost: float, deadline: Deadline
) -> list[Product]:
    """The cheapest tree of several rounds, which go on while they cost less than they may save."""
    import numpy as np

    every = [*given, *(product.scope for product in products)]
    variables = sorted({variable for scope in given for variable in scope})
    number = {variable: at for at, variable in enumerate(variables)}
    ranks = sum(variable < 0 for variable in variables)
    scopes = np.zeros((len(every), 1 + max(_MAX_WIDTH, *map(len, every))), np.int64)
    for row, scope in zip(scopes, every):
        row[: len(scope) + 1] = len(scope), *map(number.__getitem__, scope)
    operands = np.array([(-1, -1)] * len(given) + [product[:2] for product in products])
    spent = [STEP_COST + cells({*every[a], *every[b]}) for a, b, _ in products]
    cost = np.array([0] * len(given) + spent, float)
    sizes = STEP_COST + np.outer([float(rank_cells(n)) for n in range(64)], 2.0 ** np.arange(64))
    marks, seen = np.zeros(len(variables), np.int64), np.zeros(4 * scopes.shape[1], np.int64)
    best, rotations = (cost.sum(), operands.copy(), scopes.copy()), 0
    while (room := min(_MAX_ROTATIONS, best[0] / _CELLS_PER_ROTATION) - rotations) > 0:
        sweeps = min(_MAX_SWEEPS, int(min(room, _ROUND_ROTATIONS)) // len(products))
        is_hopeless = rotations > _ROUND_ROTATIONS / 2 and best[0] > 10 * max_cost
        if rotations and (sweeps < _MIN_SWEEPS or is_hopeless):
            break
        deadline.check()
        sweeps = max(sweeps, _MIN_SWEEPS)
        rotations += sweeps * len(products)
        _rotate.compiled(
            operands, scopes, cost, sizes.ravel(), ranks, marks, seen, sweeps, rotations
        )
        if cost.sum() < best[0]:
            best = cost.sum(), operands.copy(), scopes.copy()
    pairs, rows = best[1].tolist(), best[2].tolist()
    tree = [len(every) - 1]
    for table in tree:
        tree += [operand for operand in pairs[table] if operand >= len(given)]
    place = {table: at for at, table in enumerate([*range(len(given)), *reversed(tree)])}
    return [
        Product(
            place[pairs[table][0]],
            place[pairs[table][1]],
            [variables[at] for at in rows[table][1 : rows[table][0] + 1]],
        )
        for table in reversed(tree)
    ]
