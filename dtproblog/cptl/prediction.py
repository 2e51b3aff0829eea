"""Prediction: how often a query holds in futures sampled from the end of a history."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import count

from dtproblog.cptl.policies import Chooser
from dtproblog.cptl.sequences import Episode, Replay
from dtproblog.errors import InputError
from dtproblog.language.terms import signature
from dtproblog.noise import mix


def futures(
    replay: Replay,
    history: Episode,
    choose: Chooser,
    holds: Callable[[int], bool],
    steps: int,
    within: bool,
    key: int,
) -> Iterator[bool]:
    """For one future after another, whether the query holds after the steps, or after any of them.

    An episode that has ended stays in its last state.
    """
    dynamics, last = replay.dynamics, history[-1]
    observable = dynamics.theory.observable
    seen = {signature(atom) for moment in history for atom in moment.atoms}
    if observable and seen <= observable and not dynamics.theory.changing <= observable:
        hint = "Prediction starts from a whole state; filter estimates the hidden atoms."
        raise InputError("this history lists only observable atoms", last.place, hint)
    start = replay.states(history)[-1]
    planned = replay.allowed(start, last)

    def future(key: int) -> bool:
        state = start
        for step in range(steps):
            dynamics.deadline.check()
            if dynamics.is_goal(state):
                break
            joint, luck = () if step else planned, mix(key, step)
            if dynamics.has_actions and not joint:
                actions = dynamics.actions(state)
                joint = choose(state, actions, len(history) - 1 + step, luck) if actions else ()
                if not joint:
                    break
            state = dynamics.sample(state, joint, luck)[0]
            if within and holds(state):
                return True
        return holds(state)

    return (future(mix(key, number)) for number in count())
