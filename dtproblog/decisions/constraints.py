"""What a strategy must respect: budgets on the decisions taken, and least probabilities."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dtproblog.errors import InputError, Place, nearest, warn
from dtproblog.grounding.declarations import Declarations, Target, quantity
from dtproblog.grounding.ground_program import Choice
from dtproblog.language.terms import Term, compound, is_ground
from dtproblog.language.unification import unifiable
from dtproblog.language.writer import brief, show

SLACK = 1e-12
"""By how much, relatively, rounding may make a strategy seem to break a constraint."""


class Requirement(NamedTuple):
    target: Target
    least: float

    @property
    def place(self) -> Place | None:
        return self.target.place

    @property
    def floor(self) -> float:
        return self.least * (1 - SLACK)

    def __str__(self) -> str:
        return f"require_probability({brief(self.target.term)}, {self.least:.10g})"


class Budget(NamedTuple):
    text: str
    limit: float
    costs: Mapping[Choice, Sequence[float]]
    """The cost of each outcome."""
    place: Place | None
    resource: str = ""

    def limited_to(self, limit: float) -> Budget:
        """The same costs under another limit."""
        amounts = [cost for each in self.costs.values() for cost in each]
        limit += SLACK * max(abs(limit), *map(abs, amounts), 0)
        if all(cost.is_integer() for cost in amounts) and any(amounts):
            # What no sum of the costs can use would only loosen the bounds.
            unit = math.gcd(*map(int, amounts))
            limit = limit // unit * unit
        return self._replace(limit=limit)

    def spent(self, strategy: Mapping[Choice, int]) -> float:
        return math.fsum(costs[strategy.get(c, c.default)] for c, costs in self.costs.items())

    def __str__(self) -> str:
        return self.text


def ground_requirements(declarations: Declarations) -> list[Requirement]:
    requirements = []
    for (term, expression), place in declarations.rows(("require_probability", 2)):
        least = quantity(expression, "probability", place)
        if not 0 <= least <= 1:
            raise InputError(f"the probability {least:g} is not between 0 and 1", place)
        if not is_ground(term):
            warn(f"{brief(term)} has a variable, so it is enough that any instance holds", place)
        requirements.append(Requirement(declarations.target(term, place), least))
    return requirements


def ground_budgets(
    declarations: Declarations, decisions: Sequence[Choice], max_decisions: int | None
) -> list[Budget]:
    costs = _costs(declarations, decisions)
    budgets, limited = [], set()
    for (resource, expression), place in declarations.rows(("decision_budget", 2)):
        limit = quantity(expression, "budget", place)
        text = f"decision_budget({brief(resource)}, {limit:.10g})"
        if resource not in costs:
            hint = nearest(brief(resource), map(brief, costs))
            warn(f"no decision_cost/3 is in {brief(resource)}. {hint}".rstrip(), place)
        limited.add(resource)
        own = costs[resource][0] if resource in costs else {}
        budgets.append(Budget(text, limit, own, place, show(resource)).limited_to(limit))
    for resource, (_, place) in costs.items():
        if resource not in limited:
            warn(f"no decision_budget/2 limits {brief(resource)}, so its costs do nothing", place)
    if max_decisions is not None:
        ones = {c: [float(o < len(c.atoms)) for o in range(c.outcomes)] for c in decisions}
        budgets.append(
            Budget(f"--max-decisions {max_decisions}", 0, ones, None).limited_to(max_decisions)
        )
    return budgets


def _costs(
    declarations: Declarations, decisions: Sequence[Choice]
) -> dict[Term, tuple[dict[Choice, list[float]], Place]]:
    """Like rewards, different costs of one decision add up, and the same cost counts once."""
    rows = list(declarations.rows(("decision_cost", 3)))
    names = declarations.engine.store.names
    options: dict[Term, list[tuple[Choice, int]]] = {}
    for choice in decisions if rows else ():
        for option, atom in enumerate(choice.atoms):
            options.setdefault(compound(*names[atom]), []).append((choice, option))
    costs: dict[Term, tuple[dict[Choice, list[float]], Place]] = {}
    seen = set()
    for (resource, term, expression), place in rows:
        cost = quantity(expression, "cost", place)
        if not is_ground(resource):
            raise InputError("the resource of a cost cannot be a variable", place)
        heads = [term] if is_ground(term) else [head for head in options if unifiable(term, head)]
        if not heads or heads[0] not in options:
            hint = nearest(brief(term), map(brief, options))
            raise InputError(f"{brief(term)} has a cost but is not a decision", place, hint)
        of_choice = costs.setdefault(resource, ({}, place))[0]
        for head in heads:
            if (resource, head, cost) not in seen:
                seen.add((resource, head, cost))
                for choice, option in options[head]:
                    of_choice.setdefault(choice, [0.0] * choice.outcomes)[option] += cost
    return costs
