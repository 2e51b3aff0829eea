"""Plans in the determinisation, where the planner picks each outcome and pays for unlikely ones."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from dtproblog.cptl.dynamics import Dynamics, Joint
from dtproblog.cptl.planning.andor import UNREACHABLE
from dtproblog.cptl.planning.relaxed import RelaxedGraph

_MAX_EVALUATED = 20_000
_MAX_REMEMBERED = 300_000
_MAX_OUTCOMES = 32
_DEAD_END_COST = 500.0
_GREED = 4.0
_POLISHED = 1500


class Move(NamedTuple):
    joint: Joint
    after: int
    cost: float
    risk: float
    """The chance that the action leads where the goal is seen to be out of reach."""


Route = list[tuple[int, Joint]]
_Parents = dict[int, tuple[int, Joint] | None]


class Replanner:
    """What it finds depends on the state alone: not on caches, nor on how atoms are numbered."""

    def __init__(self, dynamics: Dynamics, graph: RelaxedGraph | None) -> None:
        self.dynamics, self.graph = dynamics, graph
        self.work = 0
        """How many states have been looked at."""
        self._guesses: dict[int, tuple[int, set[str]]] = {}
        self._outcomes: dict[int, list[tuple[Joint, list[tuple[float, int]]]]] = {}

    def route(self, start: int, is_solved: Callable[[int], bool]) -> Route | None:
        """States and their actions, up to the goal or a solved state; None if none is found."""
        if len(self._guesses) + 8 * len(self._outcomes) > _MAX_REMEMBERED:
            self._guesses.clear()
            self._outcomes.clear()
        return self._search(start, lambda s: is_solved(s) or self.dynamics.is_goal(s))

    def _search(self, start: int, is_end: Callable[[int], bool]) -> Route | None:
        """Weighted best-first search. A second queue, which takes turns with the first, has the
        states that make an atom true for the first time at their distance: it crosses plateaus."""
        parents: _Parents = {start: None}
        spent, done = {start: 0.0}, set[int]()
        order = itertools.count()
        queues: list[list[tuple[float, int, int]]] = [[(0.0, 0, start)], []]
        seen_at: dict[int, int] = {}
        for turn in itertools.count():
            queue = queues[turn & 1] or queues[~turn & 1]
            if not queue or len(spent) > _MAX_EVALUATED:
                return None
            state = heapq.heappop(queue)[2]
            if state in done:
                continue
            if state != start and is_end(state):
                return _unwound(parents, state)
            done.add(state)
            self.dynamics.deadline.check()
            for move in self._moves(state):
                cost = spent[state] + move.cost + _DEAD_END_COST * move.risk
                if move.after in done or cost >= spent.get(move.after, math.inf):
                    continue
                self.work += 1
                spent[move.after], parents[move.after] = cost, (state, move.joint)
                far = 0 if is_end(move.after) else self._guess(move.after)[0]
                entry = cost + _GREED * far, next(order), move.after
                heapq.heappush(queues[0], entry)
                if move.after & ~seen_at.get(far, 0) and not move.risk:
                    seen_at[far] = seen_at.get(far, 0) | move.after
                    heapq.heappush(queues[1], entry)
        return None

    def _guess(self, state: int) -> tuple[int, set[str]]:
        guess = self._guesses.get(state)
        if guess is None:
            dynamics = self.dynamics
            if dynamics.is_goal(state):
                guess = 0, set()
            elif self.graph is not None:
                guess = self.graph.relaxed_plan(state)
            else:
                guess = (1 if dynamics.actions(state) else UNREACHABLE), set()
            self._guesses[state] = guess
        return guess

    def _moves(self, state: int) -> Iterator[Move]:
        for joint, outcomes in self._choices(state):
            live = [(p, after) for p, after in outcomes if self._guess(after)[0] < UNREACHABLE]
            risk = sum(p for p, _ in outcomes) - sum(p for p, _ in live)
            yield from (Move(joint, after, 1 / p, risk) for p, after in live)

    def _choices(self, state: int) -> list[tuple[Joint, list[tuple[float, int]]]]:
        found = self._outcomes.get(state)
        if found is None:
            dynamics = self.dynamics
            joints: list[Joint] = list(zip(dynamics.actions(state)))
            together = sorted(self._guess(state)[1])[: dynamics.theory.concurrent]
            if len(together) > 1 and all((action,) in joints for action in together):
                joints.insert(0, tuple(together))
            found = [(joint, self._likeliest(state, joint)) for joint in joints]
            self._outcomes[state] = found
        return found

    def _likeliest(self, state: int, joint: Joint) -> list[tuple[float, int]]:
        chances: dict[int, float] = {}
        for p, after, _ in self.dynamics.successors(state, joint):
            if after != state and p > 0:
                chances[after] = chances.get(after, 0.0) + p
        outcomes = sorted(((float(f"{p:.9g}"), s) for s, p in chances.items()), reverse=True)
        if any(a[0] == b[0] for a, b in itertools.pairwise(outcomes)):
            texts = self.dynamics.atoms.texts
            outcomes.sort(key=lambda outcome: (-outcome[0], texts(outcome[1] ^ state)))
        return outcomes[:_MAX_OUTCOMES]


def _unwound(parents: _Parents, state: int) -> Route:
    route = []
    while (link := parents[state]) is not None:
        route.append(link)
        state = link[0]
    return route[::-1]
