"""Python values as terms, and terms as Python values."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Any

from dtproblog.errors import Error, InputError, Source
from dtproblog.language.reader import Facts
from dtproblog.language.terms import (
    NIL,
    Args,
    Real,
    String,
    Term,
    is_ground,
    list_items,
    make_list,
)
from dtproblog.language.writer import show


def to_term(value: object) -> Term:
    """Text is always an atom, never code; a tuple or list is a list."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, bool) or type(value).__name__ in ("bool", "bool_"):
        return "true" if value else "false"
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return Real(value)
    if isinstance(value, Decimal) and value.is_finite():
        return Real(value)
    if isinstance(value, tuple | list):
        return make_list(map(to_term, value))
    hint = "Use text, finite numbers, booleans, and tuples or lists of those."
    raise InputError(f"{value!r:.60} cannot be part of a fact", hint=hint)


def from_term(term: Term) -> object:
    """A compound term other than a list arrives as its text."""
    if type(term) is String:
        return term.text
    if type(term) is Real:
        return float(term)
    items, tail = list_items(term)
    if tail == NIL:
        return list(map(from_term, items))
    return term if isinstance(term, str | int) else show(term)


def _cells(row: Any) -> Iterable[Any]:
    is_single = isinstance(row, str | Mapping) or not isinstance(row, Iterable)
    return [row] if is_single else row


def _spread(cells: Iterable[Any], columns: list[object]) -> Iterator[Any]:
    """A record, or an edge's attributes, gives its values in the order of the first one's keys."""
    for cell in cells:
        if isinstance(cell, str | int) or not isinstance(cell, Mapping):
            yield cell
            continue
        columns += [] if columns else list(cell)
        if set(cell) != set(columns):
            raise InputError(f"its keys are not those of the first: {columns}")
        yield from map(cell.__getitem__, columns)


def facts_from(name: str, rows: Iterable[Any]) -> Facts:
    if hasattr(rows, "itertuples"):
        # A DataFrame iterates over the names of its columns.
        rows = rows.itertuples(index=False)
    elif isinstance(rows, dict):
        rows = [(*_cells(key), *_cells(value)) for key, value in rows.items()]
    found: list[Args] = []
    columns: list[object] = []
    for row in rows:
        try:
            found.append(tuple(map(to_term, _spread(_cells(row), columns))))
            if len(found[-1]) != len(found[0]) or not found[0]:
                raise InputError(f"it has {len(found.pop())} values, unlike the first or none")
        except InputError as error:
            error.message = f"row {len(found) + 1} of {name}: {error.message}"
            raise
    if not found:
        raise InputError(
            f"{name} has no rows", hint=f"Leave it out, and declare :- dynamic {name}/N."
        )
    return Facts(name, found, Source(f"<{name}>", ""), [0] * len(found))


def as_relation(
    name: str, function: Callable[..., Any], inputs: int, outputs: int
) -> Callable[..., Iterator[Args]]:
    def relation(*args: Term) -> Iterator[Args]:
        if not all(map(is_ground, args[:inputs])):
            raise InputError(f"the first {inputs} arguments of {name} must have values")
        try:
            result = function(*map(from_term, args[:inputs]))
            if not outputs:
                yield from [args] * bool(result)
                return
            answers = result if isinstance(result, Iterator) else [result] * (result is not None)
            for answer in answers:
                row = tuple(map(to_term, answer if outputs > 1 else [answer]))
                if len(row) != outputs:
                    raise InputError(f"{name} gave {len(row)} values, not {outputs}")
                yield *args[:inputs], *row
        except Error:
            raise
        except Exception as error:
            raise InputError(f"{name} raised {error!r}") from error

    return relation
