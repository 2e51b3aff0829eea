"""Prediction: how often a query holds in futures sampled from the end of a history."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import count

from dtproblog.cptl.policies import Chooser
from dtproblog.cptl.sequences import Episode, Replay
from dtproblog.errors import InputError, warn
from dtproblog.language.terms import signature
from dtproblog.noise import mix

_STARTS = 200


def check_whole(replay: Replay, histories: Sequence[Episode]) -> None:
    """A file without hidden atoms is most likely a list of observations, meant for the filter."""
    dynamics, observable = replay.dynamics, replay.dynamics.theory.observable
    seen = {signature(atom) for history in histories for m in history for atom in m.atoms}
    if not observable or not seen <= observable or dynamics.theory.changing <= observable:
        return
    message, place = "this history lists only observable atoms", histories[0][-1].place
    hint = "Prediction starts from a whole state; filter estimates the hidden atoms."
    starts = (dynamics.start.sample(mix(0, number)) for number in range(_STARTS))
    if not any(observable.issuperset(map(signature, atoms)) for atoms in starts):
        raise InputError(message, place, hint)
    warn(f"{message}, so all hidden ones count as false. {hint}", place)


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
