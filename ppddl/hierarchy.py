"""Which types and objects lie within which types."""

from __future__ import annotations

from collections.abc import Mapping

from dtproblog.graphs import reachable
from ppddl.model import OBJECT, Argument, Types, Variable


class Hierarchy:
    def __init__(self, supertypes: Mapping[str, Types], objects: Mapping[str, Types]) -> None:
        self._supertypes = supertypes
        self._objects = objects
        self._above: dict[str, frozenset[str]] = {}

    def is_subtype(self, name: str, types: Types) -> bool:
        if name not in self._above:
            self._above[name] = frozenset(reachable([name, OBJECT], self._supertypes.__getitem__))
        return not self._above[name].isdisjoint(types)

    def always_in(self, argument: Argument, types: Types) -> bool:
        """Whether an object, or every value of a variable, has one of the types."""
        if isinstance(argument, Variable):
            return all(self.is_subtype(name, types) for name in argument.types)
        return any(self.is_subtype(name, types) for name in self._objects[argument])

    def may_be_in(self, argument: Argument, types: Types) -> bool:
        if isinstance(argument, Variable):
            return any(self.is_subtype(name, types) for name in argument.types) or any(
                self.is_subtype(name, argument.types) for name in types
            )
        return self.always_in(argument, types)

    def values(self, argument: Argument) -> list[str]:
        if isinstance(argument, Variable):
            return [name for name in self._objects if self.always_in(name, argument.types)]
        return [argument]
