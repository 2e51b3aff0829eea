"""The planners against each other, against enumeration, and against a direct dynamic program."""

import functools
import itertools
import math
import random

import numpy as np
import pytest

import dtproblog
from dtproblog.cptl.dynamics import Dynamics
from dtproblog.cptl.planning import search
from dtproblog.cptl.planning.andor import UNREACHABLE
from dtproblog.cptl.planning.process import distances
from dtproblog.cptl.planning.relaxed import relaxed_graph
from dtproblog.cptl.planning.space import GOAL, Space

METHODS = ("iteration", "search")


@pytest.fixture(autouse=True)
def small_rounds(monkeypatch):
    """Otherwise the first round of the search would expand all of so small a theory."""
    monkeypatch.setattr(search, "_LEAST_BATCH", 0)


def random_theory(seed, atoms=5):
    """Negation, nested and conditional outcomes, history, dead ends and joint actions."""
    rng, names = random.Random(seed), [f"p({n})" for n in range(atoms)]

    def literal():
        return rng.choice(["", "", "\\+ "]) + rng.choice([*names, "flash"])

    def condition():
        return rng.choice([literal(), literal(), "derived", "\\+ derived", "previously(p(0))"])

    def outcome(depth):
        kind = rng.randrange(8 if depth else 4)
        if kind < 3:
            return literal()
        if kind == 3:
            return f"reward({rng.choice([-2, -1, 1, 3])})"
        a, b = outcome(depth - 1), outcome(depth - 1)
        return [
            f"({a}, {b})",
            f"(0.3::({a}); 0.5::({b}))",
            f"({condition()} -> {a} ; {b})",
            f"forall((p(X{depth}), X{depth} < 2), 0.5::({a}))",
        ][kind - 4]

    lines = [":- inertial(p/1).", "flash <- p(0), p(1), p(2).", "0.6::initial(p(0))."]
    lines += [f":- concurrent({rng.choice([1, 1, 2])}).", f"initial({rng.choice(names[1:-1])})."]
    lines += [f"derived :- {literal()}, {literal()}." for _ in range(2)]
    for action in "abc":
        lines.append(f"applicable({action}) :- {rng.choice(['true', condition(), condition()])}.")
        lines.append(f"0.7::{rng.choice(names)}, {outcome(1)} <- action({action}).")
        lines.append(f"{outcome(2)} <- action({action}), {condition()}.")
    wanted = rng.choice([literal(), condition(), "forall(member(X, [1, 2]), p(X))"])
    lines += [f"reward(-1) <- p(X), X > {atoms - 3}.", f"goal :- {names[-1]}, {wanted}."]
    return "\n".join([*lines, "goal_reward(7)."])


def dynamic_program(theory, most, objective, horizon, discount):
    @functools.cache
    def choices(state):
        actions = theory.actions(state)
        joints = (j for n in range(most) for j in itertools.combinations(actions, n + 1))
        return [theory.successors(state, joint) for joint in joints]

    def prize(state):
        return theory.is_goal(state) * (theory.goal_reward(state) if objective == "reward" else 1)

    @functools.cache
    def value(state, left):
        if not left or theory.is_goal(state):
            return 0
        return max((sum(worth(t, left) for t in each) for each in choices(state)), default=0)

    def worth(t, left):
        now = prize(t.state) + t.reward * (objective == "reward")
        return t.probability * (now + discount * value(t.state, left - 1))

    return sum(p * (prize(s) + value(s, horizon)) for p, s in theory.initial_states())


@pytest.mark.parametrize("seed", range(12))
def test_factored_theories(seed, tmp_path):
    text, path = random_theory(seed), tmp_path / "policy.pl"
    theory, most = dtproblog.parse_theory(text), 1 + ("concurrent(2)" in text)
    for objective, horizon, discount in [
        ("reward", 4, 0.9),
        ("reward", None, 0.4),
        ("goal-probability", 3, 1),
        ("goal-probability", None, 1),
        ("steps", None, 1),
    ]:
        terms = {"objective": objective, "horizon": horizon, "discount": discount}
        found = [outcome_of(theory, method=method, **terms) for method in METHODS]
        if isinstance(found[0], str):
            assert found[0] == found[1]
            continue
        expected = found[0].value
        if horizon or discount < 1:
            expected = dynamic_program(theory, most, objective, horizon or 20, discount)
        for result in found:
            assert result.status == "optimal"
            assert result.value == pytest.approx(expected, abs=2e-6, rel=2e-6)
            result.write_policy(path)
            exact = dtproblog.policy_value(theory, path, **terms).value
            assert exact == pytest.approx(expected, abs=2e-6, rel=2e-6)
        if objective == "reward" and horizon:
            run = dtproblog.simulate(theory, path, horizon=horizon, discount=discount, episodes=500)
            assert abs(run.mean_reward - expected) <= 4.5 * run.standard_error + 1e-6


def outcome_of(theory, **terms):
    try:
        return dtproblog.plan(theory, **terms)
    except dtproblog.InputError as error:
        return error.message


def random_graph(seed, size=5):
    """For each state, choices of a reward and two equally likely targets; `size` is the goal."""
    rng = random.Random(seed)
    rewards = rng.choice([[0, 0, -1], [0, 0, 0, -1.7, 1], [-3.1, -1.3, 0, 1]])
    return [
        [
            (rng.choice(rewards), rng.randrange(size + 1), rng.randrange(size))
            for _ in range(rng.choice([0, 1, 2, 2, 2, 2]) if state else 2)
        ]
        for state in range(size)
    ]


def enumerated(graph, objective):
    """The best stationary policy's total, by squaring its chain; an endless drift is infinite."""
    size, best = len(graph), -math.inf
    for policy in itertools.product(*(choices or [None] for choices in graph)):
        moves, paid = np.zeros((size + 1, size + 1)), np.zeros(size + 1)
        for state, choice in enumerate(policy):
            if choice is None:
                moves[state, state], paid[state] = 1, -(objective == "steps")
                continue
            np.add.at(moves[state], list(choice[1:]), 0.5)
            won = moves[state, size]
            paid[state] = {"steps": -1, "reward": choice[0] + 4 * won}.get(objective, won)
        for _ in range(24):
            paid, moves = paid + moves @ paid, moves @ moves
        if (paid[np.flatnonzero(sum(reach(policy, size)))] > 1e3).any():
            return math.inf
        best = max(best, paid[0] if paid[0] > -1e3 else -math.inf)
    return best


def reach(policy, size):
    here = np.arange(size + 1) == 0
    for _ in range(size + 1):
        yield here
        targets = [t for s in np.flatnonzero(here[:size]) if policy[s] for t in policy[s][1:]]
        here = np.isin(np.arange(size + 1), targets)


@pytest.mark.parametrize("seed", range(40))
def test_loops_and_dead_ends(seed):
    graph = random_graph(seed)
    lines = ["initial(at(0)).", f"goal :- at({len(graph)}).", "goal_reward(4)."]
    for state, choices in enumerate(graph):
        for n, (reward, a, b) in enumerate(choices):
            lines.append(f"applicable(go({state},{n})) :- at({state}).")
            lines.append(
                f"reward({reward}), (0.5::at({a}); 0.5::at({b})) <- action(go({state},{n}))."
            )
    theory = dtproblog.parse_theory("\n".join(lines))
    for objective in ("goal-probability", "steps", "reward"):
        expected = enumerated(graph, objective)
        for method in METHODS:
            result = outcome_of(theory, objective=objective, method=method)
            if expected == math.inf:
                assert "for ever" in result and "below" not in result
            elif expected == -math.inf:
                assert ("surely" if objective == "steps" else "unbounded below") in result
            else:
                assert result.status == "optimal"
                sign = -1 if objective == "steps" else 1
                assert result.value == pytest.approx(sign * expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_a_relaxed_plan_exists_wherever_the_goal_can_be_reached(seed):
    dynamics = Dynamics(dtproblog.parse_theory(random_theory(seed))._definition)
    graph, space = relaxed_graph(dynamics, as_guide=True), Space(dynamics)
    space.explore(None)
    process = space.process()
    far = distances(process.graph(np.ones(len(process.owner), bool)).T, space.of_kind(GOAL))
    for number in np.flatnonzero(np.isfinite(far)):
        assert graph.relaxed_plan(space.states[number])[0] < UNREACHABLE
        assert graph.steps(space.states[number]) <= far[number]
