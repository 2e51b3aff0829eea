"""The BDD of an atom and the ADD of expected utility, with labels for people."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

from dtproblog.circuits.add import Manager, TooLargeError
from dtproblog.circuits.bdd import small_diagram, variable_orders
from dtproblog.circuits.circuit import Task
from dtproblog.circuits.diagram import DiagramCircuit
from dtproblog.circuits.encoding import Encoding
from dtproblog.decisions.add_solver import decision_order, utility_adds
from dtproblog.decisions.objective import Objective
from dtproblog.decisions.problem import Problem
from dtproblog.errors import LimitError
from dtproblog.inference.marginals import make_task
from dtproblog.limits import Deadline, Limits, recursion_room

MAX_NODES = 1000
_WORKING_NODES = 300_000


class Node(NamedTuple):
    """A test, with the nodes that false and true lead to; or a leaf. The root comes last."""

    label: str
    level: int
    is_decision: bool = False
    low: int | None = None
    high: int | None = None


def _too_large() -> LimitError:
    return LimitError(f"the diagram has over {MAX_NODES:,} nodes, too many to draw")


def _labeller(problem: Problem, encoding: Encoding) -> Callable[[int], tuple[str, bool]]:
    weights, program = encoding.weights(), problem.whole.program

    def label(variable: int) -> tuple[str, bool]:
        choice = encoding.owner[variable]
        names = problem.names.get(choice) or tuple(map(program.name, choice.atoms))
        picked = next(left for v, left, _ in encoding.splits(choice) if v == variable)
        text = " or ".join(names[picked])
        if choice.is_decision:
            return text, True
        return f"{weights.on[variable]:.4g}::{text}", False

    return label


def atom_bdd(problem: Problem, literal: int, deadline: Deadline) -> list[Node]:
    task = make_task(problem.whole.program, [literal], ())
    found = (small_diagram(task, [o], _WORKING_NODES, deadline) for o in variable_orders(task))
    diagram = min(filter(None, found), key=lambda each: len(each.low), default=None)
    if diagram is None or len(diagram.low) > MAX_NODES:
        raise _too_large()
    if diagram.roots[0] < 2:
        return [Node(str(diagram.roots[0]), 0)]
    label = _labeller(problem, task.encoding)
    level = {v: at for at, v in enumerate(dict.fromkeys(reversed(diagram.variable[2:])))}
    nodes = [Node("0", len(level)), Node("1", len(level))]
    for v, low, high in list(zip(*diagram[:3]))[2:]:
        nodes.append(Node(label(v)[0], level[v], label(v)[1], low, high))
    return nodes


def utility_add(problem: Problem, limits: Limits, deadline: Deadline) -> list[Node]:
    def by_own_manager(task: Task, limits: Limits, deadline: Deadline) -> DiagramCircuit | None:
        diagram = small_diagram(task, variable_orders(task), _WORKING_NODES, deadline)
        return DiagramCircuit(diagram) if diagram else None

    manager = Manager(_WORKING_NODES, deadline)
    try:
        objective = Objective(problem.whole.trimmed(), limits, deadline, [by_own_manager])
        order = decision_order(objective)
        with recursion_room(2 * len(order) + 50):
            adds = utility_adds(objective, order, manager)
            total = reduce(
                partial(manager.apply, operator.add), adds, manager.leaf(objective.constant)
            )
            total = manager.map(lambda value: float(f"{value:.12g}"), total)
    except TooLargeError:
        raise _too_large() from None
    number = {node: at for at, node in enumerate(manager.nodes(total))}
    if len(number) > MAX_NODES:
        raise _too_large()
    label, nodes = _labeller(problem, objective.encoding), []
    for node in number:
        if node in manager.value:
            text = f"{manager.value[node] + 0.0:.6g}".replace("-inf", "impossible")
            nodes.append(Node(text, len(order)))
        else:
            level, children = manager.level[node], (manager.low[node], manager.high[node])
            nodes.append(
                Node(label(order[level])[0], level, True, *map(number.__getitem__, children))
            )
    return nodes
