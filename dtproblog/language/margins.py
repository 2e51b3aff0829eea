"""What people put around a table's data: titles, a header, units, row numbers, totals and notes.

Whatever is left out is named in a warning.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from dtproblog.errors import InputError, Place, Source, warn
from dtproblog.language.rows import SAMPLE, Row

DRESSED_NUMBER = re.compile(r"[-+(]?[$€£]? ?[0-9][0-9.,' ]*[ ]?[%$€£)]?\Z")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+[.,]?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?\Z")
_TOTAL = re.compile(r"(?:grand |sub-? ?)?(?:totals?|totaal|totale|sum|summe|gesamt):?\Z", re.I)
_UNIT = re.compile(r"\(.*\)\Z|\[.*\]\Z")
_MISSING = frozenset({"na", "n/a", "nan", "null", "none", "?", "-"})
_ENDS = (["source", "target"], ["from", "to"], ["src", "dst"])
_PREAMBLE = 10


def skip(what: str, row: Row, source: Source) -> None:
    shown = ", ".join(filter(None, row.cells))[:60]
    warn(f"skipped the {what} {shown}", Place(source, row.offset))


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.match(cell) or DRESSED_NUMBER.match(cell))


def _number_columns(rows: Sequence[Row], width: int) -> list[int]:
    """Those in which the first rows, as far as they have that width, hold only numbers."""
    sample = [row.cells for row in rows[:SAMPLE] if len(row.cells) == width]
    return [at for at in range(width) if sample and all(_is_number(c[at]) for c in sample)]


def _follows_a_gap(row: Row, source: Source) -> bool:
    above = source.text.rfind("\n", 0, max(0, row.offset - 1)) + 1
    return row.offset > 0 and not source.text[above : row.offset].strip('\n\t ,;|"')


def _is_one_cell(row: Row) -> bool:
    return not any(row.cells[1:])


def rectangular(rows: list[Row], source: Source) -> list[Row]:
    """The rows without the titles above them, the notes below and the empty columns beside."""
    rows = _without_preamble(rows, source)
    sample = rows[:SAMPLE]
    fullest = max(sum(map(bool, row.cells)) for row in sample)
    spans = Counter(len(row.cells) for row in sample if fullest == 1 or not _is_one_cell(row))
    width = max(spans, key=lambda span: (spans[span], span))

    def is_remark(row: Row) -> bool:
        is_text = not DRESSED_NUMBER.match(row.cells[0])
        return fullest > 1 and _is_one_cell(row) and (is_text or len(row.cells) < width)

    start = next(at for at, row in enumerate(rows) if not is_remark(row))
    end = next(at for at in range(len(rows), 0, -1) if not is_remark(rows[at - 1]))
    # Only a gap tells a note from a row that lacks its values.
    end = next((at for at in range(end, len(rows)) if _follows_a_gap(rows[at], source)), len(rows))
    for what, remarks in (("title", rows[:start]), ("note", rows[end:])):
        for row in remarks:
            skip(what, row, source)
    rows = rows[start:end]
    uneven = [row for row in rows if len(row.cells) != width]
    for offset, cells in uneven:
        if len(cells) < width or any(cells[width:]):
            hint = (
                "Quote a cell that holds the separator; write decimals with a point, not a comma."
            )
            message = f"this row has {len(cells)} cells, where the others have {width}"
            raise InputError(message, Place(source, offset), hint)
    filled = [at for at in range(width) if any(row.cells[at] for row in rows)]
    if len(filled) == width and not uneven:
        return rows
    return [Row(offset, [cells[at] for at in filled]) for offset, cells in rows]


def _without_preamble(rows: list[Row], source: Source) -> list[Row]:
    """Lines of any shape are titles if a gap follows them, and then names over numbers."""
    for at, row in enumerate(rows[1:_PREAMBLE], 1):
        cells, below = row.cells, rows[at + 1 : at + SAMPLE]
        is_names = all(c and not _is_number(c) and c.lower() not in _MISSING for c in cells)
        if (
            is_names
            and len(cells) > 1
            and cells != rows[0].cells
            and _follows_a_gap(row, source)
            and _number_columns(below, len(cells))
        ):
            for title in rows[:at]:
                skip("title", title, source)
            return rows[at:]
    return rows


def has_header(rows: Sequence[Row], sheet: bool) -> bool:
    first, rest = rows[0].cells, rows[1:]
    is_plain = not any(map(_is_number, first))
    if any(not _is_number(first[at]) for at in _number_columns(rest, len(first))):
        return sheet or is_plain
    if not is_plain or not (sheet or [cell.lower() for cell in first[:2]] in _ENDS):
        return False
    names = set(first) - {""}
    return all(names.isdisjoint(row.cells) or row.cells == first for row in rest)


def data_under(header: Row, rows: list[Row], source: Source) -> list[Row]:
    """The rows without repeats of the header, units, totals and row numbers."""
    names = header.cells
    if repeat := next((row for row in rows if row.cells == names), None):
        skip("repeated header", repeat, source)
        rows = [row for row in rows if row.cells != names]
    if len(rows) > 1 and _is_units(rows[0].cells, names, _number_columns(rows[1:], len(names))):
        skip("units or subheadings", rows[0], source)
        rows = rows[1:]
    rows = without_totals(rows, source)
    counts = ([str(at) for at in range(first, first + len(rows))] for first in (0, 1))
    if not names[0] and [row.cells[0] for row in rows] in counts:
        warn("skipped the unnamed column of row numbers", Place(source, header.offset))
        rows = [Row(offset, cells[1:]) for offset, cells in rows]
    return rows


def _is_units(cells: list[str], names: list[str], numeric: list[int]) -> bool:
    units = [cells[at] for at in numeric if cells[at]]
    if any(map(_is_number, units)) or _MISSING.issuperset(map(str.lower, units)):
        return False
    is_merged = all(cells) and not all(names[1:])
    return is_merged or all(map(_UNIT.match, units)) or len(units) == sum(map(bool, cells))


def without_totals(rows: list[Row], source: Source) -> list[Row]:
    """A row is a total if it is called one, or is last and has no name, and its numbers add up."""
    if not rows:
        return rows
    labels = set(filter(_TOTAL.match, {row.cells[0] for row in rows}))
    if (not labels and rows[-1].cells[0]) or sum(r.cells[0] in labels for r in rows) > SAMPLE:
        return rows
    kept: list[Row] = []
    start = 0
    for row in rows:
        is_named = row.cells[0] in labels
        is_last = row is rows[-1] and len(kept) > 1
        if (is_named and "total" in row.cells[0].lower()) or (
            is_last and (is_named or not row.cells[0])
        ):
            fewest = 1 if row.cells[0].lower().startswith("sub") else 2
            spans = (above for above in (kept[start:], kept) if len(above) >= fewest)
            if any(_adds_up(row, above, is_named) for above in spans):
                skip("total", row, source)
                start = len(kept)
                continue
            if is_named and is_last:
                message = "kept this row as data, since it is not the sum of those above it"
                warn(message, Place(source, row.offset))
        kept.append(row)
    return kept


def _adds_up(total: Row, rows: Sequence[Row], is_named: bool) -> bool:
    """In one column of a named row, up to the rounding of its cells; else in all, and exactly."""

    def fits(at: int) -> Iterator[bool]:
        for point in ".,":
            whole, *parts = (_amount(row.cells[at], point) for row in (total, *rows))
            yield math.isclose(whole, sum(parts), rel_tol=0.005 if is_named else 1e-9)

    filled = [at for at, cell in enumerate(total.cells) if cell]
    return (any if is_named else all)(any(fits(at)) for at in filled)


def _amount(cell: str, point: str) -> float:
    if cell and not _is_number(cell):
        return math.nan
    try:
        return float(re.sub(f"[^-0-9eE{point}]", "", cell).replace(point, ".") or 0)
    except ValueError:
        return math.nan
