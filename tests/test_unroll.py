"""Unrolled theories against enumerating the plans."""

import itertools
import json
import re
from pathlib import Path

import pytest

import dtproblog
import ppddl
from tests.test_planning_random import random_theory

DOMAINS = Path(__file__).parent.parent / "domains"


def best_plan(theory, program, most, horizon, discount, path):
    options = [sorted(set(re.findall(rf"\?::(do_*\({t},.*\))", program))) for t in range(horizon)]
    joints = [[j for n in range(most) for j in itertools.combinations(o, n + 1)] for o in options]
    values = []
    for chosen in itertools.product(*(each or [()] for each in joints)):
        path.write_text(json.dumps({"strategy": {a: True for joint in chosen for a in joint}}))
        terms = {"objective": "reward", "horizon": horizon, "discount": discount}
        values.append(dtproblog.policy_value(theory, path, **terms).value)
    return max(values)


def agrees(text, horizon, tmp_path, discount=0.9):
    theory = dtproblog.parse_theory(text)
    program = dtproblog.unroll(theory, horizon=horizon, discount=discount)
    most = 1 + ("concurrent(2)" in text)
    expected = best_plan(theory, program, most, horizon, discount, tmp_path / "plan.json")
    assert dtproblog.solve(dtproblog.parse(program)).expected_utility == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(12))
def test_random_theories(seed, tmp_path):
    text = random_theory(seed, atoms=4)
    agrees(text, 2 if "concurrent(2)" in text else 3, tmp_path)


@pytest.mark.parametrize(
    "text",
    [
        (DOMAINS / "bomb.cptl").read_text(),
        # The theory uses the names that unrolling would.
        "do(a,b). step(3). next(1,2). initial(p). p(1). applicable(X) :- do(X,_).\n"
        "0.5::p, reward(N) <- action(a), p, step(N), p(1).",
        # What follows from a clause is not inertial; an atom added and deleted is true.
        ":- inertial(p/0, r/0). initial(q). p :- q. applicable(a).\n"
        "r, \\+ r <- q. reward(1) <- p. reward(10) <- r.",
        # Each grounding pays and draws, but one with two proofs does so once.
        ":- inertial(p/1). initial(p(1)). initial(p(2)). applicable(a). q(X) :- p(X).\n"
        "q(1) :- p(2). reward(1), reward(1), 0.5::r <- q(_). reward(5) <- r.",
        # The negation is asked before X has a value.
        "initial(p(1)). n(1). n(2). applicable(a). q(X) <- \\+ p(X), n(X). reward(1) <- q(2).",
        "initial(c(0)). applicable(up). 0.5::c(M) <- c(N), M is N + 1. reward(N) <- c(N).",
        "initial(p). 0.5::p <- p. reward(2) <- earlier(p), \\+ p.",
        "initial(p). goal :- p. goal_reward(3). applicable(a). reward(1) <- action(a).",
        ":- concurrent(2). applicable(a). applicable(b). applicable(c). reward(-1) <- action(_).",
    ],
)
def test_corners(text, tmp_path):
    agrees(text, 2 if "concurrent" in text else 3, tmp_path)


def test_a_schedule_goes_back_to_simulate(command):
    files = {"t.cptl": (DOMAINS / "bomb.cptl").read_text()}
    assert command("unroll t.cptl --horizon 4 -o t.pl", files).status == 0
    solved = command("solve t.pl --json")
    assert not solved.err
    run = command("simulate t.cptl --policy s.json --horizon 4 --json", {"s.json": solved.out}).json
    assert abs(run["mean_reward"] - solved.json["expected_utility"]) < 4 * run["standard_error"]
    assert run["gave_up"] == 0


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("initial(value(f,0)). increase(f,1) <- true.", "increase/2"),
        ("initial(p(1)). reward(N) <- findall(X, p(X), L), length(L, N).", "findall/3"),
        ("initial(p(1)). q(Y) :- (p(X) -> Y = X ; Y = 0). reward(Y) <- q(Y).", "first answer"),
        ("query(a). initial(p). reward(1) <- p.", "query/1"),
    ],
)
def test_refusals(command, text, named):
    run = command("unroll t.cptl --horizon 2", {"t.cptl": text})
    assert run.status == 2 and named in run.err and "t.cptl:1:" in run.err


@pytest.mark.parametrize("text", ["{", '{"value": 1}', '{"strategy": {"market(a)": true}}'])
def test_bad_schedules(command, text):
    run = command("simulate t.cptl --policy s.json", {"t.cptl": "applicable(a).", "s.json": text})
    assert run.status == 2 and "unroll" in run.err


ROADS = """(define (domain d) (:requirements :fluents :rewards) (:predicates (at ?x) (road ?x ?y))
  (:functions (toll ?x ?y))
  (:action go :parameters (?x ?y) :precondition (and (at ?x) (road ?x ?y))
    :effect (and (not (at ?x)) (at ?y) (decrease (reward) (toll ?x ?y)))))
(define (problem p) (:domain d) (:objects a b c) (:goal (at c)) (:goal-reward 50)
  (:init (at a) (road a b) (road b c) (road a c) (= (toll a b) 1) (= (toll b c) 2) {}))"""


def test_costs_from_a_function_unroll_unless_one_is_missing():
    theory = dtproblog.parse_theory(ppddl.translate_text(ROADS.format("(= (toll a c) 20)")))
    program = dtproblog.parse(dtproblog.unroll(theory, horizon=2))
    assert dtproblog.solve(program).expected_utility == pytest.approx(47)
    with pytest.raises(dtproblog.InputError, match=r"toll\(a,c\) must have a value"):
        dtproblog.unroll(dtproblog.parse_theory(ppddl.translate_text(ROADS.format(""))), horizon=2)
