"""Facts that come beside a program, from files or from Python."""

from __future__ import annotations

import io
import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from dtproblog.files import Path, read_source, text_source
from dtproblog.language.reader import Facts
from dtproblog.limits import paused_gc

Tables: TypeAlias = Mapping[str, Path | Iterable[Any]]
"""For each predicate, a CSV, TSV or edge-list file, or any iterable of rows."""


def read_tables(tables: Tables | None) -> list[Facts]:
    if not tables:
        return []
    from dtproblog.language.tables import read_table
    from dtproblog.language.values import facts_from

    def read(name: str, rows: Path | Iterable[Any]) -> Facts:
        if isinstance(rows, str | os.PathLike):
            return read_table(name, read_source(rows))
        if isinstance(rows, io.TextIOBase):
            return read_table(name, text_source(rows.read(), str(getattr(rows, "name", name))))
        return facts_from(name, rows)

    with paused_gc():
        return [read(name, rows) for name, rows in tables.items()]
