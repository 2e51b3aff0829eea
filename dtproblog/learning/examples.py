"""Examples: ProbLog's `evidence` files, and tables with a column for each atom."""

from __future__ import annotations

import re
from bisect import bisect
from collections.abc import Iterator
from typing import NamedTuple

from dtproblog.errors import InputError, Place, Source
from dtproblog.grounding.declarations import signed
from dtproblog.language.reader import Statement, read_statements, read_term
from dtproblog.language.tables import read_cells
from dtproblog.language.terms import Struct, Term, args_of, is_ground
from dtproblog.language.writer import brief

_DIVIDER = re.compile(
    r"""^[^\S\n]*(?P<line>-{3,}|={3,})[^\n.(%]*+(?=%|$)
    | %[^\n]* | /\*.*?\*/ | '(?:[^'\\\n]|\\.)*+' | "(?:[^"\\\n]|\\.)*+" """,
    re.MULTILINE | re.DOTALL | re.VERBOSE,
)
_TRUTH = {
    **dict.fromkeys(("1", "1.0", "true", "t", "yes", "y"), 1),
    **dict.fromkeys(("0", "0.0", "false", "f", "no", "n"), -1),
    **dict.fromkeys(("", "?", "na", "n/a", "nan", "none"), 0),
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


def read_examples(source: Source) -> list[list[Observation]]:
    if source.name.lower().removesuffix(".gz").endswith((".csv", ".tsv")):
        examples = list(_rows(source))
    else:
        examples = [list(map(_evidence, s.statements)) for s in sections(source) if s.statements]
    examples = [[seen for seen in example if seen.sign] for example in examples]
    if not any(examples):
        hint = "Write evidence(atom, true). for each observation, and --- between examples."
        raise InputError(f"{source.name}: nothing is observed in this file", hint=hint)
    return examples


def _evidence(statement: Statement) -> Observation:
    term, place = statement
    args = args_of(term, "evidence", 2) or (*args_of(term, "evidence", 1), "true")
    if len(args) != 2:
        hint = "Write evidence(atom, true). or evidence(atom, false); facts belong in the model."
        raise InputError(f"expected evidence, not {brief(term)}", place, hint)
    if args[1] not in ("true", "false", "none"):
        raise InputError(f"evidence is true or false, not {brief(args[1])}", place)
    atom, sign = _literal(args[0], place)
    return Observation(atom, sign * _TRUTH[str(args[1])], place)


def _literal(term: Term, place: Place) -> tuple[Term, int]:
    atom, sign = signed(term)
    if not isinstance(atom, str | Struct) or not is_ground(atom):
        hint = "Name each instance; a name that starts with a capital needs quotes."
        raise InputError(f"{brief(atom)} is not a ground atom", place, hint)
    return atom, sign


def _rows(source: Source) -> Iterator[list[Observation]]:
    (start, names), *rows = read_cells(source)
    columns = []
    for name in names:
        place = Place(source, max(start, source.text.find(name, start)))
        try:
            term = read_term(name)
        except InputError:
            hint = 'The first row names an atom for each column, such as "trusts(a,b)".'
            raise InputError(f"the heading {name!r} is not an atom", place, hint) from None
        columns.append(_literal(term, place))
    for offset, cells in rows:
        place = Place(source, offset)
        if len(cells) < len(names) or any(cells[len(names) :]):
            message = f"this row has {len(cells)} cells, where the header has {len(names)}"
            raise InputError(message, place, "Keep the separators of blank cells.")
        for name, cell in zip(names, cells):
            if cell.lower() not in _TRUTH:
                hint = "A cell is true, false, 1 or 0, or blank where unobserved."
                raise InputError(f"{cell!r} under {name} is not a truth value", place, hint)
        yield [
            Observation(atom, sign * _TRUTH[cell.lower()], place)
            for (atom, sign), cell in zip(columns, cells)
        ]
