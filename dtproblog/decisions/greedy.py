"""Hill climbing on the compiled circuits."""

from __future__ import annotations

import heapq
import math
import random
from collections.abc import Iterator, Sequence

from dtproblog.decisions.objective import Objective, Outcomes, changed

RESTARTS = 4
# Operations to spend on the first moves of pairs, each time that single moves run out.
_PAIR_WORK = 100_000_000
_SWAPS = 30

_Move = tuple[float, int, int]
"""The gain, the decision, and its new outcome; so a group always has exactly one option taken."""


class Climber:
    def __init__(self, objective: Objective, free: Sequence[int] | None = None) -> None:
        self.objective = objective
        self.free = range(len(objective.decisions)) if free is None else free
        self.tolerance = objective.tolerance
        self.is_constrained = bool(objective.spendings or objective.requirements)
        self.touches = dict.fromkeys(self.free, 0)
        for goal, scope in enumerate(objective.scopes):
            for at in self.touches.keys() & scope:
                self.touches[at] |= 1 << goal

    def restarts(self, start: Outcomes, rng: random.Random) -> Iterator[Outcomes]:
        """Local optima and the steps to them: from a feasible start, then from random ones."""
        yield from self.ascend(start)
        if self.objective.spendings:
            yield from self.ascend(start, by_ratio=True)
        for _ in range(RESTARTS):
            drawn = [rng.randrange(choice.outcomes) for choice in self.objective.decisions]
            if feasible := self.repair(drawn):
                yield from self.ascend(feasible)

    def ascend(
        self, outcomes: Outcomes, by_ratio: bool = False, pairs: bool = True
    ) -> Iterator[Outcomes]:
        better: Outcomes | None = outcomes
        value = -math.inf
        # Beside huge rewards a gain can be mere rounding, and following those would never end.
        while better is not None and value < (value := self.objective.value(better)):
            yield (outcomes := better)
            better = self._step(outcomes, 0.0, by_ratio)
            if better is None and pairs:
                better = self._two_steps(outcomes)

    def _moves(self, outcomes: Outcomes, rewards: Sequence[float]) -> list[_Move]:
        self.objective.deadline.check()
        gains = self.objective.gains(outcomes, rewards, self.free)
        for at in gains.keys() & self.objective.charges.keys():
            charges = self.objective.charges[at]
            gains[at] = [gain + c - charges[outcomes[at]] for gain, c in zip(gains[at], charges)]
        moves = [
            (gain, at, outcome)
            for at, each in gains.items()
            for outcome, gain in enumerate(each)
            if outcome != outcomes[at] and gain > -math.inf
        ]
        return sorted(moves, key=lambda move: -move[0])

    def _extra(self, outcomes: Outcomes, at: int, outcome: int) -> list[float]:
        """What a move adds to each budget's spending."""
        each = (spending.costs.get(at) for spending in self.objective.spendings)
        return [costs[outcome] - costs[outcomes[at]] if costs else 0.0 for costs in each]

    def _step(self, outcomes: Outcomes, loss: float, by_ratio: bool = False) -> Outcomes | None:
        """The best feasible move that gains more than `loss`."""
        objective = self.objective
        moves = [
            m for m in self._moves(outcomes, objective.rewards) if m[0] > loss + self.tolerance
        ]
        if not self.is_constrained:
            # Moves that touch no goal in common keep their gains when made together.
            result, touched = outcomes[:], 0
            for _, at, outcome in moves:
                if not self.touches[at] & touched:
                    result[at] = outcome
                touched |= self.touches[at] if result[at] == outcome else 0
            return result if moves else None
        room = [s.left(outcomes) for s in objective.spendings]
        if by_ratio:
            shares = [1 / max(1e-9, left) for left in room]
            moves.sort(
                key=lambda m: sum(map(float.__mul__, self._extra(outcomes, *m[1:]), shares)) / m[0]
            )
        for _, at, outcome in moves:
            if all(map(float.__le__, self._extra(outcomes, at, outcome), room)):
                objective.deadline.check()
                if not objective.violation(result := changed(outcomes, at, outcome)):
                    return result
        return None

    def _two_steps(self, outcomes: Outcomes) -> Outcomes | None:
        """Escape a trap such as lock and key: accept a loss that the next move more than repays."""
        objective = self.objective
        work = sum(circuit.size for _, circuit in objective.circuits) + 1000 * len(outcomes)
        moves = self._moves(outcomes, objective.rewards)
        for gain, at, outcome in moves[: max(10, _PAIR_WORK // work)]:
            if better := self._step(changed(outcomes, at, outcome), -gain + self.tolerance):
                return better
        return None

    def neighbours(self, outcomes: Outcomes, count: int) -> Iterator[Outcomes]:
        """Strategies within the budgets and one or two changes away that promise to lose least."""
        objective = self.objective
        moves = self._moves(outcomes, objective.rewards)
        room = [s.left(outcomes) for s in objective.spendings]
        extra = {move: self._extra(outcomes, *move[1:]) for move in moves}
        fitting = [move for move in moves if all(map(float.__le__, extra[move], room))]
        swaps = [
            (first, second)
            for first in fitting[:_SWAPS]
            for second in (moves[:_SWAPS] if room else ())
            if first[1] != second[1]
            and all(a + b <= left for a, b, left in zip(extra[first], extra[second], room))
        ]
        changes = [*zip(fitting), *{tuple(sorted(swap)) for swap in swaps}]
        for change in heapq.nlargest(count, changes, key=lambda c: (sum(m[0] for m in c), c)):
            objective.deadline.check()
            new = {at: outcome for _, at, outcome in change}
            yield [new.get(at, outcome) for at, outcome in enumerate(outcomes)]

    def repair(self, outcomes: Outcomes) -> Outcomes | None:
        """A feasible strategy near this one, if single moves lead to any."""
        objective = self.objective
        violation = objective.violation(outcomes)
        while 0 < violation < math.inf:
            rewards = [0.0] * len(objective.goals)
            for requirement in objective.requirements:
                literal = requirement.target.literal
                rewards[objective.goal_of[abs(literal)]] += math.copysign(1, literal)
            over = [s.of(outcomes) > s.budget.limit for s in objective.spendings]
            moves = self._moves(outcomes, objective.rewards if any(over) else rewards)
            if any(over):
                moves = [
                    m
                    for m in moves
                    if any(o and e < 0 for o, e in zip(over, self._extra(outcomes, *m[1:])))
                ]
            start = outcomes
            for _, at, outcome in moves:
                objective.deadline.check()
                if (less := objective.violation(changed(outcomes, at, outcome))) < violation:
                    outcomes, violation = changed(outcomes, at, outcome), less
                if not violation:
                    break
            if outcomes is start:
                return None
        return None if violation else outcomes
