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
_GREED = 10.0
_DELAY = 4
_NEARBY = 200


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

    def route(self, start: int, is_solved: Callable[[int], bool]) -> Route | None:
        """States and their actions, up to the goal or a solved state; None if none is found."""
        if len(self._guesses) > _MAX_REMEMBERED:
            self._guesses.clear()
        return self._search(start, lambda s: is_solved(s) or self.dynamics.is_goal(s))

    def way_back(self, start: int, is_solved: Callable[[int], bool]) -> Route | None:
        """A short and safe route to a solved state, found without the heuristic."""
        parents: _Parents = {}
        order = itertools.count(1)
        heap: list[tuple[float, int, int, tuple[int, Joint] | None]] = [(0.0, 0, start, None)]
        while heap and len(parents) < _NEARBY:
            cost, _, state, link = heapq.heappop(heap)
            if state in parents:
                continue
            parents[state] = link
            if is_solved(state) or self.dynamics.is_goal(state):
                route = _unwound(parents, state)
                risks = (move.risk for s, joint in route for move in self._moves(s, [joint]))
                return None if any(risks) else route
            self.work += 1
            for joint in zip(self.dynamics.actions(state)):
                for p, after in self._likeliest(state, joint):
                    heapq.heappush(heap, (cost + 1 / p, next(order), after, (state, joint)))
        return None

    def _search(self, start: int, is_end: Callable[[int], bool]) -> Route | None:
        """Weighted best-first search, which puts off the actions that the relaxed plan lacks.

        A second queue, which takes turns with the first, has the states that make an atom true for
        the first time at their distance from the goal: it crosses plateaus.
        """
        parents: _Parents = {start: None}
        spent, done = {start: 0.0}, set[tuple[int, bool]]()
        order = itertools.count(1)
        queues: list[list[tuple[float, int, int, bool]]] = [[(0.0, 0, start, True)], []]
        seen_at: dict[int, int] = {}
        for turn in itertools.count():
            queue = queues[turn & 1] or queues[~turn & 1]
            if not queue or len(spent) > _MAX_EVALUATED:
                break
            _, _, state, helpful = heapq.heappop(queue)
            if (state, helpful) in done:
                continue
            if state != start and is_end(state):
                return _unwound(parents, state)
            done.add((state, helpful))
            self.dynamics.deadline.check()
            if helpful:
                key = spent[state] + _GREED * (self._guess(state)[0] + _DELAY)
                for each in queues if queue is queues[1] else queues[:1]:
                    heapq.heappush(each, (key, next(order), state, False))
            for move in self._moves(state, self._joints(state, helpful)):
                cost = spent[state] + move.cost + _DEAD_END_COST * move.risk
                if (move.after, True) in done or cost >= spent.get(move.after, math.inf):
                    continue
                self.work += 1
                spent[move.after], parents[move.after] = cost, (state, move.joint)
                far = 0 if is_end(move.after) else self._guess(move.after)[0]
                entry = cost + _GREED * far, next(order), move.after, True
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

    def _joints(self, state: int, helpful: bool) -> list[Joint]:
        actions, wanted = self.dynamics.actions(state), self._guess(state)[1]
        chosen = [action for action in actions if (action in wanted) == helpful]
        together = tuple(chosen[: self.dynamics.theory.concurrent])
        return [*[together] * (helpful and len(together) > 1), *zip(chosen)]

    def _moves(self, state: int, joints: list[Joint]) -> Iterator[Move]:
        for joint in joints:
            outcomes = self._likeliest(state, joint)
            live = [(p, after) for p, after in outcomes if self._guess(after)[0] < UNREACHABLE]
            risk = sum(p for p, _ in outcomes) - sum(p for p, _ in live)
            yield from (Move(joint, after, 1 / p, risk) for p, after in live)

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
