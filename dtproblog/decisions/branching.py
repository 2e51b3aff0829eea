"""Branch and bound, with dominance, over the decisions of one part."""

from __future__ import annotations

import math
from bisect import insort
from collections.abc import Generator, Iterator, Sequence
from itertools import islice

from dtproblog.circuits.kernel import Vector
from dtproblog.decisions.bounds import Bounds, Relaxed
from dtproblog.decisions.greedy import Climber
from dtproblog.decisions.objective import Box, Dropped, Objective, Outcomes
from dtproblog.decisions.pricing import find_prices
from dtproblog.decisions.tightening import Ceiling, Node, tighten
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
    """`steps` does the work; between any two of them, and after an interrupt, the bound is true."""

    def __init__(self, ranking: Ranking) -> None:
        self.ranking = ranking
        self.objective = objective = ranking.objective
        self.ceiling: Ceiling | None = None
        self._open, self._waiting = objective.most(), -math.inf

    @property
    def upper_bound(self) -> float:
        """The most of the best strategy, the box being searched, and the boxes still to come."""
        known = self.ranking.entries[0][0] if self.ranking.entries else -math.inf
        return max(known, self._open, self._waiting)

    def steps(self, within: Box | None = None) -> Iterator[None]:
        objective, ranking = self.objective, self.ranking
        self.bounds = Bounds(objective)
        self.rank = {at: rank for rank, at in enumerate(self.bounds.buckets.order)}
        if within is None:
            ranking.offer(self.bounds.buckets.decode(objective.defaults()))
        boxes = [within or [None] * len(objective.decisions)]
        for at in objective.gates:
            settings = range(objective.decisions[at].outcomes) if boxes[0][at] is None else ()
            boxes = [[*box[:at], o, *box[at + 1 :]] for box in boxes for o in settings] or boxes
        roots = [root for box in boxes if (root := self._tighten(box, {}))]
        roots.sort(key=lambda root: root.bound)
        while roots and roots[-1].bound > ranking.floor:
            bound, box, _, _ = roots.pop()
            self.ceiling, self._open = None, bound
            self._waiting = roots[-1].bound if roots else -math.inf
            yield
            self._climb(box, ranking.entries[0][1] if ranking.entries else objective.defaults())
            if self.bounds.covering and (ranking.size > 1 or objective.priceable()):
                yield from self._race(box)
            else:
                for free in self._independent(box):
                    yield from self._search(box, free)
        self._open = self._waiting = -math.inf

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
        most = priced.value(found) + 4 * math.ulp(priced.constant)
        self.ceiling, self._open = Ceiling(most, Bounds(priced, self.bounds)), min(most, self._open)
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
        stack: list[tuple[float, Box, Dropped]] = [(self._open, root, {})]
        while stack:
            if is_all:
                self._open = min(self._open, max(entry[0] for entry in stack))
            yield
            above, box, dropped = stack.pop()
            node = self._tighten(box, dropped) if above > ranking.floor else None
            if node is None:
                continue
            bound, box, dropped, relaxed = node
            if None not in box:
                ranking.offer([outcome or 0 for outcome in box])
                continue
            if (values := self.bounds.all_values(box)) is not None:
                self._offer_best(box, values)
                continue
            at, order = self._branching(relaxed, box)
            for outcome in order:
                if outcome not in dropped.get(at, ()):
                    stack.append((min(bound, above), [*box[:at], outcome, *box[at + 1 :]], dropped))

    def _offer_best(self, box: Box, values: Vector) -> None:
        import numpy as np

        for index in np.argsort(-values, axis=None, kind="stable")[: self.ranking.size]:
            picks = iter(np.unravel_index(index, values.shape))
            self.ranking.offer([int(next(picks)) if o is None else o for o in box])

    def _tighten(self, box: Box, dropped: Dropped) -> Node | None:
        ranking = self.ranking
        return tighten(self.bounds, self.ceiling, ranking.floor, ranking.size == 1, box, dropped)

    def _branching(self, relaxed: Relaxed, box: Box) -> tuple[int, Sequence[int]]:
        """The decision whose doubt loosens the bound most, and its outcomes, worst first."""
        most, least = relaxed.linears[0].scores, relaxed.linears[-1].scores
        if relaxed.entangled:
            at = min(relaxed.entangled, key=lambda at: (self.rank.get(at, len(box)), at))
            scores = self.bounds.buckets.scores(box, at)
        else:
            if covering := self.bounds.covering & most.keys():
                at = max(sorted(covering), key=lambda at: sum(_doubts(most[at], least[at])))
            else:
                at = min(most, key=lambda at: max(most[at]) - sorted(most[at])[-2])
            scores = list(map(float.__add__, most[at], least[at]))
        return at, sorted(range(len(scores)), key=scores.__getitem__)


def _free(box: Box) -> list[int]:
    return [at for at, outcome in enumerate(box) if outcome is None]


def _into(box: Box, outcomes: Outcomes) -> Outcomes:
    return [outcome if fixed is None else fixed for fixed, outcome in zip(box, outcomes)]


def _doubts(most: Sequence[float], least: Sequence[float]) -> Iterator[float]:
    return (abs(high - low) for high, low in zip(most, least) if low > -math.inf)


def optimum(objective: Objective, within: Box | None = None) -> tuple[float, Outcomes] | None:
    """The best feasible strategy, with its value; None if there is none."""
    ranking = Ranking(objective, 1)
    for _ in BranchAndBound(ranking).steps(within):
        pass
    return ranking.entries[0] if ranking.entries else None
