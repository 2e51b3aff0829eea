"""Random first-order programs against an evaluator that grounds every clause in every way."""

import itertools
import random
import re

import pytest

import dtproblog
from tests.worlds import Clause, Program

DOMAIN = "ab"
STRATA = [{"e": 2, "f": 1}, {"p": 2, "q": 1, "r": 0}, {"s": 2, "t": 1}]


def atom(name, args):
    return f"{name}({','.join(args)})" if args else name


def random_clauses(rng):
    """Heads, probabilities, body literals and stratum; `d/1` binds what the body leaves free."""

    def pick(predicates, terms):
        name = rng.choice(sorted(predicates))
        return atom(name, rng.choices(terms, k=predicates[name]))

    clauses = [([pick(STRATA[0], DOMAIN)], [0.3] * (n < 3), [], 0) for n in range(6)]
    if rng.random() < 0.3:
        clauses = [(["f(X)"], [0.6], [], 0), *(c for c in clauses if c[0][0][0] == "e")]
    lower, coins = dict(STRATA[0]), 1
    for stratum, own in enumerate(STRATA[1:], 1):
        for _ in range(rng.randint(3, 5)):
            is_choice = coins and rng.random() < 0.2
            coins -= bool(is_choice)
            terms = "XXab" if is_choice else "XXXYYZab"
            heads = [pick(own, terms) for _ in range(rng.randint(1, 2) if is_choice else 1)]
            body = [(pick(rng.choice([lower, lower, own]), terms), True) for _ in range(2)]
            body = body[: rng.randint(1, 2)] + [(pick(lower, terms), False)] * (rng.random() < 0.4)
            clauses.append((heads, [0.4] * len(heads) * bool(is_choice), body, stratum))
        lower |= own
    return clauses


def variables(*atoms):
    return sorted(set(re.findall("[XYZ]", " ".join(atoms))))


def text_of(clauses, rng):
    lines = [f":- dynamic {name}/{n}." for stratum in STRATA for name, n in stratum.items()]
    lines += [f"d({constant})." for constant in DOMAIN]
    for heads, labels, body, _ in clauses:
        positive, negative = ([a for a, sign in body if sign == wanted] for wanted in (True, False))
        # Any goal may be called indirectly, and without f(X) as a fact, in any order.
        styles = ["{}", "{}", "call({})", "( {} ; fail )", "( true -> {} ; fail )"]
        goals = [rng.choice(styles).format(goal) for goal in positive]
        if clauses[0][0] == ["f(X)"]:
            goals = [f"d({v})" for a in positive if a[0] == "f" for v in variables(a)] + goals
        unbound = set(variables(*heads, *negative)) - set(variables(*positive))
        goals += [f"d({v})" for v in sorted(unbound) if body]
        goals += [rng.choice(["\\+ {}", "( {} -> fail ; true )"]).format(a) for a in negative]
        head = "; ".join(f"{p}::{h}" for p, h in zip(labels, heads)) or heads[0]
        lines.append(head + (" :- " + ", ".join(goals) if goals else "") + ".")
    return "\n".join(lines)


def marginals(clauses):
    ground = []
    for heads, labels, body, stratum in clauses:
        names = variables(*heads, *(a for a, _ in body))
        for values in itertools.product(DOMAIN, repeat=len(names)):
            table = str.maketrans(dict(zip(names, values)))
            literals = [(a.translate(table), sign) for a, sign in body]
            ground.append(Clause([h.translate(table) for h in heads], labels, literals, stratum))
    found = {}
    for p, true in Program(ground, []).distribution():
        for name in true:
            found[name] = found.get(name, 0) + p
    return {name: p for name, p in found.items() if name[0] not in STRATA[0]}


@pytest.mark.parametrize("seed", range(60))
def test_open_and_ground_queries_match_enumeration(seed):
    rng = random.Random(seed)
    clauses = random_clauses(rng)
    arities = {**STRATA[1], **STRATA[2]}
    queries = [atom(name, "_" * n) for name, n in arities.items()]
    queries += [atom(name, rng.choices("ab_X", k=n)) for name, n in arities.items()]
    rng.shuffle(queries)
    model = dtproblog.parse(text_of(clauses, rng) + "".join(f"\nquery({q})." for q in queries))
    expected = marginals(clauses)
    for each in (model, dtproblog.parse(dtproblog.ground(model))):
        found = dtproblog.query(each).probabilities
        assert {name: p for name, p in found.items() if p > 1e-12} == pytest.approx(expected)
