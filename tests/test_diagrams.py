"""Our BDDs and ADDs against pyeda and against truth tables."""

import itertools
import operator
import random

import pytest
from pyeda.inter import bddvars

import dtproblog
from dtproblog.circuits.add import Manager


@pytest.mark.parametrize("seed", range(40))
def test_probabilities_match_pyeda(seed):
    rng = random.Random(seed)
    chances = [rng.randint(1, 9) / 10 for _ in range(9)]
    coins = list(bddvars("c", len(chances)))
    lines = [f"{p}::n{at}." for at, p in enumerate(chances)]
    functions = list(coins)
    for at in range(len(chances), 20):
        function = coins[0] & ~coins[0]
        for _ in range(rng.randint(1, 3)):
            body = [(rng.randrange(at), rng.random() < 0.6) for _ in range(rng.randint(1, 3))]
            lines.append(f"n{at} :- {', '.join('not ' * (not s) + f'n{n}' for n, s in body)}.")
            term = ~(coins[0] & ~coins[0])
            for n, positive in body:
                term &= functions[n] if positive else ~functions[n]
            function |= term
        functions.append(function)
        lines.append(f"utility(n{at}, 1).")
    found = dtproblog.evaluate(dtproblog.parse("\n".join(lines))).attributes
    for attribute, function in zip(found, functions[len(chances) :], strict=True):
        expected = 0
        for path in function.satisfy_all():
            weight = 1
            for coin, value in path.items():
                p = chances[coin.indices[0]]
                weight *= p if value else 1 - p
            expected += weight
        assert attribute.probability == pytest.approx(expected)


def from_table(manager, table, level=0):
    if len(table) == 1:
        return manager.leaf(table[0])
    halves = table[: len(table) // 2], table[len(table) // 2 :]
    return manager.node(level, *(from_table(manager, half, level + 1) for half in halves))


@pytest.mark.parametrize("seed", range(20))
def test_adds_are_canonical_and_apply_pointwise(seed):
    rng, manager = random.Random(seed), Manager()
    a, b = ([float(rng.randint(0, 2)) for _ in range(16)] for _ in range(2))
    total = manager.apply(operator.add, from_table(manager, a), from_table(manager, b))
    table = list(map(operator.add, a, b))
    assert total == from_table(manager, table)
    best = [max(table[i], table[i ^ 2]) for i in range(16)]
    (kept,) = manager.collect([manager.abstract(max, total, 2)])
    assert 2 not in manager.support(kept)
    rows = itertools.product([False, True], repeat=4)
    assert [manager.value_at(kept, dict(enumerate(row))) for row in rows] == best
