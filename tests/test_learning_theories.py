"""Likelihood, learning and prediction for theories, against the listed successors."""

import math
import re
from collections import Counter
from pathlib import Path

import pytest

import dtproblog

STACKS = Path(__file__).parent.parent / "domains" / "stacks.cptl"
TANGLED = r"""
:- inertial(on/1).
initial(on(1)). initial(on(2)). initial(value(n, 0)).
0.3::(\+ on(X), 0.5::spark); 0.2::(on(3), reward(1)); 0.1::reward(2) <- on(X).
0.4::forall(on(X), 0.5::(on(X), increase(n, X))) <- \+ spark.
0.6::(on(3) -> spark ; \+ on(1), assign(n, 1)) <- true.
"""


def facts(state):
    return " ".join(f"{atom}." for atom in sorted(state)) + "\n"


def after(theory, state):
    merged = Counter()
    for step in theory.successors(state):
        merged[step.state] += step.probability
    return merged


def test_the_likelihood_of_each_successor_is_its_probability(tmp_path):
    theory, path = dtproblog.parse_theory(TANGLED), tmp_path / "s.txt"
    ((_, first),) = theory.initial_states()
    for state in [first, *list(after(theory, first))[::9]]:
        for successor, p in after(theory, state).items():
            path.write_text(facts(state) + "---\n" + facts(successor))
            assert dtproblog.likelihood(theory, path).log_likelihood == pytest.approx(math.log(p))


def test_a_long_sequence_does_not_underflow(command):
    files = {"t.cptl": "0.1::a <- true.", "s.txt": "---\n".join(["a.\n"] * 1001)}
    result = command("likelihood t.cptl s.txt --json", files).json
    assert result["log_likelihood"] == pytest.approx(1000 * math.log(0.1))


def test_history_is_worked_out(command):
    files = {"t.cptl": "0.5::a <- true. 0.25::b <- previously(a).", "s.txt": "a.\n---\n---\nb.\n"}
    result = command("likelihood t.cptl s.txt --json", files).json
    assert result["log_likelihood"] == pytest.approx(math.log(0.5 * 0.5 * 0.25))


@pytest.mark.parametrize(
    ("theory", "sequence", "message"),
    [
        (
            "0.5::b <- a.",
            "a.\n---\nb.\n---\nb.",
            "5:1: step 2 of sequence 1 is impossible: no rule",
        ),
        ("b <- a.", "a.\n---\n", "explains the absence of b"),
        ("0.5::b; 0.5::c <- a. 0.5::d <- a.", "a.\n---\nb. c. d.", "explains b, c together"),
        ("applicable(go). b <- action(go).", "action(stay).\n---\n", "stay is not applicable"),
        ("b <- a.", "a.", "no sequence has a transition"),
        ("b <- a.", "a.\n---\nb :- a.", "not a ground atom"),
        ("t(_)::b <- a.", "a.\n---\nb.", "still to be learned"),
    ],
)
def test_bad_sequences(command, theory, sequence, message):
    run = command("likelihood t.cptl s.txt", {"t.cptl": theory, "s.txt": sequence})
    assert run.status == 2 and message in run.err


def test_the_blocks_world_is_recovered(tmp_path):
    trace, text = tmp_path / "s.txt", STACKS.read_text()
    dtproblog.simulate(dtproblog.parse_theory(text), horizon=40, episodes=80, trace=trace)
    result = dtproblog.learn(dtproblog.parse_theory(re.sub(r"0\.\d+::", "t(_)::", text)), trace)
    assert result.parameters == pytest.approx([0.9, 0.2, 0.2, 0.01, 0.1], abs=0.04)
    assert list(result.history) == sorted(result.history)
    learned = dtproblog.likelihood(dtproblog.parse_theory(result.text), trace).log_likelihood
    assert learned == pytest.approx(result.log_likelihood)
    assert learned >= dtproblog.likelihood(dtproblog.parse_theory(text), trace).log_likelihood


def test_nested_and_tied_parameters_keep_their_places(command, tmp_path):
    theory = "(s -> t(_)::(a, t(_)::b)), t(_)::c <- s.\nt(0.9,X)::q(X) <- p(X).\n"
    ends = ["a. b. c. q(1).", "a. q(1).", "a.", "a.", ""]
    files = {"t.cptl": theory, "s.txt": "\n===\n".join(f"s. p(1).\n---\n{end}" for end in ends)}
    result = command("learn t.cptl s.txt --json -o out.cptl", files).json
    assert result["parameters"] == pytest.approx([0.8, 0.25, 0.2, 0.4])
    text = (tmp_path / "out.cptl").read_text()
    assert text.startswith("(s -> 0.8::(a, 0.25::b)), 0.2::c <- s.\n0.4::q(1) <- p(1).\n")
    run = command("likelihood out.cptl n.txt --json", {"n.txt": "s. p(2).\n---\nq(2)."})
    assert run.json["log_likelihood"] == pytest.approx(math.log(0.2 * 0.8 * 0.9))


@pytest.mark.parametrize(("when", "expected"), [("--steps 3", 0.3), ("--within 3", 1 - 0.7**3)])
def test_prediction(command, when, expected):
    files = {"t.cptl": "0.3::a <- true.", "s.txt": "a.\n---\na.\n"}
    result = command(f"predict t.cptl s.txt --query a {when} --json", files).json
    assert abs(result["probabilities"][0] - expected) < 4 * result["standard_errors"][0] < 0.02


def test_prediction_takes_the_written_action_and_then_the_policy(command):
    files = {
        "t.cptl": ":- inertial(did/1). applicable(a). applicable(b). did(X) <- action(X).",
        "s.txt": "action(a).\n===\ndid(b).\n",
        "p.pl": "policy(b).",
    }
    line = "predict t.cptl s.txt --query did(a),did(b) --steps 2 --policy p.pl --samples 9 --json"
    assert command(line, files).json["probabilities"] == [1, 0]
