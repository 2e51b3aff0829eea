"""Queries about a state, as a user types them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from dtproblog.cptl.definition import ACTION
from dtproblog.cptl.dynamics import Dynamics
from dtproblog.cptl.matching import holds
from dtproblog.errors import InputError, Place, Source
from dtproblog.language.reader import read_term
from dtproblog.language.terms import Term


class Question(NamedTuple):
    goal: Term
    place: Place

    @classmethod
    def read(cls, text: str) -> Question:
        return cls(read_term(text, "<query>"), Place(Source("<query>", text), 0))

    def test(self, dynamics: Dynamics) -> Callable[[int], bool]:
        """Whether some instance of the goal holds in a state."""
        dynamics.knowledge.check([self])
        if ACTION in dynamics.knowledge.read_by(self.goal):
            hint = "Ask what was done a step ago: previously(action(A))."
            raise InputError("a query is about a state, which has no action", self.place, hint)
        return partial(holds, dynamics.matcher.question(self.goal, self.place))
