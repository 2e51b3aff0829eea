"""Facts from CSV, TSV and edge lists, as people save them."""

from __future__ import annotations

import math
import re

from dtproblog.errors import InputError, Place, Source, warn
from dtproblog.language import margins
from dtproblog.language.reader import Facts
from dtproblog.language.rows import Row, is_sheet, read_rows
from dtproblog.language.terms import Real, Term
from dtproblog.limits import MAX_DIGITS

_INTEGER = re.compile(rf"[-+]?(?:0|[1-9][0-9]{{0,{MAX_DIGITS - 1}}})\Z")
_REAL = re.compile(
    r"[-+]?(?:(?:[0-9]+\.[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[0-9]+[eE][-+][0-9]+)\Z"
)
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,[0-9]+\Z")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}\Z")
_MARK = re.compile("[.,' ]")
_GROUPED = {
    point: re.compile(
        rf"[-+]?(?:[1-9][0-9]{{0,2}}(?:[{gap}' ][0-9]{{3}})+|[0-9]+)(?:[{point}][0-9]+)?\Z"
    )
    for point, gap in (".,", ",.")
}
_SIGNED = re.compile(r"([-+]?)([$€£]?) ?([0-9.][0-9.,' ]{0,40}?) ?([%$€£]?)\Z")


class _Values(dict[str, Term]):
    """A cell is a number if it is written as one, else an atom. 007 is a name, not a number."""

    def __missing__(self, cell: str) -> Term:
        value: Term = cell
        if _INTEGER.match(cell):
            value = int(cell)
        elif _REAL.match(cell) and math.isfinite(float(cell)):
            value = Real(cell)
        self[cell] = value
        return value


def read_table(name: str, source: Source, has_header: bool | None = None) -> Facts:
    """One fact for each row. Unless `has_header` says, a header is told from the data."""
    source, rows = read_rows(source)
    rows, sheet = margins.rectangular(rows, source), is_sheet(source)
    first = Place(source, rows[0].offset)
    if has_header is None and (has_header := margins.has_header(rows, sheet)):
        warn(f"took this row as the header: {', '.join(rows[0].cells)[:80]}", first)
    elif has_header is False and sheet:
        warn("took no row as the header, since the first is data", first)
    if has_header:
        rows = margins.data_under(rows[0], rows[1:], source)
    elif sheet:
        rows = margins.without_totals(rows, source)
    if not rows:
        raise InputError(f"{source.name}: the table has a header but no rows")
    values = _Values()
    columns = [_column(rows, at, values, source) for at in range(len(rows[0].cells))]
    _warn_of_twins(values, source)
    return Facts(name, list(zip(*columns)), source, [row.offset for row in rows])


def _warn_of_twins(values: _Values, source: Source) -> None:
    for cell, value in values.items():
        if type(value) is Real and value.is_integer() and str(int(value)) in values:
            place = Place(source, max(0, source.text.find(cell)))
            warn(f"the table has both {cell} and {int(value)}, which are different terms", place)
            return


def _column(rows: list[Row], at: int, values: _Values, source: Source) -> list[Term]:
    """A sign that all the cells have, of a currency or of per cent, is no part of their values."""
    cells = [row.cells[at] for row in rows]
    if all(len(cell) > 1 and cell[0] == cell[-1] == "'" for cell in cells):
        return [cell[1:-1] for cell in cells]
    first = _SIGNED.match(cells[0])
    sign = first[2] + first[4] if first else ""
    if len(sign) == 1:
        found = [match for match in map(_SIGNED.match, cells) if match]
        bare = [match[1] + match[3] for match in found if match[2] + match[4] == sign]
        column = _plain_column(bare, rows, at, values, source) if len(bare) == len(cells) else []
        numbers = [value for value in column if isinstance(value, int | Real)]
        if len(numbers) == len(cells):
            column = [Real(f"{x / 100:.15g}") if sign == "%" else x for x in numbers]
            warn(f"read {cells[0]} as {column[0]}, and its column alike", Place(source, rows[0][0]))
            return column
    return _plain_column(cells, rows, at, values, source)


def _plain_column(
    cells: list[str], rows: list[Row], at: int, values: _Values, source: Source
) -> list[Term]:
    column = list(map(values.__getitem__, cells))
    texts = [value for value in dict.fromkeys(column) if isinstance(value, str)]

    def place(cell: str) -> Place:
        offset = rows[cells.index(cell)].offset
        return Place(source, max(offset, source.text.find(cell, offset)))

    for point, grouped in _GROUPED.items():
        if texts and all(map(grouped.match, texts)):
            # Only a cell with both marks says which is which, and 1.250 must then be read by it.
            both = next((t for t in texts if point in t and len(_MARK.findall(t)) > 1), None)
            if both and all(grouped.match(c) or _INTEGER.match(c) for c in cells):
                warn(f"read {both}, and its column, as digits in groups", place(both))
                plain = str.maketrans({**dict.fromkeys(".,' "), point: "."})
                return [values[cell.translate(plain)] for cell in cells]
    if texts and all(map(_DECIMAL_COMMA.match, texts)):
        if all(map(_THOUSANDS.match, texts)) or any(type(value) is Real for value in column):
            message = f"the comma in {texts[0]} may mark decimals or thousands"
            raise InputError(message, place(texts[0]), "Write numbers as 1234 and 1.234.")
        warn(
            f"read the decimal comma in {texts[0]}, and in its column, as a point", place(texts[0])
        )
        return [values[cell.replace(",", ".")] for cell in cells]
    if "" in texts:
        warn(f"the cell in column {at + 1} is empty; it becomes the atom ''", place(""))
    mostly_numbers = texts and 2 * sum(isinstance(value, str) for value in column) <= len(column)
    for text in filter(None, texts):
        if text[0] in "\u2018\u201c":
            raise InputError(
                "a curly quote stands in this cell", place(text), "Use straight quotes."
            )
        if mostly_numbers or (margins.DRESSED_NUMBER.match(text) and not text.isdigit()):
            warn(f"{text[:40]} is not a plain number, so it becomes an atom", place(text))
            break
    return column
