"""Facts that come beside a program, from files or from Python."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from dtproblog.files import Path, read_source
from dtproblog.language.reader import Facts
from dtproblog.limits import paused_gc

Tables: TypeAlias = Mapping[str, Path | Iterable[Any]]
"""For each predicate, a CSV, TSV or edge-list file, or any iterable of rows."""


def read_tables(tables: Tables | None) -> list[Facts]:
    if not tables:
        return []
    from dtproblog.language.tables import read_table
    from dtproblog.language.values import facts_from

    with paused_gc():
        return [
            read_table(name, read_source(rows))
            if isinstance(rows, str | os.PathLike)
            else facts_from(name, rows)
            for name, rows in tables.items()
        ]
