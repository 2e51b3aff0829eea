"""Forms that ProbLog's users write, each with its right value."""

import pytest

import dtproblog
from tests.test_engine import answers

DRAWS = "select_uniform(i, [a, b, c], b, _), select_uniform(i, [b, c], X, _)"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("q(X) :- findall(Y, 1 = 1 -> Y = a ; 2 = 3 -> Y = b ; Y = c, X).", {"q([a])": 1}),
        ("q(L) :- findall(Y, fail -> Y = a ; Y = b ; Y = c, L).", {"q([b, c])": 1}),
        ("q(N) :- length([a ; b, c :- d], N).", {"q(2)": 1}),
        ("q(table - 1). q(dynamic + x).", {"q(table-1)": 1, "q(dynamic+x)": 1}),
        ("q(- 2). q(-a). q(not(a)). q(+1).", {"q(-2)": 1, "q(-a)": 1, "q(not(a))": 1, "q(+1)": 1}),
        ("q(X) :- X is - 2 ** 2.", {"q(-4)": 1}),
        ("0.5::xor(a, b). query(xor(_, _)). q(a) :- fail.", {"xor(a,b)": 0.5}),
        ("q('a\nb').", {"q('a\\nb')": 1}),
        ("0.5::a. 0.5::b. q(_) :- a. q(1) :- b.", {"q(X1)": 0.5, "q(1)": 0.75}),
        ("member(ann, club). q(X) :- subtract([a, b], [a], X).", {"q([b])": 1}),
        ("select(a, b, c). q(X) :- selectchk(a, [a, b], X).", {"q([b])": 1}),
        (f"q(X) :- {DRAWS}.", {"q(b)": 1 / 6, "q(c)": 1 / 6}),
        ("r(1, a). r(1, b). q(X) :- convlist(r, [1, 2], X).", {"q([a])": 1, "q([b])": 1}),
        ("q(G-L) :- enum_groups([(a, 1), (a, 2)], G, L).", {"q(a-[1, 2])": 1}),
        ("q(G-L) :- enum_groups([a, a], [1, 2], G, L).", {"q(a-[1, 2])": 1}),
        ("q(X) :- numbervars(f(A, _, A), 3, f(_, X, _)).", {"q('$Var'(4))": 1}),
        (":- use_module(library(assert)). :- assertz(q(a)).", {"q(a)": 1}),
        (":- use_module(library(lists), [member/2 as in]). q(X) :- in(X, [a]).", {"q(a)": 1}),
        (":- use_module(library('lists.pl')). q(a).", {"q(a)": 1}),
    ],
)
def test_programs(text, expected):
    assert answers(text + " query(q(_)).") == pytest.approx(expected)


def test_a_goal_as_a_directive_is_not_run():
    with pytest.warns(dtproblog.ModelWarning, match="not run"):
        assert answers("0.5::a. :- a. query(a).") == {"a": 0.5}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (":- use_modul(library(lists)).", "Did you mean use_module"),
        (":- member(X, [a]), assertz(q(X)).", "fixed clauses"),
        ("p(a). :- p(a), assertz(q(a)).", "fixed clauses"),
        ("q('a).\nq('b').", "1:3: this quote is not closed"),
    ],
)
def test_slips_are_errors(text, words):
    with pytest.raises(dtproblog.InputError, match=words):
        dtproblog.parse(text)


@pytest.mark.parametrize(
    "text",
    [
        "p(L) :- length(L, N), p([N|L]). query(p([])).",
        "p(L) :- append(L, [a], M), p(M). query(p([])).",
        "p(A) :- atom_concat(A, A, B), p(B). query(p(a)).",
        "p(X) :- p(f(X, X)). query(p(a)).",
        "p(N) :- M is N * N, p(M). query(p(2)).",
    ],
)
def test_a_run_away_is_blamed_on_the_users_predicate(text):
    with pytest.raises(dtproblog.LimitError, match="p/1"):
        dtproblog.query(dtproblog.parse(text), limits=dtproblog.Limits(atoms=10_000))


def test_the_listing_finds_names_beside_an_open_query():
    text = "0.5::node(_) :- fail. 0.5::a :- b. 0.5::b. query(node(_)). query(a)."
    assert answers(dtproblog.ground(dtproblog.parse(text))) == {"a": 0.25}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("q :- between(1, inf, X), between(1, X, Y), Y < 0.", "between/3 has no upper bound"),
        ("0.5::h(_). q :- f(1). f(N) :- \\+ h(N), M is N + 1, f(M).", "f/1 keeps growing"),
    ],
)
def test_a_runaway_is_named(text, message):
    limits = dtproblog.Limits(depth=300, atoms=3000)
    with pytest.raises(dtproblog.LimitError, match=message):
        dtproblog.query(dtproblog.parse(text + " query(q)."), limits=limits)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("?::a. ?::b. :- a, b. utility(a, 1).", "no constraint"),
        ("?::a. ?::b. false :- a, b. utility(a, 1).", "require_probability"),
        ("?::a. utility(b, 1).", "Define it"),
        ("?::a. 0.5::f(1). utility(f(X), X).", "a body that lists the values"),
        ("0.5::f(_).\nq :- f(_). utility(q, 1).", "in the call at <text>:2:6"),
    ],
)
def test_a_slip_gets_its_mend(text, message):
    with pytest.raises(dtproblog.InputError, match=message):
        dtproblog.solve(dtproblog.parse(text))
