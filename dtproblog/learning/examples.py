"""Examples: ProbLog's `evidence` files, and tables with a column for each atom."""

from __future__ import annotations

import re
from bisect import bisect
from collections.abc import Container, Iterator
from typing import Any, NamedTuple

from dtproblog.errors import InputError, Place, Source, warn
from dtproblog.grounding.declarations import signed
from dtproblog.language.margins import skip
from dtproblog.language.reader import Statement, read_statements, read_term
from dtproblog.language.rows import Row, is_sheet, read_rows
from dtproblog.language.terms import (
    Real,
    Signature,
    Struct,
    Term,
    Var,
    args_of,
    is_ground,
    parts,
    signature,
)
from dtproblog.language.writer import brief

_DIVIDER = re.compile(
    r"""^[^\S\n]*(?P<line>-{3,}|={3,})[^\n.(%]*+(?=%|$)
    | %[^\n]* | /\*.*?\*/ | '(?:[^'\\\n]|\\.)*+' | "(?:[^"\\\n]|\\.)*+" """,
    re.MULTILINE | re.DOTALL | re.VERBOSE,
)
_ROW = re.compile(r"(?!evidence|observe|[%/=-])[^.]*[,;\t]")
_TRUTH = {
    **dict.fromkeys(("1", "1.0", "true", "t", "yes", "y"), 1),
    **dict.fromkeys(("0", "0.0", "false", "f", "no", "n"), -1),
    **dict.fromkeys(("", "?", "na", "n/a", "nan", "<na>", "none"), 0),
}


class Section(NamedTuple):
    divider: str
    """The character of the line before it; empty at the start of the file."""
    place: Place
    statements: list[Statement]


def sections(source: Source) -> list[Section]:
    """The statements between lines of `---` or `===`, which may carry a title."""
    found = [Section("", Place(source, 0), [])]

    def blank(match: re.Match[str]) -> str:
        if not match["line"]:
            return match[0]
        found.append(Section(match["line"][0], Place(source, match.start("line")), []))
        return " " * len(match[0])

    bare = Source(source.name, _DIVIDER.sub(blank, source.text))
    starts = [section.place.offset for section in found]
    for statement in read_statements(bare):
        found[bisect(starts, statement.place.offset) - 1].statements.append(statement)
    return found


class Observation(NamedTuple):
    atom: Term
    sign: int
    place: Place


def read_examples(source: Source, defined: Container[Signature]) -> list[list[Observation]]:
    """`defined` are the predicates of the model, which tell what a table's headings mean."""
    if _is_table(source):
        examples = list(_rows(source, defined))
    else:
        examples = [list(map(_evidence, s.statements)) for s in sections(source) if s.statements]
    examples = [[seen for seen in example if seen.sign] for example in examples]
    if not any(examples):
        hint = "Write evidence(atom, true). for each observation, and --- between examples."
        raise InputError(f"{source.name}: nothing is observed in this file", hint=hint)
    return examples


def _evidence(statement: Statement) -> Observation:
    term, place = statement
    args = args_of(term, "evidence", 2) or (
        *(args_of(term, "evidence", 1) or args_of(term, "observe", 1)),
        "true",
    )
    if len(args) != 2:
        hint = "Write evidence(atom, true). or evidence(atom, false); facts belong in the model."
        raise InputError(f"expected evidence, not {brief(term)}", place, hint)
    if args[1] not in ("true", "false", "none"):
        raise InputError(f"evidence is true or false, not {brief(args[1])}", place)
    atom, sign = _literal(args[0], place)
    return Observation(atom, sign * _TRUTH[str(args[1])], place)


def _literal(term: Term, place: Place) -> tuple[str | Struct, int]:
    atom, sign = signed(term)
    if not isinstance(atom, str | Struct) or not is_ground(atom):
        hint = "Name each instance; a name that starts with a capital needs quotes."
        raise InputError(f"{brief(atom)} is not a ground atom", place, hint)
    return atom, sign


def given_examples(rows: Any, defined: Container[Signature]) -> list[list[Observation]]:
    """From Python: for each example a mapping, or pairs, of heading and cell; or a DataFrame."""
    columns: dict[str, _Column] = {}
    examples: list[list[Observation]] = []
    for row in rows.to_dict("records") if hasattr(rows, "to_dict") else rows:
        place = Place(Source(f"<example {len(examples) + 1}>", ""), 0)
        try:
            pairs = [(str(a), str(b)) for a, b in (row.items() if hasattr(row, "items") else row)]
        except (TypeError, ValueError):
            raise InputError("expected atoms with their values: {'rain': True}", place) from None
        examples.append([])
        for name, cell in pairs:
            if name not in columns:
                columns[name] = _Column(name, place, defined)
            examples[-1] += (seen for seen in columns[name].observed(cell, place) if seen.sign)
    if not any(examples):
        raise InputError("nothing is observed in these examples")
    return examples


def _is_table(source: Source) -> bool:
    """Under any other name, a table shows by its separators and its lack of full stops."""
    lines = source.text[:10_000].strip().split("\n")[:2]
    return is_sheet(source) or (len(lines) == 2 and all(map(_ROW.match, lines)))


def _rows(source: Source, defined: Container[Signature]) -> Iterator[list[Observation]]:
    source, rows = read_rows(source, has_terms=True)
    while len(rows) > 1 and _is_title(rows[0]):
        skip("title", rows.pop(0), source)
    (start, names), *rows = rows
    while not names[-1]:
        names.pop()
    for offset, cells in rows:
        if len(cells) < len(names) or any(cells[len(names) :]):
            message = f"this row has {len(cells)} cells, where the header has {len(names)}"
            raise InputError(message, Place(source, offset), "Keep the separators of blank cells.")
    columns: list[tuple[int, _Column]] = []
    for at, name in enumerate(names):
        place = Place(source, max(start, source.text.find(name, start)))
        values = [row.cells[at] for row in rows]
        if not name and not any(values):
            continue
        if not at and len(set(values)) == len(values) and _names_rows(name, values, defined):
            warn(f"skipped the column {name or 'without a heading'}: it names the rows", place)
        else:
            columns.append((at, _Column(name, place, defined)))
    for offset, cells in rows:
        if cells[: len(names)] != names:
            place = Place(source, offset)
            yield [seen for at, column in columns for seen in column.observed(cells[at], place)]


def _is_title(row: Row) -> bool:
    return not any(row.cells[1:]) and _heading(row.cells[0]) is None


def _heading(name: str) -> Term | None:
    """A spreadsheet's Rain can only mean rain, as no variable is an atom."""
    term = _as_written(name)
    return _as_written(name.lower()) if term is None or type(term) is Var else term


def _names_rows(name: str, values: list[str], defined: Container[Signature]) -> bool:
    is_known = any((name.lower(), arity) in defined for arity in (0, 1)) or "(" in name
    return not name or not (is_known or all(value.lower() in _TRUTH for value in values))


class _Column:
    """Truth values of an atom; or, if the heading lacks a last argument, values of that."""

    def __init__(self, name: str, place: Place, defined: Container[Signature]) -> None:
        term = name if (name, 0) in defined else _heading(name)
        if term is None:
            hint = 'The first row names an atom for each column, such as "trusts(a,b)".'
            raise InputError(f"the heading {name!r} is not an atom", place, hint)
        self.name = name
        self.atom, self.sign = _literal(term, place)
        predicate, arity = signature(self.atom)
        self.is_truth = (predicate, arity) in defined or (predicate, arity + 1) not in defined

    def observed(self, cell: str, place: Place) -> Iterator[Observation]:
        truth = _TRUTH.get(cell.lower())
        if self.is_truth:
            if truth is None:
                hint = "A cell is true, false, 1 or 0, or blank; each row is one example."
                raise InputError(f"{cell!r} under {self.name} is not a truth value", place, hint)
            yield Observation(self.atom, self.sign * truth, place)
        elif truth != 0 or cell == "none":
            name, args = parts(self.atom)
            value = _as_written(cell)
            value = value if isinstance(value, str | int | Real) else cell
            yield Observation(Struct(name, (*args, value)), self.sign, place)


def _as_written(text: str) -> Term | None:
    try:
        return read_term(text)
    except InputError:
        return None
