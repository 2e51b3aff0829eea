"""Counting and summing over uncertain goals, against closed forms and against every list."""

import math
import random

import pytest

import dtproblog
from dtproblog.grounding import control, selections
from tests.test_engine import answers

COINS = "0.3::f(X) :- between(1, 40, X). "


@pytest.mark.parametrize(
    "rule",
    [
        "c(N) :- findall(X, f(X), L), length(L, N).",
        "c(N) :- all(X, f(X), L), ( L == [] -> N = 0 ; length(L, N) ).",
        "c(N) :- findall(1, f(_), L), sum_list(L, N).",
        "c(N) :- aggregate_all(count, f(_), N).",
        "c(count<X>) :- f(X).",
    ],
)
def test_a_count_is_binomial(rule):
    expected = math.comb(40, 12) * 0.3**12 * 0.7**28
    assert answers(COINS + rule + " query(c(12)).") == pytest.approx({"c(12)": expected})


@pytest.mark.parametrize("seed", range(40))
def test_totals_are_those_of_every_list(seed, monkeypatch):
    rng = random.Random(seed)
    literals = ["a", "\\+a", "b", "d(1)", "d(2)", "\\+d(2)", "e(1)", "e(2)", "true"]
    text = "0.3::a. 0.6::b. 0.2::d(1); 0.5::d(2). 0.5::e(1); 0.5::e(2) :- b. "
    for _ in range(6):
        body = ", ".join(rng.sample(literals, rng.randint(1, 2)))
        text += f"v({rng.choice([-1, 0, 2, 3, 0.5])}) :- {body}. "
    text += """
        q(s(N, S)) :- findall(X, v(X), L), length(L, N), sum_list(L, S).
        q(m(M)) :- all(X, v(X), L), max_list(L, M).
        mean(avg<X>) :- v(X).  least(min<X>) :- v(X).
        P::x; 0.1::y :- findall(X, v(X), L), length(L, N), P is N / 7.
        both :- x, y.
        query(q(_)). query(mean(_)). query(least(_)). query(x). query(both).
    """
    monkeypatch.setattr(control, "_FEW_UNCERTAIN", 0)
    folded = answers(text)
    monkeypatch.setattr(selections, "readers_of", lambda *_: None)
    assert folded == pytest.approx(answers(text))


@pytest.mark.parametrize(
    "rules",
    [
        "length([X|_], X). c(N) :- findall(X, f(X), L), length(L, N).",
        "count([X|_], X). c(count<X>) :- f(X).",
        "c(N) :- findall(X, f(X), L), length(L, _), L = [N|_].",
    ],
)
def test_a_goal_that_looks_at_the_items_gets_every_list(rules):
    found = answers("0.5::f(7). 0.5::f(8). query(c(_)). " + rules)
    assert found == pytest.approx({"c(7)": 0.5, "c(8)": 0.25})


def test_too_many_lists_are_named_as_the_cause():
    with pytest.raises(dtproblog.LimitError, match="40 uncertain answers make too many lists"):
        answers(COINS + "c(N) :- findall(X, f(X), L), last(L, N). query(c(_)).")
