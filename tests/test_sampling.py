"""Sampled worlds and k-best proofs, against enumeration and exact solving."""

import itertools
import random
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest

import dtproblog
from benchmarks.networks import network
from dtproblog.decisions.sampled import Sampling, sampler_for
from dtproblog.limits import NEVER, Limits
from dtproblog.workers import Workers
from tests.test_branching import constrained
from tests.test_compilers import random_cascade
from tests.worlds import random_program

DOMAINS = Path(__file__).parent.parent / "domains"
POSSIBLE = [seed for seed in range(70) if random_program(seed).values()]


@pytest.mark.parametrize("seed", POSSIBLE)
def test_estimates_match_enumeration(seed):
    program = random_program(seed)
    taken, value = random.Random(seed).choice(list(program.values().items()))
    model = dtproblog.parse(program.text())
    result = dtproblog.evaluate(model, taken, method="sample", samples=20_000, seed=seed, jobs=1)
    assert abs(result.expected_utility - value) <= 4.5 * result.standard_error + 1e-9


@pytest.mark.parametrize("seed", POSSIBLE)
def test_moves_give_what_starting_afresh_gives(seed):
    program = random_cascade(seed) if seed % 4 == 0 else random_program(seed)
    whole, rng = (
        dtproblog.parse(program.text())._problem(Limits(), NEVER).whole,
        random.Random(seed),
    )
    options = [(at, o) for at, choice in enumerate(whole.decisions) for o in range(choice.outcomes)]
    moves = np.array([(*rng.choice(options), -1, -1) for _ in options * 3], np.int32).reshape(-1, 4)
    start = np.array([rng.randrange(choice.outcomes) for choice in whole.decisions], np.int32)
    with sampler_for(whole, Sampling(None, seed, 1, None), Limits(), NEVER) as sampler:
        for keep in (False, True):
            values, outcomes = sampler.try_moves(start, moves, 700, keep)[1], start
            for (at, outcome, *_), value in zip(moves, values):
                outcomes = (outcomes if keep else start).copy()
                outcomes[at] = outcome
                assert value == pytest.approx(sampler.try_moves(outcomes, moves[:0], 700, False)[0])


def test_the_search_finds_near_optimal_feasible_strategies():
    regrets = []
    for program, most, values in map(constrained, range(150)):
        if values and "require" not in program.extra and not program.evidence:
            model = dtproblog.parse(program.text())
            solution = dtproblog.solve(
                model, method="sample", max_decisions=most, samples=8192, jobs=1
            )
            assert solution.status == "estimated"
            regrets.append(max(values.values()) - values[frozenset(solution.taken)])
    assert len(regrets) > 10
    assert sum(regret > 0.2 for regret in regrets) <= 1


@pytest.mark.parametrize(
    ("text", "taken"),
    [
        ("?::a. ?::b. 0.9::c :- a, b. c => 10. a => -1. b => -1.", ("a", "b")),
        ("?::d. 0.3::o. g :- d, o. evidence(g). g => 1. d => -4.", ("d",)),
        ("?::a; ?::b; ?::c. 0.5::x :- b. x => 3. c => 1.", ("b",)),
        ("?::d. 0.01::s(_). evidence(s(N)) :- between(1, 400, N). d => 1.", ("d",)),
    ],
)
def test_traps_groups_and_evidence(text, taken):
    assert dtproblog.solve(dtproblog.parse(text), method="sample", samples=2000).taken == taken


def test_the_95_percent_interval_covers_the_exact_value():
    model = dtproblog.load(DOMAINS / "market.pl")
    best = dtproblog.solve(model)
    runs = [
        dtproblog.evaluate(model, best.taken, method="sample", samples=512, seed=s, jobs=1)
        for s in range(400)
    ]
    covered = sum(
        abs(r.expected_utility - best.expected_utility) < 1.96 * r.standard_error for r in runs
    )
    assert 0.92 < covered / len(runs) < 0.98


def test_a_ring_of_many_thousands_has_its_closed_form():
    text = """0.1::lit(_). 0.8::wire(_). on(N) :- lit(N). ?::main. on(0) :- main.
        on(N) :- M is (N + 1) mod 11000, on(M), wire(N).  on(N) => 1 :- between(0, 10999, N)."""
    result = dtproblog.evaluate(dtproblog.parse(text), method="sample", samples=1024)
    assert result.expected_utility == pytest.approx(1100 / 0.28, abs=4 * result.standard_error)


def test_rare_evidence_is_reported():
    model = dtproblog.parse("0.001::a. 0.5::b. c :- a, b. evidence(a). query(c).")
    with pytest.warns(dtproblog.ModelWarning, match="sampled worlds fit the evidence"):
        dtproblog.query(model, method="sample", samples=30_000)
    with pytest.raises(dtproblog.LimitError, match=r"only \d of 10 "):
        dtproblog.query(model, method="sample", samples=10)


def test_auto_samples_what_it_cannot_compile(tmp_path):
    model = dtproblog.load(network(tmp_path, 400, cyclic=True))
    with pytest.warns(dtproblog.ModelWarning, match="possible worlds are sampled"):
        solution = dtproblog.solve(model, samples=1024)
    assert (solution.method, solution.status, solution.upper_bound) == ("sample", "estimated", None)
    check = dtproblog.evaluate(model, solution.taken, samples=20_000, seed=7)
    assert abs(check.expected_utility - solution.expected_utility) < 5 * check.standard_error


def both(model, theory, **where):
    return (
        dtproblog.solve(model, method="sample", samples=40_000, seed=3, **where),
        dtproblog.simulate(theory, episodes=300, seed=3, **where),
    )


@pytest.fixture(scope="module")
def work():
    inputs = dtproblog.load(DOMAINS / "market.pl"), dtproblog.load_theory(DOMAINS / "bomb.cptl")
    return inputs, both(*inputs, jobs=1)


def test_results_do_not_depend_on_the_split(work):
    inputs, alone = work
    assert both(*inputs, jobs=3) == alone
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert both(*inputs, executor=pool) == alone


def test_a_dask_cluster_that_loses_a_worker_midway(work):
    from distributed import LocalCluster

    from dtproblog.cluster import Cluster

    inputs, alone = work
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as local, Cluster(local.scheduler_address) as cluster:
        submit, calls = cluster.submit, itertools.count()

        def submit_then_kill(*arguments):
            if next(calls) == 6:
                victim = next(iter(local.workers))
                local.sync(local.workers[victim].close)
            return submit(*arguments)

        cluster.submit = submit_then_kill
        assert both(*inputs, executor=cluster) == alone
        assert len(local.scheduler_info["workers"]) == 1


def test_the_data_goes_to_a_worker_once():
    class Immediate(Executor):
        sent = 0

        def submit(self, function, /, *arguments):
            self.sent += arguments[2] is not None
            future = Future()
            future.set_result(function(*arguments))
            return future

    executor = Immediate()
    workers = Workers(10, executor, NEVER)
    assert [*workers.map(pow, range(4)), *workers.map(pow, [4])] == [1, 10, 100, 1000, 10_000]
    assert executor.sent == 1


PATHS = """0.9::e(a,b). 0.8::e(b,d). 0.6::e(a,c). 0.5::e(c,d). 0.1::e(a,d). 0.7::e(b,a).
    p(X, Y) :- e(X, Y).  p(X, Y) :- e(X, Z), p(Z, Y). """


@pytest.mark.parametrize(("k", "missed"), [(1, 0.28), (2, 0.28 * 0.7), (3, 0.28 * 0.7 * 0.9)])
def test_k_best_keeps_the_most_probable_proofs(k, missed):
    solution = dtproblog.solve(dtproblog.parse(PATHS + "p(a, d) => 1."), k_best=k)
    assert (solution.expected_utility, solution.status) == (pytest.approx(1 - missed), "estimated")
    negated = dtproblog.solve(dtproblog.parse(PATHS + "cut :- \\+ p(a, d). cut => 1."), k_best=k)
    assert negated.expected_utility == pytest.approx(missed)


@pytest.mark.parametrize("seed", range(80))
def test_k_best_is_exact_with_enough_proofs(seed):
    program = random_program(seed, evidence=False)
    solution = dtproblog.solve(dtproblog.parse(program.text()), method="add", k_best=1000)
    assert solution.expected_utility == pytest.approx(max(program.values().values()))


def test_k_best_does_not_list_all_proofs():
    ladder = (
        "at(0). 0.9::up(_). 0.5::round(_). at(N) :- N > 0, M is N-1, at(M), (up(N) ; round(N))."
    )
    solution = dtproblog.solve(dtproblog.parse(ladder + " at(40) => 1."), k_best=1, time_limit=20)
    assert solution.expected_utility == pytest.approx(0.9**40)


def test_restarts_find_decisions_that_only_pay_together():
    text = "?::a. ?::b. ?::c. 0.9::open :- a, b, c. open => 10. a => -1. b => -1. c => -1."
    assert dtproblog.solve(dtproblog.parse(text), method="sample").taken == ("a", "b", "c")
