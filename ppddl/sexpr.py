"""Text to words and parenthesised groups, each with its place."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TypeAlias

from dtproblog.errors import InputError, Place, Source

MAX_DEPTH = 1000

# `?` and `:` start a word wherever they stand, so that `(on?x)` and `move:parameters` read.
_TOKEN = re.compile(r";[^\n]*|[()]|[?:][^\s\u200b\u2060();?:]*|[^\s\u200b\u2060();?:]+")


@dataclass(frozen=True, slots=True, eq=False)
class Word:
    text: str
    """In lower case, as PDDL ignores case."""
    place: Place


@dataclass(frozen=True, slots=True, eq=False)
class Group:
    items: tuple[Node, ...]
    place: Place


Node: TypeAlias = Word | Group


def read(source: Source) -> list[Node]:
    """The forms at the top level of a source."""
    items: list[Node] = []
    around: list[tuple[Place, list[Node]]] = []
    closed: Place | None = None
    for match in _TOKEN.finditer(source.text):
        text, place = match[0], Place(source, match.start())
        if text == "(":
            if len(around) == MAX_DEPTH:
                raise InputError(f"parentheses nest deeper than the limit of {MAX_DEPTH:,}", place)
            around.append((place, items))
            items = []
        elif text == ")":
            if not around:
                raise InputError("this ) closes nothing", place, "Remove it, or add the missing (.")
            start, outer = around.pop()
            outer.append(Group(tuple(items), start))
            items, closed = outer, place
        elif text[0] != ";":
            word = Word(text.lower(), place)
            if around and not items:
                _check_level(word, around, closed)
            items.append(word)
    if around:
        raise InputError("this ( is never closed", around[-1][0], "Add the missing ).")
    return items


def _check_level(word: Word, around: list[tuple[Place, list[Node]]], closed: Place | None) -> None:
    """Sections have a fixed depth, which finds a stray parenthesis long before the file ends."""
    if word.text in (":action", ":derived", ":predicates", ":init", ":goal", ":objects"):
        level = 2
    elif word.text == "define" and len(around) == 2:
        level = 1
    else:
        return
    if len(around) > level:
        message = f"this ( is still open at ({word.text} on line {word.place.line}"
        raise InputError(message, around[-2][0], "Add the missing ).")
    if len(around) < level and closed is not None:
        message = f"this ) ends the definition before ({word.text} on line {word.place.line}"
        raise InputError(message, closed, "Remove a ) here or above.")


def head(node: Node) -> str:
    """The word that opens a group; empty for anything else."""
    if isinstance(node, Group) and node.items and isinstance(node.items[0], Word):
        return node.items[0].text
    return ""


def application(node: Node, what: str) -> tuple[Word, tuple[Node, ...]]:
    """The name and arguments of `(name argument...)`, or of a bare name."""
    if isinstance(node, Word):
        return node, ()
    if node.items and isinstance(node.items[0], Word):
        return node.items[0], node.items[1:]
    hint = "Remove the outer parentheses, or join the parts with and." if node.items else ""
    raise expected(what, node, hint)


def operands(node: Node, count: int, form: str) -> tuple[Node, ...]:
    """What follows the first word of a group that must read as `form`."""
    found = node.items[1:] if isinstance(node, Group) else ()
    if len(found) != count:
        message = f"{head(node)} takes {counted(count, 'part')}, not {len(found)}"
        raise InputError(message, node.place, f"Write {form}.")
    return found


def expected(what: str, node: Node, hint: str = "") -> InputError:
    if isinstance(node, Word):
        found = node.text[:60] if node.text.isprintable() else ascii(node.text[:60])
    else:
        found = f"({head(node)[:60]} ...)" if node.items else "()"
    return InputError(f"expected {what}, not {found}", node.place, hint)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def same(first: Node, second: Node) -> bool:
    """Whether two forms differ only in layout, comments and letter case."""
    pairs = [(first, second)]
    while pairs:
        match pairs.pop():
            case Word(a), Word(b) if a == b:
                pass
            case Group(these), Group(those) if len(these) == len(those):
                pairs.extend(zip(these, those))
            case _:
                return False
    return True
