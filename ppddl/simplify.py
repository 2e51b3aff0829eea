"""Rewrite conditions and effects to a flat normal form that means the same."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from ppddl import model as m

# Repeating a list of variables for each of many parts must not make the output quadratic.
MAX_REPEATED_VARIABLES = 8


def simplify(task: m.Task) -> m.Task:
    return replace(
        task,
        axioms=tuple(replace(each, condition=normal(each.condition)) for each in task.axioms),
        actions=tuple(
            replace(each, precondition=normal(each.precondition), effect=_flat(each.effect))
            for each in task.actions
        ),
        init=_flat(task.init),
        goal=None if task.goal is None else normal(task.goal),
    )


def normal(condition: m.Condition, positive: bool = True) -> m.Condition:
    """Push `not` down to a leaf or an `exists`, and merge nested `and`, `or` and `exists`."""
    match condition:
        case m.Not(inner):
            return normal(inner, not positive)
        case m.And(parts) | m.Or(parts):
            kind: type[m.And | m.Or]
            kind = m.And if isinstance(condition, m.And) == positive else m.Or
            flat: list[m.Condition] = []
            for part in parts:
                part = normal(part, positive)
                flat += part.parts if isinstance(part, kind) else [part]
            return flat[0] if len(flat) == 1 else kind(tuple(flat))
        case m.Exists(variables, inner):
            inner = normal(inner)
            if isinstance(inner, m.Exists):
                variables, inner = variables + inner.variables, inner.condition
            condition = m.Exists(variables, inner)
    return condition if positive else m.Not(condition)


def _all(effects: Iterable[m.Effect]) -> m.Effect:
    flat = tuple(member for effect in effects for member in m.members(effect))
    return flat[0] if len(flat) == 1 else m.All(flat) if flat else m.NOTHING


def _flat(effect: m.Effect) -> m.Effect:
    """Drop what does nothing, and merge nested `and`, `when` and `forall`."""
    match effect:
        case m.All(effects):
            return _all([_flat(each) for each in effects])
        case m.When(condition, inner):
            return _when(normal(condition), _flat(inner))
        case m.Each(variables, inner):
            return _distributed(variables, _flat(inner))
        case m.Draw(branches):
            kept = [(chance, _flat(each)) for chance, each in branches if chance]
            kept = [(chance, each) for chance, each in kept if each is not m.NOTHING]
            if not kept:
                return m.NOTHING
            return kept[0][1] if kept[0][0] == 1 else m.Draw(tuple(kept))
    return effect


def _when(condition: m.Condition, effect: m.Effect) -> m.Effect:
    """when a (when b e) = when (a and b) e; when a (forall x e) stays, to test a only once."""
    parts = m.conjuncts(condition)
    if effect is m.NOTHING or not parts:
        return effect
    if isinstance(effect, m.When):
        return m.When(m.And(parts + m.conjuncts(effect.condition)), effect.effect)
    return m.When(condition, effect)


def _distributed(variables: tuple[m.Variable, ...], effect: m.Effect) -> m.Effect:
    """forall x (a and b) = (forall x a) and (forall x b), so each `when` can pick its own x."""
    if len(variables) > MAX_REPEATED_VARIABLES:
        return _each(variables, effect)
    apart = [each for each in m.members(effect) if isinstance(each, m.When | m.Delete)]
    rest = _all(each for each in m.members(effect) if not isinstance(each, m.When | m.Delete))
    return _all([_each(variables, each) for each in (rest, *apart)])


def _each(variables: tuple[m.Variable, ...], effect: m.Effect) -> m.Effect:
    if effect is m.NOTHING or not variables:
        return effect
    if isinstance(effect, m.Each):
        return m.Each(variables + effect.variables, effect.effect)
    given, then = (
        (effect.condition, effect.effect) if isinstance(effect, m.When) else (m.TRUE, effect)
    )
    if isinstance(then, m.Delete) and then.atom not in m.conjuncts(given):
        # Only atoms that hold need deleting, and they are far fewer than the objects.
        effect = m.When(m.And((*m.conjuncts(given), then.atom)), then)
    return m.Each(variables, effect)
