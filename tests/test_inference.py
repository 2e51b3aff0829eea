"""Marginals, MPE, MAP and samples against enumeration and closed forms."""

import itertools
import math
import random
from collections import Counter

import pytest

import dtproblog
from dtproblog.circuits import bdd
from dtproblog.inference import joint_map, marginals
from dtproblog.inference import worlds as sampling
from tests.worlds import probability, random_program


def asking(seed, count=4):
    program = random_program(seed, decisions=False)
    program.utilities = []
    atoms = random.Random(seed).sample(program.atoms, min(count, len(program.atoms)))
    program.extra = " ".join(f"query({atom})." for atom in atoms)
    return program, atoms, dtproblog.parse(program.text())


@pytest.mark.parametrize("compilers", [None, (marginals.by_one_sweep, *marginals._COMPILERS)])
@pytest.mark.parametrize("seed", range(120))
def test_marginals(seed, compilers, monkeypatch):
    if compilers:
        monkeypatch.setattr(marginals, "_COMPILERS", compilers)
    program, atoms, model = asking(seed)
    worlds = program.distribution()
    if worlds is None:
        with pytest.raises(dtproblog.InfeasibleError, match="evidence"):
            dtproblog.query(model)
        return
    expected = {atom: probability([(atom, True)], worlds) for atom in atoms}
    assert dtproblog.query(model).probabilities == pytest.approx(expected)


@pytest.mark.parametrize("seed", [s for s in range(150) if asking(s)[0].distribution()])
def test_map(seed):
    program, atoms, model = asking(seed)
    joint = Counter()
    for p, true in program.distribution():
        joint[tuple(atom in true for atom in atoms)] += p
    result = dtproblog.map_assignment(model)
    assert result.probability == pytest.approx(max(joint.values()))
    assert joint[tuple(result.assignment[a] for a in atoms)] == pytest.approx(result.probability)


@pytest.mark.parametrize("seed", range(60))
def test_mpe(seed):
    rng = random.Random(seed)
    rows = [[rng.randint(1, 9) for _ in range(rng.randint(2, 5))] for _ in range(4)]
    rows = [[weight / sum(row) for weight in row] for row in rows]
    lines = [
        "; ".join(f"{p}::v({i},{o})" for o, p in enumerate(row)) + "." for i, row in enumerate(rows)
    ]
    bodies = [
        [(i, rng.randrange(len(rows[i])), rng.random() < 0.7) for i in rng.sample(range(4), 2)]
        for _ in range(3)
    ]
    lines += [
        "e :- " + ", ".join("not " * (not s) + f"v({i},{o})" for i, o, s in b) + "." for b in bodies
    ]
    fitting = {
        picks: math.prod(row[o] for row, o in zip(rows, picks))
        for picks in itertools.product(*(range(len(row)) for row in rows))
        if any(all((picks[i] == o) == s for i, o, s in body) for body in bodies)
    }
    result = dtproblog.mpe(dtproblog.parse("\n".join(lines) + " evidence(e). query(v(_,_))."))
    picks = tuple(
        o for i, row in enumerate(rows) for o in range(len(row)) if result.assignment[f"v({i},{o})"]
    )
    assert fitting[picks] == pytest.approx(max(fitting.values()))
    assert result.probability == pytest.approx(fitting[picks] / sum(fitting.values()))


def test_mpe_tells_a_rule_s_coin_from_its_head():
    result = dtproblog.mpe(dtproblog.parse("0.2::a.\n0.9::b :- a.\nquery(b)."))
    assert result.assignment == {"a": False, "b [line 2]": True, "b": False}


def test_mpe_without_evidence_covers_every_chance():
    result = dtproblog.mpe(dtproblog.parse("0.3::a. 0.8::b."))
    assert (result.assignment, result.probability) == ({"a": False, "b": True}, pytest.approx(0.56))


@pytest.mark.parametrize("seed", [s for s in range(25) if asking(s)[0].distribution()])
def test_samples_respect_the_evidence(seed):
    program, atoms, model = asking(seed, count=2)
    draws = 1500
    seen = Counter(
        tuple(w[a] for a in atoms) for w in dtproblog.sample(model, samples=draws, seed=seed)
    )
    for values in itertools.product([False, True], repeat=len(atoms)):
        p = probability(list(zip(atoms, values)), program.distribution())
        assert abs(seen[values] - draws * p) <= 4.5 * math.sqrt(draws * abs(p - p * p)) + 1e-6


def hidden_markov(states, length):
    rng = random.Random(states)

    def row(size):
        weights = [rng.randint(1, 9) for _ in range(size)]
        return [weight / sum(weights) for weight in weights]

    move, emit = [row(states) for _ in range(states)], [row(8) for _ in range(states)]
    seen = [rng.randrange(8) for _ in range(length)]
    lines = [f"at(0, 0). query(at(_, T)) :- between(1, {length}, T)."]
    for s in range(states):
        lines.append("; ".join(f"{p}::at({n}, T)" for n, p in enumerate(move[s])))
        lines.append(f" :- T > 0, U is T - 1, at({s}, U).")
        lines.append(
            "; ".join(f"{p}::see({o}, T)" for o, p in enumerate(emit[s])) + f" :- at({s}, T)."
        )
    lines += [f"evidence(see({o}, {t}))." for t, o in enumerate(seen, 1)]
    return dtproblog.parse("\n".join(lines)), move, emit, seen


@pytest.mark.parametrize(("states", "length"), [(2, 450), (9, 12)])
def test_smoothing_matches_forward_backward(states, length, monkeypatch):
    monkeypatch.setattr(bdd, "SMALL", 0)
    model, move, emit, seen = hidden_markov(states, length)
    span = range(states)

    def scaled(values):
        return [value / sum(values) for value in values]

    forward, backward = [[float(s == 0) for s in span]], [[1.0] * states]
    for o in seen:
        forward.append(
            scaled([sum(forward[-1][s] * move[s][n] for s in span) * emit[n][o] for n in span])
        )
    for o in reversed(seen):
        backward.append(
            scaled([sum(move[s][n] * emit[n][o] * backward[-1][n] for n in span) for s in span])
        )
    expected = {
        f"at({s},{t})": p
        for t in range(1, length + 1)
        for s, p in enumerate(scaled([a * b for a, b in zip(forward[t], backward[length - t])]))
    }
    assert dtproblog.query(model).probabilities == pytest.approx(expected)


def test_map_of_a_chain_matches_viterbi():
    model, move, emit, seen = hidden_markov(3, 25)
    best, total = [1.0, 0.0, 0.0], [1.0, 0.0, 0.0]
    for o in seen:
        best = [max(best[s] * move[s][n] for s in range(3)) * emit[n][o] for n in range(3)]
        total = [sum(total[s] * move[s][n] for s in range(3)) * emit[n][o] for n in range(3)]
    assert dtproblog.map_assignment(model).probability == pytest.approx(max(best) / sum(total))


def test_evidence_of_probability_1e_minus_800():
    model = dtproblog.parse("""0.3::k. 0.01::s(_) :- k. 0.01001::s(_) :- \\+ k.
        evidence(s(N)) :- between(1, 400, N). query(k).""")
    expected = 0.3 / (0.3 + 0.7 * 1.001**400)
    assert dtproblog.query(model).probabilities["k"] == pytest.approx(expected)
    assert dtproblog.map_assignment(model).probability == pytest.approx(1 - expected)
    assert len(dtproblog.sample(model, samples=3)) == 3


def test_conflicting_evidence_is_named_and_the_rest_is_not():
    text = "0.5::a. 0.5::b. 0.5::x. c :- a, b. y :- x ; a.\n"
    text += "evidence(y).\nevidence(a).\nevidence(b).\nevidence(\\+ c).\nquery(x)."
    with pytest.raises(dtproblog.InfeasibleError) as caught:
        dtproblog.query(dtproblog.parse(text, name="m"))
    assert caught.value.message == (
        "the evidence \\+c is impossible, given the evidence a (m:3:1), b (m:4:1)"
    )


@pytest.mark.parametrize("seed", range(40))
def test_a_compiled_model_follows_changes(seed):
    rng, program = random.Random(seed), random_program(seed)
    extra = rng.choice(program.atoms)
    if len({atom for atom, _ in program.evidence}) < len(set(program.evidence)):
        program.evidence = []
    compiled = dtproblog.compile_model(dtproblog.parse(program.text()), observable=[extra])
    evidence = {atom: rng.choice([True, False, None]) for atom in (extra, *dict(program.evidence))}
    program.evidence = [(atom, value) for atom, value in evidence.items() if value is not None]
    (atom, positive), _ = program.utilities[0]
    program.utilities = [
        ((atom, positive), 7),
        *(u for u in program.utilities if u[0] != (atom, positive)),
    ]
    rewards = {atom if positive else f"\\+{atom}": 7}
    values = program.values()
    for taken in program.strategies():
        if taken in values:
            result = compiled.evaluate(taken, evidence=evidence, rewards=rewards)
            assert result.expected_utility == pytest.approx(values[taken])
        else:
            with pytest.raises(dtproblog.InfeasibleError):
                compiled.evaluate(taken, evidence=evidence)


def test_a_compiled_model_takes_new_probabilities():
    compiled = dtproblog.compile_model(
        dtproblog.parse("0::c(_). 0.2::x; 0.8::y.\n0.5::q :- c(1), c(2).\n0.5::q :- x. query(q).")
    )
    assert compiled.query().probabilities["q"] == pytest.approx(0.1)
    changed = {"c(_)": 0.5, "x": 0, "q [line 2]": 1}
    assert compiled.query(probabilities=changed).probabilities["q"] == pytest.approx(0.25)
    assert compiled.query().probabilities["q"] == pytest.approx(0.1)
    for bad, words in [
        ({"q": 1}, "several clauses"),
        ({"x": 0.9}, "sum to"),
        ({"z": 1}, "no prob"),
    ]:
        with pytest.raises(dtproblog.InputError, match=words):
            compiled.query(probabilities=bad)


def test_a_query_under_a_strategy(command):
    files = {"m.pl": "?::go. 0.4::a :- go. query(a)."}
    assert command("query m.pl --take go --json", files).json["probabilities"] == {"a": 0.4}
    assert "no decision is taken" in command("query m.pl").err


def chain(length):
    return dtproblog.parse(f"""
        0.6::s(0).
        0.7::s(T) :- T > 0, S is T - 1, s(S).     0.2::s(T) :- T > 0, S is T - 1, \\+ s(S).
        0.9::o(T) :- s(T).                        0.3::o(T) :- \\+ s(T).
        evidence(o(T), V) :- between(0, {length}, T), ( T mod 5 < 3 -> V = true ; V = false ).
        query(s(T)) :- between(0, {length}, T).
    """)


def test_map_on_a_chain_is_viterbi_s_path_without_a_search(monkeypatch):
    def step(before, now, at):
        p, seen = {None: 0.6, True: 0.7, False: 0.2}[before], 0.9 if now else 0.3
        return math.log((p if now else 1 - p) * (seen if at % 5 < 3 else 1 - seen))

    paths = [(step(None, now, 0), [now]) for now in (False, True)]
    for at in range(1, 101):
        paths = [
            max((score + step(path[-1], now, at), [*path, now]) for score, path in paths)
            for now in (False, True)
        ]
    bounds, bound = [], joint_map._Search.bound
    monkeypatch.setattr(joint_map._Search, "bound", lambda *a: bounds.append(a) or bound(*a))
    assert list(dtproblog.map_assignment(chain(100)).assignment.values()) == max(paths)[1]
    assert len(bounds) == 2


def interrupt(*_):
    raise KeyboardInterrupt


def test_an_interrupted_map_prints_its_best_guess(command, monkeypatch):
    monkeypatch.setattr(joint_map._Search, "prove", interrupt)
    run = command("map m.pl", {"m.pl": "0.3::a. query(a)."})
    assert run.status == 130 and "a:  false" in run.out and "0.7 (not proved" in run.out


def test_an_interrupted_sample_prints_what_it_has(command, monkeypatch):
    monkeypatch.setattr(sampling.Worlds, "samples", lambda *_: (f() for f in (set, interrupt)))
    run = command("sample m.pl -N 5 --as-evidence", {"m.pl": "0.3::a. query(a)."})
    assert (run.status, run.out) == (130, "evidence(a, false).\n")


def test_evidence_that_does_not_compile_is_sampled_by_rejection(monkeypatch):
    monkeypatch.setattr(sampling, "is_out_of_reach", lambda _: True)
    monkeypatch.setattr(sampling, "evidence_diagram", None)
    model = dtproblog.parse("0.2::a. 0.5::b. c :- a ; b. evidence(c). query(a).")
    drawn = dtproblog.sample(model, samples=3000)
    assert sum(world["a"] for world in drawn) / 3000 == pytest.approx(1 / 3, abs=0.03)


def test_a_query_knows_declared_decisions(command):
    text = "decision(a). decision(b(1,2)). c :- a, b(1,2). utility(c, 1). query(c)."
    assert command("query m.pl --json", {"m.pl": text}).json["probabilities"] == {"c": 0}
    assert command("query m.pl --take a,b(1,2) --json").json["probabilities"] == {"c": 1}


@pytest.mark.parametrize(("target", "said"), [("m.pl", "overwrite"), ("m.png", "writes text")])
def test_an_output_that_would_do_harm_is_refused(command, target, said):
    run = command(f"query m.pl -o {target}", {"m.pl": "0.3::a. query(a)."})
    assert run.status == 2 and said in run.err


@pytest.mark.parametrize("value", ["false", math.nan])
def test_evidence_from_python_is_a_truth_value(value):
    compiled = dtproblog.compile_model(dtproblog.parse("0.5::a. query(a)."), observable=["a"])
    with pytest.raises(dtproblog.InputError, match="True, False or None"):
        compiled.query(evidence={"a": value})
