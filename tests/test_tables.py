"""Numbers in tables, as spreadsheets format them."""

import io
import warnings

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


def rows(text, name="p.csv"):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = read_table("p", text_source(text, name)).rows
    return found, " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("item,price\na,3\nb,4\nTotal,7\n", "skipped the total"),
        ("item,price\na,3\nSubtotal,3\nb,4\nSubtotal,4\nGrand total,7\n", "skipped the total"),
        ("item,price\na,3\nb,4\n,7\n", "skipped the total"),
        ("item,price\n,EUR\na,3\nb,4\n", "skipped the units"),
        ("item,price\nname,(EUR)\na,3\nb,4\n", "skipped the units"),
        ("Goods,\nitem,price\na,3\nb,4\n", "skipped the title"),
        ("item,price\na,3\nitem,price\nb,4\n", "repeated header"),
        ("item,price\na,3\nb,4\n\nSource: a survey\n", "skipped the note"),
        ("Year,2020\nSales, by item, in all\n\nitem,price\na,3\nb,4\n", "skipped the title"),
        ("item,price\na,3,\nb,4\n", "as the header"),
        (",item,price\n0,a,3\n1,b,4\n", "row numbers"),
        ('"","item","price"\n"1","a",3\n"2","b",4\n', "row numbers"),
        ("item,price\n'a',$3\n'b',$4\n", "read $3 as 3"),
        ("item,price\na,3\n#1,5\nb,4\n", "as a comment"),
    ],
)
def test_what_stands_around_the_data_is_left_out_and_named(text, said):
    found, warned = rows(text)
    assert found == [("a", 3), ("b", 4)] and said in warned


@pytest.mark.parametrize("last", ["Total,9", "c,7"])
def test_a_row_that_is_no_total_stays(last):
    assert len(rows(f"firm,price\na,3\nb,4\n{last}\n")[0]) == 3


def test_a_name_that_is_sum_stays():
    assert len(rows("op,n\nmean,1\nmax,2\nsum,3\nmin,1\n")[0]) == 4


def test_a_missing_value_is_no_unit_and_a_short_row_no_note():
    assert len(rows("item,price\na,NA\nb,4\nc,5\n")[0]) == 3
    with pytest.raises(dtproblog.InputError, match="1 cells"):
        rows("item,price\na,3\nb,4\nc\n")


def test_percentages():
    assert [float(p) for _, p in rows("item;p\na;30%\nb;7,5 %\n")[0]] == [0.3, 0.075]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("% sym unweighted\n% 2 3 3\n1 2\n2 3\n", [(1, 2), (2, 3)]),
        ("1 2 {}\n2 3 {}\n", [(1, 2), (2, 3)]),
        ("1 2 {'w': 5, 'kind': 'a b'}\n", [(1, 2, 5, "a b")]),
        ("source target\nann bob\n", [("ann", "bob")]),
    ],
)
def test_edge_lists(text, expected):
    assert rows(text, "p.txt")[0] == expected


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ([("ann", "bob", 1)], "gives p/3, which nothing uses; the program uses p/2"),
        ([("Ann", "Bob")], "the table's 'Ann' is not the program's ann"),
    ],
)
def test_a_table_that_misses_its_program(table, said):
    with pytest.warns(dtproblog.ModelWarning, match=said):
        dtproblog.parse("p(x, y). query(p(ann, _)).", facts={"p": table})


def test_a_header_of_two_rows():
    assert rows("Goods,,Values,\nitem,shop,n,price\na,x,1,3\n")[0] == [("a", "x", 1, 3)]


@pytest.mark.parametrize(
    "table",
    [
        [{"item": "a", "price": 3}, {"price": 4, "item": "b"}],
        {"a": 3, "b": 4},
        [("a", {"weight": 3}), ("b", {"weight": 4})],
        io.StringIO("a,3\nb,4\n"),
    ],
)
def test_python_s_tables(table):
    found = dtproblog.query(dtproblog.parse("query(p(_, _)).", facts={"p": table}))
    assert list(found.probabilities) == ["p(a,3)", "p(b,4)"]
