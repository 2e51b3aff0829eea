"""Run a method on each independent part, and keep the best found if it is cut short."""

from __future__ import annotations

import heapq
import math
import random
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dtproblog.circuits.bdd import compile_diagram
from dtproblog.circuits.circuit import Circuit, Task
from dtproblog.circuits.compilers import Compiler, by_small_diagram
from dtproblog.circuits.diagram import DiagramCircuit
from dtproblog.decisions.branching import BranchAndBound, Ranking
from dtproblog.decisions.feasibility import feasible_strategy
from dtproblog.decisions.greedy import Climber
from dtproblog.decisions.objective import Objective
from dtproblog.decisions.problem import Part, Strategy
from dtproblog.errors import Error, LimitError, warn
from dtproblog.limits import NEVER, Deadline, Limits

_GRACE_SECONDS = 2


class Found(NamedTuple):
    ranked: list[tuple[float, Strategy]]
    """The best strategies, best first."""
    upper_bound: float
    is_proved: bool
    interrupted: bool = False


def by_ordered_diagram(task: Task, limits: Limits, deadline: Deadline) -> Circuit:
    return DiagramCircuit(compile_diagram(task, limits, deadline))


class Search:
    def __init__(
        self,
        whole: Part,
        top: int,
        limits: Limits,
        deadline: Deadline,
        using: Sequence[Compiler] | None = None,
    ) -> None:
        self.top, self.limits, self.deadline, self.using = top, limits, deadline, using
        self.parts = whole.parts()
        self.rankings: dict[Part, Ranking] = {}
        self.ceilings = {p: math.fsum(max(0.0, a.reward) for a in p.attributes) for p in self.parts}
        self.proved: set[Part] = set()
        self.patience = math.inf
        """The operations that branch and bound may still spend."""

    def compile(self, hasty: bool = False) -> None:
        """Compile each part, and find it a feasible strategy."""
        for part in self.parts:
            if part not in self.rankings:
                ranking = Ranking(
                    Objective(part, self.limits, self.deadline, self.using, hasty), self.top
                )
                ranking.offer(feasible_strategy(ranking.objective, self.limits))
                self.rankings[part] = ranking
                if not part.decisions:
                    self._settle(part)

    def run(self, method: str, seed: int, stop: BaseException | None = None) -> Found:
        """`stop` is what already ended the compilation, if anything did."""
        try:
            if stop is None:
                self.compile()
                self._search(method, random.Random(seed))
        except (LimitError, KeyboardInterrupt) as error:
            stop = error
        if stop is not None:
            self._salvage(stop)
        return self._found(isinstance(stop, KeyboardInterrupt), tidy=stop is None)

    def _search(self, method: str, rng: random.Random) -> None:
        rankings = {p: r for p, r in self.rankings.items() if p not in self.proved}
        if method == "exact":
            searches = {part: self._branch(part) for part in rankings}
            # Every part gets its bound and first incumbent before any is searched in depth.
            for search in searches.values():
                next(search, None), next(search, None)
            for search in searches.values():
                for _ in search:
                    pass
            return
        for ranking in rankings.values():
            for outcomes in Climber(ranking.objective).restarts(ranking.entries[0][1], rng):
                ranking.offer(outcomes)
                self._report("climbing")
        if method == "add":
            from dtproblog.decisions.add_solver import solve_by_add

            for part, ranking in rankings.items():
                self._report("summing ADDs")
                ranking.offer(solve_by_add(ranking.objective, ranking.entries[0][0], self.limits))
                self._settle(part)

    def _branch(self, part: Part) -> Iterator[None]:
        search = BranchAndBound(self.rankings[part])
        work = (
            sum(c.size for _, c in search.objective.circuits) + 300 * len(part.decisions) + 20_000
        )
        for _ in search.steps():
            self.patience -= work
            if self.patience < 0:
                raise LimitError("a proof takes long (--method exact has no such limit)")
            self.ceilings[part] = min(self.ceilings[part], search.upper_bound)
            self._report("branch and bound")
            yield
        self._settle(part)

    def _settle(self, part: Part) -> None:
        self.ceilings[part] = self.rankings[part].entries[0][0]
        self.proved.add(part)

    def _report(self, phase: str) -> None:
        if self.deadline.is_watched():
            best = math.fsum(ranking.entries[0][0] for ranking in self.rankings.values())
            gap = max(0.0, math.fsum(self.ceilings.values()) - best)
            self.deadline.report(f"{phase}: best {best:.8g}, gap {gap:.4g}")

    def _salvage(self, stop: BaseException) -> None:
        """Where a part is not compiled, taking nothing is often simple enough to evaluate."""
        grace = Deadline(_GRACE_SECONDS)
        for part in self.parts:
            if part not in self.rankings:
                try:
                    ranking = Ranking(
                        Objective(part.under({}), self.limits, grace, [by_small_diagram]), 1
                    )
                except Error:
                    raise stop from None
                ranking.offer([])
                if not ranking.entries or any(b.spent({}) > b.limit for b in part.budgets):
                    raise stop
                self.rankings[part] = ranking
        if isinstance(stop, Error):
            warn(f"{stop.message.partition(' before')[0]}; this is the best strategy found by then")

    def _found(self, interrupted: bool, tidy: bool) -> Found:
        lists = []
        for ranking in self.rankings.values():
            objective, entries = ranking.objective, ranking.entries
            objective.deadline = NEVER
            if tidy and (plain := objective.without_idle(entries[0][1])) != entries[0][1]:
                others = [entry for entry in entries if entry[1] != plain]
                entries = [(objective.value(plain), plain), *others][: self.top]
            lists.append([(value, dict(zip(objective.decisions, o))) for value, o in entries])
        ranked = _best_combinations(lists, self.top)
        is_proved = len(self.proved) == len(self.parts)
        bound = ranked[0][0] if is_proved else max(ranked[0][0], math.fsum(self.ceilings.values()))
        return Found(ranked, bound, is_proved, interrupted)


def _best_combinations(
    lists: Sequence[Sequence[tuple[float, Strategy]]], count: int
) -> list[tuple[float, Strategy]]:
    """The best sums of one entry from each sorted list."""
    best: list[tuple[float, dict[int, int]]] = [(0.0, {})]
    for at, entries in enumerate(lists):
        longer = [
            (loss + max(0.0, entries[0][0] - value), picks | {at: rank})
            for loss, picks in best
            for rank, (value, _) in enumerate(entries)
            if rank
        ]
        best = heapq.nsmallest(count, best + longer, key=lambda each: each[0])
    combined: list[tuple[float, Strategy]] = []
    for _, picks in best:
        chosen = [entries[picks.get(at, 0)] for at, entries in enumerate(lists)]
        strategy = {choice: o for _, each in chosen for choice, o in each.items()}
        combined.append((math.fsum(value for value, _ in chosen) + 0.0, strategy))
    return combined
