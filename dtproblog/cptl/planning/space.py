"""The states met so far, and the choices of those that have been expanded."""

from __future__ import annotations

import itertools
import math
from array import array
from collections.abc import Callable, Iterable

import numpy as np
from scipy.sparse import csr_matrix

from dtproblog.cptl.dynamics import Dynamics, Joint
from dtproblog.cptl.planning.process import Flags, Floats, Process
from dtproblog.errors import LimitError

OPEN, EXPANDED, GOAL, STUCK = range(4)
MAX_JOINT_ACTIONS = 100_000

# With the copies that solving makes.
_BYTES_PER_STATE, _BYTES_PER_ENTRY = 300, 130


class MemoryLimitError(LimitError):
    """The states no longer fit."""


def joint_actions(dynamics: Dynamics, actions: list[str]) -> Iterable[Joint]:
    """Each non-empty set of as many actions as a step allows, or fewer."""
    if not dynamics.has_actions:
        return [()]
    if dynamics.theory.concurrent == 1:
        return zip(actions)
    sizes = range(1, min(dynamics.theory.concurrent, len(actions)) + 1)
    if sum(math.comb(len(actions), size) for size in sizes) > MAX_JOINT_ACTIONS:
        hint = "Find the best fixed plan with unroll and solve, or try simulate --policy online."
        raise LimitError(f"a state has more than {MAX_JOINT_ACTIONS:,} joint actions", hint=hint)
    return itertools.chain.from_iterable(itertools.combinations(actions, n) for n in sizes)


class Space:
    def __init__(self, dynamics: Dynamics, reduce: Callable[[int], int] | None = None) -> None:
        """`reduce` maps a state to one with the same future, which then stands for it."""
        self.dynamics, self.reduce = dynamics, reduce
        self.states: list[int] = []
        self.numbers: dict[int, int] = {}
        self.kinds = bytearray()
        self.prizes: dict[int, float] = {}
        """The reward of each goal state."""
        self.joints: list[Joint] = []
        self.owners, self.stops = array("q"), array("q", [0])
        self.targets, self.chances, self.rewards = array("q"), array("d"), array("d")
        self.expanded = 0
        self._shared: dict[Joint, Joint] = {}
        self._room = dynamics.limits.memory_mb << 20
        self.first = dynamics.first_states()
        self.starts = [(self.number(state), p) for state, p in self.first.items()]

    def number(self, state: int) -> int:
        number = self.numbers.get(state)
        if number is None:
            kept = self.reduce(state) if self.reduce else state
            number = self.numbers.get(kept)
            if number is None:
                number, is_goal = len(self.states), self.dynamics.is_goal(kept)
                if is_goal:
                    self.prizes[number] = self.dynamics.goal_reward(kept)
                self.kinds.append(GOAL if is_goal else OPEN)
                self.states.append(kept)
                self.numbers[kept] = number
            self.numbers[state] = number
        return number

    def expand(self, number: int, joints: Iterable[Joint] | None = None) -> range:
        """Add the rows of an open state, for these actions or for all, and return them."""
        dynamics, state, first = self.dynamics, self.states[number], len(self.joints)
        targets, chances, rewards, known = self.targets, self.chances, self.rewards, self.numbers
        if joints is None:
            joints = joint_actions(dynamics, dynamics.actions(state))
        checked = len(targets)
        if not self.expanded & 31:
            self.check()
        try:
            for joint in joints:
                for chance, after, reward in dynamics.successors(state, joint):
                    targets.append(known.get(after) or self.number(after))
                    chances.append(chance)
                    rewards.append(reward)
                self.joints.append(self._shared.setdefault(joint, joint))
                self.owners.append(number)
                self.stops.append(len(targets))
                if len(targets) > checked + 200:
                    checked = len(targets)
                    self.check()
            self.kinds[number] = EXPANDED if len(self.joints) > first else STUCK
        except BaseException:
            # A state with only some of its rows would make the bounds false.
            del self.joints[first:], self.owners[first:], self.stops[first + 1 :]
            del targets[self.stops[-1] :], chances[self.stops[-1] :], rewards[self.stops[-1] :]
            del self.kinds[len(self.states) :]
            self.kinds[number] = OPEN
            raise
        self.expanded += 1
        return range(first, len(self.joints))

    def check(self) -> None:
        deadline = self.dynamics.deadline
        deadline.check()
        if deadline.is_watched():
            deadline.report(f"planning: {len(self.states):,} states")
        each = _BYTES_PER_STATE + len(self.dynamics.atoms.atoms) // 7
        if len(self.numbers) * each + len(self.targets) * _BYTES_PER_ENTRY > self._room:
            hint = "Allow more with --memory-limit, or try simulate --policy online."
            raise MemoryLimitError(f"{len(self.states):,} states fill the memory limit", hint=hint)

    def explore(self, depth: int | None, is_too_much: Callable[[], bool] | None = None) -> bool:
        """Expand, breadth first, all that fewer than `depth` steps reach; false if given up."""
        level, due = range(len(self.states)), 0
        for _ in itertools.count() if depth is None else range(depth):
            for number in level:
                if self.kinds[number] == OPEN:
                    if is_too_much and len(self.targets) >= due:
                        if is_too_much():
                            return False
                        due = len(self.targets) + 64
                    self.expand(number)
            if not (level := range(level.stop, len(self.states))):
                break
        return True

    def of_kind(self, kind: int) -> Flags:
        found: Flags = np.frombuffer(self.kinds[: len(self.states)], np.uint8) == kind
        return found

    def goal_rewards(self) -> Floats:
        found = np.zeros(len(self.states))
        prizes = {n: prize for n, prize in self.prizes.items() if n < len(found)}
        found[list(prizes)] = list(prizes.values())
        return found

    def process(self) -> Process:
        """A row's reward is its expectation, with the goal reward where it reaches the goal."""
        stops, targets = np.array(self.stops), np.array(self.targets)
        chances, count = np.array(self.chances), len(self.owners)
        rows = np.repeat(np.arange(count), np.diff(stops))
        chances /= np.bincount(rows, chances, count)[rows]
        paid = chances * (np.array(self.rewards) + self.goal_rewards()[targets])
        reward = np.bincount(rows, paid, count).astype(np.float64)
        # A fair bet must not look like a source of reward because of rounding.
        reward[np.abs(reward) < 1e-15 * np.bincount(rows, np.abs(paid), count)] = 0
        moves = csr_matrix((chances, targets, stops), shape=(count, len(self.states)))
        moves.sum_duplicates()
        moves.eliminate_zeros()
        return Process(np.array(self.owners), moves, reward)
