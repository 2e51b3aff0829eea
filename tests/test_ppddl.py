"""What the translator accepts, and what the theories it writes then do."""

import re
import warnings
from pathlib import Path

import pytest

import dtproblog
from dtproblog import InputError, ModelWarning
from ppddl import translate, translate_text
from ppddl.sexpr import MAX_DEPTH

BLOCKS = Path(__file__).parent.parent / "domains" / "blocksworld"
EVERYTHING = ":adl :mdp :fluents :derived-predicates"
LAMP = """(define (domain lamp) (:requirements :typing :probabilistic-effects :rewards)
  (:types bulb) (:predicates (lit ?b - bulb) (done))
  (:action flip :parameters (?b - bulb)
    :effect (and (done) (decrease (reward) 1) (probabilistic 0.25 (lit ?b)))))
"""
ROOM = """(define (problem room) (:domain lamp) (:objects a b - bulb) (:init (lit a))
  (:goal (and (lit a) (lit b))))
"""


def task(domain, problem="", requirements=EVERYTHING):
    return (
        f"(define (domain d) (:requirements {requirements}) {domain})\n"
        f"(define (problem p) (:domain d) {problem})"
    )


def load(*parts, **options):
    """The theory and its only initial state."""
    theory = dtproblog.parse_theory(translate_text(task(*parts, **options)))
    ((_, state),) = theory.initial_states()
    return theory, state


def outcomes(theory, state, action="go"):
    return {
        (" ".join(sorted(each.state)), each.reward): pytest.approx(each.probability)
        for each in theory.successors(state, action)
    }


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"),
        ("(define (domain", "\ufeff; a (comment\n(in-package :pddl) (DEFINE(Domain"),
        ("lit", "LIT"),
        ("- bulb", "-bulb"),
        ("- bulb", "- (either bulb)"),
        ("(done)", "done"),
        ("(reward)", "reward"),
        ("0.25", ".25"),
        ("0.25", "1/4"),
        ("0.25", "25e-2"),
        ("0.25", "(/ 1 4)"),
        ("0.25", "0.25" + "0" * 100),
        ("flip :parameters", "flip:parameters"),
        ("(lit ?b)", "(lit?b)"),
        (":effect", ":precondition () :effect"),
        (":effect", ":precondition (and) :effect"),
        ("(lit ?b)))", "(lit ?b) 0.75 (and)))"),
        ("(:init (lit a))", "(:init (and (lit a) (lit a)) (not (lit b)) (= (reward) 0))"),
        ("(:types bulb)", "(:types bulb - object) (:constants a - bulb)"),
        ("(:types bulb)", "(:types bulb) (:functions (reward) - number)"),
        ("(:domain lamp)", "(:metric maximize reward)"),
        (":probabilistic-effects :rewards", ":mdp"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_spellings_that_change_nothing(old, new):
    assert old in LAMP + ROOM
    assert translate_text((LAMP + ROOM).replace(old, new)) == translate_text(LAMP + ROOM)


def test_the_theory_reads_like_the_source():
    lines = translate_text(LAMP + ROOM).splitlines()
    assert "applicable(flip(B)) :- bulb(B)." in lines
    assert "done, reward(-1) <- action(flip(_))." in lines
    assert "0.25::lit(B) <- action(flip(B))." in lines
    assert "wanted(lit(b))." in lines


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "texts",
    [(LAMP, ROOM), (ROOM, LAMP), (LAMP, LAMP.upper() + ROOM), (ROOM + LAMP, LAMP)],
    ids=["usual", "swapped", "repeated", "problem first"],
)
def test_files_in_any_arrangement(tmp_path, texts):
    paths = [tmp_path / "one.pddl", tmp_path / "two.pddl"]
    for path, text in zip(paths, texts):
        path.write_text(text)
    assert translate(*paths) == translate_text(LAMP + ROOM)


def test_a_problem_keeps_the_domain_in_its_own_file(tmp_path):
    own = LAMP.replace("0.25", "0.5") + ROOM
    (tmp_path / "d.pddl").write_text(LAMP)
    (tmp_path / "p.pddl").write_text(own)
    with pytest.warns(ModelWarning, match="differs from the one at .*d.pddl"):
        assert translate(tmp_path / "d.pddl", tmp_path / "p.pddl") == translate_text(own)


def test_several_problems():
    text = LAMP + ROOM + ROOM.replace("room", "hall")
    with pytest.warns(ModelWarning, match="taking the problem room, not hall"):
        assert "problem room" in translate_text(text)
    assert "problem hall" in translate_text(text, problem_name="HALL")
    with pytest.raises(InputError, match="Did you mean hall"):
        translate_text(text, problem_name="hal")


def test_a_domain_alone_takes_facts_later():
    text = translate_text(LAMP)
    assert dtproblog.parse_theory(text).actions(frozenset()) == ()
    assert dtproblog.parse_theory(text + "bulb(z).").actions(frozenset()) == ("flip(z)",)


def test_absent_sections():
    theory = dtproblog.parse_theory(translate_text("(define (domain d)) (define (problem p))"))
    assert theory.actions(frozenset()) == ()
    assert outcomes(*load("(:action go)")) == {("", 0): 1}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (":typing", "", "2:11: this needs the requirement :typing"),
        (":typing", ":typing :typo", "the requirement :typo is ignored"),
        ("(:domain lamp)", "(:domain lamps)", "is for the domain lamps; using lamp"),
        ("(:domain lamp)", "(:horizon 40)", "pass --horizon"),
        ("a b - bulb", "b - bulb a", "lit is declared to take the type bulb"),
    ],
)
def test_warnings(old, new, message):
    with pytest.warns(ModelWarning, match=message) as caught:
        translate_text((LAMP + ROOM).replace(old, new))
    assert len(caught) == 1


def test_one_coin_for_all_is_not_a_coin_for_each():
    def run(effect):
        domain = f"(:constants a b) (:predicates (on ?x)) (:action go :effect {effect})"
        return outcomes(*load(domain))

    assert run("(probabilistic 1/2 (forall (?x) (on ?x)))") == {
        ("", 0): 0.5,
        ("on(a) on(b)", 0): 0.5,
    }
    assert len(run("(forall (?x) (probabilistic 1/2 (on ?x)))")) == 4
    assert run("(when (exists (?x) (not (on ?x))) (increase reward 1))") == {("", 1): 1}
    assert run("(forall (?x) (increase reward 1))") == {("", 2): 1}
    assert run("(and (on a) (not (on a)))") == {("on(a)", 0): 1}


def test_probabilities_that_round_to_one():
    effect = "(probabilistic 0.3333334 (a) 0.3333334 (b) 0.3333334 (c))"
    found = outcomes(*load(f"(:predicates a b c) (:action go :effect {effect})"))
    assert found == {(name, 0): 1 / 3 for name in "abc"}


def test_hierarchies_and_either():
    theory, state = load(
        """(:types car van - vehicle boat - (either vehicle toy) rock)
        (:action go :parameters (?x - vehicle))
        (:action play :parameters (?x - (either toy van)))""",
        "(:objects c - car v - van b - boat r - rock)",
    )
    assert theory.actions(state) == ("go(b)", "go(c)", "go(v)", "play(b)", "play(v)")


@pytest.mark.parametrize("arity", range(4))
@pytest.mark.parametrize(
    "name",
    """action applicable goal initial reward nil value wanted inertial concurrent state step forall
    assign increase when is mod table dynamic length member append true fail call number write
    findall between include t start_1 object e""".split(),
)
def test_a_predicate_may_have_any_name(name, arity):
    atom, declared = f"({name}{' x' * arity})", f"({name}{' ?v' * arity})"
    domain = f"(:constants x) (:predicates {declared} (won))"
    for effect in ("(won)", f"(and (won) (not {atom}))"):
        action = f"(:action {name} :parameters (?p ?q) :precondition {atom} :effect {effect})"
        theory, state = load(domain + action, f"(:init {atom}) (:goal (won))")
        (taken,) = theory.actions(state)
        (after,) = theory.successors(state, taken)
        assert after.state == {"won"} and theory.is_goal(after.state) and not theory.is_goal(state)


def test_names_never_collide():
    parts = (
        """(:types block) (:predicates (block ?x) (a-b ?x) (a_b ?x))
        (:action go :parameters (?x-y ?x_y - block)
          :precondition (and (block ?x-y) (a-b ?x_y) (not (a_b ?x_y)) (not (= ?x-y table))))""",
        "(:objects o-1 o_1 1 table - block) (:init (block 1) (block table) (a-b o-1) (a_b o_1))",
    )
    theory, state = load(*parts)
    assert theory.actions(state) == ("go('1',o_1_object)",)
    text = translate_text(task(*parts))
    assert "% The type block is called block_type." in text
    assert "% The predicate a-b is called a_b_predicate." in text


def test_numeric_updates_read_the_old_state():
    theory, state = load(
        """(:functions (a) (b) (c) (d) (fresh) (rate) - number)
        (:action go :precondition (and (= a 1) (<= (/ (a) (b)) 1/2))
          :effect (and (assign (a) (b)) (assign (b) (- (a))) (scale-up (c) (rate))
                       (scale-down d 4) (assign (fresh) (+ 1 2 (a)))))""",
        "(:init (= (a) 1) (= (b) 2) (= (c) 5) (= (d) 1) (= (rate) 3))",
    )
    assert theory.actions(state) == ("go",)
    after = "value(a,2) value(b,-1) value(c,15) value(d,0.25) value(fresh,4)"
    assert outcomes(theory, state) == {(after, 0): 1}


def test_a_fluent_without_a_value():
    theory, state = load(
        """(:functions (toll ?x))
        (:action go :parameters (?x) :effect (decrease (reward) (toll ?x)))
        (:action look :parameters (?x) :precondition (>= (toll ?x) 0))""",
        "(:objects a b) (:init (= (toll a) 2))",
    )
    assert theory.actions(state) == ("go(a)", "go(b)", "look(a)")
    assert outcomes(theory, state, "go(a)") == {("", -2): 1}
    with pytest.raises(InputError, match=r"toll\(b\)"):
        theory.successors(state, "go(b)")


def test_derived_predicates_recur_through_exists_and_forall():
    theory, state = load(
        """(:predicates (edge ?x ?y))
        (:derived (path ?x ?y) (or (edge ?x ?y) (exists (?z) (and (path ?x ?z) (edge ?z ?y)))))
        (:derived (ends ?x) (forall (?y) (imply (edge ?x ?y) (ends ?y))))
        (:action loop :parameters (?x) :precondition (path ?x ?x))
        (:action stop :parameters (?x) :precondition (ends ?x))""",
        "(:objects a b c d) (:init (edge a b) (edge b a) (edge b c) (edge c d))",
    )
    assert theory.actions(state) == ("loop(a)", "loop(b)", "stop(c)", "stop(d)")


def test_nested_chance_in_the_initial_state():
    init = "(:init (probabilistic 0.5 (and (a) (probabilistic 0.2 (= (n) 1) 0.8 (= (n) 2)))))"
    theory = dtproblog.parse_theory(translate_text(task("(:predicates a) (:functions n)", init)))
    found = {" ".join(sorted(state)): p for p, state in theory.initial_states()}
    assert found == pytest.approx({"": 0.5, "a value(n,1)": 0.1, "a value(n,2)": 0.4})


def test_a_value_that_only_chance_sets_lasts():
    init = "(:init (probabilistic 0.5 (= (n) 1) 0.5 (= (n) 2)))"
    theory = dtproblog.parse_theory(translate_text(task("(:functions n) (:action go)", init)))
    for _, state in theory.initial_states():
        assert [each.state for each in theory.successors(state, "go")] == [state]


@pytest.mark.parametrize(
    ("requirements", "section", "expected"),
    [
        (":strips", "", 1),
        (":rewards", "", 0),
        (":strips", "(:goal-reward 5/2)", 2.5),
        (":fluents", "(:goal-reward (* 2 (n)))", 6),
    ],
)
def test_goal_reward(requirements, section, expected):
    problem = f"(:init (won) (= (n) 3)) (:goal (won)) {section}"
    theory, state = load("(:predicates (won)) (:functions (n))", problem, requirements)
    assert theory.goal_reward(state) == expected


METERED = """(:constants a b) (:predicates (won)) (:functions (total-cost) (used ?x) (price) (top))
  (:action go :parameters (?x)
    :effect (and (won) (increase (reward) 2) (increase (total-cost) 3) (decrease (used ?x) 5)
                 (assign (top) 1)))"""
METERS = """(:init (= (total-cost) 0) (= (used a) 0) (= (used b) 0) (= (price) 7))
  (:goal (won)) (:goal-reward 10)"""


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("metric", "of_a", "of_b", "at_goal"),
    [
        ("maximize (reward)", 2, 2, 10),
        ("minimize (reward)", -2, -2, -10),
        ("minimize (total-cost)", -3, -3, 0),
        ("minimize total-time", -1, -1, 0),
        ("maximize (goal-achieved)", 0, 0, 1),
        ("maximize (used a)", -5, 0, 0),
        ("maximize (- (/ (reward) 2) (* (price) (total-cost)))", -20, -20, 5),
        ("maximize (+ (* 100 goal-achieved) (reward) (- (total-time)) 8)", 1, 1, 110),
    ],
)
def test_linear_metrics(metric, of_a, of_b, at_goal):
    theory, state = load(METERED, f"{METERS} (:metric {metric})")
    (first,), (second,) = (theory.successors(state, f"go({x})") for x in "ab")
    assert (first.reward, second.reward, theory.goal_reward(first.state)) == (of_a, of_b, at_goal)


def test_a_total_stays_in_the_state_only_if_something_reads_it():
    problem = f"{METERS} (:metric minimize (total-cost))"
    assert "value(total_cost,0)" not in load(METERED, problem)[1]
    reader = "(:action rest :precondition (< (total-cost) 3))"
    assert "value(total_cost,0)" in load(METERED + reader, problem)[1]


@pytest.mark.parametrize(
    ("metric", "reason"),
    [("(* (reward) (total-cost))", "not linear in total-cost"), ("(top)", "assign changes top")],
)
def test_other_metrics_warn(metric, reason):
    with pytest.warns(ModelWarning, match=reason):
        theory, state = load(METERED, f"{METERS} (:metric minimize {metric})")
    assert theory.successors(state, "go(a)")[0].reward == 2


def nested(wrapper, core, depth):
    before, after = wrapper.split("@")
    return before * depth + core + after * depth


SHAPES = {
    "coins": lambda n: "(and" + " (probabilistic 0.5 (p) 0.5 (q))" * n + ")",
    "branches": lambda n: "(probabilistic" + " 0.001 (when (p) (q))" * n + ")",
    "clauses": lambda n: "(when (and" + " (or (p) (q))" * n + ") (p))",
    "draws": lambda n: nested("(probabilistic 0.5 (when (p) (and (q) @)))", "(p)", n),
    "foralls": lambda n: nested("(forall (?x) (and (not (r ?x)) (when (r ?x) (p)) @))", "(p)", n),
    "quantifiers": lambda n: "(when {} (p))".format(
        nested("(forall (?x) (exists (?y) (or (r ?x) (and (r ?y) @))))", "(p)", n)
    ),
    "sums": lambda n: f"(increase (f) {nested('(+ (f) (- @))', '1', n)})",
}


def with_effect(effect):
    declared = "(:constants a) (:predicates (p) (q) (r ?x)) (:functions (f))"
    return task(f"{declared} (:action go :effect {effect})", "(:init (p) (= (f) 1))")


@pytest.mark.parametrize("shape", SHAPES)
def test_size_is_linear(shape):
    small, large = (len(translate_text(with_effect(SHAPES[shape](n)))) for n in (50, 200))
    assert large < 4.6 * small


@pytest.mark.parametrize(
    "effect",
    [
        nested("(probabilistic 0.5 @)", "(p)", MAX_DEPTH - 3),
        nested("(forall (?x) @)", "(r ?x)", MAX_DEPTH - 4),
        f"(when {nested('(not @)', '(p)', MAX_DEPTH - 4)} (q))",
        f"(when {nested('(forall (?x) (or (r ?x) @))', '(p)', MAX_DEPTH // 2 - 3)} (q))",
        f"(increase (f) {nested('(- @)', '(f)', MAX_DEPTH - 4)})",
    ],
    ids=["probabilistic", "forall", "not", "universal", "minus"],
)
def test_nesting_up_to_the_limit(effect):
    assert "<- action(go)" in translate_text(with_effect(effect))


def test_preconditions_start_from_the_state():
    text = translate_text(
        task(
            """(:types place) (:predicates (at ?p - place) (road ?a ?b - place) (shut ?p) (awake))
            (:action go :parameters (?any ?to ?from - place)
              :precondition (and (not (shut ?to)) (road ?from ?to) (at ?from) (awake))
              :effect (at ?to))""",
            "(:objects a b - place) (:init (at a) (road a b))",
        )
    )
    assert "awake, at(From), road(From,To), \\+ shut(To), place(Any)." in re.sub(r"\s+", " ", text)


@pytest.mark.parametrize("problem", ["three", "five", "ten"])
def test_the_tower_policy_reaches_the_goal(problem):
    with warnings.catch_warnings(action="error"):
        text = translate(BLOCKS / "domain.pddl", BLOCKS / f"{problem}.pddl")
    theory = dtproblog.parse_theory(text)
    result = dtproblog.simulate(theory, BLOCKS / "tower.pl", horizon=200, episodes=50, seed=1)
    assert result.goal_rate == 1
    assert result.mean_reward > 0


@pytest.mark.parametrize(
    ("test", "holds"),
    [
        ("(= (* 3 (f)) 0.3)", True),
        ("(<= (* 3 (f)) 0.3)", True),
        ("(> (* 3 (f)) 0.3)", False),
        ("(>= 0.3 (* 3 (f)))", True),
        ("(< 0.3 (* 3 (f)))", False),
        ("(= (* 3 (- (g) 100)) 0.3)", True),
        ("(= (/ (g) (f)) 1001)", True),
        ("(> (* 3 (f)) 0.299999999999)", True),
    ],
)
def test_rounding_decides_no_comparison(test, holds):
    domain = f"(:functions (f) (g)) (:action go :precondition {test})"
    theory, state = load(domain, "(:init (= (f) 0.1) (= (g) 100.1))")
    assert bool(theory.actions(state)) == holds


@pytest.mark.parametrize(
    ("start", "effect", "steps", "end"),
    [
        ("0", "(increase (f) 1/3)", 3, "1"),
        ("0", "(increase (f) 1/3)", 2, "2/3"),
        ("100", "(decrease (f) 0.1)", 999, "0.1"),
        ("0.7", "(decrease (f) (* 3 (g)))", 2, "0.1"),
        ("1", "(scale-down (f) 7)", 2, "1/49"),
    ],
)
def test_rounding_does_not_build_up_in_a_fluent(start, effect, steps, end):
    domain = f"(:functions (f) (g)) (:action go :effect {effect})"
    theory, _ = load(domain, f"(:init (= (f) {start}) (= (g) 0.1)) (:goal (= (f) {end}))")
    run = dtproblog.simulate(theory, horizon=1000, episodes=1)
    assert (run.goal_rate, run.steps) == (1, steps)
