"""The meaning of CPT-L theories."""

import itertools
import math
import random
from collections import Counter
from pathlib import Path

import pytest

import dtproblog
from dtproblog.cptl.dynamics import Dynamics

DOMAINS = Path(__file__).parent.parent / "domains"


def after(text, state="", action=()):
    """The distribution of next states, each as its atoms joined by spaces."""
    found = Counter()
    for t in dtproblog.parse_theory(text).successors(state.split(), action):
        found[" ".join(sorted(t.state))] += t.probability
    return pytest.approx(dict(found))


def test_thesis_example_4_2():
    text = r"""0.2::p(X); 0.8::q(X) <- q(X).
        0.5::p(a); 0.5::(q(b), q(c)) <- \+ q(b).
        0.7::p(X) <- p(X)."""
    assert after(text, "p(a)") == {"p(a)": 0.5, "q(b) q(c)": 0.15, "p(a) q(b) q(c)": 0.35}


@pytest.mark.parametrize(
    ("text", "state", "expected"),
    [
        (r":- inertial(a/0). \+ a <- a. a <- a.", "a", {"a": 1}),
        (r":- inertial(a/0). 0.25::(\+ a) <- true.", "a", {"a": 0.75, "": 0.25}),
        ("b <- a. a <- b.", "a", {"b": 1}),
        ("n(1). n(2). 0.5::a <- n(_).", "", {"a": 0.75, "": 0.25}),
        ("n(1). n(2). (n(_) -> 0.5::a) <- true.", "", {"a": 0.5, "": 0.5}),
        ("d :- a. d :- b. 0.5::c <- d. a, b <- fail.", "a b", {"c": 0.5, "": 0.5}),
        ("0.5::c <- (a ; b). a, b <- fail.", "a b", {"c": 0.5, "": 0.5}),
        ("0.5::forall(member(X, [1, 2]), p(X)) <- true.", "", {"p(1) p(2)": 0.5, "": 0.5}),
        ("(a -> b ; c) <- true. a <- fail.", "", {"c": 1}),
        ("a:0.3; b:0.7 <- true.", "", {"a": 0.3, "b": 0.7}),
        ("P::a <- n(N), P is 1/N. n(4).", "", {"a": 0.25, "": 0.75}),
        ("f(table). f(X) <- f(Y), X = s(Y).", "f(a)", {"f(s(a)) f(s(table))": 1}),
        ("n(N) <- findall(X, p(X), L), length(L, N). p(0) <- fail.", "p(1) p(2)", {"n(2)": 1}),
        ("ok <- forall(p(X), X > 1). p(0) <- fail.", "p(2) p(3)", {"ok": 1}),
        ("ok <- want(G), G. want(p(1)). p(0) <- fail.", "p(1)", {"ok": 1}),
        (
            "increase(n, 1), increase(n, 2.5), scale_up(n, 2) <- true.",
            "value(n,3)",
            {"value(n,9.5)": 1},
        ),
        (
            "r(X, Y) :- e(X, Y). r(X, Z) :- r(X, Y), e(Y, Z). c(X) <- r(X, X). e(0, 0) <- fail.",
            "e(1,2) e(2,1) e(2,3)",
            {"c(1) c(2)": 1},
        ),
    ],
)
def test_meaning(text, state, expected):
    assert after(text, state) == expected


def test_bodies_look_at_earlier_states():
    theory = dtproblog.parse_theory("""initial(at(0)).  at(M) <- at(N), M is N + 1.
        reward(N) <- previously(previously(at(N))).  reward(100) <- earlier(at(_)), at(3).""")
    assert dtproblog.simulate(theory, horizon=5, episodes=1).mean_reward == 0 + 1 + 2 + 300


def test_several_actions_in_one_step():
    text = r""":- concurrent(2).  applicable(go(N)) :- between(1, 3, N).
        went(N) <- action(go(N)).  pair <- action(go(1)), action(go(3)).
        idle <- \+ action(go(2))."""
    assert after(text, "", ["go(1)", "go(3)"]) == {"idle pair went(1) went(3)": 1}
    assert after(text, "", "go(2)") == {"went(2)": 1}
    with pytest.raises(dtproblog.InputError, match="too many"):
        after(text, "", ["go(1)", "go(2)", "go(3)"])


def test_a_probabilistic_first_state():
    theory = dtproblog.parse_theory("0.25::c. initial(a) :- c. initial(b) :- c. 0.5::initial(b).")
    found = {"".join(sorted(state)): p for p, state in theory.initial_states()}
    assert found == pytest.approx({"ab": 0.25, "b": 0.375, "": 0.375})


def random_theory(rng):
    """Rules over unary and binary predicates, and a direct interpreter for them."""
    arity = {"p": 1, "q": 1, "r": 2, "d": 1}

    def atom(names, predicates="pqr"):
        name = rng.choice(predicates)
        return name, tuple(rng.choice(names) for _ in range(arity[name]))

    def text(atom):
        return f"{atom[0]}({','.join(atom[1])})"

    def ground(atom, env):
        return text((atom[0], [env.get(a, a) for a in atom[1]]))

    rules, lines = (
        [],
        [":- inertial(p/1, r/2). q(a) <- fail. d(X) :- r(X, Y), \\+ p(Y). d(b) :- q(_)."],
    )
    for _ in range(3):
        positive = [atom("XYa", "pqrd") for _ in range(rng.randint(1, 2))]
        names = sorted({a for _, args in positive for a in args} | {"a", "b"})
        negative = [atom(names, "pqrd") for _ in range(rng.randint(0, 1))]
        branches = [(rng.randint(1, 4) / 10, atom(names), atom(names, "pr")) for _ in range(2)]
        rules.append((positive, negative, branches, [n for n in names if n.isupper()]))
        head = "; ".join(f"{p}::({text(a)}, \\+ {text(d)})" for p, a, d in branches)
        body = [*map(text, positive), *("\\+ " + text(a) for a in negative)]
        lines.append(f"{head} <- {', '.join(body)}.")

    def successors(state):
        pairs = itertools.product("ab", repeat=2)
        true = state | {
            f"d({x})" for x, y in pairs if f"r({x},{y})" in state and f"p({y})" not in state
        }
        true |= {"d(b)"} if state & {"q(a)", "q(b)"} else set()
        changes = Counter({(frozenset(), frozenset()): 1})
        for positive, negative, branches, free in rules:
            for values in itertools.product("ab", repeat=len(free)):
                env = dict(zip(free, values))
                if all(ground(a, env) in true for a in positive) and not any(
                    ground(a, env) in true for a in negative
                ):
                    before, changes = changes, Counter()
                    for (adds, deletes), weight in before.items():
                        changes[adds, deletes] += weight * (1 - sum(b[0] for b in branches))
                        for p, a, d in branches:
                            changes[adds | {ground(a, env)}, deletes | {ground(d, env)}] += (
                                weight * p
                            )
        found = Counter()
        for (adds, deletes), weight in changes.items():
            found[frozenset({a for a in state - deletes if a[0] != "q"} | adds)] += weight
        return dict(found)

    return "\n".join(lines), successors


@pytest.mark.parametrize("seed", range(60))
def test_successors_match_a_direct_interpreter(seed):
    rng = random.Random(seed)
    text, direct = random_theory(rng)
    theory = dtproblog.parse_theory(text)
    atoms = ["p(a)", "p(b)", "q(a)", "q(b)", "r(a,a)", "r(a,b)", "r(b,a)", "r(b,b)"]
    for _ in range(8):
        state = frozenset(rng.sample(atoms, rng.randint(0, 6)))
        found = {t.state: t.probability for t in theory.successors(state)}
        assert found == pytest.approx(direct(state))


def test_samples_follow_the_successor_distribution():
    theory = dtproblog.parse_theory(
        "0.2::a; 0.5::(b, 0.4::c) <- true. 0.3::d(N) <- between(1, 2, N)."
    )
    rng, draws = random.Random(1), 20_000
    seen = Counter(theory.sample((), (), rng)[0] for _ in range(draws))
    for t in theory.successors(()):
        assert abs(seen[t.state] - draws * t.probability) < 4 * math.sqrt(draws * t.probability)


def test_starting_afresh_changes_nothing(monkeypatch):
    theory = dtproblog.load_theory(DOMAINS / "stacks.cptl")
    usual = dtproblog.simulate(theory, horizon=15, episodes=20)
    actions = Dynamics.actions
    monkeypatch.setattr(Dynamics, "actions", lambda self, s: self._build() or actions(self, s))
    assert dtproblog.simulate(theory, horizon=15, episodes=20) == usual


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("wet <- rian.\nrain <- true.", "Did you mean rain/0"),
        ("p(X) <- true.", "not a ground atom"),
        ("0.7::a; 0.7::b <- true.", "sum to 1.4"),
        ("0,7::a <- true.", "decimal comma"),
        ("reward(lots) <- true.", "lots is not a number"),
        ("0.5::c. a <- c.", "uncertain within a state"),
        ("applicable(go(_)).", "not ground"),
        ("increase(n, 1) <- true.", "no value to increase"),
    ],
)
def test_bad_theories_are_located(text, words):
    with pytest.raises(dtproblog.InputError, match=words) as caught:
        dtproblog.simulate(dtproblog.parse_theory(text), horizon=2, episodes=1)
    assert caught.value.place.line == 1


@pytest.mark.parametrize(
    "theory",
    [
        dtproblog.load_theory(DOMAINS / "bomb.cptl"),
        dtproblog.load_theory(DOMAINS / "stacks.cptl"),
        dtproblog.load_theory(DOMAINS / "marketing" / "rounds.cptl"),
        dtproblog.parse_theory(
            "initial(value(n, 0)). applicable(up). increase(n, 1) <- action(up)."
        ),
        dtproblog.parse_theory("0.5::a <- true."),
    ],
    ids=str,
)
def test_gymnasium_accepts_the_environment(theory):
    from gymnasium.utils.env_checker import check_env

    from dtproblog.gym import TheoryEnv

    env = TheoryEnv(theory, horizon=20)
    check_env(env, skip_render_check=True)
    observation, info = env.reset(seed=1)
    for _ in range(20):
        assert info["action_mask"].sum() == len(info["actions"])
        action = env.action_space.sample() * 0 + info["action_mask"].argmax()
        observation, _, over, _, info = env.step(action)
        assert observation in env.observation_space
        if over:
            break
