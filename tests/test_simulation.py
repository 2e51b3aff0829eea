from pathlib import Path

import pytest

import dtproblog

DOMAINS = Path(__file__).parent.parent / "domains"
LAMP = r""":- inertial(lit/0).
applicable(strike).  applicable(rest).
0.5::lit <- action(strike).
reward(-1) <- action(strike).
goal :- lit.
goal_reward(10).
"""


def close(result, expected):
    return abs(result.mean_reward - expected) < 4 * result.standard_error


def test_a_geometric_series():
    theory = dtproblog.parse_theory(LAMP)
    result = dtproblog.simulate(theory, lambda *_: "strike", discount=0.8, episodes=5000)
    assert close(result, (-1 + 0.5 * 10) / (1 - 0.5 * 0.8))
    assert result.goal_rate == 1
    assert result.mean_length == pytest.approx(2, abs=0.1)


def test_bomb_by_a_policy_that_knows(tmp_path):
    (tmp_path / "p.pl").write_text("policy(plunge). policy(dunk(P)) :- bomb_in(P).")
    theory = dtproblog.load_theory(DOMAINS / "bomb.cptl")
    assert close(dtproblog.simulate(theory, tmp_path / "p.pl", episodes=5000), 19 - 0.05 * 2)


def test_a_state_without_actions_ends_the_episode():
    theory = dtproblog.parse_theory(r"applicable(go) :- \+ done. done <- action(go).")
    assert dtproblog.simulate(theory, episodes=3).steps == 3


def test_common_random_numbers_sharpen_a_difference():
    theory = dtproblog.parse_theory("""applicable(a). applicable(b).
        0.5::reward(100) <- true.  0.5::reward(1) <- action(b).""")
    result = dtproblog.compare(theory, [lambda *_: "a", lambda *_: "b"], horizon=4, episodes=400)
    (difference,) = result.differences
    assert abs(difference.mean - 2) < 4 * difference.standard_error
    assert difference.standard_error < result.simulations[0].standard_error / 50


def test_the_marketing_policies_beat_random():
    folder = DOMAINS / "marketing"
    policies = ["random", *(folder / f"{name}.pl" for name in ("popular", "frontier", "patient"))]
    theory = dtproblog.load_theory(folder / "rounds.cptl")
    result = dtproblog.compare(theory, policies, horizon=5, episodes=400)
    gains = [d for d in result.differences if d.baseline == "random"]
    assert all(d.mean > 2 * d.standard_error for d in gains)


def test_a_policy_sees_the_step_and_the_past(command):
    files = {
        "t.cptl": "applicable(a). applicable(b). reward(1) <- action(b).",
        "p.pl": "policy(b) :- step(0). policy(b) :- previously(action(a)). policy(a).",
    }
    assert (
        command("simulate t.cptl --policy p.pl --horizon 5 --json", files).json["mean_reward"] == 3
    )


def test_a_policy_that_gives_up_is_reported(command):
    run = command("simulate t.cptl --policy p.pl --json", {"t.cptl": LAMP, "p.pl": "policy(fly)."})
    assert run.json["gave_up"] == 1000
    assert "no applicable action" in run.err


def test_the_trace_lists_states_and_actions(command, tmp_path):
    files = {"t.cptl": "initial(n(0)). applicable(up). n(M) <- action(up), n(N), M is N + 1."}
    command("simulate t.cptl --horizon 1 --episodes 2 --trace s.txt", files)
    assert (tmp_path / "s.txt").read_text() == "===\n".join(["n(0). action(up).\n---\nn(1).\n"] * 2)


def test_an_interrupt_keeps_the_finished_episodes():
    calls = []

    def impatient(state, actions):
        calls.append(state)
        if len(calls) > 10:
            raise KeyboardInterrupt
        return "rest"

    result = dtproblog.simulate(dtproblog.parse_theory(LAMP), impatient, horizon=2)
    assert (result.episodes, result.interrupted) == (5, True)
