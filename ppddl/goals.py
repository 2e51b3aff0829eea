"""Conditions to Prolog goals, in an order that is safe and quick to run from left to right."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

from dtproblog.language.terms import Real, Struct, Term, Var, joined
from ppddl import model as m
from ppddl.analysis import Analysis
from ppddl.arithmetic import number_term
from ppddl.names import Names
from ppddl.variables import FreeVariables, generated

Bound = frozenset[m.Variable]
_COMPARISONS = {"=": "=:=", "<=": "=<"}
_ROUNDING = 1e-15


def negation(goal: Term) -> Term:
    return Struct("\\+", (goal,))


def expression_term(expression: m.Expression, values: Mapping[m.Fluent, Var]) -> Term:
    if isinstance(expression, Fraction):
        return number_term(expression)
    if isinstance(expression, m.Fluent):
        return values[expression]
    term, *rest = [expression_term(each, values) for each in expression.operands]
    if expression.operator == "-" and not rest:
        return Struct("-", (term,))
    for operand in rest:
        term = Struct(expression.operator, (term, operand))
    return term


class Goals:
    """Translates conditions that are in normal form.

    With `commit`, a test that can succeed in several ways is wrapped in `\\+ \\+` when more goals
    follow, so that they run once. A recursive rule cannot afford the negations.
    """

    def __init__(self, names: Names, analysis: Analysis, commit: bool = True) -> None:
        self._names = names
        self._analysis = analysis
        self._commit = commit
        self._free = FreeVariables()

    def lookup(self, fluent: m.Fluent, value: Term) -> str | Struct:
        if fluent.function in self._analysis.fixed_functions:
            return self._names.term("function", fluent.function, fluent.args, value)
        return Struct("value", (self._names.fluent(fluent), value))

    def lookups(self, *expressions: m.Expression) -> tuple[list[Term], dict[m.Fluent, Var]]:
        """The goals that fetch the expressions' fluents, and the variable that each lands in."""
        values = {fluent: Var("N") for fluent in m.fluents_in(*expressions)}
        return [self.lookup(fluent, value) for fluent, value in values.items()], values

    def conjunction(
        self, parts: Sequence[m.Condition], wanted: Iterable[m.Variable], bound: Bound
    ) -> list[Term]:
        """Goals that meet all the parts and give each wanted variable a value of its type.

        Greedy: every test as soon as its variables have values; then the part that is likely to
        have the fewest answers; a whole type only for a variable that no part can give a value.
        """
        goals: list[Term] = []
        branching: list[tuple[int, int]] = []
        atoms = [part for part in parts if isinstance(part, m.Atom)]
        waiting, unbound = list(parts), [each for each in wanted if each not in bound]
        while True:
            tests = [part for part in waiting if bound.issuperset(self._free.of(part))]
            waiting = [part for part in waiting if not bound.issuperset(self._free.of(part))]
            for part in sorted(tests, key=_test_cost):
                start = len(goals)
                goals += self._goals(part, bound)
                if self._commit and isinstance(part, m.Or | m.Exists):
                    branching.append((start, len(goals)))
            if not unbound:
                break
            if (source := self._best_source(waiting, bound)) is None:
                new = [self._to_enumerate(waiting, unbound)]
                goals.append(self._type_test(new[0]))
            else:
                waiting.remove(source)
                new = [each for each in self._free.of(source) if each not in bound]
                goals += self._goals(source, bound)
                goals += [self._type_test(v) for v in new if not self._is_typed(v, source, atoms)]
            bound = bound.union(new)
            unbound = [each for each in unbound if each not in bound]
        for start, end in reversed(branching):
            if start < end < len(goals):
                goals[start:end] = [negation(negation(joined(goals[start:end])))]
        return goals

    def _best_source(self, parts: Sequence[m.Condition], bound: Bound) -> m.Condition | None:
        ranks = [(rank, n) for n, part in enumerate(parts) if (rank := self._rank(part, bound))]
        return parts[min(ranks)[1]] if ranks else None

    def _rank(self, part: m.Condition, bound: Bound) -> tuple[int, ...] | None:
        """Lower for a part that is likely to have fewer answers; None if it can only test."""
        free = self._free.of(part)
        new = [each for each in free if each not in bound]
        unjoined = len(new) == len(free)
        match part:
            case m.Equal(left, right) if len(new) == 1 and left is not right:
                return (-1,)
            case m.Atom(name, _):
                derived, changing = name in self._analysis.derived, name in self._analysis.changing
                return unjoined, 0 if changing else 2 if derived else 1, len(new)
            case m.Or() | m.Exists() | m.And() if generated(part).issuperset(new):
                return unjoined, 3, len(new)
        return None

    def _to_enumerate(self, parts: Sequence[m.Condition], unbound: list[m.Variable]) -> m.Variable:
        """Prefer a variable that some part waits for, and that no part could give a value."""
        awaited = {each for part in parts for each in self._free.of(part)}
        supplied = generated(m.And(tuple(parts)))
        return min(unbound, key=lambda each: (each not in awaited, each in supplied))

    def _is_typed(self, variable: m.Variable, source: m.Condition, atoms: list[m.Atom]) -> bool:
        """Whether a variable that has just got its value needs no test of its type."""
        if variable.types == (m.OBJECT,) or not isinstance(source, m.Atom | m.Equal):
            return True
        if isinstance(source, m.Equal):
            other = source.right if source.left is variable else source.left
            # A variable may have skipped its own test, trusting an atom that is still to come;
            # that atom then vouches for this one too.
            if self._analysis.hierarchy.always_in(other, variable.types):
                return True
        return any(self._analysis.implies_type(atom, variable) for atom in atoms)

    def _type_test(self, variable: m.Variable) -> Term:
        return self._names.type_test(variable.types, self._names.argument(variable))

    def _goals(self, condition: m.Condition, bound: Bound) -> list[Term]:
        argument, free = self._names.argument, self._free.of(condition)
        match condition:
            case m.Atom():
                return [self._names.atom(condition)]
            case m.Equal(left, right):
                return [Struct("=", (argument(left), argument(right)))]
            case m.Not(m.Equal(left, right)):
                return [Struct("\\=", (argument(left), argument(right)))]
            case m.HasType(subject, types):
                return [self._names.type_test(types, argument(subject))]
            case m.Comparison(operator, first, second):
                goals, values = self.lookups(first, second)
                sides = expression_term(first, values), expression_term(second, values)
                if self._analysis.may_round(condition):
                    size = Struct("+", (_size(first, values), _size(second, values)))
                    return [*goals, _beyond_rounding(operator, *sides, size)]
                return [*goals, Struct(_COMPARISONS.get(operator, operator), sides)]
            case m.Not(inner):
                return [negation(joined(self._goals(inner, bound)))]
            case m.And(parts):
                return self.conjunction(parts, free, bound)
            case m.Exists(variables, inner):
                return self.conjunction(m.conjuncts(inner), (*free, *variables), bound)
            case m.Or(parts):
                ways = [joined(self.conjunction(m.conjuncts(way), free, bound)) for way in parts]
                return [joined(ways, ";", "fail")]


def _size(expression: m.Expression, values: Mapping[m.Fluent, Var]) -> Term:
    """The value if nothing in it cancelled; its rounding error is in proportion to this."""
    if isinstance(expression, Fraction):
        return number_term(abs(expression))
    if isinstance(expression, m.Fluent):
        return Struct("abs", (values[expression],))
    if expression.operator == "/":
        above, below = expression.operands
        return Struct("/", (_size(above, values), Struct("abs", (expression_term(below, values),))))
    term, *rest = [_size(each, values) for each in expression.operands]
    for operand in rest:
        term = Struct("*" if expression.operator == "*" else "+", (term, operand))
    return term


def _beyond_rounding(operator: str, left: Term, right: Term, size: Term) -> Term:
    """A comparison in which 3 * 0.1 equals 0.3."""
    margin = Struct("*", (Real(_ROUNDING), size))
    if operator == "=":
        return Struct("=<", (Struct("abs", (Struct("-", (left, right)),)), margin))
    moved = Struct("+" if operator in (">", "<=") else "-", (right, margin))
    return Struct(_COMPARISONS.get(operator, operator), (left, moved))


def _test_cost(condition: m.Condition) -> int:
    leaf = condition.condition if isinstance(condition, m.Not) else condition
    if isinstance(leaf, m.Or | m.Exists | m.And):
        return 1 if leaf is not condition else 2
    return 0
