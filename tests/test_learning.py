"""Learning programs, against enumeration of all worlds."""

import itertools
import math
import random
from collections import Counter
from pathlib import Path

import pytest

import dtproblog
from dtproblog.api.learning import _from_examples
from dtproblog.errors import Source
from dtproblog.learning.factors import Factoriser
from dtproblog.learning.likelihood import Likelihood
from dtproblog.limits import DEFAULT_LIMITS, NEVER

DOMAINS = Path(__file__).parent.parent / "domains"


def evidence(examples):
    return "---\n".join(
        "".join(f"evidence({atom},{str(value).lower()}).\n" for atom, value in example.items())
        for example in examples
    )


@pytest.fixture
def learn(tmp_path):
    def run(model, examples, name="e.txt", **options):
        (tmp_path / name).write_text(examples if isinstance(examples, str) else evidence(examples))
        return dtproblog.learn(dtproblog.parse(model), tmp_path / name, **options)

    return run


class RandomProgram:
    """Facts, a partly fixed disjunction, and two cyclic strata with negation between them."""

    def __init__(self, rng):
        self.rules = []
        below = ["f0", "f1", "f2", "f3", "x", "y", "z"]
        for layer in (["a", "b", "c"], ["d", "e"]):
            for head in layer * 2:
                body = [(rng.choice(below), rng.random() < 0.7) for _ in range(rng.randint(1, 2))]
                self.rules.append((head, body + [(rng.choice(layer), True)] * rng.randint(0, 1)))
            below = below + layer
        self.atoms = below
        self.text = "t(_)::f0. t(_)::f1. t(_)::f2. 0.3::f3. t(_)::x; 0.2::y; t(_)::z.\n" + "".join(
            head + " :- " + ", ".join("\\+" * (not sign) + atom for atom, sign in body) + ".\n"
            for head, body in self.rules
        )

    def worlds(self, parameters):
        *facts, x, z = parameters
        coins = [[(f"f{at}", p), ("", 1 - p)] for at, p in enumerate([*facts, 0.3])]
        die = [("x", x), ("y", 0.2), ("z", z), ("", max(0, 0.8 - x - z))]
        for picked in itertools.product(*coins, die):
            true = {atom for atom, _ in picked}
            for rules in (self.rules[:6], self.rules[6:]):
                for head, body in rules * 3:
                    true |= {head} if all((a in true) == sign for a, sign in body) else set()
            yield true, math.prod(p for _, p in picked)

    def examples(self, rng):
        worlds, weights = zip(*self.worlds([0.4, 0.5, 0.6, 0.3, 0.3]))
        return [
            {atom: atom in world for atom in rng.sample(self.atoms, rng.randint(1, 6))}
            for world in rng.choices(worlds, weights, k=12)
        ]

    def log_likelihood(self, parameters, examples):
        worlds = list(self.worlds(parameters))
        return sum(
            math.log(sum(p for w, p in worlds if all((a in w) == v for a, v in example.items())))
            for example in examples
        )


@pytest.mark.parametrize("seed", range(60))
def test_the_likelihood_is_exact_never_falls_and_ends_at_a_maximum(learn, seed):
    rng = random.Random(seed)
    program = RandomProgram(rng)
    examples = program.examples(rng)
    result = learn(program.text, examples, seed=seed, tolerance=1e-9)
    found = [0.1 if p is None else p for p in result.parameters]
    assert result.log_likelihood == pytest.approx(program.log_likelihood(found, examples), abs=1e-7)
    assert list(result.history) == sorted(result.history)
    for other in ([0.5, 0.5, 0.5, 0.2, 0.2], [0.1, 0.9, 0.1, 0.7, 0], [0.9, 0.1, 0.9, 0, 0.7]):
        near = [p + 1e-3 * (q - p) for p, q in zip(found, other)]
        assert program.log_likelihood(near, examples) <= result.log_likelihood + 1e-5


@pytest.mark.parametrize("seed", range(20))
def test_expected_counts_match_enumeration(seed):
    rng = random.Random(seed)
    program = RandomProgram(rng)
    examples = program.examples(rng)
    sites, counts = _from_examples(
        dtproblog.parse(program.text),
        [Source("e", evidence(examples))],
        Factoriser(DEFAULT_LIMITS, NEVER),
    )
    data, parameters = Likelihood(counts), [0.2, 0.7, 0.4, 0.08, 0.4]
    shares = [[0.2, 0.8], [0.7, 0.3], [0.4, 0.6], [0.1, 0.5, 0.4]]
    stages = [site.disjunctions[0].die(()).learned for site in sites]
    informed = {stage: p for stage, p in zip(stages, shares) if stage in data.encoding.first}
    expected = data.expect(data.weights(informed))
    enumerated = Counter()
    for example in examples:
        worlds = program.worlds(parameters)
        fitting = [(w, p) for w, p in worlds if all((a in w) == v for a, v in example.items())]
        for world, p in fitting:
            enumerated.update(dict.fromkeys(world, p / sum(q for _, q in fitting)))
    for at, (stage, p) in enumerate(zip(stages[:3], parameters)):
        v = data.encoding.first.get(stage)
        true, false = (0, 0) if v is None else (expected.true[v], expected.false[v])
        # Where a fact does not matter, it keeps its own probability.
        assert true + p * (len(examples) - true - false) == pytest.approx(enumerated[f"f{at}"])


@pytest.mark.parametrize("missing", [0.1, 0.3, 0.5])
def test_smokers_are_recovered(learn, missing):
    from benchmarks.learning import SMOKERS, smokers

    result = learn(*smokers(people=5, examples=500, missing=missing))
    assert result.parameters == pytest.approx(SMOKERS, abs=0.05)


def test_a_cycle_does_not_explain_itself(learn):
    model = "t(_)::cause. a :- cause. a :- b. b :- a."
    assert learn(model, [{"a": True, "b": True}, {"a": False}]).parameters == (0.5,)


def test_only_the_numbers_of_the_file_change(learn):
    model = "% t(_)::note\nt(0.1) :: a. /* é */ b:t(_); c:0.25 :- t(1).\nt(1).  t(0.4)::unused.\n"
    with pytest.warns(dtproblog.ModelWarning, match="no example informs.*unused"):
        result = learn(model, [{"a": True, "b": True}, {"a": False, "c": True}])
    assert result.text == model.replace("t(0.1)", "0.5").replace("b:t(_)", "b:0.75")
    assert result.parameters == (0.5, 0.75, 0.4)


def test_each_instance_gets_a_clause_and_unseen_ones_stay(learn):
    examples = [{"h(a)": True, "h(-1)": False}, {"h(a)": False}]
    listed = learn("t(_,X)::h(X) :- p(X).\np(a). p(-1). p(z).", examples)
    assert listed.parameters == (0.0, 0.5, None)
    assert listed.text.startswith("0.0::h((-1)) :- p((-1)).\n0.5::h(a) :- p(a).\nt(_,z)::h(z)")
    unlisted = learn("t(0.3,X)::h(X).\nquery(h(a)). query(h(new)).", examples)
    probabilities = dtproblog.query(dtproblog.parse(unlisted.text)).probabilities
    assert probabilities == pytest.approx({"h(a)": 0.5, "h(new)": 0.3})


def test_dividers_may_have_titles_and_count_only_outside_comments(learn):
    text = "evidence(a).\n/*\n---\n*/ evidence(a).\n--- day 2 --- % note\nevidence(\\+a).\n---\n"
    assert learn("t(_)::a.", text).parameters == (0.5,)


def test_a_prior_adds_imagined_observations(learn):
    result = learn("t(_)::a; t(_)::b.", [{"a": True}] * 3, prior=1)
    assert result.parameters == pytest.approx((4 / 6, 1 / 6))


def test_starts_that_sum_to_one_stay_so_unless_the_data_object(learn):
    model = "t(0.5)::a; t(0.5)::b."
    assert learn(model, [{"a": True}, {"a": False}]).parameters == pytest.approx((0.5, 0.5))
    with pytest.warns(dtproblog.ModelWarning, match="leftover"):
        result = learn(model, [{"a": True}, {"a": False, "b": False}])
    assert result.parameters == pytest.approx((0.5, 0))


def test_restarts_leave_a_saddle_and_are_seeded(learn):
    model = "t(0.5)::a. t(0.5)::b. c :- a, b. c :- \\+a, \\+b."
    assert learn(model, [{"c": True}]).log_likelihood == pytest.approx(math.log(0.5))
    first, again = (learn(model, [{"c": True}], restarts=2, seed=4) for _ in range(2))
    assert first == again and first.log_likelihood > -1e-4


def test_ctrl_c_keeps_the_parameters_so_far(learn):
    def progress(status):
        if status.startswith("learning"):
            raise KeyboardInterrupt

    result = learn("t(_)::a. t(_)::b. c :- a, b.", [{"c": True}, {"c": False}], progress=progress)
    assert result.interrupted and len(result.history) == 1 and not result.converged


@pytest.mark.parametrize("header", ['"p(a,b)",q', "p(a, b),q", "p(a,b);q"])
def test_examples_from_a_table(learn, header):
    rows = "\n1,\nFALSE,yes\n,\n0,\n,no\n".replace(",", ";" if ";" in header else ",")
    result = learn("t(_)::p(_,_). t(_)::q.", header + rows, name="e.csv")
    assert result.parameters == pytest.approx((1 / 3, 1 / 2))


@pytest.mark.parametrize(
    ("model", "examples", "message"),
    [
        ("t(_)::a. b :- a.", "evidence(a).\n---\nevidence(a).\nevidence(b,false).", "example 2"),
        ("?::d. t(_)::a :- d.", "evidence(a,false).", "the decision d"),
        ("t(_)::a.", "a.", "e.txt:1:1: expected evidence"),
        ("t(_)::a(_).", "evidence(a(X)).", "not a ground atom"),
        ("t(_)::alarm.", "evidence(alarn).", "Did you mean alarm/0?"),
        ("t(_)::a.", "", "nothing is observed"),
        ("0.5::a.", "evidence(a).", "no parameter to learn"),
        ("t(0.1)::a; 0.7::b; 0.7::c.", "evidence(a).", "m.pl:1:1: these probabilities sum"),
        ("t(_)::a.", "evidence(a).\n\nevidence(a,false).", "put a line of ---"),
        ("t(_)::a. b :- subquery(a, P), P > 0.4.", "evidence(b).", "cannot use subquery"),
        ("t(_,Y)::a.", "evidence(a).", "gets no value"),
    ],
)
def test_bad_input(command, model, examples, message):
    run = command("learn m.pl e.txt", {"m.pl": model, "e.txt": examples})
    assert run.status == 2 and message in run.err


def test_learn_then_decide(command):
    folder = DOMAINS / "learning"
    files = [str(folder / "market.pl"), str(folder / "campaigns.csv")]
    learned = command(["learn", *files, "-o", "out.pl", "--json"]).json
    assert learned["parameters"] == pytest.approx([0.3, 0.4], abs=0.06)
    assert command("solve out.pl --json").json["strategy"]["market(ada)"]


def test_a_start_from_the_body_makes_a_parameter_for_each_value(learn):
    model = "t(P)::a(X) :- p(X, P). p(1, 0.3). p(2, 0.3). p(3, 0.6). p(4, 0.9)."
    examples = [{"a(1)": True, "a(2)": True, "a(3)": False}, {"a(1)": False, "a(2)": True}]
    with pytest.warns(dtproblog.ModelWarning, match="no example informs"):
        result = learn(model, examples)
    assert result.parameters == pytest.approx((0.75, 0, 0.9))
    found = dtproblog.query(dtproblog.parse(result.text + " query(a(_))."))
    assert list(found.probabilities.values()) == pytest.approx([0.75, 0.75, 0, 0.9])


def test_starts_above_one_together_are_scaled(learn):
    result = learn("t(0.5)::a; t(0.5)::b; t(0.5)::c.", [{"a": True}, {"b": True}, {"b": True}])
    assert result.parameters == pytest.approx((1 / 3, 2 / 3, 0))


def test_a_disjunction_sums_to_one_where_the_data_cannot_tell(learn):
    examples = [{"a": True, "c": True}, {"a": False, "d": True}, {"c": False, "d": False}]
    result = learn("t(_)::a; t(_)::b.\nt(_)::c; t(_)::d.", [*examples, {"a": False}])
    assert result.parameters == pytest.approx((1 / 3, 2 / 3, 1 / 3, 1 / 3))


def test_a_leftover_that_fits_better_is_kept_and_named(learn):
    with pytest.warns(dtproblog.ModelWarning, match="1:1: the data fit better"):
        result = learn("t(_)::a; t(_)::b.", [{"a": False}, {"b": False}])
    assert result.log_likelihood == pytest.approx(0, abs=1e-5)


@pytest.mark.filterwarnings("ignore::dtproblog.ModelWarning")
@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("e.csv", "sky,wet\nsun,no\nrain,yes\nrain,no\nNA,\nrain,no\n"),
        ("e.txt", "Sky\tWet\nsun\t0\nrain\t1\nrain\t0\nrain\t0\n"),
        ("e.csv", ",sky(rain),wet\n0,False,False\n1,True,True\n2,True,False\n3,True,False\n"),
        ("e.csv", "Our survey;;\nid;sky;wet\np1;sun;0\np2;rain;1\np3;rain;0\np4;rain;0\n"),
    ],
)
def test_tables_as_they_are_exported(learn, name, table):
    result = learn("t(_)::sky(sun); t(_)::sky(rain). t(_)::wet :- sky(rain).", table, name=name)
    assert result.parameters == pytest.approx((1 / 4, 3 / 4, 1 / 3))


def test_the_learned_program_alone_goes_to_standard_output(command):
    files = {"m.pl": "t(_)::a.\n", "e.txt": "evidence(a).\n---\nevidence(a, false).\n"}
    assert command("learn m.pl e.txt -o -", files).out == "0.5::a.\n"
    assert not command("learn m.pl e.txt -o r.json").out and "0.5" in Path("r.json").read_text()


def test_examples_from_python():
    model = dtproblog.parse("t(_)::sky(sun); t(_)::sky(rain). t(_)::wet :- sky(rain).")
    rows = [{"sky": "sun", "wet": None}, {"sky": "rain", "wet": 1}, {"sky": math.nan, "wet": True}]
    result = dtproblog.learn(model, rows, [[("sky(rain)", True), ("wet", False)]])
    assert result.parameters == pytest.approx((1 / 4, 3 / 4, 2 / 3))
