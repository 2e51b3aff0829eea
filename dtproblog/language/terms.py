"""Terms. An atom is a `str` and an integer an `int`, so that Datalog runs on native values.

Nothing here recurses: a list of a million items is a term a million levels deep.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias, final

from dtproblog.errors import LimitError
from dtproblog.limits import MAX_TERM_SIZE


@final
class Var:
    """A logic variable; two are the same only if they are one object."""

    __slots__ = ("name",)

    def __init__(self, name: str = "_") -> None:
        self.name = name

    def __repr__(self) -> str:
        return self.name


@final
class Real(float):
    """A float that, as in Prolog, differs from the integer of the same value."""

    __slots__ = ()

    def __eq__(self, other: object) -> bool:
        return type(other) is Real and float.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = float.__hash__


@final
class String:
    """Text in double quotes, which differs from the atom with the same letters."""

    __slots__ = ("text",)

    def __init__(self, text: str) -> None:
        self.text = text

    def __eq__(self, other: object) -> bool:
        return type(other) is String and self.text == other.text

    def __hash__(self) -> int:
        return hash(self.text)

    def __repr__(self) -> str:
        return f"String({self.text!r})"


@final
class Struct:
    """A compound term. `size` counts its nodes, and `open` those above or at a variable."""

    __slots__ = ("_hash", "args", "name", "open", "size")

    def __init__(self, name: str, args: Args) -> None:
        self.name = name
        self.args = args
        self._hash = hash((name, args))
        size, unbound = 1 + len(args), 0
        for arg in args:
            if type(arg) is Struct:
                size += arg.size
                unbound += arg.open
            elif type(arg) is Var:
                unbound += 1
        if size > MAX_TERM_SIZE:
            raise LimitError(f"a term grew past the limit of {MAX_TERM_SIZE:,} symbols")
        self.size: int = size
        self.open: int = unbound and unbound + 1

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if type(other) is not Struct or self._hash != other._hash:
            return False
        if self.size == len(self.args) + 1:
            return self.args == other.args and self.name == other.name
        pairs: list[tuple[object, object]] = [(self, other)]
        while pairs:
            a, b = pairs.pop()
            if a is b:
                continue
            if type(a) is Struct:
                if type(b) is not Struct or a._hash != b._hash or a.size != b.size:
                    return False
                if a.name != b.name or len(a.args) != len(b.args):
                    return False
                pairs.extend(zip(a.args, b.args))
            elif type(b) is Struct or a != b:
                return False
        return True

    def __reduce__(self) -> tuple[Any, ...]:
        # Flat, so that pickle does not recurse, and rebuilt, as hashes differ between processes.
        symbols = [(t.name, len(t.args)) if type(t) is Struct else t for t in subterms(self)]
        return _from_prefix, (symbols,)

    def __repr__(self) -> str:
        return f"Struct({self.name!r}, {self.args if self.size < 50 else '...'})"


Term: TypeAlias = str | int | Real | String | Var | Struct
Args: TypeAlias = tuple[Term, ...]
Signature: TypeAlias = tuple[str, int]

NIL = "[]"
CONS = "."
ATOMIC = frozenset({str, int, Real, String})


def _from_prefix(symbols: list[Term | Signature]) -> Term:
    built: list[Term] = []
    for symbol in reversed(symbols):
        if isinstance(symbol, tuple):
            built.append(Struct(symbol[0], tuple([built.pop() for _ in range(symbol[1])])))
        else:
            built.append(symbol)
    return built[0]


def compound(name: str, args: Sequence[Term]) -> str | Struct:
    return Struct(name, tuple(args)) if args else name


def parts(term: str | Struct) -> tuple[str, Args]:
    return (term, ()) if isinstance(term, str) else (term.name, term.args)


def signature(term: str | Struct) -> Signature:
    return (term, 0) if isinstance(term, str) else (term.name, len(term.args))


def args_of(term: Term, name: str, arity: int) -> Args:
    """The arguments of a compound with this name and arity; empty for any other term."""
    if type(term) is Struct and term.name == name and len(term.args) == arity:
        return term.args
    return ()


def number(value: float) -> int | Real:
    return value if isinstance(value, int) else Real(value)


def is_ground(term: Term) -> bool:
    return not term.open if type(term) is Struct else type(term) is not Var


def subterms(term: Term) -> Iterator[Term]:
    """The term and everything in it, in the order written."""
    stack = [term]
    while stack:
        term = stack.pop()
        yield term
        if type(term) is Struct:
            stack.extend(reversed(term.args))


def variables(terms: Sequence[Term]) -> tuple[Var, ...]:
    """The distinct variables, in the order written."""
    found: dict[Var, None] = {}
    stack = list(reversed(terms))
    while stack:
        term = stack.pop()
        if type(term) is Var:
            found[term] = None
        elif type(term) is Struct and term.open:
            stack.extend(reversed(term.args))
    return tuple(found)


def make_list(items: Iterable[Term], tail: Term = NIL) -> Term:
    for item in reversed(list(items)):
        tail = Struct(CONS, (item, tail))
    return tail


def list_items(term: Term) -> tuple[list[Term], Term]:
    """The items of a list and its tail, which is `NIL` if the list is proper."""
    items = []
    while cell := args_of(term, CONS, 2):
        items.append(cell[0])
        term = cell[1]
    return items, term


def operands(term: Term, operator: str) -> list[Term]:
    """The leaves of a chain of one binary operator, such as the goals of a conjunction."""
    leaves, stack = [], [term]
    while stack:
        term = stack.pop()
        if pair := args_of(term, operator, 2):
            stack += (pair[1], pair[0])
        else:
            leaves.append(term)
    return leaves


def joined(terms: Sequence[Term], operator: str = ",", empty: Term = "true") -> Term:
    """The inverse of `operands`."""
    if not terms:
        return empty
    result = terms[-1]
    for term in reversed(terms[:-1]):
        result = Struct(operator, (term, result))
    return result


def negated(term: Term) -> Term | None:
    """The goal under `\\+` or `not`, if that is the term's form."""
    if type(term) is Struct and len(term.args) == 1 and term.name in ("\\+", "not"):
        return term.args[0]
    return None


def standard_order(term: Term) -> tuple[tuple[Any, ...], ...]:
    """A sort key: variables, numbers, strings, atoms, then compounds by arity, name, arguments."""
    key: list[tuple[Any, ...]] = []
    for node in subterms(term):
        if type(node) is Struct:
            key.append((4, len(node.args), node.name))
        elif type(node) is Var:
            key.append((0, node.name))
        elif type(node) is String:
            key.append((2, node.text))
        elif isinstance(node, str):
            key.append((3, node))
        else:
            key.append((1, float(node) if type(node) is Real else node, type(node) is int))
    return tuple(key)
