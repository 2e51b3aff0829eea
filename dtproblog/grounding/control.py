"""Steps that run other goals: negation, if-then-else, call, and those that collect answers."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence

from dtproblog.errors import InputError, LimitError, Place
from dtproblog.grounding import selections
from dtproblog.grounding.builtins import proper_list
from dtproblog.grounding.database import Database, Predicate, Rule
from dtproblog.grounding.ground_program import FALSE, TRUE
from dtproblog.grounding.steps import Branching, Call
from dtproblog.grounding.store import RuleStore
from dtproblog.grounding.tabling import Frame, Free, Machine, Step, Table, extended, proceed
from dtproblog.language.terms import (
    NIL,
    Args,
    Real,
    Struct,
    Term,
    Var,
    compound,
    list_items,
    make_list,
    parts,
    signature,
)
from dtproblog.language.unification import Bindings, renamed, resolve, resolve_all, unify
from dtproblog.language.writer import brief

Procedure = tuple[Predicate, Args]
Link = Callable[[Term, Database, Place], Procedure]
Marginal = Callable[[RuleStore, int, Sequence[int]], float]

_FEW_UNCERTAIN = 10
_MANY_LISTS_HINT = (
    "Use the list only in length, sum_list, min_list or max_list in this clause, "
    "which needs no list for each world; or raise --max-atoms."
)


class Meta(Branching):
    __slots__ = ("link", "linked")

    def __init__(self, rule: Rule, name: str, args: Args, link: Link) -> None:
        super().__init__(rule, name, args)
        self.link = link
        self.linked: Procedure | None = None

    def procedure(self, machine: Machine, goal: Term, env: Bindings) -> Procedure:
        """A goal written in the clause is looked up once; one passed as a value, each time."""
        place = self.rule.clause.place
        if type(goal) is Var or not any(goal is written for written in self.args):
            return self.link(resolve(goal, env), machine.database, place)
        if self.linked is None:
            self.linked = self.link(goal, self.rule.scope, place)
        return self.linked[0], resolve_all(self.linked[1], env)

    def table(
        self, machine: Machine, goal: Term, frame: Frame
    ) -> Generator[Frame, None, tuple[Table, Free]]:
        predicate, args = self.procedure(machine, goal, frame[2])
        return machine.call(predicate, args, self, frame[1])


class Not(Meta):
    __slots__ = ()

    def branches(self, machine: Machine, frame: Frame) -> Iterator[Frame]:
        callee, _ = yield from self.table(machine, self.args[0], frame)
        exists = machine.existence(callee, self)
        if exists != TRUE:
            yield *frame[:3], extended(frame[3], -exists)


class Apply(Meta):
    """`call/N`."""

    __slots__ = ()

    def branches(self, machine: Machine, frame: Frame) -> Iterator[Frame]:
        goal, *extra = self.args
        if extra:
            goal = resolve(goal, frame[2])
            if isinstance(goal, str | Struct):
                name, args = parts(goal)
                goal = Struct(name, (*args, *extra))
        call = Call(self.rule, *self.procedure(machine, goal, frame[2]))
        call.next = self.next
        yield call, *frame[1:]


class IfThenElse(Meta):
    """In each world, the first proof of the condition is the only one that counts."""

    __slots__ = ("otherwise",)
    otherwise: Step

    def branches(self, machine: Machine, frame: Frame) -> Iterator[Frame]:
        _, table, env, body = frame
        callee, free = yield from self.table(machine, self.args[0], frame)
        if not free:
            rows: list[tuple[Args, int]] = [((), machine.existence(callee, self))]
        else:
            machine.require_finished(callee, self)
            rows = callee.rows()
            if len(rows) > 1 and not (rows[0][1] == TRUE and machine.order_is_certain):
                rows = (yield from machine.proofs(callee, self, table)).rows()
        earlier = FALSE
        for row in rows:
            if row[1] != FALSE:
                yield from proceed((self.next, table, env, extended(body, -earlier)), free, [row])
            earlier = machine.store.any_of((earlier, row[1]))
            if earlier == TRUE:
                return
        yield self.otherwise, table, env, extended(body, -earlier)


class Possible(Meta):
    """The answers of a goal, whatever their probability."""

    __slots__ = ()

    def branches(self, machine: Machine, frame: Frame) -> Iterator[Frame]:
        callee, free = yield from self.table(machine, self.args[0], frame)
        machine.require_finished(callee, self)
        yield from proceed(frame, free, [(values, TRUE) for values, _ in callee.rows()])


class FindAll(Meta):
    """One list for each set of proofs that can hold together; `all/3` lists each value once."""

    __slots__ = ("readers",)

    def __init__(self, rule: Rule, name: str, args: Args, link: Link) -> None:
        super().__init__(rule, name, args, link)
        self.readers = selections.readers_of(args[2], rule)

    def branches(self, machine: Machine, frame: Frame) -> Iterator[Frame]:
        step, table, env, body = frame
        template, goal, result = self.args
        tail = list_items(resolve(result, env))[1]
        if tail != NIL and type(tail) is not Var:
            raise InputError(f"expected a list or a variable, not {brief(resolve(result, env))}")
        callee, free = yield from self.table(machine, goal, frame)
        machine.require_finished(callee, self)
        if self.name == "findall":
            callee = yield from machine.proofs(callee, self, table)
        pattern = resolve(template, env)
        items = [
            (renamed((resolve(pattern, dict(zip(free, values))),))[0], literal)
            for values, literal in callee.rows()
        ]
        if self.name != "findall":
            items = _merged(items, machine.store)
        for found, holding in self._lists(machine, frame, items):
            if not found and self.name == "all":
                continue
            if (bound := unify((result,), (make_list(found),), env)) is not None:
                yield step, table, bound, body + holding

    def _lists(
        self, machine: Machine, frame: Frame, items: selections.Items
    ) -> Iterator[selections.Selection]:
        _, table, env, _ = frame
        result, uncertain = self.args[2], len(selections.uncertain_atoms(items))

        def charge(amount: int) -> None:
            try:
                machine.charge(table, amount)
            except LimitError as error:
                if uncertain > _FEW_UNCERTAIN:
                    error.message = f"{uncertain:,} uncertain answers make too many lists here"
                    error.hint = _MANY_LISTS_HINT
                raise
            machine.deadline.check()

        folds = None
        # A probabilistic clause has a coin for each list, which `mpe` shows while they are few.
        fewest = _FEW_UNCERTAIN if self.rule.clause.is_choice else 0
        if uncertain > fewest and self.readers is not None and result not in env:
            folds = selections.folds_of(
                self.readers, result, env, self.rule.scope, machine.database
            )
        if folds and selections.can_fold(items, folds):
            return selections.one_list_per_total(items, folds, machine.store, charge)
        return selections.every_list(items, machine.store, charge)


def _merged(items: list[tuple[Term, int]], store: RuleStore) -> list[tuple[Term, int]]:
    literals: dict[Term, list[int]] = {}
    for item, literal in items:
        literals.setdefault(item, []).append(literal)
    return [(item, store.any_of(each)) for item, each in literals.items()]


class Subquery(Meta):
    __slots__ = ("marginal",)

    def __init__(
        self, rule: Rule, name: str, args: Args, link: Link, marginal: Marginal | None
    ) -> None:
        super().__init__(rule, name, args, link)
        self.marginal = marginal

    def branches(self, machine: Machine, frame: Frame) -> Iterator[Frame]:
        if self.marginal is None:
            raise InputError("subquery is only for probabilistic programs")
        goal, probability, observed = (*self.args, NIL)[:3]
        evidence = []
        for literal in proper_list(resolve(observed, frame[2])):
            callee, _ = yield from self.table(machine, literal, frame)
            machine.require_finished(callee, self)
            evidence.append(machine.existence(callee, self))
        callee, free = yield from self.table(machine, goal, frame)
        machine.require_finished(callee, self)
        for row, holds in callee.rows() or ([] if free else [((), FALSE)]):
            value = Real(f"{self.marginal(machine.store, holds, evidence):.15g}")
            bound = unify((probability, *free), (value, *row), frame[2])
            if bound is not None:
                yield frame[0], frame[1], bound, frame[3]


class ClauseOf(Branching):
    """`clause/2`, and `clause/3` with the probability."""

    __slots__ = ()

    def branches(self, machine: Machine, frame: Frame) -> Iterator[Frame]:
        step, table, env, body = frame
        wanted = resolve_all(self.args, env)
        head = wanted[0]
        if not isinstance(head, str | Struct):
            raise InputError(f"expected the head of a clause, not {brief(head)}")
        predicate = machine.database.predicates.get(signature(head))
        for number in predicate.candidates(parts(head)[1]) if predicate else ():
            assert predicate is not None
            rule = predicate.rules[number]
            label = rule.clause.heads[rule.option].label if rule else None
            stored = (
                compound(predicate.name, predicate.heads[number]),
                rule.clause.body if rule else "true",
                Real(1) if label is None else label,
            )
            if (bound := unify(wanted, renamed(stored), env)) is not None:
                yield step, table, bound, body
