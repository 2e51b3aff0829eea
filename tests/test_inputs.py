"""Files as people save them, and inputs that never end."""

import gzip
import resource
import subprocess
import sys

import pytest

import dtproblog

PROGRAM = "% modèle\n0.25::séché.\nquery(séché).\n"


@pytest.mark.parametrize(
    "data",
    [
        *(
            PROGRAM.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        PROGRAM.replace("\n", "\r\n").encode(),
        PROGRAM.replace("\n", "\r").encode(),
        PROGRAM.replace("::", "\xa0::\xa0").encode(),
        PROGRAM.replace("é", "e\u0301", 1).encode(),
        gzip.compress(PROGRAM.encode(), mtime=0),
    ],
)
def test_encodings(command, data):
    assert command("query m.pl --json", {"m.pl": data}).json["probabilities"] == {"séché": 0.25}


def test_damaged_utf_8_is_not_taken_for_another_encoding(command):
    run = command("query m.pl", {"m.pl": b"% \xe9\n" + PROGRAM.encode()})
    assert (run.status, run.err[:9]) == (2, "m.pl:1:3:")


def test_a_first_row_with_an_empty_cell_is_no_title(command):
    assert rows(command, "t.txt", "\t2\n3\t4\n5\t6\n")[0] == ["t('',2)", "t(3,4)", "t(5,6)"]


def test_consulted_files_are_found_beside_the_program_and_read_once(command, tmp_path):
    (tmp_path / "in").mkdir()
    files = {
        "in/m.pl": ":- consult(c), consult('c.pl'). :- csv_load('t.csv', t). query(a). query(t(_))."
    }
    files |= {"in/c.pl": "0.5::a. :- consult(m).", "in/t.csv": "n\n7\n"}
    assert command("query in/m.pl --json", files).json["probabilities"] == {"a": 0.5, "t(7)": 1}


def rows(command, name, text):
    run = command(f"query m.pl --facts t={name} --json", {"m.pl": "query(t(_,_)).", name: text})
    return sorted(run.json["probabilities"]), run.err


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("t.csv", "who,p\nann,0.5\nBo Li,2\n"),
        ("t.csv", "ann,0.5\nBo Li,2"),
        ("t.csv", 'Survey 2020;\n\n"who";"p"\n"ann" ;0,5\n;\n"Bo Li";2\n'),
        ("t.csv", "sep=|\nwho|p|\nann|0.5|\nBo Li|2|\n"),
        ("t.csv", "A title\n,who,p\n,ann, 0.5\n,Bo\xa0Li,2\n"),
        ("t.tsv", "# a note\nwho\tp\nann\t0.5\nBo Li\t2\n"),
        ("t.txt", '# edges\nann  0.5 # first\n"Bo Li" 2\n'),
    ],
)
def test_tables(command, name, text):
    assert rows(command, name, text)[0] == ["t('Bo Li',2)", "t(ann,0.5)"]


def test_the_header_is_named_and_cells_stay_text(command):
    found, err = rows(command, "t.csv", 'from,to\n007,"x). evil(y"\n')
    assert found == ["t('007','x). evil(y')"]
    assert "t.csv:1:1: took this row as the header: from, to" in err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b\n1,2\n3,4,5\n6,7\n", "t.csv:3:1: this row has 3 cells"),
        ("a;b\nx;1,234\ny;2,500\n", "decimals or thousands"),
        ('a,b\n"x,1\n', "t.csv:2:1"),
        ("\n", "no rows"),
    ],
)
def test_bad_tables(command, text, words):
    run = command("query m.pl --facts t=t.csv", {"m.pl": "query(t(_,_)).", "t.csv": text})
    assert run.status == 2
    assert words in run.err


def test_facts_from_python():
    import networkx
    import numpy

    class Frame:
        def itertuples(self, index):
            return [("Ann", numpy.float32(0.5))]

    facts = {"e": networkx.path_graph(2).edges, "f": Frame(), "g": numpy.array([3])}
    model = dtproblog.parse("query(e(_,_)). query(f(_,_)). query(g(_)).", facts=facts)
    assert list(dtproblog.query(model).probabilities) == ["e(0,1)", "f('Ann',0.5)", "g(3)"]
    with pytest.raises(dtproblog.InputError, match="row 2 of e"):
        dtproblog.parse("", facts={"e": [(1,), (float("nan"),)]})


@pytest.mark.parametrize(
    ("text", "status", "words"),
    [
        ("p(X) :- p(s(X)). q :- p(0).", 3, "p/1 keeps growing"),
        ("p(X) :- p(s(X)). q :- p(_).", 3, "p/1 keeps growing"),
        ("n(N) :- M is N+1, n(M). q :- n(0).", 3, "n/1 keeps growing"),
        ("n(0). n(N) :- n(M), N is M+1. q :- n(_).", 3, "n/1 keeps growing"),
        ("q :- between(1, inf, X), X < 0.", 3, "q/0 keeps growing"),
        ("0.5::c(_). q :- findall(N, (between(1, 40, N), c(N)), [_|_]).", 3, "too many lists"),
        ("p(X) :- p(f(X, X)). q :- p(0).", 3, "symbols"),
        ("n(N) :- M is N*N, n(M). q :- n(2).", 3, "digits"),
        ("q :- _ is 9**(9**9).", 3, "digits"),
        ("q :- " + "(" * 100_001, 2, "nest deeper"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_run_away_stops_within_a_gigabyte(text, status, words):
    run = subprocess.run(
        [sys.executable, "-m", "dtproblog", "query", "-", "--max-atoms=100000"],
        input=text + " query(q).",
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30)),
    )
    assert run.returncode == status
    assert run.stderr.startswith("<stdin>:1:")
    assert words in run.stderr
