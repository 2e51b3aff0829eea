"""Compile a ground program to a BDD: in our own manager while it is small, else in CUDD."""

from __future__ import annotations

import importlib.util
import itertools
import os
import sys
from collections.abc import Sequence

from dtproblog.circuits.add import BYTES_PER_NODE, LEAF, ONE, ZERO, Manager, TooLargeError
from dtproblog.circuits.circuit import Task
from dtproblog.circuits.diagram import Diagram
from dtproblog.circuits.formulas import Builder
from dtproblog.circuits.order import choice_order
from dtproblog.limits import Deadline, Limits, paused_gc, recursion_room

# Nodes that our own manager makes in a fraction of the time that numba or CUDD takes to load.
SMALL = 60_000
_BRIEF = 5000


class _OwnPackage:
    true, false = ONE, ZERO

    def __init__(self, manager: Manager, order: Sequence[int]) -> None:
        self.manager = manager
        self.level_of = {variable: level for level, variable in enumerate(order)}
        self.conjoin, self.disjoin, self.negate = manager.conjoin, manager.disjoin, manager.negate

    def variable(self, variable: int) -> int:
        return self.manager.node(self.level_of[variable], ZERO, ONE)

    def level(self, f: int) -> int:
        return self.manager.level[f]


def variable_orders(task: Task) -> list[list[int]]:
    """Effects above causes, where atoms share the most nodes; and causes above effects."""
    orders = (
        [task.order]
        if task.order
        else [
            choice_order(task.program, task.literals, deepest_first=True)[::-1],
            choice_order(task.program, task.literals),
        ]
    )
    return [
        [v for choice in order for v in task.encoding.variables(choice) if v not in task.constants]
        for order in orders
    ]


def compile_diagram(task: Task, limits: Limits, deadline: Deadline) -> Diagram:
    """One ordered diagram, with its nodes level by level."""
    small = small_diagram(task, variable_orders(task), 3 * SMALL, deadline)
    return small or large_diagram(task, limits, deadline)


def large_diagram(task: Task, limits: Limits, deadline: Deadline, sift: bool = True) -> Diagram:
    orders = variable_orders(task)
    if has_cudd():
        from dtproblog.circuits.cudd import compile_apart

        return compile_apart(task, orders, sift, limits, deadline)
    most = limits.memory_mb * 2**20 // BYTES_PER_NODE
    for nodes in (most // 8, most):
        if diagram := small_diagram(task, orders, nodes, deadline):
            return diagram
    raise TooLargeError


def small_diagram(
    task: Task, orders: Sequence[Sequence[int]], nodes: int, deadline: Deadline
) -> Diagram | None:
    """The diagram from our own manager, unless it takes more nodes in every order."""
    # One order is often a hundred times better, so each first gets a brief try.
    is_short = len(orders) > 1 and len(orders[0]) < _BRIEF // 10 < nodes // 20
    for most, order in itertools.product([_BRIEF] * is_short + [nodes], orders):
        manager = Manager(most + 10 * len(order), deadline)
        try:
            with paused_gc(), recursion_room(2 * len(order) + 50):
                roots = Builder(_OwnPackage(manager, order), task).build()
        except TooLargeError:
            continue
        inner = [node for node in manager.nodes(*roots) if manager.level[node] != LEAF]
        inner.sort(key=manager.level.__getitem__, reverse=True)
        number = {node: at for at, node in enumerate([ZERO, ONE, *inner])}
        return Diagram(
            [0, 0] + [order[manager.level[node]] for node in inner],
            [0, 1] + [number[manager.low[node]] for node in inner],
            [0, 1] + [number[manager.high[node]] for node in inner],
            [number[root] for root in roots],
        )
    return None


def has_cudd() -> bool:
    """Whether this platform's `dd` came with CUDD; found out without the cost of importing it."""
    spec = importlib.util.find_spec("dd")
    folders = spec.submodule_search_locations if spec and sys.executable else None
    names = (name for folder in folders or () for name in os.listdir(folder))
    return any(name.startswith("cudd.") and name.endswith((".so", ".pyd")) for name in names)
