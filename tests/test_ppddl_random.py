"""Random tasks behave the same when translated as when interpreted directly."""

import itertools
import random
from collections import Counter
from fractions import Fraction

import pytest

import dtproblog
from ppddl import translate_text
from tests.ppddl_interpreter import TooManyOutcomesError, Variables, World, written

SUPERTYPE = {"big": "object", "small": "big", "other": "object", "empty": "big"}
OBJECTS = {"a": "small", "b": "big", "c": "other"}
TYPES = ["object", "object", "big", "big", "small", "other", "empty", ("either", "small", "other")]
CHANGING = {"p": 0, "q": 0, "r": 1, "s": 1, "t": 2}
STATIC = {"fixed": 1, "link": 2}
BASIC = CHANGING | STATIC
DERIVED = {"low": 1, "high": 2}
CHANCES = [(1,), (12,), (6,), (3,), (0, 4), (4, 8), (6, 3), (4, 4, 4)]


class RandomTask:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice
        self.readable = dict(BASIC)
        strata = []
        for name, arity in DERIVED.items():
            strata.append([self.axiom(name, arity) for _ in range(self.pick([1, 2]))])
            self.readable[name] = arity
        self.world = World(SUPERTYPE, OBJECTS, strata)
        self.actions = {}
        for name in ("one", "two"):
            variables = self.variables(self.pick([0, 1, 2, 3]), ["?x", "?y", "?z"])
            scope = [name for name, _ in variables]
            effect = ("and", *(self.effect(scope, 3) for _ in range(self.pick([1, 2, 3]))))
            self.actions[name] = variables, self.condition(scope, self.pick([0, 1, 2, 3])), effect
        self.goal = self.condition([], 3)
        facts = [
            (name, *args)
            for name, arity in BASIC.items()
            for args in itertools.product(OBJECTS, repeat=arity)
            if self.random.random() < 0.45
        ]
        fluents = [("n",), *((name, each) for name in ("level", "size") for each in OBJECTS)]
        values = [("=", fluent, self.pick([0, 1, 2])) for fluent in fluents]
        self.init = ("and", *facts, *values, *(self.start(2) for _ in range(self.pick([0, 1, 2]))))

    def variables(self, count, names=("?x", "?y", "?u", "?v")):
        return Variables((name, self.pick(TYPES)) for name in self.random.sample(names, count))

    def term(self, scope):
        return self.pick(scope if scope and self.random.random() < 0.85 else list(OBJECTS))

    def atom(self, scope, predicates):
        name = self.pick(list(predicates))
        return (name, *(self.term(scope) for _ in range(predicates[name])))

    def number(self, scope):
        simple = [-1, 2, ("n",), ("level", self.term(scope)), ("size", self.term(scope))]
        if self.random.random() < 0.7:
            return self.pick(simple)
        return self.pick("+-*"), self.pick(simple), self.pick(simple)

    def axiom(self, name, arity):
        variables = self.variables(arity)
        return name, variables, self.condition([each for each, _ in variables], 3, {name: arity})

    def condition(self, scope, depth, recursive=None, positive=True):
        """`recursive` predicates stand only under an even number of negations."""

        def part(scope=scope, positive=positive):
            return self.condition(scope, depth - 1, recursive, positive)

        nested = ["and", "and", "or", "not", "imply", "exists", "forall"] * 2 if depth else []
        match word := self.pick(["atom"] * 4 + ["=", "compare", *nested]):
            case "and" | "or":
                return (word, *(part() for _ in range(self.pick([0, 1, 2, 2, 2, 3]))))
            case "not":
                return word, part(positive=not positive)
            case "imply":
                return word, part(positive=not positive), part()
            case "exists" | "forall":
                variables = self.variables(self.pick([1, 1, 2]))
                return word, variables, part(scope + [name for name, _ in variables] * 2)
            case "=":
                return word, self.term(scope), self.term(scope)
            case "compare":
                return (
                    self.pick(["<", "<=", "=", ">=", ">"]),
                    self.number(scope),
                    self.number(scope),
                )
        recur = recursive and positive and self.random.random() < 0.4
        return self.atom(scope, recursive if recur else self.readable)

    def draw(self, branch):
        pairs = [(Fraction(twelfths, 12), branch()) for twelfths in self.pick(CHANCES)]
        return ("probabilistic", *itertools.chain(*pairs))

    def effect(self, scope, depth):
        nested = ["and", "when", "forall", "probabilistic"] * 3 if depth else []
        match word := self.pick(["add", "add", "not", "not", "increase", "decrease", *nested]):
            case "and":
                return (word, *(self.effect(scope, depth - 1) for _ in range(self.pick([0, 2, 3]))))
            case "when":
                return (
                    word,
                    self.condition(scope, self.pick([0, 1, 2])),
                    self.effect(scope, depth - 1),
                )
            case "forall":
                variables = self.variables(self.pick([1, 1, 2]))
                inner = scope + [name for name, _ in variables] * 2
                return word, variables, self.effect(inner, depth - 1)
            case "probabilistic":
                return self.draw(lambda: self.effect(scope, depth - 1))
            case "increase" | "decrease":
                fluents = [("reward",), ("reward",), ("n",), ("level", self.term(scope))]
                return word, self.pick(fluents), self.number(scope)
            case "not":
                return word, self.atom(scope, CHANGING)
        return self.atom(scope, CHANGING)

    def start(self, depth):
        def branch():
            if depth and self.random.random() < 0.4:
                return "and", self.atom([], CHANGING), self.start(depth - 1)
            return self.atom([], BASIC)

        return self.draw(branch)

    def text(self):
        def typed(names):
            return itertools.chain(*((name, "-", kind) for name, kind in names.items()))

        predicates = [(name, *["?i", "?j"][:arity]) for name, arity in self.readable.items()]
        rules = [
            (":derived", (name, *typed(dict(variables))), condition)
            for name, variables, condition in itertools.chain(*self.world.strata)
        ]
        actions = [
            (":action", name, ":parameters", variables, ":precondition", given, ":effect", effect)
            for name, (variables, given, effect) in self.actions.items()
        ]
        domain = [
            (":requirements", ":adl", ":mdp", ":fluents", ":derived-predicates"),
            (":types", *typed(SUPERTYPE)),
            (":constants", *typed(OBJECTS)),
            (":predicates", *predicates),
            (":functions", ("n",), ("level", "?i"), ("size", "?i")),
            *rules,
            *actions,
        ]
        problem = [(":domain", "d"), (":init", *self.init[1:]), (":goal", self.goal)]
        return "\n".join(
            f"(define ({kind} d)\n" + "\n".join(map(written, sections)) + ")"
            for kind, sections in (("domain", domain), ("problem", problem))
        )


def shown(term):
    if not isinstance(term, tuple):
        return str(term)
    return f"{term[0]}({','.join(map(shown, term[1:]))})" if term[1:] else term[0]


@pytest.mark.parametrize("seed", range(150))
def test_translation_matches_the_interpreter(seed):
    task = RandomTask(seed)
    world, text = task.world, translate_text(task.text())
    theory = dtproblog.parse_theory(text)

    def in_states(fact):
        """What never changes is background knowledge, and no part of the theory's states."""
        if fact[0] == "value":
            return f"initial(value({shown(fact[1])}," in text
        return f"inertial({fact[0]}/" in text

    def visible(state):
        return frozenset(map(shown, filter(in_states, state)))

    backgrounds = set()

    def agree(expected, found):
        ours, theirs = Counter(), Counter()
        for (state, reward), p in expected.items():
            ours[visible(state), reward] += float(p)
            backgrounds.add(frozenset(map(shown, state)) - visible(state))
        assert len(backgrounds) == 1, text
        for p, state, reward in found:
            theirs[state, reward] += p
        assert dict(theirs) == pytest.approx(dict(ours)), text

    outcomes = World(SUPERTYPE, OBJECTS, []).successors(task.init, frozenset(), {})
    agree(outcomes, [(p, state, 0) for p, state in theory.initial_states()])
    for _ in range(4):
        state, _ = task.pick(list(outcomes))
        closed = world.closed(state)
        is_goal = world.holds(task.goal, closed, {})
        assert theory.is_goal(visible(state)) == is_goal, text
        applicable = {
            shown((name, *env.values())): (effect, env)
            for name, (variables, given, effect) in task.actions.items()
            for env in world.bindings(variables, {})
            if world.holds(given, closed, env)
        }
        assert sorted(theory.actions(visible(state))) == sorted(applicable), text
        for action in task.random.sample(sorted(applicable), min(3, len(applicable))):
            effect, env = applicable[action]
            try:
                outcomes = world.successors(effect, state, env)
            except TooManyOutcomesError:
                continue
            found = theory.successors(visible(state), action)
            agree(outcomes, [(each.probability, each.state, each.reward) for each in found])
