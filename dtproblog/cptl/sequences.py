"""Sequence files: each state's facts, `---` between states and `===` between sequences."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from dtproblog.cptl.atoms import Atom, AtomTable
from dtproblog.cptl.definition import ACTION, HISTORY, Definition, bodies_of
from dtproblog.cptl.dynamics import Dynamics, Joint
from dtproblog.errors import InfeasibleError, InputError, Place, Source, nearest, warn
from dtproblog.language.calls import called_goals
from dtproblog.language.terms import Signature, Struct, Term, is_ground, parts, signature
from dtproblog.language.writer import brief, show, show_signature
from dtproblog.learning.examples import sections
from dtproblog.limits import Deadline, Limits

_NOT_FACTS = {":-", "<-", "::", ",", ";", "\\+", "not"}


class Moment(NamedTuple):
    """One state as it is written, with the actions taken in it."""

    atoms: dict[Atom, Place]
    actions: dict[Term, Place]
    place: Place


Episode: TypeAlias = list[Moment]


def read_sequences(source: Source) -> list[Episode]:
    episodes: list[Episode] = []
    for divider, place, statements in sections(source):
        moment = Moment({}, {}, statements[0].place if statements else place)
        for term, at in statements:
            if not isinstance(term, Atom) or not is_ground(term) or parts(term)[0] in _NOT_FACTS:
                hint = "A state lists the atoms that hold, each with a full stop."
                raise InputError(f"{brief(term)} is not a ground atom", at, hint)
            if signature(term) == ACTION:
                moment.actions[parts(term)[1][0]] = at
            else:
                moment.atoms[term] = at
        if divider != "-":
            episodes.append([])
        episodes[-1].append(moment)
    # A file may open or close with a line of ===.
    written = [e for e in episodes if len(e) > 1 or e[0].atoms or e[0].actions]
    return written or episodes[:1]


class Mask:
    """The bits of the atoms of some predicates, kept up to date as atoms are met."""

    def __init__(self, atoms: AtomTable, includes: Callable[[Signature], bool]) -> None:
        self._atoms, self._includes = atoms.atoms, includes
        self._mask = self._seen = 0

    def __call__(self) -> int:
        for index in range(self._seen, len(self._atoms)):
            self._mask |= self._includes(signature(self._atoms[index])) << index
        self._seen = len(self._atoms)
        return self._mask


class Replay:
    """A theory's dynamics, ready for the states of some sequences."""

    def __init__(
        self, theory: Definition, episodes: Sequence[Episode], limits: Limits, deadline: Deadline
    ) -> None:
        self.history = frozenset(HISTORY).difference(theory.defined)
        met = {signature(a): at for e in episodes for m in e for a, at in m.atoms.items()}
        _warn_of_strangers(theory, {k: at for k, at in met.items() if k not in self.history})
        self.dynamics = Dynamics(theory, limits, deadline, observed=met)
        self._memory = Mask(self.dynamics.atoms, self.history.__contains__)

    def joint(self, moment: Moment) -> Joint:
        if len(moment.actions) > self.dynamics.theory.concurrent:
            count = len(moment.actions)
            hint = f"Is a line of --- missing? Else allow it with :- concurrent({count})."
            raise InputError(f"{count} actions are too many for one step", moment.place, hint)
        named = {show(action): action for action in moment.actions}
        self.dynamics.terms.update(named)
        return tuple(named)

    def inapplicable(self, state: int, moment: Moment) -> Term | None:
        """An action of the moment that the state does not allow."""
        knowledge = self.dynamics.knowledge
        for action, place in moment.actions.items() if self.dynamics.has_actions else ():
            knowledge.load(state)
            if not list(knowledge.solve(Struct("applicable", (action,)), {}, place)):
                return action
        return None

    def allowed(self, state: int, moment: Moment) -> Joint:
        if (action := self.inapplicable(state, moment)) is not None:
            message = f"the action {brief(action)} is not applicable in this state"
            raise InfeasibleError(message, moment.actions[action])
        return self.joint(moment)

    def states(self, episode: Episode) -> list[int]:
        """What a state remembers of earlier ones is worked out, whether it is written or not."""
        dynamics = self.dynamics
        states = [dynamics.atoms.mask(episode[0].atoms)]
        remembers = not self.history.isdisjoint(dynamics.theory.changing)
        for before, moment in pairwise(episode):
            # The rules that remember are certain, so any draw will do.
            drawn = dynamics.sample(states[-1], self.joint(before), 0)[0] if remembers else 0
            written = dynamics.atoms.mask(moment.atoms)
            states.append(written & ~self._memory() | drawn & self._memory())
        return states


def _warn_of_strangers(theory: Definition, met: dict[Signature, Place]) -> None:
    bodies: Iterable[Term] = [
        *(body for body, _ in bodies_of(theory.background)),
        *(scope.goal for scope in theory.scopes()),
    ]
    read = {signature(g) for body in bodies for g in called_goals(body, theory.defined) if g}
    known = read | theory.changing | theory.defined.keys()
    for key, place in met.items():
        if key not in known:
            name = show_signature(key)
            hint = nearest(name, map(show_signature, known))
            warn(f"no rule reads or changes {name}. {hint}".strip(), place)
