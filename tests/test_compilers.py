"""Each compiler on its own, against enumeration."""

import itertools
import math
import os
import random
import subprocess
import sys

import pytest

import dtproblog
from dtproblog.circuits import cascade, compilers, contraction
from dtproblog.circuits.cascade import offer_cascade
from dtproblog.circuits.cells import rank_cells
from dtproblog.decisions.linear import Linear
from dtproblog.decisions.objective import Objective
from dtproblog.decisions.search import Search
from dtproblog.inference import marginals
from dtproblog.limits import NEVER, Limits
from tests.worlds import Clause, Program, random_program


def by_elimination(task, limits, deadline):
    offer = compilers.offer_elimination(task, 1e7, deadline)
    return offer and offer.build()


def by_cascade(task, limits, deadline):
    offer = offer_cascade(task, deadline)
    return offer and offer.build()


def random_cascade(seed):
    rng = random.Random(seed)
    people = [f"b{n}" for n in range(rng.randint(3, 4))]
    clauses = [Clause([f"m{b}"], "?", [], 0) for b in people]
    clauses += [Clause([b], [rng.randint(1, 9) / 10], [(f"m{b}", True)], 1) for b in people]
    pairs = rng.sample(list(itertools.permutations(people, 2)), 5)
    clauses += [Clause([a], [rng.randint(1, 9) / 10], [(b, True)], 1) for a, b in pairs]
    utilities = [((b, rng.random() < 0.9), rng.randint(1, 9)) for b in people]
    utilities += [((f"m{b}", True), -rng.randint(1, 6)) for b in people]
    return Program(clauses, people, utilities)


def check(program, compiler):
    """Values, gains and the optimum; returns whether the compiler applied."""
    values, applied = program.values(), []
    if not values:
        return False
    problem = dtproblog.parse(program.text())._problem(Limits(), NEVER)

    def noted(task, limits, deadline):
        circuit = compiler(task, limits, deadline)
        applied.append(bool(circuit and task.program.rules))
        return circuit

    using = [noted, compilers.by_small_diagram]
    objective = Objective(problem.whole.trimmed(), Limits(), NEVER, using)

    def value(outcomes):
        named = problem.named(dict(zip(objective.decisions, outcomes)))
        return values.get(frozenset(name for name in named if named[name]), -float("inf"))

    for outcomes in map(list, itertools.product(*(range(c.outcomes) for c in objective.decisions))):
        assert objective.value(outcomes) == pytest.approx(value(outcomes))
        if objective.value(outcomes) > -1e9:
            for at, gains in objective.gains(
                outcomes, objective.rewards, range(len(outcomes))
            ).items():
                others = [[*outcomes[:at], o, *outcomes[at + 1 :]] for o in range(len(gains))]
                assert gains == pytest.approx(
                    [value(o) - value(outcomes) for o in others], abs=1e-9
                )
    found = Search(problem.whole, 1, Limits(), NEVER, using).run("exact", 0)
    assert found.ranked[0][0] == pytest.approx(max(values.values()))
    return any(applied)


@pytest.mark.parametrize("compiler", [by_elimination, compilers.by_sweep])
def test_random_programs(compiler):
    programs = (random_program(seed, linear=seed % 4 > 0) for seed in range(250))
    assert sum(check(program, compiler) for program in programs) > 80


def test_annealed_trees_give_the_same_values(monkeypatch):
    monkeypatch.setattr(contraction, "CHEAP", -1e9)
    programs = [random_program(seed, linear=True) for seed in range(60)]
    assert sum(check(program, by_elimination) for program in programs) > 20
    assert all(check(random_cascade(seed), by_elimination) for seed in range(6))


def test_annealing_finds_a_narrower_tree_than_min_fill():
    side = 12
    grid = [(v, v + 1) for v in range(1, side**2) if v % side]
    grid += [(v, v + side) for v in range(1, side**2 - side + 1)]
    products = contraction.contraction([*grid, ()], (), 1e12, NEVER)
    scopes = [*grid, (), *(product.scope for product in products)]
    cost = sum(2 ** len({*scopes[a], *scopes[b]}) for a, b, _ in products)
    assert sorted(x for a, b, _ in products for x in (a, b) if x < len(grid)) == [*range(len(grid))]
    assert cost < contraction.min_fill(grid, ())[0]


def test_a_blend_of_two_bounds_is_the_lowest_mixture():
    rng = random.Random(1)
    for _ in range(50):
        one, other = (
            Linear(rng.random(), {at: [rng.uniform(-1, 1), 0.0] for at in range(6)}) for _ in "ab"
        )
        mixtures = [
            (1 - s) * one.constant
            + s * other.constant
            + sum(max(0, (1 - s) * one.scores[at][0] + s * other.scores[at][0]) for at in range(6))
            for s in (step / 1000 for step in range(1001))
        ]
        assert min(mixtures) - 0.01 < one.blended(other).bound <= min(mixtures) + 1e-12


def test_elimination_through_cycles():
    assert all(check(random_cascade(seed), by_elimination) for seed in range(12))


@pytest.mark.parametrize("seed", range(12))
def test_dense_components(seed, monkeypatch):
    monkeypatch.setattr(compilers, "_TANGLE", 0)
    monkeypatch.setattr(cascade, "FEW_ATOMS", seed % 2 * 10)
    program = random_cascade(seed)
    model, values = dtproblog.parse(program.text()), program.values()
    solution = dtproblog.solve(model, top=3, max_decisions=2)
    expected = sorted((value for taken, value in values.items() if len(taken) <= 2), reverse=True)
    assert [s.expected_utility for s in (solution, *solution.alternatives)] == pytest.approx(
        expected[:3]
    )
    assert dtproblog.solve(model, method="greedy").expected_utility <= max(values.values()) + 1e-9


def test_the_dense_compiler_s_values_and_gains():
    for seed in range(12):
        program = random_cascade(seed)
        program.utilities = [u for u in program.utilities if u[0][0] in program.atoms]
        check(program, by_cascade)
    assert check(program, by_cascade)


@pytest.mark.parametrize("compiler", [by_elimination, by_cascade])
@pytest.mark.parametrize("penalty", [-1e9, -1e18])
def test_cancellation_is_not_multiplied_by_a_huge_penalty(compiler, penalty):
    for seed in range(8):
        program = random_cascade(seed)
        program.utilities = [u for u in program.utilities if u[0][0] in program.atoms]
        program.utilities.append(((program.atoms[0], True), penalty))
        whole = dtproblog.parse(program.text())._problem(Limits(), NEVER).whole
        using = [compiler, compilers.by_small_diagram]
        found = Search(whole, 1, Limits(), NEVER, using).run("exact", 0)
        assert found.ranked[0][0] == pytest.approx(max(program.values().values()), abs=1e-12)


def test_a_rare_event_in_a_cycle_keeps_its_digits(monkeypatch):
    monkeypatch.setattr(marginals, "_COMPILERS", [compilers.by_tables])
    text = """0.9999::link(X, Y) :- between(1, 5, X), between(1, 5, Y), X \\= Y.
        0.000001::up(X) :- between(1, 1, X). 0.00001::up(Y) :- up(X), link(X, Y).
        query(up(_))."""
    found = dtproblog.query(dtproblog.parse(text)).probabilities
    step = 0.9999e-5
    assert found["up(5)"] == pytest.approx(1e-6 * (step + 3 * step**2), rel=1e-8, abs=0)


def test_many_states_over_few_coins_are_compiled():
    text = """0.3::f(X) :- between(1, 120, X). c(0, 0). query(c(120, 40)).
        c(I, N) :- I > 0, J is I - 1, c(J, M), (f(I), N is M + 1; \\+ f(I), N = M)."""
    (found,) = dtproblog.query(dtproblog.parse(text)).probabilities.values()
    assert found == pytest.approx(math.comb(120, 40) * 0.3**40 * 0.7**80)


def test_rank_cells_counts_the_orders():
    for count in range(5):
        points = itertools.product(range(count + 2), repeat=count)
        orders = {tuple(map(sorted({0, count + 1, *p}).index, (*p, count + 1))) for p in points}
        assert rank_cells(count) == len(orders)


def test_kernels_compile_where_no_cache_can_be_written(tmp_path):
    # A file in place of each folder stops even root from writing there.
    (blocked := tmp_path / "__pycache__").touch()
    (script := tmp_path / "script.py").write_text(
        "from dtproblog.circuits.kernel import Kernel\n"
        "def double(x): return 2 * x\n"
        "print(Kernel(double).compiled(21))"
    )
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    run = subprocess.run([sys.executable, script], env=os.environ | homes, capture_output=True)
    assert run.stdout.strip() == b"42", run.stderr
