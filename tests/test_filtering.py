"""The particle filter, against the forward algorithm."""

import math
from collections import Counter
from pathlib import Path

import pytest

import dtproblog

ACTIVITY = Path(__file__).parent.parent / "domains" / "activity.cptl"
OFFICE = """
:- observable(seen/1).
initial(a(ann, work)). 0.5::initial(a(bob, work)); 0.5::initial(a(bob, drink)).
0.8::a(P, X); 0.1::a(P, drink); 0.1::(a(P, work), 0.5::seen(move)) <- a(P, X).
0.7::seen(can) <- a(_, drink).
0.7::seen(pen) <- a(_, work).
"""
SWARM = """
:- observable(seen/1).
initial(on(1)).
0.3::(on(X), 0.4::seen(flash)) <- between(1, 4, X).
0.5::on(X) <- on(X).
0.6::seen(can) <- on(1).
0.3::seen(pen) <- on(X), X > 2.
"""


def forward(theory, observations):
    belief, total = {state: p for p, state in theory.initial_states()}, 0.0
    for seen in observations:
        following = Counter()
        for state, p in belief.items():
            for step in theory.successors(state):
                if {atom for atom in step.state if atom.startswith("seen")} == seen:
                    following[step.state] += p * step.probability
        total += math.log(following.total())
        belief = {state: p / following.total() for state, p in following.items()}
        marginals = Counter()
        for state, p in belief.items():
            marginals.update(dict.fromkeys(state - seen, p))
        yield marginals, total


def run(tmp_path, text, words, **options):
    observations = [{f"seen({word})" for word in each.split()} for each in words]
    path, theory = tmp_path / "s.txt", dtproblog.parse_theory(text)
    path.write_text("".join("\n---\n" + " ".join(f"{a}." for a in o) for o in observations))
    return dtproblog.filter_states(theory, path, **options), list(forward(theory, observations))


WORDS = ["pen", "can pen move", "can", "", "can move", "pen"]


def test_enough_particles_give_the_forward_algorithm(tmp_path):
    result, expected = run(tmp_path, OFFICE, WORDS)
    assert result.exact and result.log_likelihood == pytest.approx(expected[-1][1])
    for belief, (marginals, _) in zip(result.beliefs[1:], expected, strict=True):
        assert belief.probabilities == pytest.approx(dict(marginals))
        assert 1 <= belief.effective_sample_size <= 1000


def test_resampling_leaves_the_likelihood_unbiased(tmp_path):
    runs = [run(tmp_path, OFFICE, WORDS[:4], particles=2, seed=seed) for seed in range(100)]
    assert not any(result.exact for result, _ in runs)
    ratios = [math.exp(result.log_likelihood - expected[-1][1]) for result, expected in runs]
    assert sum(ratios) / len(ratios) == pytest.approx(1, abs=0.1)


def test_sampled_successors_come_close(tmp_path):
    result, expected = run(tmp_path, SWARM, ["can flash", "pen", "can pen flash"], particles=500)
    assert not result.exact and result.log_likelihood == pytest.approx(expected[-1][1], abs=0.1)
    for belief, (marginals, _) in zip(result.beliefs[1:], expected, strict=True):
        assert belief.probabilities == pytest.approx(dict(marginals), abs=0.05)


def test_one_particle_survives_a_spiked_observation(command):
    theory = ":- observable(o/0). 0.999::a; 0.001::b <- true. o <- b."
    files = {"t.cptl": theory, "s.txt": "a.\n---\n---\no.\n"}
    result = command("filter t.cptl s.txt --particles 1 --query previously(b) --json", files).json
    assert result["log_likelihood"] == pytest.approx(math.log(0.001))
    assert result["beliefs"][-1]["probabilities"] == pytest.approx({"previously(b)": 1})


def test_an_impossible_observation_is_named(command):
    files = {"t.cptl": ":- observable(o/0). a <- a. o <- \\+ a.", "s.txt": "a.\n---\no.\n"}
    run = command("filter t.cptl s.txt", files)
    assert run.status == 2 and "s.txt:3:1: no hidden state explains the observation o" in run.err


def test_activities_are_recognised(command):
    files = {"s.txt": "\n---\n" + "\n---\n".join(["pose(typing). present(keyboard)."] * 5)}
    last = command(["filter", str(ACTIVITY), "s.txt", "--json"], files).json["beliefs"][-1]
    assert max(last["probabilities"], key=last["probabilities"].get) == "activity(typing)"
