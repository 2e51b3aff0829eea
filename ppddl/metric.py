"""Turn the metric into rewards, so that a higher total reward is always a better plan.

A metric that is a weighted sum pays each term as it changes: `w * reward` scales the rewards,
`w * total-time` pays w a step, `w * goal-achieved` pays w at the goal, and `w * fluent` pays w for
each unit by which the fluent grows.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from dtproblog.errors import Place, warn
from ppddl import model as m
from ppddl.arithmetic import combine, in_range, scaled

# The weight of each fluent; under None, the constant term.
_Sum = dict[m.Fluent | None, Fraction]
_BUILT_IN = (m.REWARD, m.TOTAL_TIME, m.GOAL_ACHIEVED)


class _NotAdditiveError(Exception):
    """The metric is no sum of what each step pays."""


def apply_metric(task: m.Task) -> m.Task:
    """The task without a metric, and with an explicit goal reward."""
    prize = Fraction(not task.has_rewards) if task.goal_reward is None else task.goal_reward
    as_written = replace(task, metric=None, goal_reward=prize)
    if task.metric is None:
        return as_written
    place = task.metric.place
    try:
        total = _Linear(task, place).of(task.metric.expression)
    except _NotAdditiveError as reason:
        warn(f"the :metric is ignored, as {reason}; rewards are paid as written", place)
        return as_written
    sign = 1 if task.metric.maximize else -1
    weights = {fluent: sign * weight for fluent, weight in total.items() if fluent and weight}
    if m.GOAL_ACHIEVED in weights and task.goal_reward is None:
        prize = Fraction(0)
    factor, bonus = weights.get(m.REWARD, Fraction(0)), weights.get(m.GOAL_ACHIEVED)
    prize = scaled(factor, prize, place) if factor else factor
    # A total that nothing tests would only make states differ that have the same future.
    counters = {each.function for each in weights if each not in _BUILT_IN} - set(_read(task))
    payments = _Payments(weights, counters, place)
    return replace(
        as_written,
        actions=tuple(replace(each, effect=payments.of(each.effect)) for each in task.actions),
        init=_Payments({}, counters, place).of(task.init),
        functions={name: types for name, types in task.functions.items() if name not in counters},
        goal_reward=combine("+", [prize, bonus], place) if bonus else prize,
        step_reward=weights.get(m.TOTAL_TIME, Fraction(0)),
    )


def _effects(task: m.Task) -> Iterator[m.Effect]:
    return (effect for action in task.actions for effect in m.effects_in(action.effect))


def _read(task: m.Task) -> Iterator[str]:
    """The functions whose values matter to something other than the metric."""
    conditions = [task.goal or m.TRUE, *(action.precondition for action in task.actions)]
    conditions += [axiom.condition for axiom in task.axioms]
    expressions = [task.goal_reward or Fraction(0)]
    for effect in _effects(task):
        if isinstance(effect, m.When):
            conditions.append(effect.condition)
        elif isinstance(effect, m.Update | m.Reward):
            expressions.append(effect.amount)
    for leaf, _ in m.literals_in(m.And(tuple(conditions))):
        if isinstance(leaf, m.Comparison):
            expressions += (leaf.left, leaf.right)
    return (fluent.function for fluent in m.fluents_in(*expressions))


class _Linear:
    def __init__(self, task: m.Task, place: Place) -> None:
        self._place = place
        self._updates: dict[str, set[str]] = {}
        for effect in _effects(task):
            if isinstance(effect, m.Update):
                self._updates.setdefault(effect.fluent.function, set()).add(effect.operator)
        self._constants = {
            each.fluent: each.amount
            for each in m.members(task.init)
            if isinstance(each, m.Update) and each.fluent.function not in self._updates
        }

    def of(self, expression: m.Expression) -> _Sum:
        if isinstance(expression, Fraction):
            return {None: expression}
        if isinstance(expression, m.Fluent):
            if expression in self._constants:
                return self.of(self._constants[expression])
            if other := self._updates.get(expression.function, set()) - {"increase", "decrease"}:
                raise _NotAdditiveError(f"{min(other)} changes {expression.function}")
            return {expression: Fraction(1)}
        total, *rest = [self.of(each) for each in expression.operands]
        if expression.operator == "-" and not rest:
            return self._times(total, Fraction(-1))
        for operand in rest:
            total = self._apply(expression.operator, total, operand)
        return total

    def _apply(self, operator: str, left: _Sum, right: _Sum) -> _Sum:
        if operator in "+-":
            for key, weight in right.items():
                change = weight if operator == "+" else -weight
                left[key] = in_range(left.get(key, 0) + change, self._place)
            return left
        if operator == "*" and left.keys() == {None}:
            left, right = right, left
        if right.keys() != {None}:
            name = next(fluent.function for fluent in right if fluent)
            raise _NotAdditiveError(f"it is not linear in {name}")
        if operator == "/" and not right[None]:
            raise _NotAdditiveError("it divides by zero")
        return self._times(left, right[None] if operator == "*" else 1 / right[None])

    def _times(self, total: _Sum, factor: Fraction) -> _Sum:
        return {key: in_range(weight * factor, self._place) for key, weight in total.items()}


class _Payments:
    def __init__(self, weights: dict[m.Fluent, Fraction], counters: set[str], place: Place) -> None:
        self._weights = weights
        self._counters = counters
        self._place = place

    def of(self, effect: m.Effect) -> m.Effect:
        match effect:
            case m.All(effects):
                return m.All(tuple([self.of(each) for each in effects]))
            case m.When(_, inner) | m.Each(_, inner):
                return replace(effect, effect=self.of(inner))
            case m.Draw(branches):
                return m.Draw(tuple([(chance, self.of(each)) for chance, each in branches]))
            case m.Reward(amount):
                weight = self._weights.get(m.REWARD)
                return m.Reward(scaled(weight, amount, self._place)) if weight else m.NOTHING
            case m.Update(_, fluent, _):
                kept = () if fluent.function in self._counters else (effect,)
                return m.All((*kept, *self._paid(effect)))
        return effect

    def _paid(self, update: m.Update) -> Iterator[m.Effect]:
        args = update.fluent.args
        for fluent, weight in self._weights.items():
            if fluent.function == update.fluent.function and len(fluent.args) == len(args):
                factor = weight if update.operator == "increase" else -weight
                is_it = m.And(tuple(m.Equal(a, b) for a, b in zip(args, fluent.args) if a != b))
                yield m.When(is_it, m.Reward(scaled(factor, update.amount, self._place)))
