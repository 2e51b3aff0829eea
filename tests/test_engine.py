"""Builtins, libraries and control, on cases worked out by hand."""

import itertools
import random

import pytest

import dtproblog
from tests.worlds import random_program


def answers(text):
    found = dtproblog.query(dtproblog.parse(text)).probabilities
    return {atom: p for atom, p in found.items() if p}


@pytest.mark.parametrize(
    ("goal", "expected"),
    [
        ("X is 7 // 2 + 7 mod 2 * 2 ** 3", "[11]"),
        ("X is 4 / 2", "[2.0]"),
        ("X is 0.1 + 0.2", "[0.3]"),
        ("X is 1e-20 * 1e-20", "[1e-40]"),
        ("X is 0.3 - 0.1 - 0.2", "[0.0]"),
        ("member(X, [1, 1.0]), X = 1", "[1]"),
        ("between(1, 3, X), \\+ X = 2", "[1, 3]"),
        ("succ(X, 3) ; plus(2, X, 7)", "[2, 5]"),
        ("f(a, b) =.. X", "[[f, a, b]]"),
        ("functor(T, f, 2), arg(1, T, a), arg(2, T, b), X = T", "[f(a,b)]"),
        ('sort([b, 2, "s", f(x), 1.5, b], X)', '[[1.5, 2, "s", b, f(x)]]'),
        ("compare(X, 1, a)", "['<']"),
        ("length(X, 2), X = [a, b]", "[[a, b]]"),
        ("member(X, [b, a, b])", "[b, a, b]"),
        ("once(member(X, [b, a]))", "[b]"),
        ("( member(X, [1, 2, 3]), X > 1 -> true ; X = 0 )", "[2]"),
        ("forall(member(Y, [1, 2]), Y > 0), X = ok", "[ok]"),
        ("call(append([a]), [b], X)", "[[a, b]]"),
        ("append(X, _, [a])", "[[], [a]]"),
        ("select(a, [a, b, a], X)", "[[b, a], [a, b]]"),
        ("select(a, [a, b], c, X)", "[[c, b]]"),
        ("permutation([1, 2], X)", "[[1, 2], [2, 1]]"),
        ("nth0(1, [a, b], X) ; nth1(X, [a, b], b) ; nth1(1, [a, b], _, X)", "[b, 2, [b]]"),
        ("nth0(1, X, z, [a, b])", "[[a, z, b]]"),
        ("reverse([1, 2], X) ; reverse(X, [3, 4]) ; last([1, 5], X)", "[[2, 1], [4, 3], 5]"),
        ("flatten([a, [b, [c]], []], X)", "[[a, b, c]]"),
        ("sum_list([1, 2], X) ; max_list([1, 5], X) ; min_member(X, [b, a])", "[3, 5, a]"),
        ("numlist(1, 3, L), delete(L, 2, X)", "[[1, 3]]"),
        ("union([a, b], [b], X) ; intersection([a, b], [b], X)", "[[a, b], [b]]"),
        ("list_to_set([b, a, b], X)", "[[b, a]]"),
        ("maplist(succ, [1, 2], X) ; foldl(plus, [1, 2], 0, X)", "[[2, 3], 3]"),
        ("include(<(1), [1, 2], X) ; exclude(<(1), [1, 2], X)", "[[2], [1]]"),
        ("partition(compare_to_2, [1, 2, 3], A, B, C), X = A-B-C", "[[1]-[2]-[3]]"),
        ("scanl(plus, [1, 2], 0, X)", "[[1, 3]]"),
        ('concat([a, 1, "b"], X) ; join("-", [a, b], X) ; str2int("12", X)', "[a1b, 'a-b', 12]"),
        ("str2lst(ab, L), lst2str(L, X)", "[ab]"),
        ("aggregate_all(count, member(_, [a, a]), X)", "[2]"),
        ("clause(compare_to_2(1, _), B), functor(B, X, _)", "[compare]"),
    ],
)
def test_goals(goal, expected):
    text = f"compare_to_2(X, O) :- compare(O, X, 2). r(L) :- findall(X, ({goal}), L). query(r(_))."
    assert answers(text) == {f"r({expected})": 1}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.5::r(a). 0.5::r(b). q(X) :- once(r(X)).", {"q(a)": 0.5, "q(b)": 0.25}),
        ("0.5::r(a). r(b). r(a). s(X) :- r(X). q(X) :- once(s(X)).", {"q(a)": 0.5, "q(b)": 0.5}),
        (
            "0.5::r(a). 0.5::r(a). q(L) :- findall(X, r(X), L).",
            {"q([])": 0.25, "q([a])": 0.5, "q([a, a])": 0.25},
        ),
        ("0.5::r(a). 0.5::r(a). q(L) :- all(X, r(X), L).", {"q([a])": 0.75}),
        (
            "e(1,2). e(2,1). p(X,Y) :- e(X,Y). p(X,Y) :- p(X,Z), e(Z,Y)."
            " q(L) :- findall(Y, p(1,Y), L).",
            {"q([2, 1])": 1},
        ),
        ("0.5::q(a). 0.4::\\+q(a).", {"q(a)": 0.3}),
        ("q(a):0.2; q(b):1/2.", {"q(a)": 0.2, "q(b)": 0.5}),
        ("n(1). n(2). 0.5::q(a) :- n(_).", {"q(a)": 0.75}),
        ("0.5::a. 0.5::b. c :- a ; b. q(P) :- subquery(a, P, [c]).", {"q(0.666666666666667)": 1}),
        ("0.5::r(1, a). r(2, b). q(X) :- cut(r(X)).", {"q(a)": 0.5, "q(b)": 0.5}),
        ("s(a, 1). s(b, 1). 0.5::s(c, 3). q(sum<X>) :- s(_, X).", {"q(2)": 0.5, "q(5)": 0.5}),
        ("s(a, 1). s(a, 2). q(G-L) :- s(G, X) => G / list(X, L).", {"q(a-[1, 2])": 1}),
        ("q(X) :- select_weighted(i, [1, 0, 3], [a, b, c], X, _).", {"q(a)": 0.25, "q(c)": 0.75}),
        (
            "q(X-Y) :- select_uniform(i, [a, b], X, _), select_uniform(i, [a, b], Y, _).",
            {"q(a-a)": 0.5, "q(b-b)": 0.5},
        ),
        (":- unknown(fail). q(a) :- \\+ missing.", {"q(a)": 1}),
        ("member(x, _). q(X) :- member(X, [a]).", {"q(x)": 1}),
        ("0.5::m(1,2). m(2,3). q(X) :- m(X,Y), \\+ q(Y).", {"q(2)": 1}),
        ("0.5::at(0). at(N) :- N > 0, M is N - 1, at(M). q(a) :- at(20000).", {"q(a)": 0.5}),
    ],
)
def test_programs(text, expected):
    assert answers(text + " query(q(_)).") == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("rule", ["e(X,Z), p(Z,Y)", "p(X,Z), e(Z,Y)", "p(X,Z), p(Z,Y)"])
def test_reachability_in_any_style_matches_enumeration(seed, rule):
    edges = random.Random(seed).sample(list(itertools.product(range(4), repeat=2)), 6)
    expected = {}
    for present in itertools.product([False, True], repeat=len(edges)):
        paths = set(itertools.compress(edges, present))
        for _ in range(2):
            paths |= {(a, d) for a, b in paths for c, d in paths if b == c}
        for a, b in paths:
            expected[f"p({a},{b})"] = expected.get(f"p({a},{b})", 0) + 0.5 ** len(edges)
    text = "".join(f"0.5::e({a},{b}). " for a, b in edges)
    assert answers(f"{text} p(X,Y) :- {rule}. p(X,Y) :- e(X,Y). query(p(_,_)).") == pytest.approx(
        expected
    )


@pytest.mark.parametrize("seed", [s for s in range(80) if random_program(s).values()])
def test_a_ground_program_reads_back(seed):
    program = random_program(seed)
    program.extra = " ".join(f"query({atom})." for atom in program.atoms[-3:])
    model = dtproblog.parse(program.text())
    again = dtproblog.parse(dtproblog.ground(model))
    best = dtproblog.solve(model)
    assert dtproblog.solve(again).expected_utility == pytest.approx(best.expected_utility)
    before, after = (dtproblog.query(each, best.taken).probabilities for each in (model, again))
    shared = [atom for atom in before if atom.startswith("a")]
    assert [after[atom] for atom in shared] == pytest.approx([before[atom] for atom in shared])


def test_a_python_function_as_a_predicate():
    model = dtproblog.parse("q(X) :- split(ab, X), is_early(X), size([X, 1], 2). query(q(_)).")
    model = model.with_predicate("split", iter, inputs=1, outputs=1)
    model = model.with_predicate("is_early", lambda letter: letter < "b", inputs=1)
    assert dtproblog.query(
        model.with_predicate("size", len, inputs=1, outputs=1)
    ).probabilities == {"q(a)": 1}
    with pytest.raises(dtproblog.InputError, match=r"1:36: size raised"):
        dtproblog.query(model.with_predicate("size", abs, inputs=1, outputs=1))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("q :- !.", "once/1"),
        ("s:q.", "scopes are not supported"),
        (":- use_module('tool.py').", "with_predicate"),
        ("x ~ normal(0, 1).", "continuous"),
        ("q :- assertz(a).", "not supported"),
        ("q :- findall(x, q, _).", "cycle through findall"),
        ("utility(q, 2,5).", "decimal comma"),
    ],
)
def test_what_is_refused_is_named(text, words):
    with pytest.raises(dtproblog.InputError, match=words):
        answers(text + " query(q).")


@pytest.mark.parametrize(
    ("text", "words"),
    [("do(a).", "--take"), ("evidense(a).", "Did you mean evidence"), ("query(a, b).", "query/1")],
)
def test_lookalikes_of_declarations_get_a_warning(text, words):
    with pytest.warns(dtproblog.ModelWarning, match=words):
        dtproblog.parse(text)
