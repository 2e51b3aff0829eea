"""Run episodes forward. An episode's luck depends only on the seed and its number."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

from dtproblog.cptl.definition import Definition, bodies_of
from dtproblog.cptl.dynamics import Dynamics
from dtproblog.cptl.planning.online import Online
from dtproblog.cptl.policies import Chooser, PolicyFunction, RulePolicy, at_random, by_function
from dtproblog.cptl.schedules import Schedule
from dtproblog.language.program import Program
from dtproblog.limits import NEVER, Deadline, Limits
from dtproblog.noise import MASK, mix
from dtproblog.workers import Workers

_MAX_ATOMS_KEPT = 20_000
_CHUNKS = 32
_SECONDS_IN_CHUNK = 2


class Episode(NamedTuple):
    reward: float
    steps: int
    reached_goal: bool
    gave_up: bool
    trace: str
    totals: tuple[float, ...] = ()
    """The reward so far, before each step and at the end."""


@dataclass(frozen=True, eq=False)
class Experiment:
    theory: Definition
    policy: Program | Schedule | Online | PolicyFunction | None
    """None stands for random actions."""
    horizon: int
    discount: float
    seed: int
    limits: Limits
    traced: bool
    over_time: bool = False

    def episodes(self, numbers: range, deadline: Deadline) -> Iterator[Episode]:
        # A worker plays many short chunks, and the online policy takes long to prepare.
        spare = _spare.pop(self, None) if deadline is NEVER else None
        dynamics, choose = spare[:2] if spare else self._prepare(deadline)
        allowance = spare[2] if spare else _MAX_ATOMS_KEPT + 4 * len(dynamics.atoms.atoms)
        key = mix(0, self.seed & MASK)
        for number in numbers:
            # Numbers and new objects make ever more atoms, and so ever wider states.
            if len(dynamics.atoms.atoms) > allowance:
                dynamics, choose = self._prepare(deadline)
            episode = self._episode(dynamics, choose, mix(key, number), deadline.check)
            try:
                yield episode
            except GeneratorExit:
                break
        if deadline is NEVER:
            _spare[self] = dynamics, choose, allowance

    def _prepare(self, deadline: Deadline) -> tuple[Dynamics, Chooser]:
        if isinstance(self.policy, Program):
            theory = self.theory.remembering(bodies_of(self.policy))
            dynamics = Dynamics(theory, self.limits, deadline)
            return dynamics, RulePolicy(dynamics, self.policy)
        dynamics = Dynamics(self.theory, self.limits, deadline)
        if isinstance(self.policy, Schedule):
            return dynamics, self.policy.chooser(dynamics)
        if isinstance(self.policy, Online):
            return dynamics, self.policy.chooser(dynamics, self.horizon, self.discount, self.seed)
        return dynamics, by_function(dynamics, self.policy) if self.policy else at_random(dynamics)

    def _episode(
        self, dynamics: Dynamics, choose: Chooser, key: int, check: Callable[[], None]
    ) -> Episode:
        is_goal, applicable, sample = dynamics.is_goal, dynamics.recent_actions, dynamics.sample
        state = dynamics.first_state(mix(key, -1))
        total, weight, step = 0.0, 1.0, 0
        reached, gave_up = is_goal(state), False
        may_idle = isinstance(self.policy, Schedule)
        lines: list[str] = []
        totals = [0.0] * self.over_time
        while step < self.horizon and not reached:
            if not step & 63:
                check()
            actions, luck = applicable(state), mix(key, step)
            joint = choose(state, actions, step, luck) if actions else ()
            if not joint and dynamics.has_actions and not (may_idle and actions):
                gave_up = bool(actions)
                break
            if self.traced:
                lines.append(
                    _facts([*dynamics.atoms.texts(state), *map("action({})".format, joint)])
                )
            before = state
            state, reward = sample(state, joint, luck)
            weight *= self.discount if step else 1.0
            total += weight * reward
            if totals:
                totals.append(total)
            step += 1
            reached = state != before and is_goal(state)
        if reached:
            total += weight * dynamics.goal_reward(state)
        if self.traced:
            lines.append(_facts(dynamics.atoms.texts(state)))
        return Episode(total, step, reached, gave_up, "---\n".join(lines), tuple(totals))


_spare: WeakKeyDictionary[Experiment, tuple[Dynamics, Chooser, int]] = WeakKeyDictionary()

Round = tuple[Episode, ...]
"""The episode of one number under each policy."""


def rounds_of(
    experiments: Sequence[Experiment], numbers: range, deadline: Deadline
) -> Generator[Round, None, None]:
    """The policies take turns, so that all have run equally often when time is up."""
    yield from zip(*(each.episodes(numbers, deadline) for each in experiments))


def _play(experiments: Sequence[Experiment], numbers: range) -> list[Round]:
    """As many of the rounds as a moment allows, so that a stop never waits long."""
    rounds, moment = [], Deadline(_SECONDS_IN_CHUNK)
    for played in rounds_of(experiments, numbers, NEVER):
        rounds.append(played)
        if moment.passed():
            break
    return rounds


def spread_rounds(
    experiments: Sequence[Experiment], count: int, executor: Executor | None, deadline: Deadline
) -> Generator[Round, None, None]:
    """The same rounds in the same order, played in chunks elsewhere."""
    workers, size = Workers(experiments, executor, deadline), max(1, min(count // _CHUNKS, 20_000))
    todo = deque(range(first, min(first + size, count)) for first in range(0, count, size))
    done: dict[int, list[Round]] = {}
    following = 0
    while todo:
        chunks = [todo.popleft() for _ in range(min(len(todo), _CHUNKS))]
        unfinished = []
        for numbers, rounds in zip(chunks, workers.map(_play, chunks)):
            done[numbers.start] = rounds
            unfinished += [numbers[len(rounds) :]] * (len(rounds) < len(numbers))
            while following in done:
                yield from (ready := done.pop(following))
                following += len(ready)
        todo.extendleft(reversed(unfinished))


def _facts(atoms: list[str]) -> str:
    return " ".join(f"{atom}." for atom in atoms) + "\n"
