"""Planning as users meet it: values, messages, limits, policy files and the online policy."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

import dtproblog
import ppddl
import ppddl.cli
from benchmarks import problems
from dtproblog.cptl.definition import read_definition
from dtproblog.cptl.planning import relaxed, tabulated, writing
from dtproblog.cptl.planning.online import Online
from dtproblog.cptl.simulation import Experiment
from dtproblog.files import text_source
from dtproblog.limits import DEFAULT_LIMITS, NEVER

DOMAINS = Path(__file__).parent.parent / "domains"
MACHINE = """:- inertial(up/0). initial(up). applicable(run). applicable(repair).
reward(10) <- up, action(run). 0.3::(\\+ up) <- up, action(run).
reward(-4) <- action(repair). 0.8::up <- action(repair).
"""
RISK = """initial(start). applicable(jump) :- start. applicable(wait) :- start.
0.4::goal <- action(jump). start <- action(wait).
"""
COUNTER = """initial(at(0)). applicable(go). applicable(stop).
0.5::at(M); 0.5::at(N) <- action(go), at(N), M is N + 1. at(N) <- action(stop), at(N).
reward(1) <- action(go).
"""


TOLLS = """:- inertial(at/1). initial(at(0)). goal :- at(3).
road(0, 3, 40). road(0, 1, 1). road(1, 2, 1). road(2, 3, 1).
applicable(go(A, B)) :- at(A), road(A, B, _).
reward(-C), at(B), \\+ at(A) <- action(go(A, B)), road(A, B, C).
"""


@pytest.fixture
def too_large(monkeypatch):
    """The online policy cannot list the states."""
    monkeypatch.setattr(tabulated, "_MAX_STATES", 0)


@pytest.mark.parametrize("method", ["iteration", "search"])
@pytest.mark.parametrize(
    ("text", "flags", "objective", "value"),
    [
        (MACHINE, "--horizon 3", "reward", 23.1),
        (MACHINE, "--horizon 0", "reward", 0),
        (MACHINE, "--discount 0", "reward", 10),
        (MACHINE, "--discount 0.9", "reward", 65.3211009174312),
        (MACHINE, "--discount 0.99999", "reward", 618185.289),
        (RISK, "", "goal-probability", 0.4),
        ("applicable(a). 1.0e-12::goal <- action(a).", "--objective steps", "steps", 1e12),
        ("applicable(a). 1.0e-12::goal <- action(a).", "", "goal-probability", 1),
        ("initial(p). 0.5::(p, reward(1)) <- p.", "", "reward", 1),
        ("0.25::initial(goal). goal_reward(8).", "--objective reward", "reward", 2),
        (":- concurrent(2). applicable(a). applicable(b). applicable(c).\n"
         "reward(1) <- action(_).", "--horizon 2", "reward", 4),
    ],
)  # fmt: skip
def test_values(command, method, text, flags, objective, value):
    result = command(f"plan t.cptl {flags} --method {method} --json", {"t.cptl": text}).json
    assert (result["status"], result["objective"]) == ("optimal", objective)
    assert result["value"] == pytest.approx(value, rel=1e-5)
    assert result["lower_bound"] <= result["value"] <= result["upper_bound"]


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (MACHINE, "", "unbounded"),
        (MACHINE, "--objective steps", "needs a goal"),
        (RISK, "--objective steps", "no policy surely reaches the goal"),
        (RISK, "--objective steps --horizon 3", "takes no horizon"),
        (RISK, "--objective goal-probability --discount 0.5", "takes no discount"),
        (RISK, "--policy online", "no exact value"),
        (RISK + "state(x).", "-o p.pl", "needs state/1"),
        ("applicable(a). reward(-1) <- action(a).", "", "unbounded below"),
        ("applicable(a). p, reward(1) <- \\+ p. reward(-1) <- p.", "", "cancel out"),
        ("applicable(a).", "", "neither a goal nor a reward"),
    ],
)
def test_messages(command, text, flags, message):
    run = command(f"plan t.cptl {flags}", {"t.cptl": text})
    assert run.status == 2 and message in run.err


def test_too_many_joint_actions(command):
    text = ":- concurrent(9). applicable(N) :- between(1, 99, N). reward(1) <- action(_)."
    run = command("plan t.cptl --horizon 2", {"t.cptl": text})
    assert run.status == 3 and "unroll" in run.err


def test_the_policy_file_and_its_value(command):
    run = command("plan t.cptl --discount 0.9 -o p.pl", {"t.cptl": MACHINE})
    assert "picked from the theory" in run.out
    assert "choose([up], run)." in Path("p.pl").read_text()
    value = command("plan t.cptl --discount 0.9 --policy p.pl --json").json["value"]
    assert value == pytest.approx(65.3211009174312)
    theory = dtproblog.parse_theory(MACHINE)
    assert dtproblog.policy_value(theory, lambda *_: "run").value == pytest.approx(10 / 0.3)


def test_search_solves_an_endless_space_to_the_tolerance():
    result = dtproblog.plan(dtproblog.parse_theory(COUNTER), discount=0.5, method="search")
    assert result.status == "optimal" and result.value == pytest.approx(2, rel=1e-6)


def test_search_leaves_out_what_no_longer_matters(command, tmp_path):
    files = " ".join(path.name for path in problems.triangle(tmp_path, 2))
    whole, part = (
        command(
            f"plan {files} --objective steps --method {m} -o {m}.pl --json", entry=ppddl.cli.main
        ).json
        for m in ("iteration", "search")
    )
    assert part["value"] == pytest.approx(whole["value"]) and part["states"] < whole["states"] / 5
    line = f"plan {files} --objective steps --policy search.pl --json"
    assert command(line, entry=ppddl.cli.main).json["value"] == pytest.approx(whole["value"])


def test_bounds_at_a_limit_hold(command):
    run = command("plan t.cptl --horizon 3000 --memory-limit 1 --json", {"t.cptl": COUNTER})
    assert run.status == 3 and "memory" in run.err
    theory = dtproblog.parse_theory(COUNTER)
    result = dtproblog.plan(theory, discount=0.999999, method="iteration", time_limit=0.3)
    assert result.status == "estimated" and result.lower_bound <= 1e6 <= result.upper_bound + 1


def test_an_interrupt_keeps_the_best_policy(tmp_path, monkeypatch):
    from dtproblog.cptl.planning.search import Search

    def grow(search, *args, grow=Search.grow):
        if len(search.space.states) > 400:
            raise KeyboardInterrupt
        grow(search, *args)

    theory = dtproblog.parse_theory(ppddl.translate(*problems.blocks(tmp_path, 6)))
    best = dtproblog.plan(theory, objective="steps")
    monkeypatch.setattr(Search, "grow", grow)
    result = dtproblog.plan(theory, objective="steps", method="search")
    assert result.interrupted and result.status == "feasible"
    assert result.lower_bound <= best.value <= result.value + 1e-9
    result.write_policy(tmp_path / "p.pl")
    exact = dtproblog.policy_value(theory, tmp_path / "p.pl", objective="steps")
    assert exact.value == pytest.approx(result.value)


@pytest.mark.parametrize(("make", "size"), [(problems.blocks, 6), (problems.triangle, 3)])
def test_online_reaches_the_goal_whatever_ran_before(tmp_path, make, size, too_large):
    definition = read_definition([text_source(ppddl.translate(*make(tmp_path, size)), "t")])
    experiment = Experiment(definition, Online(), 100, 1.0, 5, DEFAULT_LIMITS, True)
    episodes = list(experiment.episodes(range(12), NEVER))
    assert all(episode.reached_goal for episode in episodes)
    assert list(replace(experiment).episodes(range(9, 12), NEVER)) == episodes[9:]
    assert list(experiment.episodes(range(9, 12), NEVER)) == episodes[9:]


def test_online_rolls_out_where_there_is_no_goal(command, too_large):
    line = "simulate t.cptl --policy random --policy online --horizon 20 --episodes 200 --json"
    (difference,) = command(line, {"t.cptl": MACHINE}).json["differences"]
    assert difference["mean"] > 10 * difference["standard_error"]


def test_a_marketing_schedule_is_worth_what_solve_says(tmp_path):
    theory = dtproblog.load_theory(DOMAINS / "marketing" / "rounds.cptl")
    solution = dtproblog.solve(dtproblog.parse(dtproblog.unroll(theory, horizon=3)))
    path = tmp_path / "schedule.json"
    path.write_text(json.dumps({"strategy": dict(solution.strategy)}))
    exact = dtproblog.policy_value(theory, path, horizon=3)
    assert exact.value == pytest.approx(solution.expected_utility)


def test_a_loop_that_breaks_even_is_not_called_optimal():
    text = """applicable(a). applicable(stop) :- \\+ p. goal <- action(stop).
    p, reward(1) <- action(a), \\+ p. reward(-1) <- p."""
    result = dtproblog.plan(dtproblog.parse_theory(text))
    assert (result.status, result.value, result.upper_bound) == ("feasible", 0, None)


@pytest.mark.parametrize(
    ("text", "horizon", "reward"),
    [
        (TOLLS, 10, -3),
        (TOLLS, 2, -40),
        (TOLLS + "applicable(dig). reward(2) <- action(dig).", 10, 11),
        ("applicable(a). applicable(b). p <- action(a). q <- p, action(a). reward(1) <- action(b)."
         "reward(9) <- q, action(a).", 3, 9),
    ],
)  # fmt: skip
def test_online_puts_the_goal_first_and_then_the_reward(text, horizon, reward):
    run = dtproblog.simulate(dtproblog.parse_theory(text), "online", horizon=horizon, episodes=2)
    assert run.mean_reward == reward


def test_online_routes_avoid_dear_actions(too_large):
    assert dtproblog.simulate(dtproblog.parse_theory(TOLLS), "online").mean_reward == -3


def test_online_routes_read_costs_from_functions(too_large):
    text = """(define (domain d) (:requirements :fluents) (:predicates (at ?x) (road ?x ?y))
      (:functions (toll ?x ?y) (total-cost))
      (:action go :parameters (?x ?y) :precondition (and (at ?x) (road ?x ?y))
        :effect (and (not (at ?x)) (at ?y) (increase (total-cost) (toll ?x ?y)))))
    (define (problem p) (:domain d) (:objects a b c) (:goal (at c)) (:metric minimize (total-cost))
      (:init (at a) (road a b) (road b c) (road a c)
        (= (toll a b) 1) (= (toll b c) 2) (= (toll a c) 20)))"""
    theory = dtproblog.parse_theory(ppddl.translate_text(text))
    assert dtproblog.simulate(theory, "online", episodes=2).mean_reward == -3


def test_online_routes_avoid_long_odds(tmp_path, too_large):
    theory = dtproblog.parse_theory(ppddl.translate(*problems.blocks(tmp_path, 5)))
    run = dtproblog.simulate(theory, "online", episodes=100)
    assert run.mean_length < 1.25 * dtproblog.plan(theory, objective="steps").value


def test_online_samples_where_a_step_has_too_many_outcomes(too_large):
    text = """:- inertial(up/1). unit(N) :- between(1, 11, N). goal :- \\+ (unit(N), \\+ up(N)).
    applicable(fix(N)) :- unit(N). up(N) <- action(fix(N)). 0.5::noise(N) <- unit(N)."""
    run = dtproblog.simulate(dtproblog.parse_theory(text), "online", episodes=1)
    assert (run.goal_rate, run.steps) == (1, 11)


@pytest.mark.parametrize("terms", [{"objective": "steps"}, {"horizon": 22}])
def test_a_policy_for_merged_states_is_written_as_rules(tmp_path, monkeypatch, terms):
    monkeypatch.setattr(writing, "_SHORT", 0)
    theory = dtproblog.parse_theory(ppddl.translate(*problems.triangle(tmp_path, 3)))
    best, path = dtproblog.plan(theory, method="search", **terms), tmp_path / "p.pl"
    best.write_policy(path)
    assert "choose" not in path.read_text()
    assert dtproblog.policy_value(theory, path, **terms).value == pytest.approx(best.value)


def test_bounds_on_a_value_of_zero_are_zero():
    result = dtproblog.plan(dtproblog.parse_theory("applicable(a). goal :- fail."))
    assert (result.lower_bound, result.upper_bound) == (0, 0)


def test_search_for_reward_leaves_dead_ends_alone():
    text = """initial(start). applicable(jump) :- start. goal_reward(10).
    applicable(roam(N)) :- lost(_), between(1, 300, N). lost(N) <- action(roam(N)).
    0.4::goal; 0.6::lost(0) <- action(jump)."""
    result = dtproblog.plan(dtproblog.parse_theory(text), objective="reward", method="search")
    assert (result.status, result.states) == ("optimal", 3) and result.value == pytest.approx(4)


def test_online_aims_at_one_of_very_many_ways_to_meet_the_goal(monkeypatch, too_large):
    monkeypatch.setattr(relaxed, "_GOAL_WORK", 5)
    chain = ", ".join(f"link(N{n}, N{n + 1})" for n in range(9))
    distinct = ", ".join(f"N{a} \\= N{b}" for a in range(10) for b in range(a))
    text = f""":- inertial(link/2). node(N) :- between(1, 12, N). goal :- {chain}, {distinct}.
    applicable(join(A, B)) :- node(A), node(B). link(A, B) <- action(join(A, B))."""
    run = dtproblog.simulate(dtproblog.parse_theory(text), "online", episodes=1)
    assert (run.goal_rate, run.steps) == (1, 9)


def test_a_policy_for_a_long_horizon_keeps_its_value(tmp_path):
    theory, path = dtproblog.parse_theory(MACHINE), tmp_path / "p.pl"
    best = dtproblog.plan(theory, horizon=60)
    best.write_policy(path)
    assert "choose([], 1, 58, repair)." in path.read_text()
    assert dtproblog.policy_value(theory, path, horizon=60).value == pytest.approx(best.value)
