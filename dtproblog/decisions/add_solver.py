"""Thon's Algorithm 6: expected utility as ADDs over the decisions, pruned as they are summed."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from dtproblog.circuits.add import BYTES_PER_NODE, ONE, ZERO, Manager
from dtproblog.circuits.circuit import log
from dtproblog.circuits.diagram import Diagram, DiagramCircuit
from dtproblog.decisions.objective import Objective, Outcomes
from dtproblog.limits import Limits, paused_gc, recursion_room


class _Term(NamedTuple):
    """One ADD of a sum. `least` is from before any pruning."""

    add: int
    levels: frozenset[int]
    least: float
    most: float


def solve_by_add(objective: Objective, known: float, limits: Limits) -> Outcomes:
    """The best strategy, given the value of some strategy that is already known."""
    encoding, deadline, order = objective.encoding, objective.deadline, decision_order(objective)
    known -= objective.constant
    manager = Manager(limits.memory_mb * 2**20 // BYTES_PER_NODE, deadline)
    with paused_gc(), recursion_room(2 * len(order) + 50):
        adds = utility_adds(objective, order, manager)
        sums = _maximise(manager, manager.collect(adds), known, 100 * objective.tolerance)
    branches: dict[int, bool] = {}
    for level, total in reversed(sums):
        low, high = (manager.value_at(total, branches | {level: side}) for side in (False, True))
        branches[level] = encoding.owner[order[level]].default == 0 if low == high else high > low
    values = {order[level]: branch for level, branch in branches.items()}
    return [encoding.outcome(choice, values) for choice in objective.decisions]


def decision_order(objective: Objective) -> list[int]:
    """The variable at each level of the ADDs."""
    from_top = dict.fromkeys(reversed(_diagram(objective).variable[2:]))
    return [variable for variable in from_top if objective.encoding.owner[variable].is_decision]


def _diagram(objective: Objective) -> Diagram:
    ((_, circuit),) = objective.circuits
    assert isinstance(circuit, DiagramCircuit)
    return circuit.diagram


def utility_adds(objective: Objective, order: list[int], manager: Manager) -> list[int]:
    """An ADD for each attribute, and one that is minus infinity where evidence is impossible."""
    *joint, evidence = _probability_adds(objective, order, manager)
    rewarded = list(zip(joint, objective.rewards))
    if not objective.part.evidence:
        return [manager.map(partial(operator.mul, reward), f) for f, reward in rewarded]

    def share(reward: float, log_joint: float, log_evidence: float) -> float:
        return reward * math.exp(log_joint - log_evidence) if log_joint > -math.inf else 0.0

    feasible = manager.map(lambda value: 0.0 if value > -math.inf else value, evidence)
    return [feasible, *(manager.apply(partial(share, r), f, evidence) for f, r in rewarded)]


def _probability_adds(objective: Objective, order: list[int], manager: Manager) -> list[int]:
    """PROBABILITYDD for each root. With evidence, the leaves are logarithms."""
    variable, low, high, roots = _diagram(objective)
    on, off = objective.weights.on, objective.weights.off
    level_of = {v: level for level, v in enumerate(order)}
    in_logs = bool(objective.part.evidence)
    adds = [manager.leaf(-math.inf), ZERO] if in_logs else [ZERO, ONE]
    last_use = {child: node for node in range(2, len(low)) for child in (low[node], high[node])}
    last_use.update(dict.fromkeys(roots, len(low)))
    kept = 0
    for node in range(2, len(variable)):
        if len(manager.level) > 2 * kept + 500_000:
            adds = manager.collect(
                [f if last_use.get(n, 0) >= node else ZERO for n, f in enumerate(adds)]
            )
            kept = len(manager.level)
        v, without, within = variable[node], adds[low[node]], adds[high[node]]
        if v in level_of:
            adds.append(manager.node(level_of[v], without, within))
        else:
            mix = partial(_log_mix, log(on[v]), log(off[v])) if in_logs else _mix(on[v], off[v])
            adds.append(manager.apply(mix, within, without))
    return [adds[root] for root in roots]


def _mix(on: float, off: float) -> Callable[[float, float], float]:
    return lambda high, low: on * high + off * low


def _log_mix(on: float, off: float, high: float, low: float) -> float:
    less, more = sorted((on + high, off + low))
    return more if less == -math.inf else more + math.log1p(math.exp(less - more))


def _maximise(
    manager: Manager, adds: list[int], known: float, slack: float
) -> list[tuple[int, int]]:
    """Take each decision in turn: sum the ADDs that mention it, and keep its better branch.

    Returns each decision's level with that sum. Sums go by falling impact, and drop the
    strategies that the remaining terms can no longer make best.
    """

    def term(add: int) -> _Term:
        leaves = manager.leaves(add)
        return _Term(add, manager.support(add), min(leaves), max(leaves))

    terms = list(map(term, adds))
    sums = []
    while (level := _narrowest(terms)) is not None:
        bucket = sorted((t for t in terms if level in t.levels), key=lambda t: t.most - t.least)
        terms = [t for t in terms if level not in t.levels]
        total, least = ZERO, sum(t.least for t in bucket)
        while bucket:
            total = manager.apply(operator.add, total, bucket.pop().add)
            leaves, rest = manager.leaves(total), [*bucket, *terms]
            assured = max(known, max(leaves) + sum(t.least for t in rest))
            floor = assured - sum(t.most for t in rest) - slack
            if any(-math.inf < leaf < floor for leaf in leaves):
                total = manager.map(partial(_pruned, floor), total)
        sums.append((level, total))
        terms.append(term(manager.abstract(max, total, level))._replace(least=least))
    return sums


def _narrowest(terms: list[_Term]) -> int | None:
    """The decision whose terms together mention the fewest others."""
    company: dict[int, set[int]] = {}
    for term in terms:
        for level in term.levels:
            company.setdefault(level, set()).update(term.levels)
    return min(company, key=lambda level: (len(company[level]), -level), default=None)


def _pruned(floor: float, value: float) -> float:
    return value if value >= floor else -math.inf
