"""Numbers in tables, as spreadsheets format them."""

import pytest

import dtproblog
from dtproblog.files import text_source
from dtproblog.language.tables import read_table


def column(*cells):
    text = "name;amount\n" + "".join(f"a;{cell}\n" for cell in cells)
    return [row[1] for row in read_table("p", text_source(text, "p.csv"), True).rows]


@pytest.mark.parametrize(
    "cells",
    [
        ("0.5", "1,250.75", "2,000"),
        ("0,5", "1.250,75", "2.000"),
        ("0,5", "1 250,75", "2 000"),
        ("0.5", "1'250.75", "2000"),
    ],
)
def test_digits_in_groups(cells):
    with pytest.warns(dtproblog.ModelWarning, match="in groups"):
        assert list(map(float, column(*cells))) == [0.5, 1250.75, 2000]


def test_marks_that_disagree_are_not_guessed():
    with pytest.warns(dtproblog.ModelWarning, match="not a plain number"):
        assert column("1.250,75", "0.5")[0] == "1.250,75"
