"""CPT-L theories: their states, actions and successors."""

from __future__ import annotations

import random
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from dtproblog.api.tables import Tables, read_tables
from dtproblog.cptl.atoms import Atom
from dtproblog.cptl.definition import Definition, read_definition
from dtproblog.cptl.dynamics import Dynamics, Joint
from dtproblog.cptl.policies import State, checked
from dtproblog.errors import InputError, nearest
from dtproblog.files import Path, read_source, text_source
from dtproblog.language.reader import read_term
from dtproblog.language.terms import is_ground, signature
from dtproblog.language.writer import show_signature


@dataclass(frozen=True, kw_only=True)
class Transition:
    probability: float
    state: State
    reward: float
    """The step's reward, without the goal reward."""


class Theory:
    """A CPT-L theory; make one with `load_theory` or `parse_theory`.

    A state is a frozenset of atoms as text, such as `on(a,b)`. An action is such a text, or
    several of them where the theory allows it; a theory without actions takes `()`.
    """

    def __init__(self, definition: Definition) -> None:
        self._definition = definition
        self._atoms: dict[str, Atom] = {}

    def __repr__(self) -> str:
        return f"<Theory {self._definition.place}>"

    @cached_property
    def _dynamics(self) -> Dynamics:
        return Dynamics(self._definition)

    def initial_states(self) -> tuple[tuple[float, State], ...]:
        """Each possible first state, after its probability."""
        return tuple((p, self._state(bits)) for bits, p in self._dynamics.first_states().items())

    def sample_initial(self, rng: random.Random) -> State:
        return self._state(self._dynamics.first_state(rng.getrandbits(64)))

    def actions(self, state: Iterable[str]) -> tuple[str, ...]:
        """The applicable actions, sorted."""
        return tuple(self._dynamics.actions(self._bits(state)))

    def is_goal(self, state: Iterable[str]) -> bool:
        return self._dynamics.is_goal(self._bits(state))

    def goal_reward(self, state: Iterable[str]) -> float:
        """What an episode that ends in this goal state earns for that."""
        return self._dynamics.goal_reward(self._bits(state))

    def sample(
        self, state: Iterable[str], action: str | Iterable[str], rng: random.Random
    ) -> tuple[State, float]:
        """One draw of the next state and the step's reward."""
        bits = self._bits(state)
        after, reward = self._dynamics.sample(bits, self._joint(bits, action), rng.getrandbits(64))
        return self._state(after), reward

    def successors(
        self, state: Iterable[str], action: str | Iterable[str] = ()
    ) -> tuple[Transition, ...]:
        """Each possible pair of next state and reward, the most probable first."""
        bits = self._bits(state)
        merged: dict[tuple[int, float], float] = {}
        for p, after, reward in self._dynamics.successors(bits, self._joint(bits, action)):
            merged[after, reward] = merged.get((after, reward), 0.0) + p
        found = (
            Transition(probability=p, state=self._state(after), reward=reward)
            for (after, reward), p in merged.items()
        )
        return tuple(sorted(found, key=lambda t: (-t.probability, sorted(t.state), t.reward)))

    def _joint(self, state: int, action: str | Iterable[str]) -> Joint:
        joint = checked(self._dynamics, action, self._dynamics.actions(state))
        if not joint and self._dynamics.has_actions:
            raise InputError("a step of this theory needs an action")
        return joint

    def _state(self, bits: int) -> State:
        return frozenset(self._dynamics.atoms.texts(bits))

    def _bits(self, state: Iterable[str]) -> int:
        return self._dynamics.atoms.mask(self._atoms.get(t) or self._atom(t) for t in state)

    def _atom(self, text: str) -> Atom:
        atom, fluents = read_term(text, "<state>"), self._dynamics.knowledge.fluents
        if not isinstance(atom, Atom) or not is_ground(atom):
            raise InputError(f"{text} is not a ground atom")
        if signature(atom) not in fluents:
            hint = nearest(show_signature(signature(atom)), map(show_signature, fluents))
            raise InputError(f"no state of this theory can hold {text}", hint=hint)
        return self._atoms.setdefault(text, atom)


def load_theory(*paths: Path, facts: Tables | None = None) -> Theory:
    """Read one theory from one or more files; `-` is standard input."""
    if not paths:
        raise InputError("name at least one file to load")
    return Theory(read_definition([read_source(path) for path in paths], read_tables(facts)))


def parse_theory(text: str, *, name: str = "<text>", facts: Tables | None = None) -> Theory:
    """Read a theory from a string. Messages call it by `name`."""
    return Theory(read_definition([text_source(text, name)], read_tables(facts)))
