"""Curves, explanations and drawings, against solving afresh by enumeration."""

import copy
import csv
import itertools
from collections import Counter
from pathlib import Path

import pytest

import dtproblog
from tests.worlds import holds, probability, random_program, text_of

DOMAINS = Path(__file__).parent.parent / "domains"
UMBRELLA = dtproblog.load(DOMAINS / "umbrella.pl")
SEEDS = [seed for seed in range(60) if len(random_program(seed).values()) > 1]


def test_the_umbrella_s_switches_and_value_of_information():
    result = dtproblog.curve(UMBRELLA, probability="rainy", points=2)
    assert [line.taken for line in result.lines] == [(), ("umbrella",), ("raincoat",)]
    assert result.switches == pytest.approx((0.2, 0.36))
    explained = dtproblog.explain(UMBRELLA, observe=["rainy"])
    assert explained.information == pytest.approx({"rainy": 11})
    ends = [end for s in explained.sensitivities for end in (s.lower, s.higher)]
    assert ends == pytest.approx([48, 38, 46, 40])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_reward_curve(seed):
    program = random_program(seed)
    literal = program.utilities[0][0]
    model = dtproblog.parse(program.text())
    result = dtproblog.curve(model, reward=text_of(literal), start=-40, stop=40, points=2)
    others = [each for each in program.utilities if each[0] != literal]
    for line in result.lines:
        for x in (line.start, (line.start + line.end) / 2, line.end):
            program.utilities = [(literal, x), *others]
            values = program.values()
            assert values[frozenset(line.taken)] == pytest.approx(max(values.values()), abs=1e-7)


@pytest.mark.parametrize("seed", range(40))
def test_a_probability_curve(seed):
    program = random_program(seed, evidence=seed % 2)
    program.clauses.append(copy.copy(program.clauses[-1]))
    coin = program.clauses[-1]
    coin.heads, coin.labels, coin.body, coin.stratum = ["coin"], [0.5], [], -1
    next(c for c in reversed(program.clauses) if c.body and c.labels != "?").body.append(
        ("coin", True)
    )
    program.utilities.append((("coin", True), 1))
    for point in dtproblog.curve(
        dtproblog.parse(program.text()), probability="coin", points=5
    ).points:
        coin.labels = [point.x]
        best = max(program.values().values(), default=None)
        assert point.expected_utility == (None if best is None else pytest.approx(best))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_curve_over_the_number_of_decisions(seed):
    program = random_program(seed)
    values = program.values()
    for point in dtproblog.curve(dtproblog.parse(program.text()), start=0, stop=4).points:
        best = max((v for taken, v in values.items() if len(taken) <= point.x), default=None)
        assert point.expected_utility == (None if best is None else pytest.approx(best))
        assert point.greedy is None or point.greedy <= best + 1e-9


@pytest.mark.parametrize("seed", SEEDS)
def test_an_explanation(seed):
    program = random_program(seed, evidence=False)
    values, seen = program.values(), program.atoms[0]
    result = dtproblog.explain(dtproblog.parse(program.text()), observe=[seen])
    best = max(values.values())
    assert values[frozenset(result.taken)] == pytest.approx(best)
    for reversal in result.reversals:
        other = max(
            v for taken, v in values.items() if (reversal.decision in taken) != reversal.taken
        )
        assert reversal.loss == pytest.approx(best - other, abs=1e-8)
    worlds, totals = program.distribution(frozenset(result.taken)), Counter()
    for p, true in worlds:
        totals[sum(reward for x, reward in program.utilities if holds([x], true))] += p
    assert dict(result.distribution) == pytest.approx(dict(totals))
    assert result.chance_of_loss == pytest.approx(
        sum(p for total, p in totals.items() if total < 0)
    )
    informed = 0
    for answer in (True, False):
        program.evidence = [(seen, answer)]
        informed += probability([(seen, answer)], worlds) * max(
            program.values().values(), default=0
        )
    assert result.information[seen] == pytest.approx(informed - best, abs=1e-8)


def test_a_sampled_explanation_says_so_and_is_close():
    result = dtproblog.explain(UMBRELLA, method="sample", observe=["rainy"], samples=40_000)
    assert result.sampled
    assert result.expected_utility == pytest.approx(43, abs=4 * result.standard_error)
    assert result.information["rainy"] == pytest.approx(11, abs=0.7)
    assert result.sensitivities[0].lower == pytest.approx(48, abs=0.7)
    assert [r.loss for r in result.reversals] == pytest.approx([1, 11], abs=0.7)


def test_an_atom_that_a_decision_affects_cannot_be_observed_first():
    with pytest.raises(dtproblog.InputError, match="depends on a decision"):
        dtproblog.explain(UMBRELLA, observe=["dry"])


def leaf(drawing, true):
    node = drawing.nodes[-1]
    while node.low is not None:
        node = drawing.nodes[node.high if node.label.rpartition("::")[2] in true else node.low]
    return float(node.label)


def test_the_drawn_diagrams_are_the_functions():
    total, dry = dtproblog.draw(UMBRELLA), dtproblog.draw(UMBRELLA, "dry")
    strategies = [(), ("umbrella",), ("raincoat",), ("umbrella", "raincoat")]
    assert [leaf(total, taken) for taken in strategies] == [42, 43, 40, 32]
    names = ["rainy", "windy", "umbrella", "raincoat"]
    for row in itertools.product([False, True], repeat=4):
        rainy, windy, umbrella, raincoat = row
        assert leaf(dry, set(itertools.compress(names, row))) == (
            not rainy or (umbrella and not windy) or raincoat
        )


def test_users_text_stays_text(command, tmp_path):
    text = r"""?::'=a"$\\x$<b>'. 0.5::c. w :- c, '=a"$\\x$<b>'. w => 2. ?:: -(x). -(x) => 1."""
    assert command("curve m.pl --probability c -o c.csv --plot c.svg", {"m.pl": text}).status == 0
    rows = list(csv.reader((tmp_path / "c.csv").read_text().splitlines()))
    assert not any(cell[0] in "=+-@" for row in rows for cell in row)
    assert r'''label="'=a\"$\\\\x$<b>'"''' in command("draw m.pl --plot d.pdf").out
    assert "<b>" not in dtproblog.solve(dtproblog.parse(text))._repr_html_()


@pytest.mark.parametrize(
    "line",
    [
        "curve {d}/market.pl",
        "explain {d}/oil.pl",
        "draw {d}/market.pl --network trusts",
        "simulate {d}/bomb.cptl --episodes 50",
    ],
)
def test_commands_give_json_and_a_picture(command, tmp_path, line):
    assert command(
        [*(word.format(d=DOMAINS) for word in line.split()), "--json", "--plot", "p.png"]
    ).json
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_reward_over_time_ends_at_the_mean():
    theory = dtproblog.load_theory(DOMAINS / "bomb.cptl")
    result = dtproblog.simulate(theory, episodes=200, over_time=True)
    assert result.cumulative[0] == (0, 0)
    assert result.cumulative[-1] == pytest.approx((result.mean_reward, result.standard_error))


def test_observing_an_atom_with_a_variable_shows_which_instance_holds():
    model = dtproblog.parse("""
        0.5::at(a); 0.3::at(b); 0.2::at(c).   ?::dig(a); ?::dig(b); ?::dig(c).
        found :- at(X), dig(X).   utility(found, 10).
    """)
    found = dtproblog.explain(model, observe=["at(Where)", "at(a)", "at(a)", "at(z)"]).information
    assert found == pytest.approx({"at(Where)": 5, "at(a)": 3, "at(z)": 0})


def test_a_budget_curve_may_have_one_point():
    curve = dtproblog.curve(dtproblog.parse("?::a; ?::b. utility(b, 2)."))
    assert [(p.x, p.expected_utility) for p in curve.points] == [(1, 2)]


def test_a_strategy_that_is_best_at_one_point_alone():
    text = "?::a. 0.5::c. e :- a, c. e :- \\+ a. evidence(e). utility(c, 10). utility(e, 1)."
    curve = dtproblog.curve(dtproblog.parse(text), probability="c", points=3)
    assert [(p.x, p.expected_utility) for p in curve.points] == [(0, 1), (0.5, 11), (1, 11)]
    assert not curve.switches


def test_a_curve_prints_its_values_and_where_nothing_is_feasible(command):
    text = "?::a. 0.5::c. g :- a, c. utility(g, 10). require_probability(g, 0.25)."
    out = command("curve m.pl --probability c", {"m.pl": text}).out
    assert out.split()[6:] == "0 to 0.25 infeasible 0.25 to 1 2.5 to 10 a".split()


def test_a_range_gives_way_to_the_end_that_is_asked_for():
    curve = dtproblog.curve(dtproblog.parse("?::a. utility(a, -2)."), reward="a", start=1)
    assert (curve.points[0].x, curve.points[-1].x) == (1, 5)


def test_an_interrupted_curve_prints_what_it_has(command, monkeypatch):
    def greedy(self, x):
        if x:
            raise KeyboardInterrupt
        return 0.0

    monkeypatch.setattr("dtproblog.analysis.sweeps.Sweep.greedy", greedy)
    run = command("curve m.pl", {"m.pl": "?::a. utility(a, 1)."})
    assert run.status == 130 and "nothing" in run.out
