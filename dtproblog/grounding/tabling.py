"""Tabled resolution with local scheduling, on a stack of its own.

Each distinct call has a table of answers, and each answer a literal of the ground program. The
stack holds iterators of frames; a frame is a clause body part-way through. Frames never change,
so a call to an unfinished table just leaves its frame there, to go on with each later answer.
Tables finish a strongly connected component at a time.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import TypeAlias

from dtproblog.errors import Error, InputError, LimitError, Place
from dtproblog.grounding.database import Database, Predicate, Rule
from dtproblog.grounding.ground_program import TRUE, Body
from dtproblog.grounding.store import RuleStore
from dtproblog.language.terms import Args, Struct, Var, compound, is_ground
from dtproblog.language.tokens import narrow
from dtproblog.language.unification import (
    Bindings,
    all_atomic,
    canonical,
    numbered,
    renamed,
    resolve_all,
    substitute,
    unify,
)
from dtproblog.language.writer import brief, show_signature
from dtproblog.limits import Deadline, Limits, TimeLimitError

Frame: TypeAlias = "tuple[Step, Table, Bindings, Body]"
Free: TypeAlias = tuple[Var, ...]


class Step:
    """One goal of a compiled body."""

    __slots__ = ("name", "next", "rule")
    next: Step

    def __init__(self, rule: Rule, name: str) -> None:
        self.rule = rule
        self.name = name

    def run(self, machine: Machine, table: Table, env: Bindings, body: Body) -> Frame | None:
        """The frame to go on with; a step with several outcomes pushes them instead."""
        raise NotImplementedError

    @property
    def place(self) -> Place:
        return narrow(self.rule.clause.place, self.name)


class Answer(Step):
    """The end of a body."""

    __slots__ = ()

    def run(self, machine: Machine, table: Table, env: Bindings, body: Body) -> None:
        machine.answer(table, env, body)


# A ground fact has no rule, and so no place.
_FACT = Answer.__new__(Answer)


class Table:
    """The answers to one call: the values of its variables, each with its literal.

    A table of proofs has one answer for each proof, in Prolog's order, told apart by a serial
    number after the values.
    """

    __slots__ = (
        "answers",
        "args",
        "caller",
        "consumers",
        "depth",
        "exists",
        "free",
        "is_cyclic",
        "is_open",
        "of_proofs",
        "position",
        "predicate",
    )

    def __init__(self, predicate: Predicate, args: Args, free: Free, of_proofs: bool) -> None:
        self.predicate = predicate
        self.args = args
        self.free = free
        self.of_proofs = of_proofs
        self.answers: dict[Args, int] = {}
        self.consumers: list[tuple[Frame, Free]] | None = None
        self.caller: Step | None = None
        self.depth = 0
        self.position = -1
        """Where it stands among the unfinished tables; negative once it is finished."""
        self.exists = 0
        self.is_cyclic = False
        self.is_open = False

    def instance(self, values: Args) -> Args:
        """The call's arguments under an answer."""
        return substitute(self.args, dict(zip(self.free, values))) if self.free else self.args

    def rows(self) -> list[tuple[Args, int]]:
        """Each answer so far, with fresh variables if it has any, and its literal."""
        if self.is_open or self.of_proofs:
            width = len(self.free)
            return [(renamed(values[:width]), x) for values, x in self.answers.items()]
        return list(self.answers.items())


def extended(body: Body, literal: int) -> Body:
    return body if literal == TRUE else (*body, literal)


class Machine:
    def __init__(
        self,
        database: Database,
        compile_rule: Callable[[Rule], Step],
        limits: Limits,
        deadline: Deadline,
    ) -> None:
        self.database = database
        self.store = RuleStore()
        self.compile_rule = compile_rule
        self.deadline = deadline
        self.max_depth = limits.depth + 2 * database.size
        self.max_growth = limits.atoms + 20 * database.size
        self.stack: list[Iterator[Frame]] = []
        self.ticks = 0
        """Roughly how many frames have been run."""
        self.order_is_certain = True
        """Whether no answer has yet been found uncertain first and certain later."""
        self.tabled: set[Predicate] = set()
        self._unfinished: list[Table] = []
        self._boundaries: list[int] = []

    def solve(self, predicate: Predicate, args: Args) -> Table:
        """The finished table of a call."""
        key, free = canonical(args)
        table: Table | None = predicate.tables.get(key)
        if table is None:
            table = self.open(predicate, key, len(free), None, None)
            self.stack.append(self.fill(table))
            self._run()
        return table

    def _run(self) -> None:
        stack, ticks = self.stack, 0
        frame: Frame | None = None
        try:
            while stack:
                frame = next(stack[-1], None)
                if frame is None:
                    stack.pop()
                while frame is not None:
                    step, table, env, body = frame
                    frame = step.run(self, table, env, body)
                ticks += 1
                if not ticks & 255:
                    self.ticks += 256
                    self.deadline.check()
        except BaseException as error:
            if isinstance(error, Error) and not isinstance(error, TimeLimitError):
                self._locate(error, frame[0] if frame and frame[0] is not _FACT else None)
                if isinstance(error, LimitError) and not error.hint and self._unfinished:
                    table = self._culprit(frame[1] if frame else self._unfinished[-1])
                    name = show_signature((table.predicate.name, len(table.args)))
                    error.message = f"in {name}, {error.message}"
            for table in self._unfinished:
                tables = table.predicate.proofs if table.of_proofs else table.predicate.tables
                del tables[table.args]
            del stack[:], self._unfinished[:], self._boundaries[:]
            raise

    def _locate(self, error: Error, step: Step | None) -> None:
        """Blame the user's nearest goal, also for what goes wrong inside a library."""
        library = self.database.library.sources
        if error.place is None or error.place.source in library:
            steps = [step, *(table.caller for table in reversed(self._unfinished))]
            own = (s for s in steps if s and s.rule.clause.place.source not in library)
            error.place = next((step.place for step in own), None)

    def open(
        self,
        predicate: Predicate,
        key: Args,
        free: int,
        caller: Step | None,
        parent: Table | None,
        of_proofs: bool = False,
    ) -> Table:
        table = Table(predicate, key, numbered(free) if free else (), of_proofs)
        table.caller = caller
        table.depth = parent.depth + 1 if parent else 0
        if table.depth > self.max_depth:
            # The call that passes the limit may be a leaf of the recursion, and no part of it.
            recent = [*self._unfinished[-100:], table][::-1]
            calls = Counter(each.predicate for each in recent)
            table = max(recent, key=lambda each: calls[each.predicate])
            raise self.runaway(table, f"calls nest over {self.max_depth:,} deep", "--max-depth")
        self.charge(table, _weight(key) if free else 1)
        (predicate.proofs if of_proofs else predicate.tables)[key] = table
        self.tabled.add(predicate)
        table.position = len(self._unfinished)
        self._boundaries.append(table.position)
        self._unfinished.append(table)
        return table

    def charge(self, table: Table, amount: int = 1) -> None:
        table.predicate.growth += amount
        if table.predicate.growth > self.max_growth:
            reason = f"it has over {self.max_growth:,} calls and answers"
            raise self.runaway(table, reason, "--max-atoms")

    def _culprit(self, table: Table) -> Table:
        """The nearest call to one of the user's own predicates."""
        own = {p for p in self.database.predicates.values() if p.name[:1] != "$"}
        return next((t for t in (table, *reversed(self._unfinished)) if t.predicate in own), table)

    def runaway(self, table: Table, reason: str, flag: str) -> LimitError:
        table = self._culprit(table)
        name = show_signature((table.predicate.name, len(table.args)))
        call = brief(compound(table.predicate.name, table.args))
        hint = f"Give the recursion a bound. If the grounding is finite, raise {flag}."
        return LimitError(f"{name} keeps growing: {reason}, at {call}", hint=hint)

    def fill(self, table: Table, then: Frame | None = None, free: Free = ()) -> Iterator[Frame]:
        """Try each clause for a new table, and finish it unless it needs an older one."""
        predicate, args = table.predicate, table.args
        one_suffices = not table.free and not table.of_proofs
        for number in predicate.candidates(args):
            rule = predicate.rules[number]
            if rule is not None and rule.is_general:
                env: Bindings | None = dict(zip(rule.head, args))
            else:
                env = unify(predicate.heads[number], args, {})
            if env is None:
                continue
            if rule is None:
                yield _FACT, table, env, ()
            else:
                if rule.code is None:
                    rule.code = self.compile_rule(rule)
                yield rule.code, table, env, ()
            if one_suffices and table.answers.get(()) == TRUE:
                break
        if self._boundaries[-1] == table.position:
            self._finish(self._boundaries.pop())
        if then is not None:
            yield from self.consume(table, then, free)

    def _finish(self, position: int) -> None:
        rules = self.store.rules
        for table in self._unfinished[position:]:
            table.position = -1
            table.consumers = None
            if table.exists:
                rules[table.exists] = [extended((), x) for x in table.answers.values()]
            if not table.is_cyclic:
                # Nobody has seen these atoms yet, so one that only renames a literal can go.
                for values, atom in table.answers.items():
                    if atom != TRUE and len(rules[atom]) == 1 and len(rules[atom][0]) == 1:
                        table.answers[values] = rules.pop(atom)[0][0]
        del self._unfinished[position:]

    def depend_on(self, table: Table) -> None:
        """Note a call to an unfinished table: all since it are now one component."""
        table.is_cyclic = True
        while self._boundaries[-1] > table.position:
            self._unfinished[self._boundaries.pop()].is_cyclic = True

    def answer(self, table: Table, env: Bindings, body: Body) -> None:
        values: Args = ()
        if table.free:
            values = resolve_all(table.free, env)
            if not all_atomic(map(type, values)) and not all(map(is_ground, values)):
                values, table.is_open = canonical(values)[0], True
                self.charge(table, _weight(values))
        if table.of_proofs:
            values += (len(table.answers),)
        literal = table.answers.get(values)
        if literal is None:
            if table.free or table.of_proofs:
                self.charge(table)
            literal = TRUE
            if body:
                literal = self.store.atom((table.predicate.name, table.instance(values)), [body])
            table.answers[values] = literal
            if table.consumers:
                self.stack.append(_wake(table.consumers[:], table.is_open, values, literal))
        elif literal != TRUE and body:
            self.store.rules[literal].append(body)
        elif literal != TRUE:
            self.store.rules[literal] = [()]
            table.answers[values] = TRUE
            self.order_is_certain = False

    def consume(
        self, callee: Table, frame: Frame, free: Free
    ) -> tuple[Frame, ...] | Iterator[Frame]:
        """The frames for the answers that a table has; those it gets later wake the frame."""
        answers = callee.answers
        if callee.position >= 0:
            self.depend_on(callee)
            if free or not answers:
                callee.consumers = callee.consumers or []
                callee.consumers.append((frame, free))
        if not answers:
            return ()
        if free:
            return proceed(frame, free, callee.rows())
        step, table, env, body = frame
        return (frame if answers[()] == TRUE else (step, table, env, (*body, answers[()])),)

    def call(
        self, predicate: Predicate, args: Args, caller: Step, parent: Table
    ) -> Generator[Frame, None, tuple[Table, Free]]:
        """Evaluate a call as far as it goes; return its table and its variables."""
        key, free = canonical(args)
        table: Table | None = predicate.tables.get(key)
        if table is None:
            table = self.open(predicate, key, len(free), caller, parent)
            yield from self.fill(table)
        return table, free

    def proofs(self, table: Table, caller: Step, parent: Table) -> Generator[Frame, None, Table]:
        """The proofs of a call; just its answers where Prolog would loop."""
        self.require_finished(table, caller)
        if table.is_cyclic:
            return table
        proofs: Table | None = table.predicate.proofs.get(table.args)
        if proofs is None:
            proofs = self.open(table.predicate, table.args, len(table.free), caller, parent, True)
            yield from self.fill(proofs)
        return table if proofs.position >= 0 else proofs

    def require_finished(self, table: Table, caller: Step) -> None:
        if table.position >= 0:
            names = dict.fromkeys(t.predicate.name for t in self._unfinished[table.position :])
            shown = ", ".join(name for name in names if not name.startswith("$"))
            hint = "All answers are needed here, so the goal must not depend on this clause."
            raise InputError(f"a cycle through {caller.name}: {shown}", caller.place, hint)

    def existence(self, table: Table, caller: Step) -> int:
        """A literal for 'the call has an answer'. An unfinished table defines it when it ends."""
        if not table.exists:
            if table.position < 0:
                table.exists = self.store.any_of(table.answers.values())
            elif TRUE in table.answers.values():
                return TRUE
            else:
                table.exists = self.store.atom(("$exists", ()), [])
                self.store.delayed[table.exists] = caller.place
        if table.position >= 0:
            self.depend_on(table)
        return table.exists


def proceed(frame: Frame, free: Free, rows: Iterable[tuple[Args, int]]) -> Iterator[Frame]:
    step, table, env, body = frame
    for values, literal in rows:
        bound = env.copy()
        bound.update(zip(free, values))
        yield step, table, bound, body if literal == TRUE else (*body, literal)


def _wake(
    consumers: list[tuple[Frame, Free]], is_open: bool, values: Args, literal: int
) -> Iterator[Frame]:
    for (step, table, env, body), free in consumers:
        if free:
            env = env.copy()
            env.update(zip(free, renamed(values) if is_open else values))
        yield step, table, env, body if literal == TRUE else (*body, literal)


def _weight(terms: Args) -> int:
    """Terms with variables are copied at each call, so the large ones count for more."""
    return 1 + sum(term.open for term in terms if type(term) is Struct) // 2
