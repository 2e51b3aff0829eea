"""A planning task as plain values. Names are the source's, in lower case."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

from dtproblog.errors import Place

OBJECT = "object"

Types: TypeAlias = tuple[str, ...]
"""One type, or the alternatives of an `either`."""


@dataclass(frozen=True, eq=False)
class Variable:
    """One declaration of a variable; another with the same name is another variable."""

    name: str
    types: Types


Argument: TypeAlias = Variable | str


@dataclass(frozen=True)
class Fluent:
    function: str
    args: tuple[Argument, ...] = ()


@dataclass(frozen=True, eq=False)
class Arithmetic:
    operator: str
    operands: tuple[Expression, ...]


Expression: TypeAlias = Fraction | Fluent | Arithmetic

REWARD, TOTAL_TIME, GOAL_ACHIEVED = Fluent("reward"), Fluent("total-time"), Fluent("goal-achieved")


@dataclass(frozen=True)
class Atom:
    predicate: str
    args: tuple[Argument, ...] = ()


@dataclass(frozen=True)
class Equal:
    left: Argument
    right: Argument


@dataclass(frozen=True)
class HasType:
    argument: Argument
    types: Types


@dataclass(frozen=True, eq=False)
class Comparison:
    operator: str
    left: Expression
    right: Expression


@dataclass(frozen=True, eq=False)
class Not:
    condition: Condition


@dataclass(frozen=True, eq=False)
class And:
    parts: tuple[Condition, ...]


@dataclass(frozen=True, eq=False)
class Or:
    parts: tuple[Condition, ...]


@dataclass(frozen=True, eq=False)
class Exists:
    """A universal condition is written as `Not(Exists(variables, Not(condition)))`."""

    variables: tuple[Variable, ...]
    condition: Condition


Condition: TypeAlias = Atom | Equal | HasType | Comparison | Not | And | Or | Exists
TRUE = And(())


@dataclass(frozen=True)
class Add:
    atom: Atom


@dataclass(frozen=True)
class Delete:
    atom: Atom


@dataclass(frozen=True, eq=False)
class Update:
    operator: str
    fluent: Fluent
    amount: Expression


@dataclass(frozen=True, eq=False)
class Reward:
    amount: Expression


@dataclass(frozen=True, eq=False)
class All:
    effects: tuple[Effect, ...]


@dataclass(frozen=True, eq=False)
class When:
    condition: Condition
    effect: Effect


@dataclass(frozen=True, eq=False)
class Each:
    variables: tuple[Variable, ...]
    effect: Effect


@dataclass(frozen=True, eq=False)
class Draw:
    """At most one of the branches happens; their probabilities sum to no more than one."""

    branches: tuple[tuple[Fraction, Effect], ...]


Effect: TypeAlias = Add | Delete | Update | Reward | All | When | Each | Draw
NOTHING = All(())


@dataclass(frozen=True)
class Action:
    name: str
    parameters: tuple[Variable, ...]
    precondition: Condition
    effect: Effect


@dataclass(frozen=True)
class Axiom:
    """One rule of a derived predicate."""

    predicate: str
    parameters: tuple[Variable, ...]
    condition: Condition
    place: Place


@dataclass(frozen=True)
class Metric:
    maximize: bool
    expression: Expression
    place: Place


@dataclass(frozen=True)
class Task:
    domain: str
    problem: str | None
    supertypes: Mapping[str, Types]
    objects: Mapping[str, Types]
    predicates: Mapping[str, tuple[Types, ...]]
    functions: Mapping[str, tuple[Types, ...]]
    axioms: tuple[Axiom, ...]
    actions: tuple[Action, ...]
    init: Effect
    """What makes the first state out of the empty one."""
    goal: Condition | None
    goal_reward: Expression | None
    has_rewards: bool
    metric: Metric | None
    step_reward: Fraction = Fraction(0)


def effects_in(effect: Effect) -> Iterator[Effect]:
    """An effect and all those inside it, in the order written."""
    stack = [effect]
    while stack:
        yield (effect := stack.pop())
        match effect:
            case All(effects):
                stack.extend(reversed(effects))
            case When(_, inner) | Each(_, inner):
                stack.append(inner)
            case Draw(branches):
                stack.extend(inner for _, inner in reversed(branches))


def literals_in(condition: Condition) -> Iterator[tuple[Condition, bool]]:
    """The leaves of a condition, each with whether an even number of negations is above it."""
    stack = [(condition, True)]
    while stack:
        condition, positive = stack.pop()
        match condition:
            case And(parts) | Or(parts):
                stack.extend((part, positive) for part in reversed(parts))
            case Not(inner):
                stack.append((inner, not positive))
            case Exists(_, inner):
                stack.append((inner, positive))
            case _:
                yield condition, positive


def fluents_in(*expressions: Expression) -> list[Fluent]:
    """The distinct fluents, in the order written."""
    found: dict[Fluent, None] = {}
    stack = list(reversed(expressions))
    while stack:
        match stack.pop():
            case Fluent() as fluent:
                found[fluent] = None
            case Arithmetic(_, operands):
                stack.extend(reversed(operands))
    return list(found)


def conjuncts(condition: Condition) -> tuple[Condition, ...]:
    return condition.parts if isinstance(condition, And) else (condition,)


def members(effect: Effect) -> tuple[Effect, ...]:
    return effect.effects if isinstance(effect, All) else (effect,)
