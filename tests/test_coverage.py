"""Dominance and prices on campaigns of every shape, against evaluating each strategy."""

import itertools
import random

import pytest

import dtproblog
from benchmarks.networks import network
from dtproblog.decisions import branching, objective
from dtproblog.decisions.bounds import Bounds
from dtproblog.limits import NEVER, Limits


def campaign(seed):
    """A program with gates, groups and rewards of both signs, and each decision's options."""
    rng = random.Random(seed)
    people, lines, options = range(5), [], []

    def chance():
        return rng.choice([1, *(rng.randint(1, 9) / 10 for _ in range(9))])

    gate = rng.choice([[], [], ["launch", None], ["cheap", "dear"]])
    if gate:
        options.append(gate)
        lines.append("; ".join(f"?::{g}" for g in gate if g) + ".")
        lines += [f"utility({gate[0]}, {rng.uniform(-3, 1)})."]
    for n in people:
        kind = rng.choice(["binary", "binary", "levels", "levels", "unrelated"])
        names = [f"ad{n}", f"mail{n}", f"skip{n}"][: rng.randint(2, 3)]
        options.append([names[0], None] if kind == "binary" else names)
        lines.append("; ".join(f"?::{name}" for name in options[-1] if name) + ".")
        guard = rng.choice(["", f", {gate[0]}", f", \\+ {gate[0]}"]) if gate else ""
        for name in filter(None, options[-1][:2]):
            target = rng.choice(people) if kind == "unrelated" else n
            lines.append(f"{chance()}::buys({target}) :- {name}{guard}.")
            lines.append(f"utility({name}, {-rng.uniform(0, 4)}).")
        lines.append(f"0.05::buys({n}). utility(buys({n}), {rng.uniform(-2, 7)}).")
    for a, b in rng.sample(list(itertools.permutations(people, 2)), 7):
        lines.append(f"{chance()}::buys({a}) :- buys({b}).")
    return "\n".join(lines), options


def feasible_values(seed):
    """The campaign under constraints, and the value of each strategy that meets them."""
    rng, (text, options) = random.Random(-seed), campaign(seed)
    compiled = dtproblog.compile_model(dtproblog.parse(text))
    strategies = [frozenset(filter(None, taken)) for taken in itertools.product(*options)]
    found = {taken: compiled.evaluate(taken) for taken in strategies}
    witness = rng.choice(strategies)
    for resource in ["cash", "time"][: rng.choice([0, 0, 1, 2])]:
        costs = {name: rng.randint(-1, 8) / 2 for name in sorted(set().union(*strategies))}
        limit = sum(map(costs.get, witness))
        text += "".join(f" decision_cost({resource}, {d}, {c})." for d, c in costs.items())
        text += f" decision_budget({resource}, {limit})."
        found = {t: each for t, each in found.items() if sum(map(costs.get, t)) <= limit}
    for person in rng.sample(range(5), rng.choice([0, 0, 1, 2])):
        atom, is_negated = f"buys({person})", rng.random() < 0.5
        chances = {
            taken: abs(
                is_negated - next(a for a in each.attributes if a.literal == atom).probability
            )
            for taken, each in found.items()
        }
        least = max(0, chances[witness] - 1e-4)
        text += " require_probability({}{}, {}).".format("\\+ " * is_negated, atom, least)
        found = {taken: each for taken, each in found.items() if chances[taken] >= least}
    return text, {taken: each.expected_utility for taken, each in found.items()}


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(objective, "NARROW", 3)
    monkeypatch.setattr(objective, "_PER_GATE", 1)
    monkeypatch.setattr(branching, "_HEAD_START", 0)


@pytest.mark.parametrize("seed", range(60))
def test_the_best_strategies(seed, as_if_large, monkeypatch):
    monkeypatch.setattr(branching, "_TURNS", 10**6 if seed % 4 else 1)
    text, values = feasible_values(seed)
    for top in (1, 6):
        best = dtproblog.solve(dtproblog.parse(text), method="exact", top=top)
        found = {frozenset(s.taken): s.expected_utility for s in (best, *best.alternatives)}
        assert found == pytest.approx({taken: values[taken] for taken in found})
        assert list(found.values()) == pytest.approx(sorted(values.values(), reverse=True)[:top])


@pytest.mark.parametrize("seed", range(30))
def test_bounds_hold_in_boxes_with_dropped_options(seed, as_if_large):
    rng, (text, values) = random.Random(seed), feasible_values(seed)
    problem = dtproblog.parse(text)._problem(Limits(), NEVER)
    compiled = objective.Objective(problem.whole.trimmed(), Limits(), NEVER)
    priced = compiled.priced([rng.uniform(0, 3) for _ in compiled.priceable()])
    both = Bounds(compiled), Bounds(priced)
    for _ in range(25):
        sizes = [choice.outcomes for choice in compiled.decisions]
        left = [rng.sample(range(size), rng.randint(1, size)) for size in sizes]
        box = [each[0] if len(each) == 1 else None for each in left]
        dropped = {at: tuple({*range(n)} - {*left[at]}) for at, n in enumerate(sizes)}
        relaxed = [bounds.relax(box, dropped) for bounds in both]
        for outcomes in itertools.product(*left):
            named = problem.named(dict(zip(compiled.decisions, outcomes)))
            if (value := values.get(frozenset(filter(named.get, named)))) is not None:
                for constant, scores in (*relaxed[0].linears, *relaxed[1].linears):
                    bound = constant + sum(each[outcomes[at]] for at, each in scores.items())
                    assert bound >= value - 1e-9


MARKET = "?::market(P) :- person(P)."
VARIATIONS = {
    "top": ({"top": 5}, "", MARKET),
    "loose budget": ({"max_decisions": 14}, "", MARKET),
    "loss": ({}, "0.3::fraud :- buys(p20). fraud => -20.", MARKET),
    "risk limit": ({}, "require_probability(\\+ buys(p40), 0.8).", MARKET),
    "gate": ({}, "?::launch. launch => -9.", "?::ad(P) :- person(P). market(P) :- launch, ad(P)."),
    "levels": (
        {},
        "0.15::buys(P) :- mail(P). mail(P) => -0.9 :- person(P).",
        "?::market(P); ?::mail(P); ?::skip(P) :- person(P).",
    ),
}


@pytest.mark.parametrize("name", VARIATIONS)
def test_variations_on_sixty_people_are_proved_in_few_steps(name, tmp_path):
    flags, more, decisions = VARIATIONS[name]
    text = network(tmp_path, 60, cyclic=False).read_text().replace(MARKET, f"{decisions} {more}", 1)
    text = text.replace(
        "utility(market(P)", "utility(ad(P)" if name == "gate" else "utility(market(P)"
    )
    problem = dtproblog.parse(text)._problem(Limits(), NEVER, flags.get("max_decisions"))
    compiled = objective.Objective(problem.whole.trimmed(), Limits(), NEVER)
    ranking = branching.Ranking(compiled, flags.get("top", 1))
    ranking.offer(compiled.defaults())
    steps = itertools.islice(branching.BranchAndBound(ranking).steps(), 300)
    assert len(list(steps)) < 300
