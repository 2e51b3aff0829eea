"""Plans in the determinisation, where the planner picks each outcome and pays for unlikely ones."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from dtproblog.cptl.dynamics import Dynamics, Joint
from dtproblog.cptl.planning.andor import UNREACHABLE
from dtproblog.cptl.planning.relaxed import RelaxedGraph
from dtproblog.errors import LimitError

_ATTEMPTS = ((4.0, 1000), (10.0, 20_000))
"""The weight of the heuristic, and the states to try: a greedier route is a dearer one."""
_MAX_REMEMBERED = 300_000
_MAX_OUTCOMES = 32
_TOO_MANY_OUTCOMES = 512
_AT_A_TIME = 8
_DEAD_END_COST = 500.0
_DELAY = 4
_NEARBY = 200
_MAX_DETOURS = 120
_DETOUR_STATES = 400


class ScatterError(LimitError):
    """Chance would lead off any route at once."""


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
        self.unit, self._price = (graph.unit, graph.mean_price) if graph else (math.inf, 1.0)
        self._attempts: Sequence[tuple[float, int]] = _ATTEMPTS
        self.work = 0
        """How many states have been looked at."""
        self._dangers: dict[int, float] = {}
        self._known_dangers: dict[int, tuple[float, int]] = {}
        self.met_dead_end = False
        """Whether the last search did."""
        self._guesses: dict[int, tuple[float, set[str]]] = {}

    def route(self, start: int, is_solved: Callable[[int], bool]) -> Route | None:
        """States and their actions, up to the goal or a solved state; None if none is found."""
        if len(self._guesses) > _MAX_REMEMBERED:
            self._guesses.clear()
            self._known_dangers.clear()

        def is_end(state: int) -> bool:
            return is_solved(state) or self.dynamics.is_goal(state)

        self._dangers, self.met_dead_end = {}, False
        routes = (self._search(start, is_end, greed, most) for greed, most in self._attempts)
        return next(filter(None, routes), None)

    def calibrate(self, first: int) -> None:
        """A search that is too thorough to succeed from the first state is not tried again."""
        if self._search(first, self.dynamics.is_goal, *_ATTEMPTS[0]) is None:
            self._attempts = _ATTEMPTS[1:]

    def careful_route(self, start: int, is_careful: bool) -> tuple[Route | None, int]:
        """A route to the goal. Where there are dead ends, it also avoids the steps from which
        chance may lead to a state that has only risky routes. Also gives the states that this
        care took."""
        route, is_goal = self.route(start, lambda _: False), self.dynamics.is_goal
        dangers: dict[int, float] = {}
        care, is_careful = 0, is_careful and self.met_dead_end
        while route and is_careful and len(dangers) < _MAX_DETOURS:
            known = {self._reduced(state) for state, _ in route} | dangers.keys()
            aside = [
                self._reduced(after) for step in route for _, after in self._likeliest(*step)[0]
            ]
            new = [state for state in aside if state not in known and not is_goal(state)]
            found = {state: self._danger(state) for state in new[: _MAX_DETOURS - len(dangers)]}
            care += sum(work for _, work in found.values())
            if not any(danger for danger, _ in found.values()):
                break
            self._dangers = dangers = dangers | {state: each[0] for state, each in found.items()}
            route = self._search(start, is_goal, self._attempts[0][0], _ATTEMPTS[0][1]) or route
        self._dangers = {}
        return route, care

    def _reduced(self, state: int) -> int:
        return self.graph.reduced(state)[0] if self.graph else state

    def _danger(self, state: int) -> tuple[float, int]:
        """The risk along the first route found from a state, and the work of finding it."""
        if state not in self._known_dangers:
            work, self._dangers = self.work, {}
            route = self._search(state, self.dynamics.is_goal, self._attempts[0][0], _DETOUR_STATES)
            risks = [next(self._moves(s, [joint])).risk for s, joint in route or ()]
            danger = 1 - math.prod(1 - r for r in risks) if route else 0.5
            self._known_dangers[state], self.work = (danger, self.work - work), work
        return self._known_dangers[state]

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
                outcomes, price = self._likeliest(state, joint)
                for p, after in outcomes:
                    heapq.heappush(heap, (cost + price / p, next(order), after, (state, joint)))
        return None

    def _search(
        self, start: int, is_end: Callable[[int], bool], greed: float, most: int
    ) -> Route | None:
        """Weighted best-first search, which puts off the actions that the relaxed plan lacks.

        A second queue, which takes turns with the first, has the states that make an atom true for
        the first time at their distance from the goal: it crosses plateaus.
        """
        parents: _Parents = {start: None}
        spent, done = {start: 0.0}, set[tuple[int, int]]()
        order = itertools.count(1)
        queues: list[list[tuple[float, int, int, int]]] = [[(0.0, 0, start, 0)], []]
        seen_at: dict[int, int] = {}
        safe = {start}
        for turn in itertools.count():
            queue = queues[turn & 1] or queues[~turn & 1]
            if not queue or len(spent) > most:
                break
            _, _, state, batch = heapq.heappop(queue)
            if (state, batch) in done:
                continue
            if state != start and is_end(state):
                return _unwound(parents, state)
            done.add((state, batch))
            self.dynamics.deadline.check()
            batches = self._batches(state)
            if batch + 1 < len(batches):
                delay = _DELAY * self._price * (batch + 2 == len(batches) and bool(batches[0]))
                key = spent[state] + greed * (self._guess(state)[0] + delay)
                for each in queues if queue is queues[1] else queues[:1]:
                    heapq.heappush(each, (key, next(order), state, batch + 1))
            for move in self._moves(state, batches[batch]):
                cost = spent[state] + move.cost + _DEAD_END_COST * self._price * move.risk
                if (move.after, 0) in done or cost >= spent.get(move.after, math.inf):
                    continue
                self.work += 1
                spent[move.after], parents[move.after] = cost, (state, move.joint)
                far = 0 if is_end(move.after) else self._guess(move.after)[0]
                entry = cost + greed * far, next(order), move.after, 0
                heapq.heappush(queues[0], entry)
                (safe.add if state in safe and not move.risk else safe.discard)(move.after)
                level = round(far / self._price)
                if move.after & ~seen_at.get(level, 0) and move.after in safe:
                    seen_at[level] = seen_at.get(level, 0) | move.after
                    heapq.heappush(queues[1], entry)
        return None

    def distance(self, state: int) -> float:
        """A guess of the cost to the goal, in steps."""
        return min(self._guess(state)[0], _DEAD_END_COST * self._price)

    def _guess(self, state: int) -> tuple[float, set[str]]:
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

    def _batches(self, state: int) -> list[list[Joint]]:
        """The actions of the relaxed plan, a few at a time, and last all the others."""
        actions, wanted = self.dynamics.actions(state), self._guess(state)[1]
        helpful = [action for action in actions if action in wanted]
        together = tuple(helpful[: self.dynamics.theory.concurrent])
        first: list[Joint] = [*[together] * (len(together) > 1), *zip(helpful)]
        batches = [first[at : at + _AT_A_TIME] for at in range(0, len(first) or 1, _AT_A_TIME)]
        return [*batches, [(action,) for action in actions if action not in wanted]]

    def _moves(self, state: int, joints: list[Joint]) -> Iterator[Move]:
        for joint in joints:
            outcomes, price = self._likeliest(state, joint)
            live = [(p, after) for p, after in outcomes if self._guess(after)[0] < UNREACHABLE]
            risk = sum(p for p, _ in outcomes) - sum(p for p, _ in live)
            self.met_dead_end |= risk > 0
            risk += sum(
                p * self._dangers.get(self._reduced(s), 0.0) for p, s in live if self._dangers
            )
            yield from (Move(joint, after, price / p, risk) for p, after in live)

    def _likeliest(self, state: int, joint: Joint) -> tuple[list[tuple[float, int]], float]:
        """The other states that an action may lead to, and its cost in steps."""
        chances: dict[int, float] = {}
        successors = self.dynamics.successors(state, joint)
        if len(successors) > _TOO_MANY_OUTCOMES:
            raise ScatterError("a step has too many outcomes for a route to be followed")
        loss = 0.0
        if self.unit < math.inf:
            loss = max(0.0, -math.fsum(p * reward for p, _, reward in successors))
        for p, after, _ in successors:
            if after != state and p > 0:
                chances[after] = chances.get(after, 0.0) + p
        outcomes = sorted(((float(f"{p:.9g}"), s) for s, p in chances.items()), reverse=True)
        if any(a[0] == b[0] for a, b in itertools.pairwise(outcomes)):
            texts = self.dynamics.atoms.texts
            outcomes.sort(key=lambda outcome: (-outcome[0], texts(outcome[1] ^ state)))
        return outcomes[:_MAX_OUTCOMES], 1 + round(loss / self.unit, 6)


def _unwound(parents: _Parents, state: int) -> Route:
    route = []
    while (link := parents[state]) is not None:
        route.append(link)
        state = link[0]
    return route[::-1]
