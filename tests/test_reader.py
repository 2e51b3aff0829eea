"""Terms survive writing and reading; any text gives a result or a located error."""

import pickle
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dtproblog
from dtproblog.files import text_source
from dtproblog.language.operators import INFIX, PREFIX
from dtproblog.language.reader import read_term
from dtproblog.language.tables import read_table
from dtproblog.language.terms import Real, String, Struct, Var, make_list
from dtproblog.language.unification import canonical
from dtproblog.language.writer import show

QUICK = settings(max_examples=400, derandomize=True, deadline=None, database=None)
NAMES = st.sampled_from([*INFIX, *PREFIX, "a", "f", "[]", "{}", ".", "|", "?", "é", "A"]) | st.text(
    max_size=4
)
TERMS = st.recursive(
    NAMES
    | st.integers()
    | st.floats(allow_nan=False, allow_infinity=False).map(Real)
    | st.text(max_size=4).map(String)
    | st.sampled_from([Var("X"), Var("Y")]),
    lambda inner: (
        st.builds(Struct, NAMES, st.lists(inner, min_size=1, max_size=3).map(tuple))
        | st.builds(make_list, st.lists(inner, max_size=3), inner | st.just("[]"))
    ),
    max_leaves=8,
)
WORDS = r"""
    a b p(X) p(1) X _ 0 1 0.5 1e9 - + * / :: ?:: :- <- => -> ; , . ( ) [ ] | ' " \+ not is < = :
    utility query( evidence( utility(a,1). query(a). findall(X,p(X),L) call( t(_) % /* { }
    avg<X> action( applicable( initial( reward( forall( increase( dynamic inertial( goal
    decision(
""".split()
TEXTS = st.text(max_size=40) | st.lists(
    st.sampled_from([*WORDS, " ", "\n", ". "]), max_size=14
).map("".join)


@QUICK
@given(TERMS)
def test_what_is_written_reads_back(term):
    text = text_source(show(term), "t").text
    assert canonical((read_term(text),))[0] == canonical((term,))[0]


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("1 + 2 * 3 - 4", "1+2*3-4"),
        ("(1 + 2) * 3", "(1+2)*3"),
        ("2 ^ 3 ^ 2", "2^3^2"),
        ("X=-1", "X1=-1"),
        ("f(a, (b, c), [1,2|T])", "f(a,(b, c),[1, 2 | X1])"),
        (r"\+(a, b)", r"\+(a, b)"),
        ("'it''s'", r"'it\'s'"),
        ("f(.5, 0x1F, 1e3)", "f(0.5,31,1000.0)"),
        ("a /* x */ : % y\n b", "a:b"),
    ],
)
def test_syntax(text, written):
    assert show(read_term(text)) == written


def test_depth_is_no_limit():
    text = "f(" * 50_000 + "a" + ")" * 50_000
    term = read_term(text)
    assert show(term) == text
    assert pickle.loads(pickle.dumps(term)) == term


@pytest.mark.parametrize("use", ["program", "theory", "table"])
@QUICK
@given(TEXTS)
def test_any_text_gives_a_result_or_a_located_error(use, text):
    limits = dtproblog.Limits(depth=100, atoms=1000)
    try:
        with suppress(dtproblog.LimitError):
            if use == "program":
                dtproblog.ground(dtproblog.parse("a. p(1).\n" + text, name="f"), limits=limits)
            elif use == "theory":
                theory = dtproblog.parse_theory("a. p(1).\n" + text, name="f")
                dtproblog.simulate(theory, horizon=2, episodes=1, limits=limits)
            else:
                read_table("p", text_source(text, "f.csv"))
    except dtproblog.InputError as error:
        assert str(error).startswith("f")
