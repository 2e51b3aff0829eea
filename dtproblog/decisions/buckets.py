"""Goals that depend on few decisions, as tables; and mini-buckets, which make their bound tight."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from operator import itemgetter

from dtproblog.decisions.objective import Box, Objective, Outcomes

_MAX_ROWS = 1 << 12
Row = tuple[int, ...]


class Table:
    """A value for each combination of outcomes of some decisions."""

    def __init__(self, scope: tuple[int, ...], values: dict[Row, float]) -> None:
        self.scope = scope
        self.values = values
        self._pick = picker(scope)
        self._best: dict[tuple[int | None, ...], float] = {}
        self._sizes = [1 + outcome for outcome in max(values)]

    def best(self, box: Box) -> float:
        """The most that it gives within a box."""
        return self._best_for(self._pick(box))

    def along(self, box: Box, at: int) -> list[float]:
        """`best` for each outcome of one decision."""
        key, i = self._pick(box), self.scope.index(at)
        return [self._best_for((*key[:i], o, *key[i + 1 :])) for o in range(self._sizes[i])]

    def _best_for(self, key: tuple[int | None, ...]) -> float:
        best = self._best.get(key)
        if best is None:
            rows = (range(size) if o is None else (o,) for o, size in zip(key, self._sizes))
            best = self._best[key] = max(map(self.values.__getitem__, itertools.product(*rows)))
        return best


def picker(positions: Sequence[int]) -> Callable[[Box], tuple[int | None, ...]]:
    if len(positions) > 1:
        return itemgetter(*positions)
    return lambda row: tuple([row[at] for at in positions])


def tabulate(objective: Objective, goals: Iterable[int], max_runs: int) -> dict[int, Table]:
    """The probabilities of as many of the goals as so many evaluations allow.

    Decisions that share no goal get one colour and vary together, so all tables fill at once.
    A probability is minus infinity where the evidence is impossible.
    """
    sizes = [choice.outcomes for choice in objective.decisions]
    scopes = objective.scopes
    goals = sorted(goals, key=lambda goal: len(scopes[goal]))
    while True:
        colour = _colouring([scopes[goal] for goal in goals])
        radix = [1] * (1 + max(colour.values(), default=-1))
        for at, shade in colour.items():
            radix[shade] = max(radix[shade], sizes[at])
        if math.prod(radix) <= max_runs or len(radix) == 1:
            break
        goals = [goal for goal in goals if len(scopes[goal]) < len(scopes[goals[-1]])]
    values: dict[int, dict[Row, float]] = {goal: {} for goal in goals}
    outcomes = objective.defaults()
    for digits in itertools.product(*map(range, radix)) if goals else ():
        objective.deadline.check()
        for at, shade in colour.items():
            outcomes[at] = digits[shade] % sizes[at]
        found = objective.probabilities(outcomes, values)
        for goal, table in values.items():
            table[tuple([outcomes[at] for at in scopes[goal]])] = (
                found[goal] if found else -math.inf
            )
    return {goal: Table(scopes[goal], table) for goal, table in values.items()}


def _colouring(scopes: list[tuple[int, ...]]) -> dict[int, int]:
    company: dict[int, set[int]] = {}
    for scope in reversed(scopes):
        for at in scope:
            company.setdefault(at, set()).update(scope)
    colour: dict[int, int] = {}
    for at, others in company.items():
        used = {colour.get(other) for other in others}
        colour[at] = next(shade for shade in itertools.count() if shade not in used)
    return colour


class Buckets:
    """The same sum, with each table's best passed on to the decisions that come earlier.

    Each table is then at most 0, and `constant` bounds the sum. Unless a bucket was too large
    and had to be split, deciding in `order` can keep every table at 0, so the bound is attained.
    """

    def __init__(
        self, tables: Iterable[Table], sizes: Sequence[int], check: Callable[[], None]
    ) -> None:
        self.sizes = sizes
        self.constant = 0.0
        self.tables: dict[int, list[Table]] = {}
        holders: dict[int, dict[Table, None]] = {}

        def file(table: Table) -> None:
            self.constant += table.values.get((), 0.0)
            for at in table.scope:
                holders.setdefault(at, {})[table] = None

        def width(at: int) -> tuple[int, int]:
            many = len(holders[at]) > 200
            return len(holders[at]) if many else len({x for t in holders[at] for x in t.scope}), at

        for table in tables:
            file(table)
        heap = sorted(map(width, holders))
        while heap:
            entry = _, at = heapq.heappop(heap)
            if at in self.tables or entry != width(at):
                continue
            check()
            bucket, self.tables[at] = list(holders[at]), []
            for table in bucket:
                for other in table.scope:
                    del holders[other][table]
            for scope, members in self._split(bucket):
                rest, message = self._eliminate(at, scope, members)
                self.tables[at].append(rest)
                file(message)
            for other in {x for table in bucket for x in table.scope} - {at}:
                heapq.heappush(heap, width(other))
        self.order = list(reversed(self.tables))

    def _split(self, bucket: list[Table]) -> list[tuple[set[int], list[Table]]]:
        groups: list[tuple[set[int], list[Table]]] = []
        for table in sorted(bucket, key=lambda table: -len(table.values)):
            for scope, members in groups:
                rows = math.prod(self.sizes[at] for at in scope.union(table.scope))
                if rows <= _MAX_ROWS or scope.issuperset(table.scope):
                    scope.update(table.scope)
                    members.append(table)
                    break
            else:
                groups.append((set(table.scope), [table]))
        return groups

    def _eliminate(self, at: int, union: set[int], members: list[Table]) -> tuple[Table, Table]:
        scope = (*sorted(union - {at}), at)
        rows = list(itertools.product(*(range(self.sizes[other]) for other in scope)))
        sums = [0.0] * len(rows)
        for table in members:
            pick = picker([scope.index(other) for other in table.scope])
            values: dict[tuple[int | None, ...], float] = table.values  # type: ignore[assignment]
            sums = [total + values[pick(row)] for total, row in zip(sums, rows)]
        size = self.sizes[at]
        best = {rows[i][:-1]: max(sums[i : i + size]) for i in range(0, len(rows), size)}
        rest = {row: v - best[row[:-1]] if v > -math.inf else v for row, v in zip(rows, sums)}
        return Table(scope, rest), Table(scope[:-1], best)

    def scores(self, box: Box, at: int) -> list[float]:
        """What each outcome of a decision loses, given those before it in the order."""
        columns = [table.along(box, at) for table in self.tables.get(at, ())]
        return list(map(sum, zip([0.0] * self.sizes[at], *columns)))

    def decode(self, outcomes: Outcomes) -> Outcomes:
        """The strategy that takes the best outcome of each decision in turn."""
        outcomes = outcomes[:]
        for at in self.order:
            scores = self.scores(outcomes, at)
            if scores[outcomes[at]] < max(scores):
                outcomes[at] = scores.index(max(scores))
        return outcomes
