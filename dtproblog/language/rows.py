"""The text of a CSV, TSV or edge list, split into rows of cells."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from dtproblog.errors import InputError, Place, Source, warn

SAMPLE = 200
"""How many rows are looked at to tell the layout."""
_SEPARATORS = ("\t", ";", ",", "|")
_WHITESPACE = ""
_LINE = re.compile(r"^[^\S\n]*[^\s#].*", re.MULTILINE)
_QUOTED = re.compile(r'"((?:[^"]|"")*)"|([^\s"]\S*)')
_INVISIBLE = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2212": "-", "\u200b": None})
_BRACKETS = re.compile(r"(?<=\w)\([^()\n]*(?:\([^()\n]*\)[^()\n]*)*\)")
_ATTRIBUTES = re.compile(r"(?<= )\{[^{}\n]*\}$", re.MULTILINE)
_KEY = re.compile(r"'[^'\n]*':")


class Row(NamedTuple):
    offset: int
    cells: list[str]


def is_sheet(source: Source) -> bool:
    return source.name.lower().removesuffix(".gz").endswith((".csv", ".tsv"))


def read_rows(source: Source, has_terms: bool = False) -> tuple[Source, list[Row]]:
    """The rows that are not blank, with the text that their offsets refer to.

    With `has_terms`, a comma within the brackets of a term separates no cells, quoted or not.
    """
    if not source.text.isascii():
        source = Source(source.name, source.text.translate(_INVISIBLE))
    sheet = has_terms or is_sheet(source)
    text = source.text if sheet else _plain_edges(source)
    if has_terms:
        text = _BRACKETS.sub(lambda match: match[0].replace(",", "\x01"), text)
    bare = Source(source.name, text)
    separator = _separator(bare, sheet)
    rows = list(_split(bare, separator))
    if rows and rows[0].cells[0].startswith("sep="):
        del rows[0]
    if not rows:
        raise InputError(f"{source.name}: the table has no rows")
    if "\x01" in text:
        rows = [Row(at, [cell.replace("\x01", ",") for cell in cells]) for at, cells in rows]
    if sheet and "\n#" in text:
        _warn_of_hidden_row(source, separator, rows)
    return source, rows


def _plain_edges(source: Source) -> str:
    """The text with `%` comments as `#`, and of NetworkX's `{'weight': 2}` only the values."""
    text = re.sub(r"(?m)^%", "#", source.text) if "%" in source.text else source.text
    keys: set[tuple[str, ...]] = set()

    def values(match: re.Match[str]) -> str:
        keys.add(tuple(_KEY.findall(match[0])))
        if len(keys) > 1:
            message = "this edge has other attributes than those above it"
            raise InputError(message, Place(source, match.start()), "Give each the same ones.")
        unnamed = _KEY.sub(lambda key: " " * len(key[0]), match[0])
        return re.sub("[{},]", " ", unnamed).replace("'", '"')

    first = _LINE.search(text)
    is_networkx = first and re.search(r" \{(?:'.*)?\}$", first[0])
    return _ATTRIBUTES.sub(values, text) if is_networkx else text


def _warn_of_hidden_row(source: Source, separator: str, rows: list[Row]) -> None:
    """A cell such as #1 makes its row a comment."""
    for match in re.compile(r"(?m)^#\w.*").finditer(source.text, rows[0].offset):
        if match[0].count(separator) + 1 == len(rows[-1].cells):
            message = 'skipped this row as a comment; to keep it, put its first cell in "quotes"'
            warn(message, Place(source, match.start()))
            return


def _separator(source: Source, sheet: bool) -> str:
    """The one that splits the most lines into the same number of cells."""
    if stated := re.match(r'"?sep=(.)"?\n', source.text):
        return stated[1]
    lines = [match[0] for match in islice(_LINE.finditer(source.text), SAMPLE)]
    bare = [re.sub(r'"[^"]*"', "x", line).partition(" #")[0] for line in lines]

    def agreement(separator: str) -> int:
        counts = Counter(line.count(separator) for line in bare if separator in line)
        return max(counts.values(), default=0)

    best = max(_SEPARATORS, key=agreement)
    if 2 * agreement(best) >= len(lines) and agreement(best):
        mixed = best == "\t" and not sheet and agreement(best) < len(lines)
        return _WHITESPACE if mixed else best
    return "," if sheet else _WHITESPACE


def _split(source: Source, separator: str) -> Iterator[Row]:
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
            yield Row(match.start(), cells)


def _quoted_rows(source: Source, separator: str) -> Iterator[Row]:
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
                yield Row(starts[0], cells)
            starts.clear()
    except csv.Error as error:
        hint = 'Close each quote, and write a quote inside a cell as "".'
        raise InputError(
            f"this row cannot be read: {error}", Place(source, starts[0]), hint
        ) from None
