"""The head of a `<-` rule: what happens, perhaps by chance and perhaps on a condition."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from dtproblog.errors import InputError, Place
from dtproblog.language.clauses import DECISION, alternatives, head_atom
from dtproblog.language.terms import Args, Struct, Term, Var, args_of, negated, operands, variables
from dtproblog.language.unification import substitute
from dtproblog.language.writer import brief

UPDATES = ("assign", "scale_up", "scale_down", "increase", "decrease")
"""In the order in which the updates of one step apply to one number."""


@dataclass(eq=False)
class Outcome:
    adds: list[str | Struct] = field(default_factory=list)
    deletes: list[str | Struct] = field(default_factory=list)
    rewards: list[Term] = field(default_factory=list)
    updates: list[Struct] = field(default_factory=list)
    draws: list[Draw] = field(default_factory=list)
    scopes: list[Scope] = field(default_factory=list)

    def walk(self) -> Iterator[Outcome]:
        """This outcome and all those nested in it."""
        stack = [self]
        while stack:
            outcome = stack.pop()
            yield outcome
            stack += [scope.outcome for scope in reversed(outcome.scopes)]
            stack += [b for draw in reversed(outcome.draws) for b in reversed(draw.branches)]


@dataclass(eq=False)
class Draw:
    """At most one of the branches happens."""

    labels: Args
    branches: list[Outcome]


@dataclass(eq=False)
class Scope:
    """An outcome that happens for each grounding of a goal, or once if there is any.

    A rule is the outermost scope.
    """

    goal: Term
    outcome: Outcome
    for_each: bool
    place: Place


def paths(rule: Scope) -> Iterator[tuple[Outcome, list[Term]]]:
    """Each outcome within a rule, with the goals on the way to it."""
    stack: list[tuple[Scope, list[Term]]] = [(rule, [])]
    while stack:
        scope, goals = stack.pop()
        goals = [*goals, scope.goal if scope.for_each else with_own_variables(scope.goal, goals)]
        outcomes = [scope.outcome]
        for outcome in outcomes:
            yield outcome, goals
            outcomes += [branch for draw in outcome.draws for branch in draw.branches]
            stack += [(inner, goals) for inner in outcome.scopes]


def with_own_variables(condition: Term, outer: Sequence[Term]) -> Term:
    """A condition whose local variables are fresh, so that it binds nothing for what follows."""
    local = set(variables((condition,))).difference(variables(outer))
    return substitute((condition,), {variable: Var() for variable in local})[0]


def read_rule(head: Term, body: Term, place: Place) -> Scope:
    rule = Scope(body, Outcome(), True, place)
    stack = [(head, rule.outcome)]

    def nested(term: Term) -> Outcome:
        stack.append((term, Outcome()))
        return stack[-1][1]

    while stack:
        conjunction, outcome = stack.pop()
        for term in operands(conjunction, ","):
            if term in ("nil", "true"):
                continue
            if guarded := _conditional(term):
                condition, then, otherwise = guarded
                outcome.scopes.append(Scope(condition, nested(then), False, place))
                if otherwise != "nil":
                    denial = Struct("\\+", (condition,))
                    outcome.scopes.append(Scope(denial, nested(otherwise), False, place))
            elif (options := alternatives(term, place))[0][0] is not None:
                labels = tuple(label for label, _ in options if label is not None)
                if DECISION in labels:
                    hint = "A theory's decisions are its actions: define applicable/1."
                    raise InputError("an outcome cannot be a decision", place, hint)
                outcome.draws.append(Draw(labels, [nested(branch) for _, branch in options]))
            elif each := args_of(term, "forall", 2):
                outcome.scopes.append(Scope(each[0], nested(each[1]), True, place))
            else:
                _add_simple(outcome, term, place)
    return rule


def _conditional(term: Term) -> Args:
    first, otherwise = args_of(term, ";", 2) or (term, "nil")
    guarded = args_of(first, "->", 2)
    return (*guarded, otherwise) if guarded else ()


def _add_simple(outcome: Outcome, term: Term, place: Place) -> None:
    if reward := args_of(term, "reward", 1):
        outcome.rewards.append(reward[0])
    elif type(term) is Struct and term.name in UPDATES and len(term.args) == 2:
        outcome.updates.append(term)
    elif (deleted := negated(term)) is not None:
        outcome.deletes.append(head_atom(deleted, place))
    elif args_of(term, "action", 1):
        hint = "Actions come from the policy; say which are allowed with applicable/1."
        raise InputError(f"{brief(term)} cannot be an outcome", place, hint)
    elif type(term) is int:
        hint = "If that is a decimal comma, write a point: 0.3, not 0,3."
        raise InputError(f"{term} cannot be an outcome", place, hint)
    else:
        outcome.adds.append(head_atom(term, place))
