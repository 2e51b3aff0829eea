"""Branch and bound, with dominance, over the decisions of one part."""

from __future__ import annotations

import math
from bisect import insort
from collections.abc import Iterator, Sequence

from dtproblog.circuits.kernel import Vector
from dtproblog.decisions.bounds import TAKEN, UNTAKEN, Bounds, Linear, Relaxed
from dtproblog.decisions.greedy import Climber
from dtproblog.decisions.objective import Box, Objective, Outcomes
from dtproblog.graphs import linked_groups


class Ranking:
    """The best feasible strategies seen, best first."""

    def __init__(self, objective: Objective, size: int) -> None:
        self.objective = objective
        self.size = size
        self.tolerance = objective.tolerance
        self.entries: list[tuple[float, Outcomes]] = []

    @property
    def floor(self) -> float:
        """What a strategy must exceed to enter."""
        full = len(self.entries) == self.size
        return self.entries[-1][0] + self.tolerance if full else -math.inf

    def offer(self, outcomes: Outcomes) -> None:
        value = self.objective.value(outcomes)
        is_new = value > self.floor and all(outcomes != known for _, known in self.entries)
        if is_new and not self.objective.violation(outcomes):
            entries = self.entries[:]
            insort(entries, (value, outcomes), key=lambda entry: -entry[0])
            self.entries = entries[: self.size]


class BranchAndBound:
    """`steps` does the work; between any two of them, and after an interrupt, the bound is true."""

    def __init__(self, ranking: Ranking) -> None:
        self.ranking = ranking
        self.objective = objective = ranking.objective
        self.upper_bound = objective.constant + sum(max(0.0, r) for r in objective.rewards)

    def steps(self, within: Box | None = None) -> Iterator[None]:
        objective, ranking = self.objective, self.ranking
        self.bounds = Bounds(objective)
        self.rank = {at: rank for rank, at in enumerate(self.bounds.buckets.order)}
        if within is None:
            ranking.offer(self.bounds.buckets.decode(objective.defaults()))
        node = self._tighten(within or [None] * len(objective.decisions))
        if node is not None:
            box, self.upper_bound, _ = node
            yield
            self._climb(box)
            for free in self._independent(box):
                yield from self._search(box, free)
        self.upper_bound = ranking.entries[0][0] if ranking.entries else -math.inf

    def _climb(self, box: Box) -> None:
        """A greedy first incumbent, among the decisions that dominance left free."""
        climber = Climber(self.objective, [at for at, outcome in enumerate(box) if outcome is None])
        known = self.ranking.entries[0][1] if self.ranking.entries else self.objective.defaults()
        start = climber.repair([k if fixed is None else fixed for fixed, k in zip(box, known)])
        for outcomes in climber.ascend(start, by_ratio=True, pairs=False) if start else ():
            self.ranking.offer(outcomes)

    def _independent(self, box: Box) -> list[set[int]]:
        """Sets of free decisions that share no goal, the smallest first."""
        objective = self.objective
        free = [at for at, outcome in enumerate(box) if outcome is None]
        is_coupled = objective.spendings or objective.requirements or objective.evidence_scope
        if is_coupled or self.ranking.size > 1 or not free:
            return [set(free)]
        goals: dict[int, list[int]] = {at: [] for at in free}
        for goal, scope in enumerate(objective.scopes):
            for at in goals.keys() & scope:
                goals[at].append(goal)
        return sorted(
            ({free[i] for i in group} for group in linked_groups(goals.values())), key=len
        )

    def _search(self, root: Box, free: set[int]) -> Iterator[None]:
        """Depth first over some free decisions, with the others as in the best strategy."""
        ranking, is_all = self.ranking, len(free) == root.count(None)
        if not is_all:
            best = ranking.entries[0][1]
            root = [best[at] if o is None and at not in free else o for at, o in enumerate(root)]
        stack = [(self.upper_bound, root)]
        while stack:
            if is_all:
                known = ranking.entries[0][0] if ranking.entries else -math.inf
                self.upper_bound = max(known, *(bound for bound, _ in stack))
            yield
            ceiling, box = stack.pop()
            node = self._tighten(box) if ceiling > ranking.floor else None
            if node is None:
                continue
            box, bound, relaxed = node
            if None not in box:
                ranking.offer([outcome or 0 for outcome in box])
                continue
            if (values := self.bounds.all_values(box)) is not None:
                self._offer_best(box, values)
                continue
            at, order = self._branching(relaxed, box)
            stack += [(min(bound, ceiling), [*box[:at], o, *box[at + 1 :]]) for o in order]

    def _offer_best(self, box: Box, values: Vector) -> None:
        import numpy as np

        for index in np.argsort(-values, axis=None, kind="stable")[: self.ranking.size]:
            picks = iter(np.unravel_index(index, values.shape))
            self.ranking.offer([int(next(picks)) if o is None else o for o in box])

    def _tighten(self, box: Box) -> tuple[Box, float, Relaxed] | None:
        """Settle what can be settled; None if nothing in the box can enter the ranking."""
        box = list(box)
        while True:
            self.objective.deadline.check()
            relaxed = self.bounds.relax(box)
            if relaxed is None:
                return None
            settled = self._dominant(relaxed) if self.ranking.size == 1 else {}
            priced = [linear.priced(self.objective.spendings, box) for linear in relaxed.linears]
            mixed = [priced[0].blended(priced[1])] if len(priced) > 1 else []
            bound = min(linear.bound for linear in (*priced, *mixed))
            if bound <= self.ranking.floor:
                return None
            for linear in (*priced, *mixed):
                settled = self._forced(linear) | settled
            if not settled:
                return box, bound, relaxed._replace(linears=priced)
            for at, outcome in settled.items():
                box[at] = outcome

    def _dominant(self, relaxed: Relaxed) -> dict[int, int]:
        """The outcomes that are best whatever the other free decisions are, and cost no more.

        With submodular goals, a decision gains most with the rest off and least with them on.
        """
        most, least = relaxed.linears[0].scores, relaxed.linears[-1].scores
        settled = {}
        for at in most.keys() - relaxed.entangled:
            if at not in self.bounds.covering:
                best = max(most[at])
                candidates = [o for o, score in enumerate(most[at]) if score == best][::-1]
            else:
                candidates = [UNTAKEN] * (most[at][TAKEN] <= most[at][UNTAKEN])
                candidates += [TAKEN] * (least[at][TAKEN] >= least[at][UNTAKEN])
            costs = [s.costs[at] for s in self.objective.spendings if at in s.costs]
            for outcome in candidates:
                if all(each[outcome] == min(each) for each in costs):
                    settled[at] = outcome
                    break
        return settled

    def _forced(self, linear: Linear) -> dict[int, int]:
        """The decisions with only one outcome that leaves the bound above the floor."""
        margin = linear.bound - self.ranking.floor
        forced = {}
        for at, scores in linear.scores.items():
            best = max(scores)
            if sum(best - score < margin for score in scores) == 1:
                forced[at] = scores.index(best)
        return forced

    def _branching(self, relaxed: Relaxed, box: Box) -> tuple[int, Sequence[int]]:
        """The decision whose doubt loosens the bound most, and its outcomes, worst first."""
        most, least = relaxed.linears[0].scores, relaxed.linears[-1].scores
        if relaxed.entangled:
            at = min(relaxed.entangled, key=lambda at: (self.rank.get(at, len(box)), at))
            scores = self.bounds.buckets.scores(box, at)
        else:
            if covering := self.bounds.covering & most.keys():
                at = max(sorted(covering), key=lambda at: _gain(most[at]) - _gain(least[at]))
            else:
                at = min(most, key=lambda at: max(most[at]) - sorted(most[at])[-2])
            scores = list(map(float.__add__, most[at], least[at]))
        return at, sorted(range(len(scores)), key=scores.__getitem__)


def _gain(scores: Sequence[float]) -> float:
    return scores[TAKEN] - scores[UNTAKEN]


def optimum(objective: Objective, within: Box | None = None) -> tuple[float, Outcomes] | None:
    """The best feasible strategy, with its value; None if there is none."""
    ranking = Ranking(objective, 1)
    for _ in BranchAndBound(ranking).steps(within):
        pass
    return ranking.entries[0] if ranking.entries else None
