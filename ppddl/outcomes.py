"""An action's effect to CPT-L rules, whose outcomes nest just as the effect does."""

from __future__ import annotations

from collections.abc import Iterator

from dtproblog.language.terms import Struct, Term, Var, joined
from ppddl import model as m
from ppddl.analysis import Analysis
from ppddl.arithmetic import number_term
from ppddl.goals import Bound, Goals, expression_term, negation
from ppddl.names import Names
from ppddl.simplify import MAX_REPEATED_VARIABLES


class Outcomes:
    def __init__(self, names: Names, analysis: Analysis) -> None:
        self._names = names
        self._analysis = analysis
        self._goals = Goals(names, analysis)
        self.has_guards = False
        """Whether some outcome reads a fluent that may have no value."""

    def rules(self, action: m.Action) -> Iterator[Term]:
        """One rule for the certain effects, and one for each `when`, `forall` and draw."""
        taken = Struct("action", (self._names.term("action", action.name, action.parameters),))
        bound = frozenset(action.parameters)
        effects = [action.effect]
        if len(bound) <= MAX_REPEATED_VARIABLES:
            members, nested = m.members(action.effect), m.When | m.Each | m.Draw
            effects = [m.All(tuple(each for each in members if not isinstance(each, nested)))]
            effects += [each for each in members if isinstance(each, nested)]
        for effect in effects:
            if m.members(effect):
                body, outcome = self._generated(effect, bound)
                yield Struct("<-", (outcome, joined([taken, *body])))

    def _generated(self, effect: m.Effect, bound: Bound) -> tuple[list[Term], Term]:
        """Goals with one answer for each time that an effect happens, and its outcome then.

        An `exists` or an `or` could have several answers, so it stays inside the outcome.
        """
        variables: tuple[m.Variable, ...] = ()
        parts: tuple[m.Condition, ...] = ()
        while isinstance(effect, m.Each | m.When):
            if isinstance(effect, m.Each):
                variables += effect.variables
            else:
                parts += m.conjuncts(effect.condition)
            effect = effect.effect
            if any(isinstance(part, m.Or | m.Exists) for part in parts):
                break
        single = [part for part in parts if not isinstance(part, m.Or | m.Exists)]
        if several := [part for part in parts if isinstance(part, m.Or | m.Exists)]:
            effect = m.When(m.And(tuple(several)), effect)
        goals = self._goals.conjunction(single, variables, bound)
        return goals, self._outcome(effect, bound.union(variables))

    def _outcome(self, effect: m.Effect, bound: Bound) -> Term:
        match effect:
            case m.Add(atom):
                return self._names.atom(atom)
            case m.Delete(atom):
                return negation(self._names.atom(atom))
            case m.Reward(amount):
                return self._numeric("reward", (), amount)
            case m.Update(operator, fluent, amount):
                target = self._names.fluent(fluent)
                return self._numeric(operator.replace("-", "_"), (target,), amount)
            case m.All(effects):
                return joined([self._outcome(each, bound) for each in effects], ",", "nil")
            case m.When(condition, inner):
                test = joined(self._goals.conjunction(m.conjuncts(condition), (), bound))
                return Struct("->", (test, self._outcome(inner, bound)))
            case m.Each():
                goals, outcome = self._generated(effect, bound)
                return Struct("forall", (joined(goals), outcome))
            case m.Draw(branches):
                pairs = [(number_term(p), self._outcome(each, bound)) for p, each in branches]
                return joined([Struct("::", pair) for pair in pairs], ";")

    def _numeric(self, name: str, target: tuple[Term, ...], amount: m.Expression) -> Term:
        goals, values = self._goals.lookups(amount)
        outcome: Term = Struct(name, (*target, expression_term(amount, values)))
        if not goals:
            return outcome
        unsure = [fluent for fluent in values if not self._analysis.always_has_value(fluent)]
        return joined([Struct("forall", (joined(goals), outcome)), *map(self._guard, unsure)])

    def _guard(self, fluent: m.Fluent) -> Term:
        """Updating a fluent without a value is an error, where the lookup would quietly fail."""
        self.has_guards = True
        missing = negation(self._goals.lookup(fluent, Var()))
        return Struct("->", (missing, Struct("increase", (self._names.fluent(fluent), 0))))
