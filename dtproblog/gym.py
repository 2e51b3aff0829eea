"""Any theory as a Gymnasium environment. Needs the `gymnasium` extra."""

from __future__ import annotations

import string
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from dtproblog.api.theories import Theory
from dtproblog.cptl.dynamics import Dynamics
from dtproblog.cptl.relaxation import relax
from dtproblog.errors import InputError
from dtproblog.language.writer import show

__all__ = ["TheoryEnv"]

_MAX_ATOM_TEXT = 1000


class TheoryEnv(gymnasium.Env[Any, Any]):
    """A step takes one action, or as many as the theory allows; inapplicable ones are left out.

    Where all atoms and actions can be listed, `atoms` and `actions` are those lists, an
    observation has a bit for each atom, and an action is an index. Otherwise both are None, an
    observation is the state's atoms as text, and an action is an index below `max_actions` into
    `info["actions"]`. Either way, `info["action_mask"]` marks the applicable indices.
    """

    def __init__(
        self,
        theory: Theory,
        *,
        horizon: int = 100,
        max_actions: int = 1000,
        render_mode: str | None = None,
    ) -> None:
        self.metadata = {"render_modes": ["ansi"], "render_fps": 1}
        self.render_mode = render_mode
        self.horizon = horizon
        self._dynamics = Dynamics(theory._definition)
        self.atoms: tuple[str, ...] | None = None
        self.actions: tuple[str, ...] | None = None
        if relaxed := relax(self._dynamics):
            self.atoms = tuple(sorted(map(show, relaxed.atoms)))
            self.actions = tuple(sorted(map(show, relaxed.actions)))
            self.observation_space = spaces.MultiBinary(max(1, len(self.atoms)))
        else:
            text = spaces.Text(_MAX_ATOM_TEXT, charset=string.printable)
            self.observation_space = spaces.Sequence(text)
        self._atom_index = {atom: at for at, atom in enumerate(self.atoms or ())}
        self._action_index = {action: at for at, action in enumerate(self.actions or ())}
        self._size = max_actions if self.actions is None else max(1, len(self.actions))
        count = theory._definition.concurrent
        several = spaces.MultiDiscrete([self._size] * count)
        self.action_space = spaces.Discrete(self._size) if count == 1 else several
        self._state = self._steps = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        self._state, self._steps = self._dynamics.first_state(self._luck()), 0
        return self._observation(), self._info()

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        dynamics, reward = self._dynamics, 0.0
        if not self._is_over():
            named = self._applicable()
            joint = [named[i] for i in dict.fromkeys(np.ravel(action).tolist()) if i in named]
            self._state, reward = dynamics.sample(self._state, joint, self._luck())
        if dynamics.is_goal(self._state):
            reward += dynamics.goal_reward(self._state)
        self._steps += 1
        over = self._is_over()
        truncated = not over and self._steps >= self.horizon
        return self._observation(), reward, over, truncated, self._info()

    def render(self) -> Any:
        return " ".join(self._dynamics.atoms.texts(self._state)) if self.render_mode else None

    def _luck(self) -> int:
        return int.from_bytes(self.np_random.bytes(8))

    def _is_over(self) -> bool:
        dynamics, state = self._dynamics, self._state
        return dynamics.is_goal(state) or (dynamics.has_actions and not dynamics.actions(state))

    def _applicable(self) -> dict[int, str]:
        actions = self._dynamics.actions(self._state)
        if self.actions is not None:
            return {self._action_index[action]: action for action in actions}
        if len(actions) > self._size:
            raise InputError(f"a state has {len(actions)} actions", hint="Raise max_actions.")
        return dict(enumerate(actions))

    def _observation(self) -> Any:
        texts = self._dynamics.atoms.texts(self._state)
        if self.atoms is None:
            return tuple(text.encode("ascii", "backslashreplace").decode() for text in texts)
        bits = np.zeros(max(1, len(self.atoms)), dtype=np.int8)
        bits[[self._atom_index[text] for text in texts]] = 1
        return bits

    def _info(self) -> dict[str, Any]:
        named = self._applicable()
        mask = np.zeros(self._size, dtype=np.int8)
        mask[list(named)] = 1
        return {"actions": tuple(named.values()), "action_mask": mask}
