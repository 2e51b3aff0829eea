"""The meaning of decision programs, on cases worked out by hand."""

from pathlib import Path

import pytest

import dtproblog

DOMAINS = Path(__file__).parent.parent / "domains"


def solve(text, **options):
    return dtproblog.solve(dtproblog.parse(text), **options)


@pytest.mark.parametrize(
    ("text", "value", "taken"),
    [
        ("?::d. 0.5::c :- d. c => 6. \\+c => 2. d => -1.", 3, ["d"]),
        ("?::d. d => 5. d => -3. d => 2+3.", 2, ["d"]),
        ("?::d. ?::d. d => 1.", 1, ["d"]),
        ("?::a; ?::b; ?::c. a => -1. b => -2.", 0, ["c"]),
        ("?::a; ?::b. 0.5::c. c => 2.", 1, ["a"]),
        ("0.2::d. decision(d). d => 4.", 4, ["d"]),
        ("decision(d(X)) :- member(X, [1, 2]). d(1) => 4. d(2) => -1.", 4, ["d(1)"]),
        ("0.5::d(_). decision(d(1)). d(1) => 4. d(2) => 2.", 5, ["d(1)"]),
        ("?::decision(a). decision(a) => 1.", 1, ["decision(a)"]),
        ("?::d(X) :- X > 0. d(3) => 1.", 1, ["d(3)"]),
        ("?::d(_). d(a) => 1. d(b) => -1.", 1, ["d(a)"]),
        ("0.5::y(1). 0.5::y(2). y(_) => 8.", 6, []),
        ("0.5::y(1). 0.5::y(2). \\+ y(_) => 8.", 2, []),
        ("?::d. 0.1::o. g :- d, o. evidence(g). g => 10. d => -40.", -30, ["d"]),
        ("?::d. 0.5::a :- b. b :- a. b :- d. a => 2.", 1, ["d"]),
        (
            "0.4::s(sun); 0.6::s(rain). ?::go; ?::stay :- s(W). "
            "ok :- go, s(sun). ok => 5. go => -1.",
            1.6,
            ["go [W=sun]", "stay [W=rain]"],
        ),
    ],
)
@pytest.mark.parametrize("method", ["auto", "add", "greedy"])
def test_meaning(text, value, taken, method):
    solution = solve(text, method=method)
    assert solution.expected_utility == pytest.approx(value)
    assert list(solution.taken) == taken


@pytest.mark.parametrize("method", ["exact", "add", "greedy"])
@pytest.mark.parametrize("penalty", ["wet => -1e20.", "\\+ safe => -1e20."])
def test_a_huge_penalty_does_not_hide_small_rewards(penalty, method):
    text = """?::a. ?::b. ?::c. 0.5::rain. safe :- a. safe :- b, c. safe :- \\+ rain.
        wet :- \\+ safe. a => -4. b => -1. c => -2. """
    solution = solve(text + penalty, method=method)
    assert solution.expected_utility in ((-3, -4) if method == "greedy" else (-3,))


def test_a_decision_that_changes_nothing_is_reported():
    solution = solve("?::d(X) :- between(1, 3, X). d(2) => 1.")
    assert solution.strategy == {"d(1)": False, "d(2)": True, "d(3)": False}


def test_greedy_escapes_a_trap_but_claims_no_proof():
    solution = solve("?::a. ?::b. c :- a, b. c => 10. a => -1. b => -1.", method="greedy")
    assert (solution.expected_utility, solution.status) == (8, "feasible")


@pytest.mark.parametrize("method", ["auto", "add", "greedy"])
def test_evidence_far_below_the_range_of_floats(method):
    text = """?::d. 0.01::seen(_). 0.5::k.
        sign(N) :- seen(N), k.  sign(N) :- seen(N), d.
        evidence(sign(N)) :- between(1, 400, N).  \\+k => 10. d => -1."""
    assert solve(text, method=method).expected_utility == pytest.approx(4)


def test_thousands_of_independent_decisions():
    text = """?::buy(N) :- between(1, 2000, N). 0.5::boom. gain(N) :- buy(N), boom.
        gain(N) => N mod 4 :- between(1, 2000, N).  buy(N) => -1 :- between(1, 2000, N)."""
    solution = solve(text)
    assert (solution.expected_utility, len(solution.taken)) == (250, 500)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0.5::y(1). y(_) => 1.", "pays once"),
        ("0.5::a. utility(a, 1) :- a.", "only selects"),
        ("a :- fail. a => 1.", "can never hold"),
    ],
)
def test_warnings(text, words):
    with pytest.warns(dtproblog.ModelWarning, match=words):
        solve(text)


def test_umbrella_has_the_thesis_values():
    model = dtproblog.load(DOMAINS / "umbrella.pl")
    assert dtproblog.solve(model).taken == ("umbrella",)
    result = dtproblog.evaluate(model, ["umbrella"])
    assert [a.share for a in result.attributes] == pytest.approx([-2, 0, -6, 51])
    assert result.expected_utility == pytest.approx(43)


def test_oil_matches_its_decision_tree():
    prior, payoff = (0.5, 0.3, 0.2), (-70, 50, 220)
    reports = [(0.6, 0.3, 0.1), (0.3, 0.4, 0.4), (0.1, 0.3, 0.5)]
    tested = sum(max(0, sum(p * q * u for p, q, u in zip(prior, r, payoff))) for r in reports) - 10
    blind = sum(p * u for p, u in zip(prior, payoff))
    assert tested > blind
    assert dtproblog.solve(dtproblog.load(DOMAINS / "oil.pl")).expected_utility == pytest.approx(
        tested
    )


@pytest.mark.parametrize("name", ["market.pl", "repair.pl"])
def test_methods_agree_on_the_domains(name):
    model = dtproblog.load(DOMAINS / name)
    best = dtproblog.solve(model)
    assert dtproblog.solve(model, method="add").expected_utility == pytest.approx(
        best.expected_utility
    )
    assert dtproblog.evaluate(model, best.strategy).expected_utility == pytest.approx(
        best.expected_utility
    )


@pytest.mark.parametrize(
    ("taken", "words"),
    [(["tee"], "Did you mean tea"), (["tea", "milk"], "only one"), ([], "must take one of")],
)
def test_a_bad_strategy_is_refused(taken, words):
    with pytest.raises(dtproblog.InputError, match=words):
        dtproblog.evaluate(dtproblog.parse("?::tea; ?::milk. tea => 1."), taken)
