"""Predicates, with their clauses indexed on whichever arguments the calls bind."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from operator import itemgetter
from typing import Any

from dtproblog.errors import InputError, Place
from dtproblog.files import read_source
from dtproblog.language.clauses import Clause, Head
from dtproblog.language.program import Loader, Program
from dtproblog.language.reader import AGGREGATE, Facts
from dtproblog.language.terms import (
    Args,
    Signature,
    Struct,
    Term,
    Var,
    args_of,
    compound,
    is_ground,
    make_list,
    parts,
    variables,
)
from dtproblog.language.unification import all_atomic

_Positions = tuple[int, ...]
_Index = list[tuple[Callable[[Args], Any], dict[Any, list[int]]]]
_FEW = 3


class Rule:
    """One head of a clause. Its body is compiled when it is first tried."""

    __slots__ = ("clause", "code", "head", "is_general", "option", "scope")

    def __init__(self, clause: Clause, option: int, scope: Database) -> None:
        self.clause = clause
        self.option = option
        self.scope = scope
        self.head = head = parts(clause.heads[option].atom)[1]
        self.is_general = all(type(arg) is Var for arg in head) and len(set(head)) == len(head)
        self.code: Any = None


class Predicate:
    """`heads[i]` is the head of `rules[i]`, or a ground fact if that is None."""

    __slots__ = (
        "_indices",
        "_rows",
        "coin",
        "growth",
        "has_bodies",
        "heads",
        "is_relation",
        "literals",
        "name",
        "proofs",
        "rules",
        "tables",
    )

    def __init__(self, name: str) -> None:
        self.name = name
        self.heads: list[Args] = []
        self.rules: list[Rule | None] = []
        self.is_relation = True
        self.has_bodies = False
        self._indices: dict[_Positions, _Index] = {}
        self._rows: dict[_Positions, tuple[Callable[[Args], Any], dict[Any, list[Args]]]] = {}
        self.coin: Any = None
        """Where the only clause is a fact such as `0.4::p(_, _)`, the maker of its choices."""
        self.tables: dict[Args, Any] = {}
        self.proofs: dict[Args, Any] = {}
        self.literals: dict[Args, int] = {}
        self.growth = 0

    def add_rows(self, rows: Sequence[Args]) -> None:
        self.heads += rows
        self.rules += [None] * len(rows)

    def add_rule(self, rule: Rule) -> None:
        clause = rule.clause
        if clause.body == "true" and not clause.is_choice and all(map(is_ground, rule.head)):
            self.add_rows([rule.head])
            return
        self.heads.append(rule.head)
        self.rules.append(rule)
        self.is_relation = False
        self.has_bodies |= clause.body != "true"

    def set_rows(self, rows: Sequence[Args]) -> None:
        """Replace the facts of a relation; tables that depend on it must be forgotten too."""
        self.heads, self.rules = [], []
        self.add_rows(rows)
        self._indices.clear()
        self._rows.clear()
        self.coin = None
        self.forget()

    def forget(self) -> None:
        self.tables.clear()
        self.proofs.clear()
        self.literals.clear()
        self.growth = 0

    def candidates(self, args: Args) -> Sequence[int]:
        """The clauses that may match, in order. Facts among them agree on the ground arguments."""
        if len(self.heads) <= _FEW and not self.is_relation:
            return range(len(self.heads))
        bound = _ground_positions(args)
        index = self._indices.get(bound)
        if index is None:
            index = self._indices[bound] = self._index(bound)
        if len(index) == 1:
            key, buckets = index[0]
            return buckets.get(key(args), ())
        return sorted(number for key, buckets in index for number in buckets.get(key(args), ()))

    def rows(self, args: Args, bound: _Positions) -> Sequence[Args]:
        """The facts of a relation that agree with the arguments at the given positions."""
        if not bound:
            return self.heads
        index = self._rows.get(bound)
        if index is None:
            key, buckets = index = self._rows[bound] = itemgetter(*bound), defaultdict(list)
            for row in self.heads:
                buckets[key(row)].append(row)
        return index[1].get(index[0](args), ())

    def _index(self, bound: _Positions) -> _Index:
        """One hash table for each set of the bound positions at which some heads are ground."""
        tables: dict[_Positions, tuple[Callable[[Args], Any], dict[Any, list[int]]]] = {}
        for number, (head, rule) in enumerate(zip(self.heads, self.rules)):
            shared = bound if rule is None else tuple(i for i in bound if is_ground(head[i]))
            if shared not in tables:
                tables[shared] = (itemgetter(*shared) if shared else len, {})
            key, buckets = tables[shared]
            buckets.setdefault(key(head), []).append(number)
        return list(tables.values())


def _ground_positions(args: Args) -> _Positions:
    if all_atomic(map(type, args)):
        return tuple(range(len(args)))
    return tuple([position for position, arg in enumerate(args) if is_ground(arg)])


class Database:
    """The predicates of one program. The libraries are a second one, which no user can alter."""

    def __init__(self, program: Program, is_library: bool = False) -> None:
        self.is_library = is_library
        self.unknown_fails = program.unknown_fails
        self.predicates = {key: Predicate(key[0]) for key in sorted(program.dynamic)}
        self.size = 0
        self.sources = {c.place.source for c in program.clauses if isinstance(c, Clause)}
        self._library = self if is_library else None
        self._contested = {
            (name, len(args))
            for clause in program.clauses
            if isinstance(clause, Clause)
            for head in clause.heads
            if head.negative
            for name, args in [parts(head.atom)]
        }
        for clause in program.clauses:
            if isinstance(clause, Facts):
                self._home((clause.name, len(clause.rows[0]))).add_rows(clause.rows)
                self.size += len(clause.rows)
            else:
                self._add(_without_aggregates(clause))
                self.size += 1
        for key in sorted(self._contested):
            self._arbitrate(key, program)

    @property
    def library(self) -> Database:
        if self._library is None:
            self._library = Database(_library_program(), is_library=True)
        return self._library

    def define(self, key: Signature) -> Predicate:
        predicate = self.predicates.get(key)
        if predicate is None:
            predicate = self.predicates[key] = Predicate(key[0])
        return predicate

    def auxiliary(self, args: Args, bodies: Iterable[Term], place: Place) -> Predicate:
        """A nameless predicate over these arguments, with one clause for each body."""
        predicate = Predicate("$aux")
        head = (Head(compound("$aux", args)),)
        for body in bodies:
            predicate.add_rule(Rule(Clause(head, body, place), 0, self))
        return predicate

    def _home(self, key: Signature, negative: bool = False) -> Predicate:
        if key in self._contested:
            key = (("$against " if negative else "$for ") + key[0], key[1])
        return self.define(key)

    def _add(self, clause: Clause) -> None:
        for option, head in enumerate(clause.heads):
            name, args = parts(head.atom)
            self._home((name, len(args)), head.negative).add_rule(Rule(clause, option, self))

    def _arbitrate(self, key: Signature, program: Program) -> None:
        """An atom with negative heads holds if some rule is for it and none against it."""
        args = tuple(Var() for _ in range(key[1]))
        pro, con = (compound(self._home(key, side).name, args) for side in (False, True))
        place = next(
            clause.place
            for clause in program.clauses
            if isinstance(clause, Clause)
            and any(head.negative and parts(head.atom)[0] == key[0] for head in clause.heads)
        )
        body = Struct(",", (pro, Struct("\\+", (con,))))
        clause = Clause((Head(compound(key[0], args)),), body, place)
        self.define(key).add_rule(Rule(clause, 0, self))


def _without_aggregates(clause: Clause) -> Clause:
    """`p(G, avg<X>) :- body` stands for `p(G, A) :- aggregate(avg, X, G, body, (G, A))`."""
    name, args = parts(clause.heads[0].atom)
    marked = [i for i, arg in enumerate(args) if args_of(arg, AGGREGATE, 2)]
    if not marked:
        return clause
    if len(marked) > 1 or len(clause.heads) > 1:
        raise InputError("a clause may have one aggregate, in its only head", clause.place)
    at, result = marked[0], Var()
    function, value = args_of(args[at], AGGREGATE, 2)
    group = make_list(variables(args[:at] + args[at + 1 :]))
    goal = Struct("$aggregate", (function, value, group, clause.body, result))
    head = clause.heads[0]._replace(atom=Struct(name, (*args[:at], result, *args[at + 1 :])))
    return Clause((head,), goal, clause.place)


@cache
def _library_program() -> Program:
    folder = os.path.join(os.path.dirname(__file__), "library")
    names = sorted(name for name in os.listdir(folder) if name.endswith(".pl"))
    return Loader().load(read_source(os.path.join(folder, name)) for name in names)
