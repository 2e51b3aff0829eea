"""A problem's probabilities and rewards, by the names that a user would call them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from dtproblog.decisions.problem import Problem
from dtproblog.errors import InputError, listing, nearest
from dtproblog.grounding.declarations import Attribute, signed
from dtproblog.grounding.ground_program import Choice
from dtproblog.grounding.steps import distribution
from dtproblog.language.reader import read_term
from dtproblog.language.terms import Real, Term, compound, is_ground
from dtproblog.language.unification import unifiable


def with_reward(attributes: Sequence[Attribute], text: str, reward: float) -> list[Attribute]:
    """The attributes with a new total reward for each literal that matches."""
    if not math.isfinite(reward):
        raise InputError(f"the reward {reward} is not a finite number")
    pattern, sign = signed(read_term(text, "<reward>"))
    result, seen = [], set[Term]()
    for target, old in attributes:
        term, own_sign = signed(target.term)
        if own_sign == sign and unifiable(pattern, term):
            old = 0.0 if term in seen else float(reward)
            seen.add(term)
        result.append(Attribute(target, old))
    if not seen:
        hint = nearest(text, (target.name for target, _ in attributes))
        raise InputError(f"{text} has no utility in this program", hint=hint)
    return result


class Chances:
    """The probabilistic choices of a problem, by the names that a user would call them."""

    def __init__(self, problem: Problem) -> None:
        self.program = program = problem.whole.program
        self.choices = [choice for choice in program.choices if not choice.is_decision]
        self._found: dict[str, list[tuple[Choice, int]]] = {}

    def options(self, text: str) -> list[tuple[Choice, int]]:
        """Those of one clause whose head matches; `head [line N]` says which clause."""
        if text not in self._found:
            head, _, line = text.removesuffix("]").rpartition(" [line ")
            pattern = read_term(head if line.isdigit() and head else text, "<probability>")
            found = [
                (choice, at)
                for choice in self.choices
                for at, atom in enumerate(choice.atoms)
                if unifiable(pattern, compound(*self.program.names[atom]))
                and not (head and line.isdigit() and choice.template.place.line != int(line))
            ]
            places = {choice.template.place for choice, _ in found}
            if not found:
                names = (self.program.name(atom) for c in self.choices for atom in c.atoms)
                message = f"no probability that matters here belongs to {text}"
                raise InputError(message, hint=nearest(text, names))
            lines = sorted({place.line for place in places})
            if len(lines) > 1 and is_ground(pattern):
                hint = f"Name one: {listing([f'{text} [line {line}]' for line in lines])}"
                raise InputError(f"several clauses give {text} a probability", hint=hint)
            self._found[text] = found
        return self._found[text]

    def reweighed(self, probabilities: Mapping[str, float]) -> dict[Choice, Sequence[float]]:
        labels: dict[Choice, list[float]] = {}
        for text, probability in probabilities.items():
            for choice, option in self.options(text):
                labels.setdefault(choice, list(choice.probabilities[:-1]))[option] = probability
        return {c: distribution(tuple(map(Real, each)), {}) for c, each in labels.items()}


def shifted(probabilities: Sequence[float], option: int, probability: float) -> tuple[float, ...]:
    """One outcome gets a new probability; the others share the rest as they did before."""
    others = [0.0 if at == option else p for at, p in enumerate(probabilities)]
    others[-1] += not any(others)
    scale = (1 - probability) / math.fsum(others)
    return tuple(probability if at == option else p * scale for at, p in enumerate(others))
