"""Bad PPDDL gets an error at the place of the fault, and never anything else."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dtproblog
from dtproblog import InputError
from ppddl import translate_text
from ppddl.sexpr import MAX_DEPTH

GOOD = """(define (domain post)
  (:requirements :adl :mdp :fluents :derived-predicates)
  (:types van town)
  (:constants depot - town)
  (:predicates (at ?v - van ?t - town) (road ?a ?b - town) (late) (home))
  (:functions (fuel ?v - van))
  (:derived (home) (forall (?w - van) (at ?w depot)))
  (:action drive
    :parameters (?v - van ?from ?to - town)
    :precondition (and (at ?v ?from) (road ?from ?to) (> (fuel ?v) 0))
    :effect (and (not (at ?v ?from)) (at ?v ?to) (decrease (fuel ?v) 1)
                 (probabilistic 0.25 (late) 0.5 (when (late) (decrease (reward) 2))))))
(define (problem round)
  (:domain post)
  (:objects red - van york - town)
  (:init (at red york) (road york depot) (= (fuel red) 3))
  (:goal (home))
  (:goal-reward 10)
  (:metric maximize (reward)))
"""


# The ^ in the replacement marks where the error must point.
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("(:types van town)\n", "(:types van town)\n^(:predicates (late)\n", "still open"),
        ("(:goal-reward 10)", "(:goal-reward 10)^)(:objects", "ends the definition"),
        ("(define (problem", "^)(define (problem", "closes nothing"),
        ("(define (problem", "^(define (problem open) (define (problem", "still open"),
        ("(reward)))\n", "(reward)))\n^(define", "never closed"),
        ("(define (problem", "^hello (define (problem", "A comment starts with"),
        ("(problem round)", "^(task round)", r"expected \(domain NAME\)"),
        ("(road ?from ?to)", "(^raod ?from ?to)", "unknown predicate raod.*Did you mean road"),
        ("(at red york)", "(at red ^yrok)", "unknown object yrok.*Did you mean york"),
        ("(at ?v ?to)", "(at ?v ^?too)", r"unknown variable \?too"),
        ("red - van", "red - ^vans", "unknown type vans.*Did you mean van"),
        ("red - van", "red -^vans", "unknown type vans"),
        ("(> (fuel ?v)", "(> (^feul ?v)", "unknown function feul"),
        ("(at ?v ?to)", "(^at ?v)", r"at takes 2 arguments, not 1.*\(at VAN TOWN\)"),
        ("(probabilistic 0.25", "^(probabilistic 0.75", "sum to 1.25"),
        ("0.25", "^-0.25", "not between 0 and 1"),
        ("0.25", "^25", "not between 0 and 1"),
        ("0.25", "^0,25", "expected a probability"),
        ("0.25", "^(fuel ?v)", "expected a probability"),
        ("0.25", "^1/0", "division by zero"),
        ("0.25 (late)", "0.25 (late) ^(late)", "expected a probability"),
        ("(reward) 2)))", "(reward) 2)) ^0.1)", "an outcome is missing"),
        ("(reward) 2", "(reward) ^1e999", "outside the range"),
        ("(reward) 2", "(reward) ^2,5", "Write numbers as"),
        ("(when (late)", "^(when (late) (late)", "when takes 2 parts, not 3"),
        ("(not (at ?v ?from))", "(not ^(and (late)))", "expected an atom"),
        ("(at ?v ?to)", "^(oneof (late) (and))", "expected an effect"),
        ("(at ?v ?to)", "^(home)", "home is derived"),
        ("(at ?v ?to)", "^((late))", "Remove the outer parentheses"),
        ("(road ?from ?to)", "^(probabilistic 1 (late))", "belongs in an effect"),
        ("(> (fuel ?v)", "(> ^(reward)", "reward can only stand in :metric"),
        ("(home) (forall (?w - van) (at ?w depot))", "^(home) (not (home))", "its own negation"),
        ("?from ?to - town", "?from ^?from - town", "declared twice"),
        ("?from ?to - town", "?from ^to - town", "expected a variable"),
        ("york - town", "york ^-", "a type must follow"),
        ("york - town", "^york, leeds - town", "A name is made of"),
        ("(:types van town)", "(:types van - town ^town - van)", "subtypes of each other"),
        ("(late) (home))", "(late) (home) (^late ?x))", "already has 0 arguments"),
        ("(fuel ?v - van))", "(fuel ?v - van) - ^town)", "expected number"),
        ("(:action drive", "(:action drive) (:action ^drive", "already an action"),
        (":precondition", "^:preconditions", "Did you mean :precondition"),
        (":effect", ":effect (late) ^:effect", "a second :effect"),
        ("(:constants", "^(:constant", "Did you mean :constants"),
        ("(:action", "^(:durative-action", "not part of PPDDL 1.0"),
        ("(:goal (home))", "(:goal (home)) ^(:goal (late))", "a second :goal"),
        ("(:goal (home))", "^(:goal (home) (late))", r"Write \(:goal \(and"),
        ("maximize", "^most", "maximize or minimize"),
        ("(at red york)", "(at red york) ^(not (at red york))", "contradicts line 16"),
        ("(fuel red) 3)", "(fuel red) 3) (probabilistic 0.5 ^(= (fuel red) 4))", "contradicts"),
    ],
)
def test_located_errors(old, new, message):
    assert old in GOOD
    marked = GOOD.replace(old, new, 1)
    with pytest.raises(InputError, match=re.compile(message, re.DOTALL)) as caught:
        translate_text(marked.replace("^", ""), name="post.pddl")
    assert caught.value.place.offset == marked.index("^")
    assert str(caught.value).startswith("post.pddl:")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("; nothing\n", "no domain or problem"),
        (GOOD[GOOD.index("(define (problem") :], "comes without its domain"),
        (
            "(define (domain a)) (define (domain b)) (define (problem p) (:domain c))",
            "unknown domain",
        ),
        ("(" * (MAX_DEPTH + 1), "limit of 1,000"),
    ],
    ids=["empty", "no domain", "wrong domain", "deep"],
)
def test_errors_in_whole_files(text, message):
    with pytest.raises(InputError, match=message):
        translate_text(text)


def translates_or_points(text):
    try:
        translated = translate_text(text)
    except InputError as error:
        assert error.place is not None and str(error)
    else:
        dtproblog.parse_theory(translated)


# Words and innermost groups, so that most edits leave the parentheses balanced.
PIECES = re.findall(r"\([^()]*\)|[()]|[^\s()]+", GOOD)
EXTRAS = "() - ? : = / or exists either object 0 1e300 total-time (total-time) (- (fuel red))"
REPLACEMENTS = st.sampled_from(["", *sorted({*PIECES, *re.findall(r"\(.*?\)+|\S+", EXTRAS)})])
EDITS = st.tuples(
    st.integers(0, len(PIECES) - 1), REPLACEMENTS | st.text(max_size=3), st.booleans()
)


@settings(max_examples=400, deadline=None, derandomize=True)
@given(st.lists(EDITS, min_size=1, max_size=3))
def test_mutated_text(edits):
    pieces = list(PIECES)
    for position, new, keep in edits:
        pieces[position] = f"{new} {pieces[position]}" if keep else new
    translates_or_points(" ".join(pieces))


@settings(deadline=None, derandomize=True)
@given(st.text() | st.lists(REPLACEMENTS).map(lambda rest: f"(define (domain d) {' '.join(rest)})"))
def test_arbitrary_text(text):
    translates_or_points(text)
