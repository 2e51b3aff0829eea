"""The variables that a condition needs from outside, and those it can give values to."""

from __future__ import annotations

from collections.abc import Iterable

from ppddl import model as m


def variables_among(args: Iterable[m.Argument]) -> tuple[m.Variable, ...]:
    return tuple(dict.fromkeys(arg for arg in args if isinstance(arg, m.Variable)))


class FreeVariables:
    """The free variables of conditions, in the order written; each is worked out once."""

    def __init__(self) -> None:
        self._free: dict[m.Condition, tuple[m.Variable, ...]] = {}

    def of(self, condition: m.Condition) -> tuple[m.Variable, ...]:
        if condition not in self._free:
            self._free[condition] = variables_among(self._arguments(condition))
        return self._free[condition]

    def _arguments(self, condition: m.Condition) -> Iterable[m.Argument]:
        match condition:
            case m.Atom(_, args):
                return args
            case m.Equal(left, right):
                return left, right
            case m.HasType(argument, _):
                return (argument,)
            case m.Comparison(_, first, second):
                return [arg for fluent in m.fluents_in(first, second) for arg in fluent.args]
            case m.Not(inner):
                return self.of(inner)
            case m.And(parts) | m.Or(parts):
                return [variable for part in parts for variable in self.of(part)]
            case m.Exists(variables, inner):
                own = set(variables)
                return [variable for variable in self.of(inner) if variable not in own]


def generated(condition: m.Condition) -> set[m.Variable]:
    """The variables that stand in a positive atom of every way to meet the condition."""
    match condition:
        case m.Atom(_, args):
            return set(variables_among(args))
        case m.And(parts):
            return set().union(*[generated(part) for part in parts])
        case m.Or(parts) if parts:
            return set.intersection(*[generated(part) for part in parts])
        case m.Exists(variables, inner):
            return generated(inner).difference(variables)
    return set()
