"""Plan variable elimination along a tree decomposition, and price it, before any table exists."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import NamedTuple

from dtproblog.circuits.cells import cells
from dtproblog.circuits.circuit import Task
from dtproblog.circuits.contraction import CHEAP, STEP_COST, contraction
from dtproblog.circuits.factors import Factor, FactorGraph, Family, Scope
from dtproblog.circuits.formulas import is_linear
from dtproblog.graphs import reachable
from dtproblog.grounding.ground_program import TRUE
from dtproblog.limits import Deadline

_COMPLEX = 2
"""The cost of a complex cell, in real ones."""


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
        """The table of each goal, then that of the evidence."""
        self.probes: list[tuple[int, bool]] = []
        """In place of the goals' roots: the leaf on each one's atom, and the value it asks for."""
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
            self.cost += STEP_COST + cells({*self.scopes[a], *self.scopes[b]})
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
        if best and (best.cost < max(CHEAP, 100 * len(best.scopes)) or len(groups) == 1):
            break
        try:
            limit = best.cost if best else max_cost
            if cycles and len(groups) == 1 and len(groups[0]) > 1:
                best = _Planner(graph, Plan(limit / _COMPLEX), deadline).probed()
            else:
                best = _Planner(graph, Plan(limit), deadline).plan(groups)
        except _TooCostlyError:
            continue
    return best


class _Planner:
    def __init__(self, graph: FactorGraph, plan: Plan, deadline: Deadline) -> None:
        self.graph, self.result, self.deadline = graph, plan, deadline
        self.tables_of: dict[int, list[int]] = {}

    def plan(self, groups: list[list[int]]) -> Plan:
        task, root_of = self.graph.task, {}
        for goals in filter(None, groups):
            self.deadline.check()
            root_of.update(self._group(goals))
        if TRUE not in root_of:
            root_of.update(self._group([TRUE]))
        self.result.roots = [root_of[goal] for goal in (*task.goals, TRUE)]
        return self.result

    def probed(self) -> Plan:
        """One tree with no tables that lead back out to the goals; it takes no evidence."""
        plan, goals = self.result, self.graph.task.goals
        plan.probes = [(plan.leaf(Factor("any", abs(goal))), goal > 0) for goal in goals]
        tables = [*self._ancestors(goals), *dict(plan.probes)]
        plan.roots = [self._eliminate(tables, ()).table]
        plan.cost *= _COMPLEX
        return plan

    def _ancestors(self, literals: Iterable[int]) -> list[int]:
        variables = reachable(map(abs, literals), self.graph.needs.__getitem__)
        return [table for variable in variables for table in self._tables(variable)]

    def _group(self, goals: list[int]) -> dict[int, int]:
        plan, given = self.result, self.graph.task.given
        tables = self._ancestors((*given, *goals))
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

    def _eliminate(self, tables: list[int], keep: Collection[int]) -> _Tree:
        plan = self.result
        trees = list(map(_Tree, [*tables, plan.one]))
        scopes = [plan.scopes[tree.table] for tree in trees]
        products = contraction(scopes, keep, plan.max_cost - plan.cost, self.deadline)
        if products is None:
            raise _TooCostlyError
        for a, b, scope in products:
            table = plan.contract(trees[a].table, trees[b].table, scope)
            trees.append(_Tree(table, (trees[a], trees[b])))
        return trees[-1]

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
