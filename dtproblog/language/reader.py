"""An operator-precedence reader, with a stack of its own so that nesting cannot overflow."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dtproblog.errors import InputError, Place, Source
from dtproblog.language.operators import CLAUSE, DECLARING, INFIX, PREFIX
from dtproblog.language.terms import NIL, Args, Real, Struct, Term, Var, make_list, number
from dtproblog.language.tokens import (
    CONSTANT,
    END,
    EOF,
    LAYOUT,
    NAME,
    QUOTED,
    VARIABLE,
    Token,
    tokens,
)
from dtproblog.limits import MAX_NESTING

AGGREGATE = "$aggregate"

_SIMPLE = r"(?:[a-z]\w*+|[0-9]{1,18}+)"
_PLAIN_FACT = re.compile(
    rf"{LAYOUT}([a-z]\w*+)\(({_SIMPLE}(?:, ?{_SIMPLE})*+)\)\.(?=\s)", re.DOTALL
)
_AGGREGATED = re.compile(r"<\s*[A-Z_]\w*\s*>\s*[,)]")
_POWER = re.compile(r"\s*\*\*")
_CLOSERS = frozenset({")", "]", "}", ",", "|", END, EOF})
_CLOSER_OF = {"(": ")", "call": ")", "[": "]", "|": "]", "{": "}"}


class Statement(NamedTuple):
    term: Term
    place: Place


class Facts(NamedTuple):
    """Consecutive ground facts of one predicate, kept as rows since there may be millions."""

    name: str
    rows: list[Args]
    source: Source
    offsets: Sequence[int]

    def statements(self) -> Iterator[Statement]:
        for row, offset in zip(self.rows, self.offsets):
            yield Statement(Struct(self.name, row), Place(self.source, offset))


class _Constants(dict[str, Term]):
    """One object for each constant, however often a table repeats it."""

    def __missing__(self, text: str) -> Term:
        word = text.lstrip()
        value = self[text] = int(word) if word[0].isdigit() else word
        return value


def read_blocks(source: Source) -> Iterator[Statement | Facts]:
    """The statements of a text, with runs of simple facts read in bulk."""
    offset, constant = 0, _Constants().__getitem__
    while True:
        name, arity = "", 0
        rows: list[Args] = []
        offsets = array("q")
        while match := _PLAIN_FACT.match(source.text, offset):
            row = tuple(map(constant, match[2].split(",")))
            if match[1] != name or len(row) != arity:
                if rows:
                    yield Facts(name, rows, source, offsets)
                name, arity, rows, offsets = match[1], len(row), [], array("q")
            rows.append(row)
            offsets.append(match.start(1))
            offset = match.end()
        if rows:
            yield Facts(name, rows, source, offsets)
        parser = _Parser(source, offset)
        if parser.token[0] == EOF:
            return
        place = parser.place()
        yield Statement(parser.term(END), place)
        offset = parser.token[3]


def read_statements(source: Source) -> Iterator[Statement]:
    for block in read_blocks(source):
        if isinstance(block, Facts):
            yield from block.statements()
        else:
            yield block


def read_term(text: str, name: str = "<term>") -> Term:
    """One term, with or without a closing full stop."""
    parser = _Parser(Source(name, text), 0)
    term = parser.term(END, EOF)
    if parser.token[0] == END:
        parser.advance()
    if parser.token[0] != EOF:
        raise InputError("expected one term, but there is more", parser.place())
    return term


class _Pending(NamedTuple):
    """An operator or bracket that waits for the term being read."""

    kind: str
    name: str
    items: list[Term]
    priority: int
    ceiling: int
    start: int


class _Parser:
    def __init__(self, source: Source, offset: int) -> None:
        self.source = source
        self.tokens = tokens(source, offset)
        self.token = next(self.tokens)
        self.previous: Token = (END, "", offset, offset)
        self.variables: dict[str, Var] = {}
        self.pending: list[_Pending] = []
        self.ceiling = CLAUSE
        self.brackets = ["("]

    def place(self) -> Place:
        return Place(self.source, self.token[2])

    def advance(self) -> Token:
        self.previous = self.token
        self.token = next(self.tokens, self.token)
        return self.previous

    def term(self, *enders: str) -> Term:
        term, priority = self.operand(), 0
        while True:
            kind, name, start, _ = self.token
            # An argument may have any operator but the comma, which ends it.
            is_operator = kind == NAME or (kind == "," and self.brackets[-1] in ("(", "{"))
            infix = INFIX.get(str(name)) if is_operator else None
            if infix and infix.priority <= self.ceiling and priority <= infix.left:
                self.advance()
                self.wait("operator", str(name), [term], start, infix.right, infix.priority)
                term, priority = self.operand(), 0
            elif self.pending:
                waiting = self.pending.pop()
                self.ceiling, priority = waiting.ceiling, waiting.priority
                term = self.resume(waiting, term)
            elif kind in enders:
                return term
            else:
                raise self.unexpected(None)

    def wait(
        self, kind: str, name: str, items: list[Term], start: int, inner: int, priority: int = 0
    ) -> None:
        self.pending.append(_Pending(kind, name, items, priority, self.ceiling, start))
        self.ceiling = inner
        if kind != "operator":
            self.brackets.append(kind)
            if len(self.brackets) > MAX_NESTING + 1:
                raise InputError(f"brackets nest deeper than {MAX_NESTING:,}", self.place())

    def resume(self, waiting: _Pending, term: Term) -> Term:
        """Hand a finished term to what waited for it; return the next term in hand."""
        kind, name, items = waiting[:3]
        items.append(term)
        if kind == "operator":
            return Struct(name, tuple(items))
        self.brackets.pop()
        mark = self.token[0]
        if (mark == "," and kind in ("call", "[")) or (mark == "|" and kind == "["):
            self.advance()
            self.wait("|" if mark == "|" else kind, name, items, waiting.start, CLAUSE)
            return self.operand()
        if mark != _CLOSER_OF[kind]:
            raise self.unexpected(waiting)
        self.advance()
        if kind == "(":
            return term
        if kind in ("[", "|"):
            return make_list(items) if kind == "[" else make_list(items[:-1], term)
        return Struct(name, tuple(items))

    def operand(self) -> Term:
        """Read up to the next term without parts, leaving what opens before it pending."""
        while True:
            kind, value, start, end = self.token
            if kind in _CLOSERS:
                raise self.unexpected(None, wanted_term=True)
            self.advance()
            if kind == CONSTANT:
                return value
            name, ahead = str(value), self.token[0]
            if kind == VARIABLE:
                return self.variable(name)
            if kind == "(":
                self.wait(kind, "", [], start, CLAUSE)
            elif kind in ("[", "{"):
                if ahead == _CLOSER_OF[kind]:
                    self.advance()
                    return NIL if kind == "[" else "{}"
                self.wait(kind, "{}", [], start, CLAUSE)
            elif ahead == "(" and self.token[2] == end and not self.is_grouping(kind, name):
                self.advance()
                if self.token[0] == ")":
                    self.advance()
                    return name
                self.wait("call", name, [], end, CLAUSE)
            elif kind == QUOTED:
                return name
            elif name == "-" and isinstance(self.token[1], int | Real) and self.is_sign():
                return number(-self.token_number())
            elif name in PREFIX and self.starts_term() and self.may_be_prefix(name):
                prefix = PREFIX[name]
                priority = min(prefix.priority, self.ceiling)
                self.wait("operator", name, [], start, min(prefix.right, self.ceiling), priority)
            elif _AGGREGATED.match(self.source.text, end):
                self.advance()
                variable = self.variable(str(self.advance()[1]))
                self.advance()
                return Struct(AGGREGATE, (name, variable))
            else:
                return name

    def is_grouping(self, kind: str, name: str) -> bool:
        """`\\+(a, b)` negates a conjunction."""
        return kind == NAME and name in ("\\+", "not")

    def is_sign(self) -> bool:
        return not _POWER.match(self.source.text, self.token[3])

    def may_be_prefix(self, name: str) -> bool:
        """`table` is an operator at the start of a directive, and furniture anywhere else."""
        return name not in DECLARING or [p[:3] for p in self.pending[:2]] == [
            ("operator", ":-", [])
        ]

    def token_number(self) -> float:
        value = self.advance()[1]
        assert isinstance(value, int | Real)
        return value

    def starts_term(self) -> bool:
        kind, value, _, end = self.token
        if kind == NAME and value in INFIX and value not in PREFIX:
            return self.source.text.startswith("(", end)
        return kind not in _CLOSERS

    def variable(self, name: str) -> Var:
        return Var() if name == "_" else self.variables.setdefault(name, Var(name))

    def unexpected(self, bracket: _Pending | None, wanted_term: bool = False) -> InputError:
        kind, value, start, end = self.token
        text = self.source.text
        shown = {END: "the full stop", EOF: "the end of the text"}.get(kind, text[start:end][:40])
        after = Place(self.source, self.previous[3])
        if wanted_term:
            return InputError(f"expected a term before {shown}", after)
        new_line = "\n" in text[self.previous[3] : start]
        if bracket and (kind in _CLOSERS or (new_line and text[start - 1] == "\n")):
            opener = Place(self.source, bracket.start)
            message = f"this {text[bracket.start]} is not closed before {shown}"
            return InputError(message, opener, f"Add the missing {_CLOSER_OF[bracket.kind]}.")
        if not bracket and (kind == EOF or new_line) and kind not in (")", "]", "}"):
            return InputError("missing full stop", after, "End each clause with a full stop.")
        if kind in _CLOSERS:
            return InputError(f"unexpected {shown}", self.place())
        if kind == NAME and value in INFIX:
            hint = "Add parentheses, or end the clause before it with a full stop."
            return InputError(f"the operator {shown} cannot stand here", self.place(), hint)
        hint = "Is a comma, an operator or a full stop missing?"
        if kind == "(" and self.previous[0] == VARIABLE:
            hint = "A predicate's name starts with a lower-case letter, or stands in quotes."
        elif kind == "(":
            hint = "No space may stand between a name and its arguments."
        return InputError(f"unexpected {shown}", self.place(), hint)
