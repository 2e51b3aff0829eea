"""Facts from CSV, TSV and edge lists, as people save them."""

from __future__ import annotations

import csv
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from dtproblog.errors import InputError, Place, Source, warn
from dtproblog.language.reader import Facts
from dtproblog.language.terms import Real, Term
from dtproblog.limits import MAX_DIGITS

_SEPARATORS = ("\t", ";", ",", "|")
_WHITESPACE = ""
_SAMPLE = 200
_LINE = re.compile(r"^[^\S\n]*[^\s#].*", re.MULTILINE)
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
_DRESSED_NUMBER = re.compile(r"[-+(]?[$€£]? ?[0-9][0-9.,' ]*[ ]?[%$€£)]?\Z")
_QUOTED = re.compile(r'"((?:[^"]|"")*)"|([^\s"]\S*)')
_INVISIBLE = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2212": "-", "\u200b": None})


class _Row(NamedTuple):
    offset: int
    cells: list[str]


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
    if not source.text.isascii():
        source = Source(source.name, source.text.translate(_INVISIBLE))
    is_sheet = source.name.lower().removesuffix(".gz").endswith((".csv", ".tsv"))
    rows = _rectangular(list(_rows(source, _separator(source, is_sheet))), source)
    values = _Values()
    if has_header is None and (has_header := _is_header(rows, values, is_sheet)):
        shown = ", ".join(rows[0].cells)[:80]
        warn(f"took this row as the header: {shown}", Place(source, rows[0].offset))
    elif has_header is False and is_sheet:
        warn("took no row as the header, since the first is data", Place(source, rows[0].offset))
    width, rows = len(rows[0].cells), rows[bool(has_header) :]
    if not rows:
        raise InputError(f"{source.name}: the table has a header but no rows")
    columns = [_column(rows, at, values, source) for at in range(width)]
    _warn_of_twins(values, source)
    return Facts(name, list(zip(*columns)), source, [row.offset for row in rows])


def _warn_of_twins(values: _Values, source: Source) -> None:
    for cell, value in values.items():
        if type(value) is Real and value.is_integer() and str(int(value)) in values:
            place = Place(source, max(0, source.text.find(cell)))
            warn(f"the table has both {cell} and {int(value)}, which are different terms", place)
            return


def read_cells(source: Source) -> list[tuple[int, list[str]]]:
    """The offset and the cells of each row of a sheet whose first row holds terms."""
    # A comma within the brackets of a term separates no cells, whether it is quoted or not.
    header = _LINE.search(source.text, len("sep=,") * source.text.startswith("sep="))
    start, end = header.span() if header else (0, 0)
    depths = accumulate((c == "(") - (c == ")") for c in source.text[start:end])
    line = "".join("\x01" if c == "," and d else c for c, d in zip(source.text[start:end], depths))
    hidden = Source(source.name, source.text[:start] + line + source.text[end:])
    rows = [row for row in _rows(hidden, _separator(hidden, True)) if row.offset >= start]
    if not rows:
        raise InputError(f"{source.name}: the table has no rows")
    names = [cell.replace("\x01", ",") for cell in rows[0].cells]
    while not names[-1]:
        names.pop()
    return [(rows[0].offset, names), *rows[1:]]


def _separator(source: Source, is_sheet: bool) -> str:
    """The one that splits the most lines into the same number of cells."""
    if stated := re.match(r'"?sep=(.)"?\n', source.text):
        return stated[1]
    lines = [match[0] for match, _ in zip(_LINE.finditer(source.text), range(_SAMPLE))]
    bare = [re.sub(r'"[^"]*"', "x", line).partition(" #")[0] for line in lines]

    def agreement(separator: str) -> int:
        counts = Counter(line.count(separator) for line in bare if separator in line)
        return max(counts.values(), default=0)

    best = max(_SEPARATORS, key=agreement)
    if 2 * agreement(best) >= len(lines) and agreement(best):
        mixed = best == "\t" and not is_sheet and agreement(best) < len(lines)
        return _WHITESPACE if mixed else best
    return "," if is_sheet else _WHITESPACE


def _rows(source: Source, separator: str) -> Iterator[_Row]:
    text = source.text
    if separator and '"' in text:
        yield from _quoted_rows(source, separator)
        return
    has_notes, has_quotes = re.search(r"\S[^\S\n]+#", text), '"' in text
    for match in _LINE.finditer(text):
        line = re.split(r"\s#(?:\s|$)", match[0])[0] if has_notes else match[0]
        if separator:
            cells = [cell.strip() for cell in line.split(separator)]
        elif has_quotes:
            cells = [plain or quoted.replace('""', '"') for quoted, plain in _QUOTED.findall(line)]
        else:
            cells = line.split()
        if any(cells):
            yield _Row(match.start(), cells)


def _quoted_rows(source: Source, separator: str) -> Iterator[_Row]:
    starts: list[int] = []

    def lines() -> Iterator[str]:
        for match in re.finditer(r".*\n|.+", source.text):
            if starts or not match[0].lstrip().startswith("#"):
                starts.append(match.start())
                # Padding after a closing quote is common, and the strict reader refuses it.
                yield re.sub(rf'" +(?={re.escape(separator)}|$)', '"', match[0])

    try:
        for cells in csv.reader(lines(), delimiter=separator, skipinitialspace=True, strict=True):
            cells = [cell.strip() for cell in cells]
            if any(cells):
                yield _Row(starts[0], cells)
            starts.clear()
    except csv.Error as error:
        hint = 'Close each quote, and write a quote inside a cell as "".'
        raise InputError(
            f"this row cannot be read: {error}", Place(source, starts[0]), hint
        ) from None


def _rectangular(rows: list[_Row], source: Source) -> list[_Row]:
    """The rows without the title lines above them and the empty columns beside them."""
    if rows and rows[0].cells[0].startswith("sep="):
        rows = rows[1:]
    if not rows:
        raise InputError(f"{source.name}: the table has no rows")
    sample = rows[:_SAMPLE]
    used = [[at for at, cell in enumerate(row.cells) if cell] for row in sample]
    spans = Counter(len(row.cells) for row in sample)
    width = max(spans, key=lambda span: (spans[span], span))
    fullest = max(map(len, used))

    def is_title(row: _Row, filled: list[int]) -> bool:
        is_text = not _DRESSED_NUMBER.match(row.cells[filled[0]])
        return fullest > 1 and filled == [0] and (is_text or len(row.cells) < width)

    titles = next(at for at, row in enumerate(sample) if not is_title(row, used[at]))
    for row in rows[:titles]:
        warn(f"skipped the title {' '.join(row.cells).strip()[:60]}", Place(source, row.offset))
    rows = rows[titles:]
    for offset, cells in rows:
        if len(cells) != width and (len(cells) < width or any(cells[width:])):
            hint = (
                "Quote a cell that holds the separator; write decimals with a point, not a comma."
            )
            message = f"this row has {len(cells)} cells, where the others have {width}"
            raise InputError(message, Place(source, offset), hint)
    filled = [at for at in range(width) if any(row.cells[at] for row in rows)]
    if len(filled) == width == len(rows[0].cells):
        return rows
    return [_Row(offset, [cells[at] for at in filled]) for offset, cells in rows]


def _is_header(rows: Sequence[_Row], values: _Values, is_sheet: bool) -> bool:
    def is_number(cell: str) -> bool:
        return not isinstance(values[cell], str) or bool(_DECIMAL_COMMA.match(cell))

    first, rest = rows[0].cells, rows[1:]
    over_numbers = any(
        not is_number(cell) and all(is_number(row.cells[at]) for row in rest[:_SAMPLE])
        for at, cell in enumerate(first)
    )
    if rest and over_numbers:
        return is_sheet or not any(map(is_number, first))
    if not is_sheet or any(map(is_number, first)):
        return False
    names = set(first) - {""}
    return all(names.isdisjoint(row.cells) or row.cells == first for row in rest)


def _column(rows: list[_Row], at: int, values: _Values, source: Source) -> list[Term]:
    cells = [row.cells[at] for row in rows]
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
        if mostly_numbers or (_DRESSED_NUMBER.match(text) and not text.isdigit()):
            warn(f"{text[:40]} is not a plain number, so it becomes an atom", place(text))
            break
    return column
