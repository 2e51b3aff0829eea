"""The plain steps of a compiled body: calls, builtins, choices, and the answer at its end."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator

from dtproblog.errors import Error, InputError
from dtproblog.grounding.arithmetic import UnboundError, as_term, evaluate
from dtproblog.grounding.builtins import ENDLESS, Relation
from dtproblog.grounding.database import Predicate, Rule
from dtproblog.grounding.ground_program import FALSE, TRUE, Body, Choice, Template
from dtproblog.grounding.store import RuleStore
from dtproblog.grounding.tabling import Frame, Free, Machine, Step, Table, proceed
from dtproblog.language.clauses import Clause
from dtproblog.language.terms import Args, Struct, Term, Var, is_ground, parts, variables
from dtproblog.language.unification import (
    Bindings,
    all_atomic,
    canonical,
    resolve,
    resolve_all,
    unify,
)
from dtproblog.language.writer import brief

ROUNDING = 1e-6


class Goal(Step):
    __slots__ = ("args",)

    def __init__(self, rule: Rule, name: str, args: Args) -> None:
        super().__init__(rule, name)
        self.args = args


class Call(Goal):
    __slots__ = ("positions", "predicate")

    def __init__(self, rule: Rule, predicate: Predicate, args: Args) -> None:
        super().__init__(rule, predicate.name, args)
        self.predicate = predicate
        self.positions = tuple(range(len(args)))

    def run(self, machine: Machine, table: Table, env: Bindings, body: Body) -> Frame | None:
        predicate = self.predicate
        key = args = tuple(map(env.get, self.args, self.args))
        free: Free = ()
        flat = all_atomic(map(type, args))
        if not flat:
            key = args = tuple([resolve(arg, env) for arg in args])
        elif predicate.coin is not None:
            return self.next, table, env, (*body, predicate.coin.toss(machine.store, args))
        frame = (self.next, table, env, body)
        if predicate.is_relation:
            bound = self.positions
            if not flat:
                bound = tuple([at for at in bound if is_ground(args[at])])
            if rows := predicate.rows(args, bound):
                if flat and not table.of_proofs:
                    return frame
                machine.stack.append(_matches(frame, args, bound, rows))
            return None
        if table.of_proofs:
            machine.stack.append(self._proofs(machine, args, frame))
            return None
        if not flat:
            key, free = canonical(args)
        if not free and not predicate.has_bodies:
            literal = predicate.literals.get(key) or fact_literal(machine, predicate, key)
            if literal == TRUE:
                return frame
            return None if literal == FALSE else (self.next, table, env, (*body, literal))
        callee = predicate.tables.get(key)
        if callee is not None:
            if not free and (literal := callee.answers.get(())):
                if callee.position >= 0:
                    machine.depend_on(callee)
                return frame if literal == TRUE else (self.next, table, env, (*body, literal))
            frames = machine.consume(callee, frame, free)
            if isinstance(frames, tuple):
                return frames[0] if frames else None
            machine.stack.append(frames)
            return None
        callee = machine.open(predicate, key, len(free), self, table)
        machine.stack.append(machine.fill(callee, frame, free))
        return None

    def _proofs(self, machine: Machine, args: Args, frame: Frame) -> Iterator[Frame]:
        callee, free = yield from machine.call(self.predicate, args, self, frame[1])
        proofs = yield from machine.proofs(callee, self, frame[1])
        yield from proceed(frame, free, proofs.rows())


def _matches(
    frame: Frame, args: Args, ground: tuple[int, ...], rows: Iterable[Args]
) -> Iterator[Frame]:
    """Go on with each ground row that matches; the index has matched the ground arguments."""
    step, table, env, body = frame
    open_args = [pair for pair in enumerate(args) if pair[0] not in ground]
    if len(open_args) == 1 and type(open_args[0][1]) is Var:
        position, variable = open_args[0]
        for row in rows:
            bound = env.copy()
            bound[variable] = row[position]
            yield step, table, bound, body
    else:
        for row in rows:
            if (unified := unify(args, row, env)) is not None:
                yield step, table, unified, body


def fact_literal(machine: Machine, predicate: Predicate, args: Args) -> int:
    """Answer a ground call to a predicate of facts, which needs no table."""
    literals = []
    for number in predicate.candidates(args):
        rule = predicate.rules[number]
        if rule is not None and rule.is_general:
            env: Bindings | None = dict(zip(rule.head, args))
        else:
            env = unify(predicate.heads[number], args, {})
        if env is None:
            continue
        if rule is None or not rule.clause.is_choice:
            literals.append(TRUE)
        else:
            if rule.code is None:
                rule.code = machine.compile_rule(rule)
            literals.append(rule.code.literal(machine.store, env))
            chooser = rule.code.chooser
            if len(predicate.rules) == 1 and chooser.head_is_key and chooser.fixed:
                predicate.coin = chooser
    name = (predicate.name, args)
    literal = literals[0] if len(literals) == 1 else machine.store.any_of(literals, name)
    predicate.literals[args] = literal
    return literal


class Chooser:
    """Makes the choices of one labelled clause: one for each grounding of all its variables."""

    def __init__(self, clause: Clause) -> None:
        self.clause = clause
        self.heads = [parts(head.atom) for head in clause.heads]
        self.labels = tuple(head.label for head in clause.heads if head.label is not None)
        head_terms = [head.atom for head in clause.heads]
        self.variables = variables([*head_terms, *self.labels, clause.body])
        self.in_heads = len(variables(head_terms))
        names = tuple(variable.name for variable in self.variables)
        self.template = Template(clause.place, names, clause.body == "true")
        self.head_is_key = len(self.heads) == 1 and self.heads[0][1] == self.variables
        self.made: dict[Args, Choice] = {}
        self.fixed: tuple[float, ...] | None = () if clause.is_decision else None

    def choice(self, store: RuleStore, env: Bindings) -> Choice:
        key = resolve_all(self.variables, env)
        if not all_atomic(map(type, key)):
            key = self._closed(key)
        choice = self.made.get(key)
        if choice is None:
            names = [
                (name, key if self.head_is_key else resolve_all(args, env))
                for name, args in self.heads
            ]
            choice = self.made[key] = self.make(store, names, env, key)
        return choice

    def toss(self, store: RuleStore, key: Args) -> int:
        """The atom of `choice`, for a clause whose head is its key and whose label is known."""
        choice = self.made.get(key)
        if choice is None:
            choice = self.made[key] = self.make(store, [(self.heads[0][0], key)], {}, key)
        return choice.atoms.start

    def make(
        self, store: RuleStore, names: list[tuple[str, Args]], env: Bindings, key: Args
    ) -> Choice:
        probabilities = self.fixed
        if probabilities is None:
            try:
                probabilities = distribution(self.labels, env)
            except Error as error:
                error.place = self.clause.place
                raise
            if all(map(is_ground, self.labels)):
                self.fixed = probabilities
        return store.choice(names, probabilities, self.template, key)

    def _closed(self, key: Args) -> Args:
        for variable, value in zip(self.variables[: self.in_heads], key):
            if not is_ground(value):
                kind = "decision" if self.clause.is_decision else "probabilistic clause"
                raise UnboundError(
                    f"this {kind} is used while its variable {variable.name} has no value",
                    self.clause.place,
                    "Give it a body that lists the values, or bind the variable before the call.",
                )
        return canonical(key)[0]


def distribution(labels: Args, env: Bindings) -> tuple[float, ...]:
    """The probability of each alternative, then that of none of them."""
    probabilities = [_probability(label, env) for label in labels]
    total = math.fsum(probabilities)
    if total > 1 + ROUNDING:
        raise InputError(f"these probabilities sum to {total:.10g}, which is more than 1")
    if total > 1:
        return (*(p / total for p in probabilities), 0.0)
    # Ten times 0.1 leaves nothing over, whatever binary fractions make of it.
    rest = 1 - total if len(labels) == 1 or 1 - total > 1e-15 * len(labels) else 0.0
    return (*probabilities, rest)


def _probability(label: Term, env: Bindings) -> float:
    label = resolve(label, env)
    if type(label) is Struct and label.name == "t":
        if type(label.args[0]) is Var:
            hint = "Give it a value, as in t(0.5)::."
            raise InputError("this probability is still to be learned", hint=hint)
        label = label.args[0]
    try:
        value = evaluate(label, env)
    except InputError as error:
        error.message = f"bad probability: {error.message}"
        raise
    if not 0 <= value <= 1 + ROUNDING:
        hint = "Write a percentage as a fraction: 0.3 for 30%." if 2 <= value <= 100 else ""
        shown = brief(as_term(value))
        raise InputError(f"the probability {shown} is not between 0 and 1", hint=hint)
    return float(value)


class Choose(Step):
    __slots__ = ("chooser",)

    def __init__(self, rule: Rule, chooser: Chooser) -> None:
        super().__init__(rule, "")
        self.chooser = chooser

    def literal(self, store: RuleStore, env: Bindings) -> int:
        return self.chooser.choice(store, env).atoms[self.rule.option]

    def run(self, machine: Machine, table: Table, env: Bindings, body: Body) -> None:
        try:
            literal = self.literal(machine.store, env)
        except UnboundError as error:
            if table.caller is not None:
                error.message += f", in the call at {table.caller.place}"
            raise
        machine.answer(table, env, (*body, literal))


class Unify(Goal):
    __slots__ = ()

    def run(self, machine: Machine, table: Table, env: Bindings, body: Body) -> Frame | None:
        bound = unify(self.args[:1], self.args[1:], env)
        return None if bound is None else (self.next, table, bound, body)


class Is(Goal):
    __slots__ = ()

    def run(self, machine: Machine, table: Table, env: Bindings, body: Body) -> Frame | None:
        bound = unify(self.args[:1], (as_term(evaluate(self.args[1], env)),), env)
        return None if bound is None else (self.next, table, bound, body)


class Compare(Goal):
    __slots__ = ("holds",)

    def __init__(self, rule: Rule, name: str, args: Args, holds: Callable[..., bool]) -> None:
        super().__init__(rule, name, args)
        self.holds = holds

    def run(self, machine: Machine, table: Table, env: Bindings, body: Body) -> Frame | None:
        holds = self.holds(evaluate(self.args[0], env), evaluate(self.args[1], env))
        return (self.next, table, env, body) if holds else None


class Test(Compare):
    __slots__ = ()

    def run(self, machine: Machine, table: Table, env: Bindings, body: Body) -> Frame | None:
        return (self.next, table, env, body) if self.holds(*resolve_all(self.args, env)) else None


class Branching(Goal):
    """A step whose outcomes come from a generator."""

    __slots__ = ()

    def run(self, machine: Machine, table: Table, env: Bindings, body: Body) -> None:
        machine.stack.append(self._located(self.branches(machine, (self.next, table, env, body))))

    def branches(self, machine: Machine, frame: Frame) -> Iterator[Frame]:
        raise NotImplementedError

    def _located(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        try:
            yield from frames
        except Error as error:
            error.place = error.place or self.place
            raise


class Generate(Branching):
    __slots__ = ("largest", "relation")

    def __init__(self, rule: Rule, name: str, args: Args, relation: Relation) -> None:
        super().__init__(rule, name, args)
        self.relation = relation
        self.largest = 0

    def branches(self, machine: Machine, frame: Frame) -> Iterator[Frame]:
        step, table, env, body = frame
        args = resolve_all(self.args, env)
        size = sum(arg.size for arg in args if type(arg) is Struct)
        if size > self.largest:
            # Going through a term that grows with each call takes ever longer, in little memory.
            self.largest = size
            machine.charge(table, size // 64)
        # Without an upper bound, the work that follows each value counts too.
        endless = self.name == "between" and len(args) == 3 and args[1] in ENDLESS
        allowed = machine.ticks + machine.max_growth if endless else math.inf
        for count, row in enumerate(self.relation(*args), 1):
            if machine.ticks > allowed:
                reason = f"between/3 has no upper bound, and has reached {brief(row[2])}"
                raise machine.runaway(table, reason, "--max-atoms")
            if count > machine.max_growth:
                machine.charge(table, count)
            if (bound := unify(args, row, env)) is not None:
                yield step, table, bound, body
