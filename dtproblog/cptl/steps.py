"""One step from a known state, as a ground program that says which atoms hold next.

A draw of which only one outcome fits what is seen next is counted, and never enters the program:
the partial lifting of section 4.2.3 of Thon's thesis.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable

from dtproblog.cptl.dynamics import Dynamics, Joint
from dtproblog.cptl.effects import Effect, Lottery, Update, updated
from dtproblog.errors import LimitError
from dtproblog.grounding.ground_program import FALSE, TRUE, Body, Choice
from dtproblog.grounding.simplify import simplify
from dtproblog.grounding.store import NAMELESS, RuleStore
from dtproblog.inference.evidence import bits
from dtproblog.language.terms import Term
from dtproblog.language.writer import brief
from dtproblog.learning.dice import Die
from dtproblog.learning.factors import Roll

_MAX_UPDATE_CASES = 1 << 14


class Step:
    def __init__(
        self,
        dynamics: Dynamics,
        state: int,
        joint: Joint,
        die_of: Callable[[Lottery], Die],
        fits: Callable[[int], bool],
    ) -> None:
        """`fits` says whether adding some atoms agrees with what is seen next."""
        self._atoms, self._state = dynamics.atoms, state
        self._store = RuleStore()
        self.rolls: list[Roll] = []
        self.dice: dict[Choice, Die] = {}
        self._added = self._deleted = 0
        self._adders: dict[int, list[Body]] = defaultdict(list)
        self._deleters: dict[int, list[Body]] = defaultdict(list)
        self._updates: dict[Term, list[tuple[Body, Update]]] = defaultdict(list)
        effects, seen = dynamics.effects(state, joint)
        pending: list[tuple[Effect, Body]] = [(effect, ()) for effect in effects]
        for effect, when in pending:
            self._change(effect.add, effect.delete, when)
            for update in effect.updates:
                self._updates[update[2]].append((when, update))
            pending += [(inner, when) for trigger in effect.scopes for inner in trigger.fire(seen)]
            for lottery in effect.lotteries:
                pending += self._branches(lottery, when, die_of(lottery), fits)
        for number, updates in self._updates.items():
            self._update(number, updates)
        kept = state & ~self._atoms.transient & ~self._deleted
        literals = {
            index: self._literal(index, bool(kept >> index & 1))
            for index in sorted({*self._adders, *self._deleters})
            if not self._added >> index & 1
        }
        self.program, roots = simplify(self._store, list(literals.values()))
        self.literals = dict(zip(literals, roots))
        """For each atom that chance may decide, the literal under which it holds next."""
        self.open = sum(1 << index for index in literals)
        self.certain = (kept | self._added) & ~self.open

    def _branches(
        self, lottery: Lottery, when: Body, die: Die, fits: Callable[[int], bool]
    ) -> list[tuple[Effect, Body]]:
        effects = {at: lottery.effect(at) for at, p in enumerate(lottery.probabilities) if p}
        fitting = [] if when else [at for at, effect in effects.items() if fits(effect.add)]
        if len(fitting) == 1:
            self.rolls.append((die, fitting[0]))
            return [(effects[fitting[0]], ())]
        choice = self._store.switch(lottery.probabilities, lottery.place)
        self.dice[choice] = die
        return [(effects[at], (*when, x)) for at, x in enumerate(choice.atoms) if at in effects]

    def _change(self, add: int, delete: int, when: Body) -> None:
        if not when:
            self._added |= add
            self._deleted |= delete
            return
        for index in bits(add):
            self._adders[index].append(when)
        for index in bits(delete & self._state):
            self._deleters[index].append(when)

    def _update(self, number: Term, updates: list[tuple[Body, Update]]) -> None:
        """Updates of one number accumulate, so each way in which their draws can fall is a case."""
        choice_of = self._store.choice_of
        choices = list(dict.fromkeys(choice_of[x] for when, _ in updates for x in when))
        if math.prod(choice.outcomes for choice in choices) > _MAX_UPDATE_CASES:
            message = f"one step can update {brief(number)} in more than {_MAX_UPDATE_CASES:,} ways"
            raise LimitError(message, updates[0][1][3])
        ways = [[*((x,) for x in c.atoms), tuple(-x for x in c.atoms)] for c in choices]
        for picked in itertools.product(*ways):
            case = tuple(itertools.chain(*picked))
            happening = tuple(update for when, update in updates if set(when) <= set(case))
            self._change(*updated(self._atoms, self._state, happening), case)

    def _literal(self, index: int, kept: bool) -> int:
        bodies = self._adders.get(index, [])
        if kept:
            bodies = [*bodies, (-self._store.atom(NAMELESS, self._deleters.get(index, [])),)]
        return self._store.atom(NAMELESS, bodies)

    def evidence(self, after: int, visible: int) -> dict[int, int]:
        """For each visible atom that is not surely as in `after`, the literal that makes it so."""
        found = dict.fromkeys(bits((self.certain ^ after) & visible & ~self.open), FALSE)
        for index, literal in self.literals.items():
            if visible >> index & 1:
                found[index] = literal if after >> index & 1 else -literal
        return {index: literal for index, literal in found.items() if literal != TRUE}
