"""The rules of a theory as questions for the engine: when does each scope fire, and with what?"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from dtproblog.cptl.dynamics import Dynamics
from dtproblog.cptl.outcomes import Outcome, Scope, paths
from dtproblog.errors import Error, Place
from dtproblog.grounding.arithmetic import evaluate
from dtproblog.language.clauses import Clause, Head
from dtproblog.language.terms import Struct, Term, joined, negated, operands, variables


@dataclass(eq=False)
class Firing:
    """All that the branches of one scope can do, with the chance of each."""

    action: Term | None
    body: Term
    place: Place
    adds: dict[Term, float] = field(default_factory=dict)
    deletes: dict[Term, float] = field(default_factory=dict)
    rewards: list[tuple[Term, float]] = field(default_factory=list)

    def clause(self, number: int) -> Clause:
        """Its head has the variables that matter: all, if each grounding pays."""
        terms = [*self.adds, *self.deletes, *([] if self.action is None else [self.action])]
        if self.rewards:
            terms += [goal for goal in operands(self.body, ",") if negated(goal) is None]
        head = Struct(f"$fires{number}", (number, *variables(terms)))
        return Clause((Head(head),), self.body, self.place)


def firings(dynamics: Dynamics) -> Iterator[Firing]:
    for rule, (action, rest) in zip(dynamics.theory.rules, dynamics.hoisted):
        named = [] if action is None else [Struct("action", (action,))]
        chances = _chances(rule)
        found: dict[tuple[Term, ...], Firing] = {}
        for outcome, goals in paths(rule):
            firing = Firing(action, joined([*named, rest, *goals[1:]]), rule.place)
            firing = found.setdefault(tuple(goals), firing)
            for total, atoms in ((firing.adds, outcome.adds), (firing.deletes, outcome.deletes)):
                for atom in atoms:
                    total[atom] = min(1.0, total.get(atom, 0.0) + chances[outcome])
            firing.rewards += [(amount, chances[outcome]) for amount in outcome.rewards]
        yield from found.values()


def constant(expression: Term, default: float) -> float:
    try:
        return float(evaluate(expression, {}))
    except (Error, OverflowError):
        return default


def _chances(rule: Scope) -> dict[Outcome, float]:
    """They only guide a search, so a chance that depends on the grounding is guessed."""
    chances = {rule.outcome: 1.0}
    for outcome in rule.outcome.walk():
        chances |= {scope.outcome: chances[outcome] for scope in outcome.scopes}
        for draw in outcome.draws:
            for label, branch in zip(draw.labels, draw.branches):
                chances[branch] = chances[outcome] * constant(label, 1 / len(draw.branches))
    return chances
