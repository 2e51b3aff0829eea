"""Constraints, rankings, bounds and early stops, against enumeration."""

import itertools
import random
import re

import pytest

import dtproblog
from benchmarks.networks import network
from dtproblog.decisions import bounds as bounds_module
from dtproblog.decisions import buckets, objective
from dtproblog.limits import NEVER, Deadline, Limits, TimeLimitError
from tests.test_compilers import random_cascade
from tests.worlds import probability, random_program, text_of


@pytest.fixture(params=["tables", "split buckets", "intervals"])
def bounding(request, monkeypatch):
    """Small programs would otherwise always be tabulated whole."""
    if request.param == "split buckets":
        monkeypatch.setattr(buckets, "_MAX_ROWS", 2)
    elif request.param == "intervals":
        monkeypatch.setattr(objective, "NARROW", 1)
        monkeypatch.setattr(objective, "_PER_GATE", 1)


def constrained(seed):
    """A program, its limit on decisions, and the value of each feasible strategy."""
    rng = random.Random(-seed)
    program = (
        random_cascade(seed) if seed % 10 == 0 else random_program(seed, negation=seed % 3 > 0)
    )
    values = program.values()
    decisions = sorted(set().union(*program.strategies()))
    for resource in ["cash", "time"][: rng.randint(0, 2)] if decisions else ():
        costs, limit = {d: rng.randint(-1, 6) / 2 for d in decisions}, rng.randint(1, 8) / 2
        program.extra += "".join(f"decision_cost({resource}, {d}, {c})." for d, c in costs.items())
        program.extra += f" decision_budget({resource}, {limit}). "
        values = {taken: v for taken, v in values.items() if sum(map(costs.get, taken)) <= limit}
    for _ in range(rng.choice([0, 1, 1, 2])):
        literal, least = (
            (rng.choice(program.atoms), rng.random() < 0.5),
            rng.choice([0.05, 0.3, 0.5]),
        )
        program.extra += f" require_probability({text_of(literal)}, {least}). "
        values = {
            taken: value
            for taken, value in values.items()
            if probability([literal], program.distribution(taken)) >= least - 1e-12
        }
    most = rng.choice([None, None, 1, 2])
    return program, most, {t: v for t, v in values.items() if most is None or len(t) <= most}


@pytest.mark.parametrize("seed", range(200))
def test_constraints_and_top(seed, bounding):
    program, most, values = constrained(seed)
    model = dtproblog.parse(program.text())
    for method, top in [("exact", 1), ("exact", 4), ("greedy", 1)]:
        if not values:
            with pytest.raises(dtproblog.InfeasibleError):
                dtproblog.solve(model, method=method, max_decisions=most, top=top)
            continue
        solution = dtproblog.solve(model, method=method, max_decisions=most, top=top)
        found = {frozenset(s.taken): s.expected_utility for s in (solution, *solution.alternatives)}
        assert found == pytest.approx({taken: values[taken] for taken in found})
        assert solution.upper_bound >= max(values.values()) - 1e-9
        if method == "exact":
            assert list(found.values()) == pytest.approx(
                sorted(values.values(), reverse=True)[:top]
            )


@pytest.mark.parametrize("seed", range(120))
def test_every_bound_is_sound(seed, bounding):
    program, most, values = constrained(seed)
    problem = dtproblog.parse(program.text())._problem(Limits(), NEVER, most)
    compiled = objective.Objective(problem.whole.trimmed(), Limits(), NEVER)
    bounds = bounds_module.Bounds(compiled)
    sizes = [choice.outcomes for choice in compiled.decisions]
    for box in itertools.product(*([None, *range(size)] for size in sizes)):
        relaxed = bounds.relax(box, {})
        linears = relaxed.linears if relaxed else []
        linears += [linear.priced(compiled.spendings, box) for linear in linears]
        linears += [one.blended(other) for one, other in itertools.pairwise(linears)]
        for outcomes in itertools.product(
            *(range(s) if o is None else [o] for o, s in zip(box, sizes))
        ):
            named = problem.named(dict(zip(compiled.decisions, outcomes)))
            value = values.get(frozenset(name for name in named if named[name]))
            if value is not None:
                assert linears
                assert relaxed.cap >= value - 1e-9
                for constant, scores in linears:
                    assert (
                        constant + sum(s[outcomes[at]] for at, s in scores.items()) >= value - 1e-9
                    )


@pytest.mark.parametrize("stop", [TimeLimitError("time"), KeyboardInterrupt()], ids=repr)
@pytest.mark.parametrize("seed", range(0, 60, 10))
def test_a_search_stopped_anywhere_is_truthful(seed, stop, monkeypatch):
    program = random_cascade(seed)
    model, values = dtproblog.parse(program.text()), program.values()
    for patience in itertools.count():
        checks = itertools.count()

        def check(self, checks=checks, patience=patience):
            if next(checks) == patience:
                raise stop

        monkeypatch.setattr(Deadline, "check", check)
        solution = dtproblog.solve(model, max_decisions=2)
        assert solution.expected_utility == pytest.approx(values[frozenset(solution.taken)])
        assert solution.upper_bound >= max(v for t, v in values.items() if len(t) <= 2) - 1e-9
        if solution.status == "optimal":
            break
        assert solution.interrupted == isinstance(stop, KeyboardInterrupt)


def test_a_large_knapsack_matches_dynamic_programming():
    rng = random.Random(5)
    items = [(n, rng.randint(5, 60), rng.randint(5, 90)) for n in range(300)]
    text = """?::take(I) :- item(I, _, _). 0.5::pays(I) :- take(I). pays(I) => V :- item(I, _, V).
        decision_cost(kg, take(I), W) :- item(I, W, _). decision_budget(kg, 2000)."""
    best = [0] * 2001
    for _, weight, value in items:
        best = best[:weight] + [max(a, b + value / 2) for a, b in zip(best[weight:], best)]
    solution = dtproblog.solve(dtproblog.parse(text, facts={"item": items}))
    assert (solution.expected_utility, solution.status) == (best[-1], "optimal")


def test_a_knapsack_written_as_a_penalty():
    items = [(n, n * 7 % 11 + 1, n * 5 % 13 + 1) for n in range(1, 31)]
    text = """?::take(I) :- item(I, _, _). take(I) => V :- item(I, _, V). load(0, 0).
        load(I, S) :- item(I, W, _), J is I - 1, load(J, R),
            (take(I), S is R + W; \\+ take(I), S = R).
        over :- load(30, S), S > 40. over => -1e9."""
    best = [0] * 41
    for _, weight, value in items:
        best = best[:weight] + [max(a, b + value) for a, b in zip(best[weight:], best)]
    solution = dtproblog.solve(dtproblog.parse(text, facts={"item": items}))
    assert (solution.expected_utility, solution.status) == (best[-1], "optimal")


def test_a_long_chain_of_decisions_matches_dynamic_programming():
    rng = random.Random(6)
    rows = [(n, rng.randint(-9, 9), rng.randint(-20, 20)) for n in range(1, 401)]
    text = """?::d(N) :- between(0, 400, N). d(N) => R :- row(N, R, _).
        turn(N) => R :- row(N, _, R).
        0.5::turn(N) :- M is N - 1, ( d(M), \\+ d(N) ; \\+ d(M), d(N) )."""
    off = on = 0
    for _, own, turn in rows:
        off, on = max(off, on + turn / 2), own + max(on, off + turn / 2)
    solution = dtproblog.solve(dtproblog.parse(text, facts={"row": rows}))
    assert (solution.expected_utility, solution.status) == (pytest.approx(max(off, on)), "optimal")


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        (
            "require_probability(ok, 0.95).",
            r"require_probability\(ok, 0.95\): the most .* is 0.75$",
        ),
        ("decision_cost(c, a, 2). decision_budget(c, -1).", "the least needed is 0"),
        (
            "require_probability(ok, 0.7). decision_cost(c, _, 2). decision_budget(c, 3).",
            r"together with decision_budget\(c, 3\): the most that can be reached is 0.5$",
        ),
    ],
)
def test_the_failing_constraint_is_named(extra, words):
    text = "?::a. ?::b. 0.5::ok :- a. 0.5::ok :- b. ok => 1. require_probability(a, 0). " + extra
    with pytest.raises(dtproblog.InfeasibleError) as caught:
        dtproblog.solve(dtproblog.parse(text))
    assert re.search(words, caught.value.message)


def test_methods_refuse_by_name_what_they_cannot_respect():
    model = dtproblog.parse("?::a. a => 1.")
    with pytest.raises(dtproblog.InputError, match="--max-decisions 1"):
        dtproblog.solve(model, method="add", max_decisions=1)
    with pytest.raises(dtproblog.InputError, match="--top"):
        dtproblog.solve(model, method="greedy", top=2)


@pytest.mark.parametrize("limit", [{"time_limit": 3}, {"limits": Limits(memory_mb=4)}], ids=str)
def test_limits_hold_inside_cudd(tmp_path, limit):
    model = dtproblog.load(network(tmp_path, 200, cyclic=True))
    solution = dtproblog.solve(model, method="exact", **limit)
    assert (solution.status, solution.expected_utility, solution.upper_bound) == (
        "feasible",
        0,
        1000,
    )
