"""Ground outcomes: sample what they do to a state, or list all that they can do."""

from __future__ import annotations

import math
from bisect import bisect
from collections.abc import Iterable
from typing import TypeAlias

from dtproblog.cptl.atoms import Atom, AtomTable
from dtproblog.cptl.matching import Goals, Item, Matcher, Node, conjunction, matches
from dtproblog.cptl.numbers import Exact, applied, exact_value, stored
from dtproblog.cptl.outcomes import UPDATES, Draw, Outcome, Scope
from dtproblog.errors import Error, InputError, LimitError, Place
from dtproblog.grounding.declarations import quantity
from dtproblog.grounding.steps import distribution
from dtproblog.inference.evidence import bits
from dtproblog.language.terms import Args, Struct, Term, Var, is_ground, parts, variables
from dtproblog.language.unification import Bindings, canonical, resolve, resolve_all
from dtproblog.language.writer import brief, show
from dtproblog.noise import MASK, mix, text_key, thresholds

MAX_OUTCOMES = 1 << 20

Update: TypeAlias = tuple[int, Exact, Term, Place]
"""Which of `UPDATES`, by how much, to which number, and the rule that says so."""
Change: TypeAlias = tuple[int, int, float, tuple[Update, ...]]
"""The atoms added and deleted, the reward, and the updates."""
NOTHING: Change = (0, 0, 0.0, ())


class Effect:
    """One grounding of an outcome. What is nested in it is grounded when it first happens."""

    __slots__ = ("add", "changes", "delete", "is_plain", "lotteries", "reward", "scopes", "updates")

    def __init__(
        self, grounder: Grounder, outcome: Outcome, env: Bindings, key: int, place: Place
    ) -> None:
        self.add = grounder.mask(outcome.adds, env, place)
        self.delete = grounder.mask(outcome.deletes, env, place)
        self.reward = math.fsum(quantity(resolve(r, env), "reward", place) for r in outcome.rewards)
        self.updates = tuple(_update(update, env, place) for update in outcome.updates)
        self.lotteries = [
            Lottery(grounder, draw, env, mix(key, 2 * at), place)
            for at, draw in enumerate(outcome.draws)
        ]
        self.scopes = [
            Trigger(grounder, scope, env, mix(key, 2 * at + 1))
            for at, scope in enumerate(outcome.scopes)
        ]
        self.is_plain = not (self.reward or self.updates or self.scopes)
        self.changes: dict[Change, float] | None = None
        """Its distribution, once known to be the same in every state."""
        grounder.matcher.size += 1 + len(self.lotteries) + len(self.scopes)


class Lottery:
    __slots__ = ("bounds", "draw", "effects", "env", "grounder", "key", "place", "probabilities")

    def __init__(
        self, grounder: Grounder, draw: Draw, env: Bindings, key: int, place: Place
    ) -> None:
        self.grounder, self.draw, self.env, self.key, self.place = grounder, draw, env, key, place
        self.probabilities, self.bounds = grounder.chances(draw, env, place)
        self.effects: list[Effect | None] = [None] * len(self.probabilities)

    def effect(self, branch: int) -> Effect:
        effect = self.effects[branch]
        if effect is None:
            outcome = [*self.draw.branches, _NIL][branch]
            effect = Effect(self.grounder, outcome, self.env, mix(self.key, branch), self.place)
            self.effects[branch] = effect
        return effect


_NIL = Outcome()


class Trigger:
    """A scope under fixed outer bindings: gives the effects that it sets off in a state."""

    __slots__ = ("env", "grounder", "key", "made", "node", "scope")

    def __init__(self, grounder: Grounder, scope: Scope, env: Bindings, key: int) -> None:
        self.grounder, self.scope, self.env, self.key = grounder, scope, env, key
        self.node: Node | None = None
        self.made: dict[Args, Effect] = {}

    def item(self, goals: Goals) -> Item:
        return Item(goals, self.env, self.finish)

    def finish(self, env: Bindings) -> Effect:
        scope, grounder = self.scope, self.grounder
        grounding = canonical(resolve_all(grounder.variables(scope), env))[0]
        effect = self.made.get(grounding)
        if effect is None:
            key = self.key
            for value in grounding:
                key = mix(key, grounder.key(value))
            bound = env if scope.for_each else self.env
            effect = self.made[grounding] = Effect(grounder, scope.outcome, bound, key, scope.place)
        return effect

    def fire(self, state: int) -> Iterable[Effect]:
        if self.node is None:
            goals = conjunction(self.scope.goal, self.scope.place)
            self.node = self.grounder.matcher.node([self.item(goals)])
        return distinct(matches(self.node, state))


def distinct(effects: list[Effect]) -> list[Effect]:
    """A grounding with several proofs happens once."""
    return list(dict.fromkeys(effects)) if len(effects) > 1 else effects


class Grounder:
    """What the effects of one theory share."""

    def __init__(self, matcher: Matcher) -> None:
        self.matcher = matcher
        self._keys: dict[Term, int] = {}
        self._variables: dict[Scope, tuple[Var, ...]] = {}
        self._chances: dict[Args, tuple[tuple[float, ...], list[int]]] = {}

    def key(self, value: Term) -> int:
        return self._keys.get(value) or self._keys.setdefault(value, text_key(show(value)))

    def variables(self, scope: Scope) -> tuple[Var, ...]:
        if scope not in self._variables:
            self._variables[scope] = variables((scope.goal,)) if scope.for_each else ()
        return self._variables[scope]

    def chances(
        self, draw: Draw, env: Bindings, place: Place
    ) -> tuple[tuple[float, ...], list[int]]:
        labels = resolve_all(draw.labels, env)
        if labels not in self._chances:
            try:
                probabilities = distribution(labels, {})
            except Error as error:
                error.place = place
                raise
            self._chances[labels] = probabilities, thresholds(probabilities)
        return self._chances[labels]

    def mask(self, atoms: list[Atom], env: Bindings, place: Place) -> int:
        return self.matcher.atoms.mask([_ground(atom, env, place) for atom in atoms])


def _ground(term: Term, env: Bindings, place: Place) -> Atom:
    term = resolve(term, env)
    if not is_ground(term) or not isinstance(term, Atom):
        hint = "Each variable of an outcome needs a value from the rule's body."
        raise InputError(f"the outcome {brief(term)} is not a ground atom", place, hint)
    return term


def _update(update: Struct, env: Bindings, place: Place) -> Update:
    amount = resolve(update.args[1], env)
    number = _ground(update.args[0], env, place)
    return UPDATES.index(update.name), _exact(amount, "amount", place), number, place


def _exact(expression: Term, what: str, place: Place) -> Exact:
    quantity(expression, what, place)
    try:
        return exact_value(expression)
    except (ArithmeticError, ValueError):
        raise InputError(f"the {what} {brief(expression)} is not a finite number", place) from None


def sample_change(effects: list[Effect], state: int, luck: int) -> Change:
    """What happens in one draw. A lottery's result depends only on its key and on `luck`."""
    add = delete = 0
    rewards: tuple[float, ...] = ()
    updates: tuple[Update, ...] = ()
    for effect in effects:
        add |= effect.add
        delete |= effect.delete
        for lottery in effect.lotteries:
            # Both keys are random already, so less mixing than `mix` does is enough.
            x = (luck ^ lottery.key) * 0xBF58476D1CE4E5B9 & MASK
            branch = bisect(lottery.bounds, (x ^ x >> 32) * 0x94D049BB133111EB & MASK)
            effects.append(lottery.effects[branch] or lottery.effect(branch))
        if not effect.is_plain:
            if effect.reward:
                rewards += (effect.reward,)
            updates += effect.updates
            for trigger in effect.scopes:
                effects += trigger.fire(state)
    return add, delete, math.fsum(rewards) if rewards else 0.0, updates


def all_changes(effects: list[Effect], state: int) -> dict[Change, float]:
    """Each change that independent effects can make together, with its probability."""
    if len(effects) == 1:
        return effects[0].changes or _changes(effects[0], state)
    total = {NOTHING: 1.0}
    for effect in effects:
        total = _product(total, effect.changes or _changes(effect, state), state)
    return total


def _changes(effect: Effect, state: int) -> dict[Change, float]:
    total = {(effect.add, effect.delete, effect.reward, effect.updates): 1.0}
    is_fixed = not effect.scopes
    for lottery in effect.lotteries:
        mixture: dict[Change, float] = {}
        for branch, chance in enumerate(lottery.probabilities):
            if chance:
                inner = lottery.effect(branch)
                for change, p in (inner.changes or _changes(inner, state)).items():
                    mixture[change] = mixture.get(change, 0.0) + chance * p
                is_fixed &= inner.changes is not None
        total = _product(total, mixture, -1)
    for trigger in effect.scopes:
        total = _product(total, all_changes(list(trigger.fire(state)), state), state)
    if is_fixed:
        effect.changes = total
    return total


def _product(
    left: dict[Change, float], right: dict[Change, float], deletable: int
) -> dict[Change, float]:
    product: dict[Change, float] = {}
    for (add, delete, reward, updates), p in left.items():
        for (add2, delete2, reward2, updates2), q in right.items():
            added = add | add2
            change = (
                added,
                (delete | delete2) & deletable & ~added,
                reward + reward2,
                updates + updates2,
            )
            product[change] = product.get(change, 0.0) + p * q
        if len(product) > MAX_OUTCOMES:
            hint = "Simulation only samples them, so it has no such limit."
            raise LimitError(f"a step has more than {MAX_OUTCOMES:,} outcomes", hint=hint)
    return product


def updated(atoms: AtomTable, state: int, updates: tuple[Update, ...]) -> tuple[int, int]:
    """The `value/2` atoms that the updates add and delete."""
    values: dict[Term, Exact] = {}
    delete = 0
    for kind, amount, number, place in sorted(updates, key=lambda update: update[:2]):
        current = state & atoms.pattern(Struct("value", (number, Var()))).mask
        delete |= current
        if kind and number not in values:
            if not current and not amount:
                hint = "Give it one; in PPDDL, write (= FLUENT NUMBER) in :init."
                raise InputError(
                    f"an effect needs {brief(number)}, which has no value", place, hint
                )
            if not current:
                hint = f"Give it one: initial(value({brief(number)}, 0))."
                raise InputError(f"{brief(number)} has no value to {UPDATES[kind]}", place, hint)
            values[number] = _exact(parts(atoms.atoms[next(bits(current))])[1][1], "value", place)
        if kind:
            name, before = "_*/+-"[kind], values[number]
            quantity(Struct(name, (stored(before), stored(amount))), "value", place)
            amount = applied(name, before, amount)
        elif values.get(number, amount) != amount:
            raise InputError(f"one step assigns {brief(number)} two different values", place)
        values[number] = amount
    return atoms.mask(Struct("value", (n, stored(v))) for n, v in values.items()), delete
