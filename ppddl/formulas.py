"""Parse and check conditions, numeric expressions and effects."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction

from dtproblog.errors import InputError
from ppddl import model as m
from ppddl.arithmetic import OPERATORS, combine, is_number, read_number
from ppddl.sexpr import Group, Node, Word, application, expected, head, operands
from ppddl.vocabulary import BUILT_IN, Scope, Vocabulary

_COMPARISONS = ("=", "<", "<=", ">", ">=")
_UPDATES = ("assign", "increase", "decrease", "scale-up", "scale-down")
_ROUNDING = Fraction(1, 10**6)
_NEEDS = {
    **dict.fromkeys(("or", "imply"), ":disjunctive-preconditions"),
    "exists": ":existential-preconditions",
    "forall": ":universal-preconditions",
}
_CONNECTIVES = ("and", "not", "when", "probabilistic", *_NEEDS, *_COMPARISONS)


class Formulas:
    def __init__(self, vocabulary: Vocabulary) -> None:
        self.vocabulary = vocabulary
        self._require = vocabulary.requirements.use

    def keyword(self, node: Node) -> tuple[str, Sequence[Node]]:
        """The first word and the rest; no word for an atom, as `(assign ?job ?worker)` may be."""
        if isinstance(node, Word):
            return "", ()
        if not node.items:
            return "and", ()
        word, rest = head(node), node.items[1:]
        declared = self.vocabulary.predicates.get(word)
        if declared is not None and len(declared) == len(rest) and all(map(self._is_term, rest)):
            return "", rest
        return word, rest

    def _is_term(self, node: Node) -> bool:
        return isinstance(node, Word) and (
            node.text[0] == "?" or node.text in self.vocabulary.objects
        )

    def atom(self, node: Node, scope: Scope) -> m.Atom:
        return m.Atom(*self.vocabulary.use(node, "predicate", scope))

    def basic_atom(self, node: Node, scope: Scope) -> m.Atom:
        """An atom that a state may hold."""
        word = head(node)
        if word in _CONNECTIVES and word not in self.vocabulary.predicates:
            raise expected("an atom", node)
        atom = self.atom(node, scope)
        if atom.predicate in self.vocabulary.derived:
            message = f"{atom.predicate} is derived, so only its rules can make it true or false"
            raise InputError(message, node.place)
        return atom

    def condition(self, node: Node, scope: Scope) -> m.Condition:
        word, rest = self.keyword(node)
        if word in _NEEDS:
            self._require(_NEEDS[word], node.place)
        match word:
            case "and" | "or":
                parts = tuple([self.condition(part, scope) for part in rest])
                return m.And(parts) if word == "and" else m.Or(parts)
            case "not":
                (inner,) = operands(node, 1, "(not CONDITION)")
                if head(inner) != "=":
                    self._require(":negative-preconditions", node.place)
                return m.Not(self.condition(inner, scope))
            case "imply":
                given, then = operands(node, 2, "(imply CONDITION CONDITION)")
                return m.Or((m.Not(self.condition(given, scope)), self.condition(then, scope)))
            case "exists" | "forall":
                declared, inner = operands(node, 2, f"({word} (?x - type) CONDITION)")
                new = self.vocabulary.parameters(declared)
                body = self.condition(inner, {**scope, **new})
                if word == "exists":
                    return m.Exists(tuple(new.values()), body)
                return m.Not(m.Exists(tuple(new.values()), m.Not(body)))
            case _ if word in _COMPARISONS:
                return self._comparison(word, node, scope)
            case _ if word in ("when", "probabilistic", *_UPDATES):
                if word not in self.vocabulary.predicates:
                    raise expected("a condition", node, f"{word} belongs in an effect.")
        return self.atom(node, scope)

    def _comparison(self, word: str, node: Node, scope: Scope) -> m.Condition:
        left, right = operands(node, 2, f"({word} LEFT RIGHT)")
        if word == "=" and not (self._is_numeric(left) or self._is_numeric(right)):
            self._require(":equality", node.place)
            argument = self.vocabulary.argument
            return m.Equal(argument(left, scope), argument(right, scope))
        return m.Comparison(word, self.expression(left, scope), self.expression(right, scope))

    def _is_numeric(self, node: Node) -> bool:
        if isinstance(node, Group):
            return True
        known = node.text in self.vocabulary.functions or node.text in BUILT_IN
        return not self._is_term(node) and (known or is_number(node.text))

    def expression(self, node: Node, scope: Scope, in_metric: bool = False) -> m.Expression:
        if isinstance(node, Word) and is_number(node.text):
            return read_number(node)
        word, rest = application(node, "a number or a function")
        if word.text in OPERATORS:
            if word.text == "/" or not rest or (word.text == "-" and len(rest) > 2):
                operands(node, 2, f"({word.text} LEFT RIGHT)")
            parts = [self.expression(part, scope, in_metric) for part in rest]
            return combine(word.text, parts, node.place)
        if is_number(word.text) and not rest:
            return read_number(word)
        if in_metric and (built_in := self.built_in(node)):
            return built_in
        return self.fluent(node, scope)

    def built_in(self, node: Node) -> m.Fluent | None:
        word, rest = application(node, "a function")
        return None if rest else BUILT_IN.get(word.text)

    def fluent(self, node: Node, scope: Scope) -> m.Fluent:
        if built_in := self.built_in(node):
            also = ", or be increased and decreased" if built_in == m.REWARD else ""
            message = f"{built_in.function} can only stand in :metric{also}"
            raise InputError(message, node.place, "Declare a function of your own in :functions.")
        if isinstance(node, Word) and not node.text[0].isalpha():
            raise expected("a number or a function", node, "Write numbers as 2, 0.25 or 1/4.")
        return m.Fluent(*self.vocabulary.use(node, "function", scope))

    def effect(self, node: Node, scope: Scope) -> m.Effect:
        word, rest = self.keyword(node)
        match word:
            case "and":
                return m.All(tuple([self.effect(part, scope) for part in rest]))
            case "not":
                return m.Delete(self.basic_atom(operands(node, 1, "(not ATOM)")[0], scope))
            case "when":
                self._require(":conditional-effects", node.place)
                given, then = operands(node, 2, "(when CONDITION (and EFFECT...))")
                return m.When(self.condition(given, scope), self.effect(then, scope))
            case "forall":
                self._require(":conditional-effects", node.place)
                declared, inner = operands(node, 2, "(forall (?x - type) (and EFFECT...))")
                new = self.vocabulary.parameters(declared)
                return m.Each(tuple(new.values()), self.effect(inner, {**scope, **new}))
            case "probabilistic":
                return self.draw(node, rest, lambda branch: self.effect(branch, scope))
            case _ if word in _UPDATES:
                return self._update(word, node, scope)
            case _ if word in ("oneof", "or", "imply", "exists", *_COMPARISONS):
                if word not in self.vocabulary.predicates:
                    hint = "Use probabilistic for chance, when for a test, assign for a value."
                    raise expected("an effect", node, hint)
        return m.Add(self.basic_atom(node, scope))

    def _update(self, word: str, node: Node, scope: Scope) -> m.Effect:
        target, value = operands(node, 2, f"({word} (FUNCTION) AMOUNT)")
        amount = self.expression(value, scope)
        if word in ("increase", "decrease") and self.built_in(target) == m.REWARD:
            self._require(":rewards", node.place)
            return m.Reward(amount if word == "increase" else combine("-", [amount], node.place))
        if word == "scale-down" and amount == 0:
            raise InputError("division by zero", value.place)
        return m.Update(word, self.fluent(target, scope), amount)

    def draw(self, node: Node, rest: Sequence[Node], parse: Callable[[Node], m.Effect]) -> m.Draw:
        self._require(":probabilistic-effects", node.place)
        chances = [self._probability(each) for each in rest[::2]]
        if len(rest) % 2 or not rest:
            place = rest[-1].place if rest else node.place
            raise InputError(
                "an outcome is missing", place, "Write (probabilistic 0.3 EFFECT ...)."
            )
        total = sum(chances)
        if total > 1 + _ROUNDING:
            message = f"these probabilities sum to {float(total):.10g}, which is more than 1"
            raise InputError(message, node.place, "Independent chances each need a probabilistic.")
        outcomes = [parse(each) for each in rest[1::2]]
        return m.Draw(tuple((p / max(total, 1), each) for p, each in zip(chances, outcomes)))

    def _probability(self, node: Node) -> Fraction:
        numeric = is_number(node.text) if isinstance(node, Word) else head(node) in OPERATORS
        value = self.expression(node, {}) if numeric else None
        if not isinstance(value, Fraction):
            hint = "Each outcome follows a number such as 0.25 or 1/4; join its effects with and."
            raise expected("a probability", node, hint)
        if not 0 <= value <= 1 + _ROUNDING:
            message = f"the probability {float(value):.10g} is not between 0 and 1"
            raise InputError(message, node.place)
        return value
