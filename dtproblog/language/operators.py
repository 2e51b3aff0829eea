"""The operator table that the reader and the writer share. A lower priority binds tighter."""

from typing import NamedTuple

ARGUMENT = 999
CLAUSE = 1200
DECLARING = ("dynamic", "discontiguous", "table")


class Operator(NamedTuple):
    priority: int
    left: int
    """The highest priority that the left operand may have."""
    right: int


def _table(*rows: tuple[int, str, str]) -> dict[str, Operator]:
    return {
        name: Operator(priority, priority - (kind[0] != "y"), priority - (kind[-1] != "y"))
        for priority, kind, names in rows
        for name in names.split()
    }


INFIX = _table(
    (1200, "xfx", ":- <- -->"),
    (1100, "xfy", ";"),
    (1050, "xfy", "-> *->"),
    (1000, "xfy", ","),
    (950, "xfx", "::"),
    (920, "xfx", "=>"),
    (700, "xfx", r"= \= == \== =@= \=@= @< @> @=< @>= =.. is as =:= =\= < > =< >= ~ ~="),
    (600, "xfy", ":"),
    (500, "yfx", r"+ - /\ \/ xor # ><"),
    (400, "yfx", "* / // mod rem div rdiv << >>"),
    (200, "xfx", "**"),
    (200, "xfy", "^"),
)
PREFIX = _table(
    (1200, "fx", ":- ?-"),
    (1150, "fx", " ".join(DECLARING)),
    (900, "fy", r"\+ not"),
    (200, "fy", "- + \\"),
)
