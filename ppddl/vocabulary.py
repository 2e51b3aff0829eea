"""What a domain and a problem declare: types, objects, predicates and functions."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from dtproblog.errors import InputError, Place, nearest, warn
from dtproblog.graphs import strong_components
from ppddl.hierarchy import Hierarchy
from ppddl.model import GOAL_ACHIEVED, OBJECT, REWARD, TOTAL_TIME, Argument, Types, Variable
from ppddl.requirements import Requirements
from ppddl.sexpr import Group, Node, Word, application, counted, expected, head

Scope = Mapping[str, Variable]
BUILT_IN = {
    **{fluent.function: fluent for fluent in (REWARD, TOTAL_TIME, GOAL_ACHIEVED)},
    "goal-probability": GOAL_ACHIEVED,
}

_NAME = re.compile(r"\w[-\w.+'@]*")


def name_of(node: Node, what: str) -> str:
    if isinstance(node, Word) and _NAME.fullmatch(node.text):
        return node.text
    raise expected(what, node, "A name is made of letters, digits, - and _.")


def _typed(items: Sequence[Node]) -> Iterator[tuple[Node, Node | None]]:
    """Each item of `a b - type c`, with its type if it has one."""
    waiting: list[Node] = []
    rest = iter(items)
    for item in rest:
        if not (isinstance(item, Word) and item.text.startswith("-")):
            waiting.append(item)
            continue
        source, offset = item.place
        kind = Word(item.text[1:], Place(source, offset + 1)) if item.text[1:] else next(rest, None)
        if kind is None:
            raise InputError("a type must follow this -", item.place)
        yield from ((each, kind) for each in waiting)
        waiting = []
    yield from ((each, None) for each in waiting)


def _alternatives(kind: Node) -> Sequence[Node]:
    if isinstance(kind, Word):
        return [kind]
    if head(kind) != "either" or len(kind.items) < 2:
        raise expected("a type or (either TYPE...)", kind)
    return kind.items[1:]


class Vocabulary:
    """Declare the types first, then the rest; then look names up."""

    def __init__(self, requirements: Requirements) -> None:
        self.requirements = requirements
        self.supertypes: dict[str, Types] = {OBJECT: ()}
        self.objects: dict[str, Types] = {}
        self.predicates: dict[str, tuple[Types, ...]] = {}
        self.functions: dict[str, tuple[Types, ...]] = {}
        self.derived: set[str] = set()
        self._hierarchy = Hierarchy(self.supertypes, self.objects)
        self._mistyped: set[tuple[str, int]] = set()

    def declare_types(self, lists: Iterable[Sequence[Node]]) -> None:
        places: dict[str, Place] = {}
        for item, kind in (pair for items in lists for pair in _typed(items)):
            self.requirements.use(":typing", item.place)
            name = name_of(item, "a type")
            parents = [name_of(each, "a type") for each in _alternatives(kind)] if kind else []
            places[name] = item.place
            for parent in parents:
                self.supertypes.setdefault(parent, ())
            known = (*self.supertypes.get(name, ()), *parents)
            self.supertypes[name] = tuple(
                dict.fromkeys(t for t in known if t not in (name, OBJECT))
            )
        if self.supertypes[OBJECT]:
            raise InputError(
                "object is the type of everything: it has no supertype", places[OBJECT]
            )
        for cycle in strong_components(self.supertypes, self.supertypes.__getitem__):
            if len(cycle) > 1:
                message = f"the types {' and '.join(sorted(cycle)[:5])} are subtypes of each other"
                raise InputError(message, places[min(cycle)])

    def declare_objects(self, items: Sequence[Node]) -> None:
        for item, kind in _typed(items):
            name, types = name_of(item, "the name of an object"), self._types(kind)
            known = self.objects.get(name, ())
            if known and known != types:
                warn(f"{name} is declared again with another type; it has both", item.place)
            self.objects[name] = tuple(dict.fromkeys(known + types))

    def declare_predicate(self, node: Node) -> None:
        word, _ = application(node, "a predicate such as (on ?x ?y)")
        if word.text in ("and", "or", "not"):
            raise InputError(f"a predicate cannot be called {word.text}", word.place)
        self._declare(node, "predicate", self.predicates)

    def declare_functions(self, items: Sequence[Node]) -> None:
        for item, kind in _typed(items):
            if kind and not (isinstance(kind, Word) and kind.text in ("number", "int", "float")):
                raise expected("number", kind, "In PPDDL the value of a function is a number.")
            word, parameters = application(item, "a function such as (fuel ?x)")
            if word.text not in BUILT_IN or parameters:
                self.requirements.use(":fluents", item.place)
                self._declare(item, "function", self.functions)

    def _declare(self, node: Node, what: str, table: dict[str, tuple[Types, ...]]) -> None:
        word, parameters = application(node, f"a {what}")
        name = name_of(word, f"the name of a {what}")
        types = tuple(variable.types for variable, _ in self._variables(parameters))
        if len(table.setdefault(name, types)) != len(types):
            message = f"the {what} {name} already has {counted(len(table[name]), 'argument')}"
            raise InputError(message, word.place, "Give this one another name.")

    def _types(self, kind: Node | None) -> Types:
        if kind is None:
            return (OBJECT,)
        self.requirements.use(":typing", kind.place)
        names = []
        for node in _alternatives(kind):
            names.append(name := name_of(node, "a type"))
            if name not in self.supertypes:
                hint = nearest(name, self.supertypes) or "Declare it in :types."
                raise InputError(f"unknown type {name}", node.place, hint)
        return (OBJECT,) if OBJECT in names else tuple(sorted(set(names)))

    def _variables(self, items: Sequence[Node]) -> Iterator[tuple[Variable, Place]]:
        for item, kind in _typed(items):
            if not (
                isinstance(item, Word) and item.text[0] == "?" and _NAME.fullmatch(item.text, 1)
            ):
                raise expected("a variable such as ?x", item, "Write ?x ?y - type.")
            yield Variable(item.text, self._types(kind)), item.place

    def parameters(self, node: Node) -> dict[str, Variable]:
        if not isinstance(node, Group):
            raise expected("variables in parentheses, such as (?x - type)", node)
        found: dict[str, Variable] = {}
        for variable, place in self._variables(node.items):
            if found.setdefault(variable.name, variable) is not variable:
                raise InputError(f"{variable.name} is declared twice", place, "Rename one.")
        return found

    def argument(self, node: Node, scope: Scope) -> Argument:
        if not isinstance(node, Word):
            raise expected("an object or a variable", node, "Is a ) missing before it?")
        if node.text in scope:
            return scope[node.text]
        if node.text in self.objects:
            return node.text
        if node.text.startswith("?"):
            hint = nearest(node.text, scope) or "Declare it in :parameters, forall or exists."
            raise InputError(f"unknown variable {node.text}", node.place, hint)
        name = name_of(node, "an object or a variable")
        hint = nearest(name, [*self.objects, *scope]) or "Declare it in :objects or :constants."
        raise InputError(f"unknown object {name}", node.place, hint)

    def use(self, node: Node, what: str, scope: Scope) -> tuple[str, tuple[Argument, ...]]:
        """The name and checked arguments of a predicate or a function."""
        table = self.predicates if what == "predicate" else self.functions
        word, nodes = application(node, f"a {what}")
        name = name_of(word, f"a {what}")
        if name not in table:
            hint = nearest(name, table) or f"Declare it in :{what}s."
            raise InputError(f"unknown {what} {name}", word.place, hint)
        args = tuple(self.argument(each, scope) for each in nodes)
        if len(args) != len(table[name]):
            message = f"{name} takes {counted(len(table[name]), 'argument')}, not {len(args)}"
            form = " ".join([name, *("-or-".join(types).upper() for types in table[name])])
            raise InputError(message, word.place, f"Write ({form}).")
        for position, (arg, types) in enumerate(zip(args, table[name])):
            if not self._hierarchy.may_be_in(arg, types) and (name, position) not in self._mistyped:
                self._mistyped.add((name, position))
                message = f"{name} is declared to take the type {' or '.join(types)} here"
                warn(message, nodes[position].place)
        return name, args
