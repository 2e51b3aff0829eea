"""Source text, places in it, and the errors and warnings that point at them."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from typing import NamedTuple

_SHOWN_COLUMNS = 100


class Source:
    """The text of one input, and the name by which messages call it."""

    __slots__ = ("name", "text")

    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self.text = text


class Place(NamedTuple):
    """A position in a source, counted in characters."""

    source: Source
    offset: int

    @property
    def line(self) -> int:
        return self.source.text.count("\n", 0, self.offset) + 1

    @property
    def column(self) -> int:
        return self.offset - self.source.text.rfind("\n", 0, self.offset)

    def excerpt(self) -> str:
        """The line with a caret under this place; a long line is cut around the caret."""
        text = self.source.text
        start = max(self.offset - self.column + 1, self.offset - _SHOWN_COLUMNS // 2)
        line = text[start : start + _SHOWN_COLUMNS].partition("\n")[0]
        line = "".join(c if c.isprintable() else " " for c in line)
        return f"    {line}\n    {' ' * (self.offset - start)}^"

    def __str__(self) -> str:
        if not self.source.text:
            return self.source.name
        return f"{self.source.name}:{self.line}:{self.column}"


class Error(Exception):
    """Base of every error that dtproblog raises on purpose."""

    def __init__(self, message: str, place: Place | None = None, hint: str = "") -> None:
        super().__init__(message, place, hint)
        self.message = message
        self.place = place
        self.hint = hint

    def __str__(self) -> str:
        lines = [f"{self.place}: {self.message}" if self.place else self.message]
        if self.place and self.place.source.text:
            lines.append(self.place.excerpt())
        if self.hint:
            lines.append(self.hint)
        return "\n".join(lines)


class InputError(Error):
    """A program, table or argument is wrong."""


class InfeasibleError(InputError):
    """No strategy meets the evidence and the constraints."""


class LimitError(Error):
    """A limit on time, memory or size was reached before there was an answer."""


class ModelWarning(UserWarning):
    """The input has a meaning, but probably not the one intended."""


def warn(message: str, place: Place | None = None) -> None:
    warnings.warn(f"{place}: {message}" if place else message, ModelWarning, stacklevel=2)


def listing(names: Sequence[str], most: int = 8) -> str:
    """The first few of a list, for a message."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def closest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    import difflib

    by_lower = {each.lower(): each for each in sorted(known)}
    matches = difflib.get_close_matches(name.lower(), by_lower, n=1, cutoff=cutoff)
    return by_lower[matches[0]] if matches else None


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """A hint that names the closest of the known names, or nothing if none is close."""
    match = closest(name, known, cutoff)
    return "" if match is None else f"Did you mean {match}?"
