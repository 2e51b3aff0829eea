"""Pick the compiler that a program's structure favours.

Each takes a `Task` and gives a `Circuit`, or None if it does not apply or would cost too much.
They are tried from the cheapest to start; costs are counts, so the choice is repeatable.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from dtproblog.circuits import bdd
from dtproblog.circuits.add import TooLargeError
from dtproblog.circuits.cascade import FEW_ATOMS, offer_cascade
from dtproblog.circuits.circuit import Circuit, Offer, Task
from dtproblog.circuits.diagram import Diagram, DiagramCircuit, side_by_side
from dtproblog.circuits.elimination import plan_elimination
from dtproblog.circuits.encoding import Weights
from dtproblog.circuits.sweep import sweep
from dtproblog.grounding.ground_program import TRUE
from dtproblog.limits import Deadline, Limits, paused_gc

Compiler = Callable[[Task, Limits, Deadline], Circuit | None]

_TANGLE = 7
_BYTES_PER_CELL = 14
_SWEEP_WORK_PER_MB = 15_000


def by_small_diagram(task: Task, limits: Limits, deadline: Deadline) -> Circuit | None:
    """Pure Python, which loads no library."""
    diagram = bdd.small_diagram(task, bdd.variable_orders(task), bdd.SMALL, deadline)
    return DiagramCircuit(diagram) if diagram else None


def is_small_tangle(task: Task) -> bool:
    """Few atoms, but a cycle among them that makes diagrams large."""
    program = task.program
    return len(program.rules) <= FEW_ATOMS and max(map(len, program.strata), default=0) >= _TANGLE


def by_small_cascade(task: Task, limits: Limits, deadline: Deadline) -> Circuit | None:
    offer = offer_cascade(task, deadline) if is_small_tangle(task) else None
    return offer.build() if offer else None


def by_tables(task: Task, limits: Limits, deadline: Deadline) -> Circuit | None:
    """Variable elimination, or the states of a dense component, whichever is less work."""
    most = limits.memory_mb * 2**20 / _BYTES_PER_CELL
    dense = offer_cascade(task, deadline)
    offer = offer_elimination(task, min(most, dense.cost) if dense else most, deadline) or dense
    return offer.build() if offer else None


def offer_elimination(task: Task, max_cost: float, deadline: Deadline) -> Offer | None:
    plan = plan_elimination(task, max_cost, deadline)

    def build() -> Circuit:
        from dtproblog.circuits.tables import ProbedCircuit, TableCircuit

        assert plan is not None
        return (ProbedCircuit if plan.probes else TableCircuit)(plan, deadline)

    return Offer(plan.cost, build) if plan else None


def sweep_work(limits: Limits) -> int:
    return limits.memory_mb * _SWEEP_WORK_PER_MB


def by_sweep(task: Task, limits: Limits, deadline: Deadline) -> Circuit | None:
    work = sweep_work(limits)
    diagrams: list[Diagram] = []
    for goal in (*task.goals, TRUE):
        swept = sweep(task.only([goal]), [goal, *task.given], [], work, deadline)
        if swept is None:
            return None
        diagrams.append(swept.diagram)
        work -= swept.work
    return DiagramCircuit(side_by_side(diagrams))


def by_large_diagram(task: Task, limits: Limits, deadline: Deadline) -> Circuit | None:
    return DiagramCircuit(bdd.large_diagram(task, limits, deadline))


FASTEST: Sequence[Compiler] = (by_small_diagram, by_tables, by_sweep, by_large_diagram)
WITH_BOUNDS: Sequence[Compiler] = (by_small_diagram, by_sweep, by_tables, by_large_diagram)
"""Diagrams first, since only they bound a goal that decisions push both ways."""


def by_short_sweep(task: Task, limits: Limits, deadline: Deadline) -> Circuit | None:
    return by_sweep(task, limits._replace(memory_mb=limits.memory_mb // 3), deadline)


def by_unsifted_diagram(task: Task, limits: Limits, deadline: Deadline) -> Circuit | None:
    return DiagramCircuit(bdd.large_diagram(task, limits, deadline, sift=False))


def hasty(compilers: Sequence[Compiler]) -> list[Compiler]:
    """The same, but giving up within seconds; for callers who can sample instead."""
    sooner: dict[Compiler, Compiler] = {
        by_sweep: by_short_sweep,
        by_large_diagram: by_unsifted_diagram,
    }
    return [sooner.get(compiler, compiler) for compiler in compilers]


def compile_circuit(
    task: Task, compilers: Sequence[Compiler], limits: Limits, deadline: Deadline
) -> Circuit:
    for compiler in compilers:
        deadline.report(f"compiling {compiler.__name__.replace('_', ' ')}")
        with paused_gc():
            if circuit := compiler(task, limits, deadline):
                return circuit
    raise TooLargeError


def is_possible(task: Task, limits: Limits, deadline: Deadline) -> bool:
    """Whether the evidence can hold, for some values of the decisions."""
    on = [float(task.constants.get(v, 0.5)) for v in range(len(task.encoding.owner))]
    weights = Weights(on, [1 - weight for weight in on])
    return (
        compile_circuit(task.only([]), FASTEST, limits, deadline).log_joint(weights)[-1] > -math.inf
    )
