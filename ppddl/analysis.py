"""What can be known of every reachable state without running the task."""

from __future__ import annotations

import itertools
from fractions import Fraction

from ppddl import model as m
from ppddl.hierarchy import Hierarchy
from ppddl.variables import variables_among


class Analysis:
    def __init__(self, task: m.Task) -> None:
        self.hierarchy = Hierarchy(task.supertypes, task.objects)
        self.derived = {axiom.predicate for axiom in task.axioms}
        self.changing: set[str] = set()
        """The predicates that states hold; the rest are derived or background facts."""
        self._occupants: dict[tuple[str, int], set[m.Argument]] = {}
        self._implied: dict[tuple[str, int, m.Types], bool] = {}
        self._valued = {each.fluent for each in m.members(task.init) if isinstance(each, m.Update)}
        updated = set()
        draws = [each for each in m.members(task.init) if isinstance(each, m.Draw)]
        for effect in m.effects_in(m.All((*draws, *(each.effect for each in task.actions)))):
            if isinstance(effect, m.Add | m.Delete):
                self.changing.add(effect.atom.predicate)
            elif isinstance(effect, m.Update):
                updated.add(effect.fluent.function)
        self.fixed_functions = dict.fromkeys(name for name in task.functions if name not in updated)

        for effect in m.effects_in(m.All((task.init, *(each.effect for each in task.actions)))):
            if isinstance(effect, m.Add):
                self._occupy(effect.atom.predicate, effect.atom.args)
        for axiom in task.axioms:
            self._occupy(axiom.predicate, axiom.parameters)
        if task.problem is None:
            # The facts are still to come, and may be any that the declarations allow.
            for name, declared in task.predicates.items():
                self._occupy(name, tuple(m.Variable("?any", types) for types in declared))
        self._fractional = _fractional_functions(task)

    def may_round(self, comparison: m.Comparison) -> bool:
        """Whether it computes with numbers that need not be whole."""
        sides = comparison.left, comparison.right
        computes = any(isinstance(side, m.Arithmetic) for side in sides)
        return computes and not all(_is_whole(side, self._fractional) for side in sides)

    def _occupy(self, predicate: str, args: tuple[m.Argument, ...]) -> None:
        for position, arg in enumerate(args):
            self._occupants.setdefault((predicate, position), set()).add(arg)

    def implies_type(self, atom: m.Atom, variable: m.Variable) -> bool:
        """Whether the atom holds only of values of the variable's type.

        This goes by what :init and the effects can put there, as real files break declarations.
        """
        positions = [n for n, arg in enumerate(atom.args) if arg is variable]
        return any(self._only(atom.predicate, n, variable.types) for n in positions)

    def _only(self, predicate: str, position: int, types: m.Types) -> bool:
        key = predicate, position, types
        if key not in self._implied:
            occupants = self._occupants.get((predicate, position), ())
            self._implied[key] = all(self.hierarchy.always_in(each, types) for each in occupants)
        return self._implied[key]

    def always_has_value(self, fluent: m.Fluent) -> bool:
        """Stops at the first instance without a value, so it takes no longer than :init is long."""
        variables = variables_among(fluent.args)
        for values in itertools.product(*map(self.hierarchy.values, variables)):
            given: dict[m.Argument, str] = dict(zip(variables, values))
            instance = m.Fluent(fluent.function, tuple(given.get(a, a) for a in fluent.args))
            if instance not in self._valued:
                return False
        return True


def _fractional_functions(task: m.Task) -> set[str]:
    """Those that may have a value that is not whole; without a problem, all."""
    effects = m.effects_in(m.All((task.init, *(each.effect for each in task.actions))))
    updates = [each for each in effects if isinstance(each, m.Update)]
    found = set() if task.problem else set(task.functions)
    while more := {
        each.fluent.function
        for each in updates
        if each.fluent.function not in found
        and (each.operator == "scale-down" or not _is_whole(each.amount, found))
    }:
        found |= more
    return found


def _is_whole(expression: m.Expression, fractional: set[str]) -> bool:
    if isinstance(expression, Fraction):
        return expression.denominator == 1
    if isinstance(expression, m.Fluent):
        return expression.function not in fractional
    wholes = [_is_whole(each, fractional) for each in expression.operands]
    return expression.operator != "/" and all(wholes)
