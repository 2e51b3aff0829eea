"""Every method against enumeration of worlds and strategies."""

import pytest

import dtproblog
from dtproblog.circuits import bdd
from tests.worlds import random_program

EXACT = ["exact", "add"]


def check(program, methods):
    model, values = dtproblog.parse(program.text()), program.values()
    for method in methods:
        if not values:
            with pytest.raises(dtproblog.InfeasibleError):
                dtproblog.solve(model, method=method)
            continue
        solution = dtproblog.solve(model, method=method)
        assert solution.expected_utility == pytest.approx(values[frozenset(solution.taken)])
        if method != "greedy":
            assert solution.status == "optimal"
        if solution.status == "optimal":
            assert solution.expected_utility == pytest.approx(max(values.values()))
        for decision in solution.taken:
            without = values.get(frozenset(solution.taken) - {decision}, -1e9)
            assert without < solution.expected_utility - 1e-9


@pytest.mark.parametrize("seed", range(400))
def test_methods_match_enumeration(seed):
    check(random_program(seed), [*EXACT, "greedy"])


@pytest.mark.parametrize("seed", range(400, 460))
def test_compiled_model_evaluates_every_strategy(seed):
    program = random_program(seed)
    values = program.values()
    if not values:
        with pytest.raises(dtproblog.InfeasibleError):
            dtproblog.evaluate(dtproblog.parse(program.text()), program.strategies()[0])
        return
    compiled = dtproblog.compile_model(dtproblog.parse(program.text()))
    for taken in program.strategies():
        if taken in values:
            assert compiled.evaluate(taken).expected_utility == pytest.approx(values[taken])
        else:
            with pytest.raises(dtproblog.InfeasibleError):
                compiled.evaluate(taken)


@pytest.mark.skipif(not bdd.has_cudd(), reason="this platform's dd has no CUDD")
@pytest.mark.parametrize("seed", [3, 8, 21])
def test_cudd_matches_enumeration(seed, monkeypatch):
    monkeypatch.setattr(bdd, "small_diagram", lambda *_: None)
    check(random_program(seed), ["add"])


@pytest.mark.parametrize("seed", range(20))
def test_without_cudd(seed, monkeypatch):
    own = bdd.small_diagram
    monkeypatch.setattr(bdd, "has_cudd", lambda: False)
    monkeypatch.setattr(bdd, "SMALL", 0)
    monkeypatch.setattr(bdd, "small_diagram", lambda t, o, n, d: own(t, o, n, d) if n else None)
    check(random_program(seed), ["add"])
