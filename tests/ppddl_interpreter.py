"""PPDDL by its definition: ground, slow and exact, and sharing no code with the translator.

A formula is a nested tuple that reads like the source, with typed variables as pairs. A state is a
frozenset of atoms `(name, *objects)` and values `("value", fluent, number)`.
"""

import itertools
import math
import operator
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
ARITHMETIC = {"+": sum, "*": math.prod, "-": lambda both: both[0] - both[1]}
NO_CHANGE = (frozenset(), frozenset(), ())


class Variables(tuple):
    """Pairs of a name and a type, or a name and `("either", type...)`."""


def written(form):
    if isinstance(form, Variables):
        return "(" + " ".join(f"{name} - {written(kind)}" for name, kind in form) + ")"
    return "(" + " ".join(map(written, form)) + ")" if isinstance(form, tuple) else str(form)


def ground(atom, env):
    return tuple(env.get(each, each) for each in atom)


@dataclass
class World:
    supertype: dict
    objects: dict
    strata: list
    """Lists of rules `(name, variables, condition)`, lowest first."""

    def has_type(self, name, kind):
        if isinstance(kind, tuple):
            return any(self.has_type(name, each) for each in kind[1:])
        own = self.objects[name]
        while own not in (kind, "object"):
            own = self.supertype[own]
        return own == kind

    def bindings(self, variables, env):
        domains = [[o for o in self.objects if self.has_type(o, kind)] for _, kind in variables]
        for values in itertools.product(*domains):
            yield env | {name: value for (name, _), value in zip(variables, values)}

    def closed(self, state):
        """The state with its derived atoms."""
        for rules in self.strata:
            before = None
            while before != state:
                before = state
                state = state | {
                    (name, *env.values())
                    for name, variables, condition in rules
                    for env in self.bindings(variables, {})
                    if self.holds(condition, state, env)
                }
        return state

    def value(self, form, state, env):
        if not isinstance(form, tuple):
            return form
        if form[0] in ARITHMETIC:
            return ARITHMETIC[form[0]]([self.value(each, state, env) for each in form[1:]])
        (found,) = [fact[2] for fact in state if fact[:2] == ("value", ground(form, env))]
        return found

    def holds(self, form, state, env):
        match form:
            case ("and" | "or" as word, *parts):
                return (all if word == "and" else any)(self.holds(p, state, env) for p in parts)
            case ("not", inner):
                return not self.holds(inner, state, env)
            case ("imply", given, then):
                return not self.holds(given, state, env) or self.holds(then, state, env)
            case ("forall" | "exists" as word, variables, inner):
                truths = (self.holds(inner, state, e) for e in self.bindings(variables, env))
                return all(truths) if word == "forall" else any(truths)
            case ("=", str(left), str(right)):
                return env.get(left, left) == env.get(right, right)
            case (word, left, right) if word == "=" or word in COMPARE:
                compare = COMPARE.get(word, operator.eq)
                return compare(self.value(left, state, env), self.value(right, state, env))
        return ground(form, env) in state

    def changes(self, form, state, env):
        """The probability of each (added, deleted, increments)."""
        nothing = frozenset()
        match form:
            case ("and", *parts):
                return independent(self.changes(part, state, env) for part in parts)
            case ("forall", variables, inner):
                each = self.bindings(variables, env)
                return independent(self.changes(inner, state, e) for e in each)
            case ("when", condition, inner):
                met = self.holds(condition, state, env)
                return self.changes(inner, state, env) if met else {NO_CHANGE: 1}
            case ("probabilistic", *rest):
                total = Counter({NO_CHANGE: 1 - sum(rest[::2])})
                for chance, inner in zip(rest[::2], rest[1::2]):
                    for change, p in self.changes(inner, state, env).items():
                        total[change] += chance * p
                return +total
            case ("not", atom):
                return {(nothing, frozenset([ground(atom, env)]), ()): 1}
            case ("increase" | "decrease" as word, fluent, amount):
                step = self.value(amount, state, env) * (1 if word == "increase" else -1)
                return {(nothing, nothing, ((ground(fluent, env), step),)): 1}
            case ("=", fluent, number):
                return {(frozenset([("value", fluent, number)]), nothing, ()): 1}
        return {(frozenset([ground(form, env)]), nothing, ()): 1}

    def successors(self, effect, state, env):
        """The probability of each (next state, reward)."""
        total = Counter()
        for (added, deleted, steps), p in self.changes(effect, self.closed(state), env).items():
            step = dict(steps)
            after = frozenset(
                (*fact[:2], fact[2] + step.get(fact[1], 0)) if fact[0] == "value" else fact
                for fact in (state - deleted) | added
            )
            total[after, step.get(("reward",), 0)] += p
        return total


class TooManyOutcomesError(Exception):
    pass


def independent(distributions):
    total = {NO_CHANGE: Fraction(1)}
    for distribution in distributions:
        if len(total) * len(distribution) > 500:
            raise TooManyOutcomesError
        joint = Counter()
        for (first, p), (second, q) in itertools.product(total.items(), distribution.items()):
            steps = Counter(dict(first[2]))
            steps.update(dict(second[2]))
            joint[first[0] | second[0], first[1] | second[1], tuple(sorted(steps.items()))] += p * q
        total = joint
    return total
