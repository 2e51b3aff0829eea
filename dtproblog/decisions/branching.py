"""Branch and bound, with dominance, over the decisions of one part."""

from __future__ import annotations

import math
from bisect import insort
from collections.abc import Generator, Iterator, Sequence
from itertools import islice

from dtproblog.circuits.kernel import Vector
from dtproblog.decisions.bounds import TAKEN, UNTAKEN, Bounds, Linear, Relaxed
from dtproblog.decisions.greedy import Climber
from dtproblog.decisions.objective import Box, Objective, Outcomes, Spending
from dtproblog.decisions.pricing import find_prices
from dtproblog.graphs import linked_groups

_HEAD_START = 8
_TURNS = 2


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
    """`steps` does the work; between any two of them, and after an interrupt, the bound is true.

    Dominance is what makes a search short, but it finds only one best strategy and cannot take a
    decision that uses up a budget. So a search that needs more first solves the problem with
    `prices` in place of budgets. Its optimum is `ceiling`, and an outcome that loses more than the
    gap from there to the ranking's floor is in no strategy that can enter.
    """

    def __init__(self, ranking: Ranking) -> None:
        self.ranking = ranking
        self.objective = objective = ranking.objective
        self.upper_bound = objective.constant + sum(max(0.0, r) for r in objective.rewards)
        self.upper_bound += sum(map(max, objective.charges.values()))
        self.prices = [0.0] * len(objective.spendings)
        self.ceiling = math.inf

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
            self._climb(box, ranking.entries[0][1] if ranking.entries else objective.defaults())
            if (objective.spendings or ranking.size > 1) and self.bounds.covering:
                yield from self._race(box)
            else:
                for free in self._independent(box):
                    yield from self._search(box, free)
        self.upper_bound = ranking.entries[0][0] if ranking.entries else -math.inf

    def _climb(self, box: Box, near: Outcomes) -> None:
        """A greedy incumbent, among the decisions that dominance left free."""
        climber = Climber(self.objective, _free(box))
        start = climber.repair(_into(box, near))
        for outcomes in climber.ascend(start, by_ratio=True, pairs=False) if start else ():
            self.ranking.offer(outcomes)

    def _race(self, box: Box) -> Iterator[None]:
        """Under a tight budget the plain search can end long before the priced problem does."""
        plain = self._search(box, set(_free(box)))
        relaxing = self._relax(box)
        for turn, _ in enumerate(plain):
            yield
            for _ in range(_TURNS if turn >= _HEAD_START and self.ranking.entries else 0):
                if next(relaxing, True):
                    yield from self._search(box, set(_free(box)))
                    return
                yield

    def _relax(self, box: Box) -> Iterator[None]:
        """Find the prices and the ceiling, and raise the floor with what that turns up."""
        ranking = self.ranking

        def solve(priced: Objective, steps: int | None = 2) -> Generator[None, None, Outcomes]:
            best = Ranking(priced, 1)
            best.offer(ranking.entries[0][1])
            yield from islice(BranchAndBound(best).steps(box), steps)
            ranking.offer(best.entries[0][1])
            return best.entries[0][1]

        prices = yield from find_prices(self.objective, ranking.entries[0][1], solve)
        priced = self.objective.priced(prices)
        found = yield from solve(priced, None)
        self.prices, self.ceiling = prices, priced.value(found) + 4 * math.ulp(priced.constant)
        self._climb(box, found)
        self._climb(box, ranking.entries[0][1])
        climber = Climber(self.objective, _free(box))
        for outcomes in climber.neighbours(ranking.entries[0][1], 2 * ranking.size + 2):
            ranking.offer(outcomes)

    def _independent(self, box: Box) -> list[set[int]]:
        """Sets of free decisions that share no goal, the smallest first."""
        objective = self.objective
        free = _free(box)
        is_coupled = objective.spendings or objective.requirements or objective.evidence_scope
        if is_coupled or self.ranking.size > 1 or not free:
            return [set(free)]
        # One set's gain shows only from a strategy in the box that is as good as the best.
        value, best = self.ranking.entries[0]
        if objective.value(_into(box, best)) < value - self.ranking.tolerance:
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
                self.upper_bound = max(known, min(self.ceiling, max(bound for bound, _ in stack)))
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
            spendings = self.objective.spendings
            settled = self._dominant(relaxed, 0.0, spendings) if self.ranking.size == 1 else {}
            priced = [linear.priced(spendings, box) for linear in relaxed.linears]
            mixed = [priced[0].blended(priced[1])] if len(priced) > 1 else []
            bound = min(linear.bound for linear in (*priced, *mixed))
            bound = min(bound, self.ceiling)
            if bound <= self.ranking.floor:
                return None
            if self.ceiling < math.inf:
                charged = relaxed._replace(linears=[self._charged(x, box) for x in relaxed.linears])
                blend = charged.linears[0].blended(charged.linears[-1])
                gap = min(self.ceiling, blend.bound) - self.ranking.floor
                if gap <= 0:
                    return None
                settled |= self._dominant(charged, gap, ())
                mixed.append(blend)
            for linear in (*priced, *mixed):
                settled = self._forced(linear) | settled
            if not settled:
                return box, bound, relaxed._replace(linears=priced)
            for at, outcome in settled.items():
                box[at] = outcome

    def _charged(self, linear: Linear, box: Box) -> Linear:
        for price, spending in zip(self.prices, self.objective.spendings):
            linear = linear.charged(spending.costs, price, spending.left(box))
        return linear

    def _dominant(
        self, relaxed: Relaxed, margin: float, spendings: Sequence[Spending]
    ) -> dict[int, int]:
        """The outcomes that are best by a margin whatever the others are, and cost no more.

        With submodular goals, a decision gains most with the rest off and least with them on.
        """
        most, least = relaxed.linears[0].scores, relaxed.linears[-1].scores
        settled = {}
        for at in most.keys() - relaxed.entangled:
            if at not in self.bounds.covering:
                *_, second, best = -math.inf, *sorted(most[at])
                candidates = [o for o, score in enumerate(most[at]) if score == best][::-1]
                candidates *= best - second >= margin
            else:
                candidates = [UNTAKEN] * (_gain(most[at]) <= -margin)
                candidates += [TAKEN] * (_gain(least[at]) >= margin)
            costs = [s.costs[at] for s in spendings if at in s.costs]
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


def _free(box: Box) -> list[int]:
    return [at for at, outcome in enumerate(box) if outcome is None]


def _into(box: Box, outcomes: Outcomes) -> Outcomes:
    return [outcome if fixed is None else fixed for fixed, outcome in zip(box, outcomes)]


def _gain(scores: Sequence[float]) -> float:
    return scores[TAKEN] - scores[UNTAKEN]


def optimum(objective: Objective, within: Box | None = None) -> tuple[float, Outcomes] | None:
    """The best feasible strategy, with its value; None if there is none."""
    ranking = Ranking(objective, 1)
    for _ in BranchAndBound(ranking).steps(within):
        pass
    return ranking.entries[0] if ranking.entries else None
