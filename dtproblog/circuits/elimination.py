"""Plan variable elimination along a tree decomposition, and price it, before any table exists."""

from __future__ import annotations

import heapq
import math
import random
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from dtproblog.circuits.cells import rank_cells
from dtproblog.circuits.circuit import Task
from dtproblog.circuits.factors import Factor, FactorGraph, Family, Scope
from dtproblog.circuits.formulas import is_linear
from dtproblog.graphs import reachable
from dtproblog.grounding.ground_program import TRUE
from dtproblog.limits import Deadline

_MAX_NEIGHBOURS = 26
_CHEAP = 200_000
_RETRY_WORK = 8000


def cells(scope: Collection[int]) -> int:
    ranks = sum(variable < 0 for variable in scope)
    return rank_cells(ranks) << (len(scope) - ranks)


class _TooCostlyError(Exception):
    pass


class _Tree(NamedTuple):
    table: int
    children: tuple[_Tree, ...] = ()


class Plan:
    """Tables: each a factor, or the product of two earlier ones summed down to its own scope."""

    def __init__(self, max_cost: float) -> None:
        self.max_cost = max_cost
        self.scopes: list[Scope] = []
        self.sources: list[Factor | tuple[int, int]] = []
        self.roots: list[int] = []
        self.cost = 0
        self._known: dict[object, int] = {}
        self.one = self.leaf(Factor("all"))

    def leaf(self, factor: Factor) -> int:
        if factor not in self._known:
            self._known[factor] = len(self.scopes)
            self.scopes.append(factor.scope)
            self.sources.append(factor)
        return self._known[factor]

    def contract(self, a: int, b: int, keep: Iterable[int]) -> int:
        """Goals that need the same product share one table."""
        scope = tuple(sorted(keep))
        table = self._known.setdefault((min(a, b), max(a, b), scope), len(self.scopes))
        if table == len(self.scopes):
            self.scopes.append(scope)
            self.sources.append((a, b))
            self.cost += 8 + cells({*self.scopes[a], *self.scopes[b]})
            if self.cost > self.max_cost:
                raise _TooCostlyError
        return table


def plan_elimination(task: Task, max_cost: float, deadline: Deadline) -> Plan | None:
    """The cheaper of one tree for all goals, and one for each goal's own ancestors."""
    cycles = [stratum for stratum in task.program.strata if len(stratum) > 1]
    # Ranks bring negative terms, whose rounding would swamp rare evidence.
    if (cycles and task.given) or not all(is_linear(task.program, s) for s in cycles):
        return None
    graph, stratum_of = FactorGraph(task), task.program.stratum_of
    apart: dict[int, list[int]] = {}
    for goal in dict.fromkeys(task.goals):
        apart.setdefault(stratum_of.get(abs(goal), -abs(goal)), []).append(goal)
    best = None
    for groups in ([list(dict.fromkeys(task.goals))], list(apart.values())):
        if best and (best.cost < max(_CHEAP, 100 * len(best.scopes)) or len(groups) == 1):
            break
        try:
            best = _Planner(graph, Plan(best.cost if best else max_cost), deadline).plan(groups)
        except _TooCostlyError:
            continue
    return best


class _Planner:
    def __init__(self, graph: FactorGraph, plan: Plan, deadline: Deadline) -> None:
        self.graph, self.result, self.deadline = graph, plan, deadline
        self.tables_of: dict[int, list[int]] = {}
        self.rng = random.Random(0)

    def plan(self, groups: list[list[int]]) -> Plan:
        task, root_of = self.graph.task, {}
        for goals in filter(None, groups):
            self.deadline.check()
            root_of.update(self._group(goals))
        if TRUE not in root_of:
            root_of.update(self._group([TRUE]))
        self.result.roots = [root_of[goal] for goal in (*task.goals, TRUE)]
        return self.result

    def _group(self, goals: list[int]) -> dict[int, int]:
        plan, given = self.result, self.graph.task.given
        variables = reachable(map(abs, (*given, *goals)), self.graph.needs.__getitem__)
        tables = [table for variable in variables for table in self._tables(variable)]
        tables += [plan.leaf(Factor("all", literals=(x,))) for x in dict.fromkeys(given)]
        holds = {goal: plan.leaf(Factor("all", literals=(goal,))) for goal in goals}
        if len(goals) == 1:
            return {goals[0]: self._eliminate([*tables, holds[goals[0]]], ()).table}
        probes = {goal: plan.leaf(Factor("any", abs(goal))) for goal in goals}
        tree = self._eliminate([*tables, *dict.fromkeys(probes.values())], ())
        outside = self._outside(tree, set(probes.values()))
        roots = {goal: plan.contract(outside[probes[goal]], holds[goal], ()) for goal in goals}
        return roots | {TRUE: tree.table} if given else roots

    def _tables(self, variable: int) -> list[int]:
        if variable not in self.tables_of:
            families = self.graph.families[variable]
            self.tables_of[variable] = [table for f in families for table in self._family(f)]
        return self.tables_of[variable]

    def _family(self, family: Family) -> list[int]:
        """Sum out a family's own variables once, unless that would tie many parents together."""
        tables = list(map(self.result.leaf, family.factors))
        scopes = [set(factor.scope) - family.private for factor in family.factors]
        shared = set().union(*scopes)
        if len(tables) == 1 or len(shared) > max(4, 2 + max(map(len, scopes))):
            return tables
        return [self._eliminate(tables, shared).table]

    def _order(self, scopes: list[Scope], keep: Collection[int]) -> list[int]:
        cost, order = min_fill(scopes, keep, None)
        for attempt in range(1, _RETRY_WORK // len(scopes)):
            # A retry takes about as long as evaluating this many cells.
            if not attempt * 1000 * len(scopes) + _CHEAP < cost < 1000 * self.result.max_cost:
                break
            self.deadline.check()
            cost, order = min((cost, order), min_fill(scopes, keep, self.rng))
        if cost > self.result.max_cost:
            raise _TooCostlyError
        return order

    def _eliminate(self, tables: list[int], keep: Collection[int]) -> _Tree:
        plan, scopes = self.result, self.result.scopes
        live = dict(enumerate(map(_Tree, tables)))
        holders: dict[int, list[int]] = {}
        for at, table in enumerate(tables):
            for variable in scopes[table]:
                holders.setdefault(variable, []).append(at)
        mentions = Counter({variable: len(each) for variable, each in holders.items()})
        mentions.update(keep)

        def product(trees: list[_Tree]) -> _Tree:
            trees.sort(key=lambda tree: len(scopes[tree.table]))
            total, *others = trees if len(trees) > 1 else (_Tree(plan.one), *trees)
            for other in others:
                both = scopes[total.table] + scopes[other.table]
                for variable in both:
                    mentions[variable] -= 1
                kept = {variable for variable in both if mentions[variable]}
                for variable in kept:
                    mentions[variable] += 1
                total = _Tree(plan.contract(total.table, other.table, kept), (total, other))
            return total

        order = self._order([scopes[table] for table in tables], keep)
        for at, variable in enumerate(order, len(tables)):
            if mentions[variable]:
                live[at] = product([live.pop(i) for i in holders[variable] if i in live])
                for other in scopes[live[at].table]:
                    holders[other].append(at)
        return product(list(live.values())) if len(live) > 1 else live.popitem()[1]

    def _outside(self, root: _Tree, wanted: set[int]) -> dict[int, int]:
        """For each wanted leaf, the product of all the others, summed down to its variables."""
        plan, scopes = self.result, self.result.scopes
        trees = [root]
        for tree in trees:
            trees += tree.children
        leads = set(wanted)
        for tree in reversed(trees):
            if any(child.table in leads for child in tree.children):
                leads.add(tree.table)
        outside = {root.table: plan.one}
        for tree in trees:
            for child, sibling in zip(tree.children, tree.children[::-1]):
                if child.table in leads:
                    rest = outside[tree.table]
                    keep = {*scopes[rest], *scopes[sibling.table]}.intersection(scopes[child.table])
                    outside[child.table] = plan.contract(rest, sibling.table, keep)
        return outside


def min_fill(
    scopes: Sequence[Scope], keep: Collection[int], rng: random.Random | None
) -> tuple[float, list[int]]:
    """An elimination order that adds few edges, and the cells of its tables."""
    neighbours: dict[int, set[int]] = {}
    for scope in scopes:
        for variable in scope:
            neighbours.setdefault(variable, set()).update(scope)
    bias = {variable: rng.uniform(1, 1.6) if rng else 1.0 for variable in neighbours}

    def score(variable: int) -> tuple[float, int, int]:
        bag = neighbours[variable]
        if len(bag) > _MAX_NEIGHBOURS:
            return math.inf, 0, variable
        missing = sum([len(bag - neighbours[other]) for other in bag])
        # A missing edge between ranks multiplies a table by far more than two.
        if ranks := {other for other in bag if other < 0}:
            missing += 2 * sum([len(ranks - neighbours[other]) for other in ranks])
        return missing * bias[variable], len(bag), variable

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
