"""Programs: clauses and tables of facts, with directives carried out."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from dtproblog.errors import InputError, Place, Source, nearest, warn
from dtproblog.files import read_source
from dtproblog.language.clauses import FORBID_HINT, SCOPE_HINT, Clause, to_clause
from dtproblog.language.operators import INFIX, PREFIX
from dtproblog.language.reader import Facts, Statement, read_blocks
from dtproblog.language.terms import (
    NIL,
    Args,
    Signature,
    String,
    Struct,
    Term,
    Var,
    args_of,
    compound,
    list_items,
    operands,
    parts,
)
from dtproblog.language.writer import brief
from dtproblog.limits import paused_gc

LIBRARIES = ("aggregate", "apply", "collect", "cut", "db", "dtproblog", "lists", "string")
_NEEDLESS_LIBRARIES = ("assert", "builtin", "control")
_DIRECTIVES = ("consult", "csv_load", "dynamic", "unknown", "use_module")
_IDLE_GOALS = """write writeln writenl nl debugprint initialization trace notrace
    between member not""".split()
_PYTHON_HINT = "A model never runs code: from Python, use Model.with_predicate."
_REFUSED_LIBRARIES = {
    "scope": SCOPE_HINT,
    "record": "Pass what would be recorded as an argument, or load it with --facts.",
}


class Program(NamedTuple):
    clauses: tuple[Clause | Facts, ...] = ()
    dynamic: frozenset[Signature] = frozenset()
    """Predicates that may have no clauses."""
    unknown_fails: bool = False


class Loader:
    """Reads sources, and the files that they consult, in order."""

    def __init__(self) -> None:
        self.clauses: list[Clause | Facts] = []
        self.dynamic: set[Signature] = set()
        self.unknown_fails = False
        self._loaded: set[str] = set()
        self._goals: list[tuple[Term, Place]] = []

    def load(self, sources: Iterable[Source], tables: Iterable[Facts] = ()) -> Program:
        with paused_gc():
            stack = [self._blocks(source) for source in reversed(list(sources))]
            while stack:
                block = next(stack[-1], None)
                if block is None:
                    stack.pop()
                elif isinstance(block, Facts):
                    self.add_facts(block)
                elif goal := args_of(block.term, ":-", 1) or args_of(block.term, "?-", 1):
                    stack.append(self._directives(goal[0], block.place))
                else:
                    self.add(block)
        for table in tables:
            self.add_facts(table)
        self._check_goals()
        return Program(tuple(self.clauses), frozenset(self.dynamic), self.unknown_fails)

    def add(self, statement: Statement) -> None:
        self.clauses.append(to_clause(statement))

    def add_facts(self, facts: Facts) -> None:
        if facts.name in ("not", "call", "is"):
            for statement in facts.statements():
                self.add(statement)
        else:
            self.clauses.append(facts)

    def _blocks(self, source: Source) -> Iterator[Statement | Facts]:
        path = os.path.realpath(source.name)
        if os.path.isfile(path):
            # Read twice, each probabilistic fact would become two independent ones.
            if path in self._loaded:
                return
            self._loaded.add(path)
        yield from read_blocks(source)

    def _directives(self, goals: Term, place: Place) -> Iterator[Statement | Facts]:
        for goal in operands(goals, ","):
            if type(goal) is Struct and goal.name in (
                "consult",
                "use_module",
                "ensure_loaded",
                ".",
            ):
                for target in _members(goal if goal.name == "." else goal.args[0]):
                    yield from self._consult(target, place)
                if goal.name == "use_module" and len(goal.args) == 2:
                    yield from _aliases(goal.args[1], place)
            elif asserted := _asserted(goal):
                if not all(map(_asserted, operands(goals, ","))):
                    hint = "Write a rule, or load the facts with --facts."
                    raise InputError("only fixed clauses can be asserted", place, hint)
                yield Statement(asserted[0], place)
            else:
                self.directive(goal, place)

    def directive(self, goal: Term, place: Place) -> None:
        name, args = parts(goal) if isinstance(goal, str | Struct) else ("", ())
        if name == "unknown" and args in (("fail",), ("error",)):
            self.unknown_fails = args[0] == "fail"
        elif name == "set_prolog_flag" and args[:1] == ("unknown",):
            self.directive(Struct("unknown", args[1:]), place)
        elif name == "dynamic":
            self.dynamic.update(signatures(args, place))
        elif name == "csv_load" and len(args) == 2 and isinstance(args[1], str | String):
            from dtproblog.language.tables import read_table

            predicate = args[1] if isinstance(args[1], str) else args[1].text
            self.add_facts(read_table(predicate, read_named(beside(args[0], place), place), True))
        elif name in ("sqlite_load", "sqlite_csv"):
            hint = "Export the table as CSV, and use csv_load/2 or --facts."
            raise InputError(f"{name} is not supported", place, hint)
        elif name == "op":
            raise InputError("op/3 is not supported", place, "Write the term as name(A, B).")
        elif name not in ("discontiguous", "table", "module", "true", "nocache"):
            self._goals.append((goal, place))

    def _check_goals(self) -> None:
        """A goal as a directive changes no answer, as long as it is a goal and not a slip."""
        if not self._goals:
            return
        known = {*_IDLE_GOALS, *INFIX, *PREFIX} - {";", "->"}
        for clause in self.clauses:
            if isinstance(clause, Facts):
                known.add(clause.name)
            else:
                known.update(parts(head.atom)[0] for head in clause.heads)
        decided = {
            parts(head.atom)[0]
            for clause in self.clauses
            if isinstance(clause, Clause) and clause.is_decision
            for head in clause.heads
        }
        for goal, place in self._goals:
            name = parts(goal)[0] if isinstance(goal, str | Struct) else ""
            if name not in known or name in ("query", "evidence", "utility", "decision"):
                hint = nearest(name, _DIRECTIVES) or "If it is a fact, leave out the :-."
                raise InputError(f"unknown directive {brief(goal)}", place, hint)
            if name in decided:
                # Answer set programs write constraints so; to ignore one would change the answer.
                raise InputError("a directive is no constraint on decisions", place, FORBID_HINT)
            warn(f"the directive {brief(goal)} is not run", place)

    def _consult(self, target: Term, place: Place) -> Iterator[Statement | Facts]:
        if library := args_of(target, "library", 1):
            name = brief(library[0]).strip("'\"").removesuffix(".pl")
            if name not in LIBRARIES + _NEEDLESS_LIBRARIES:
                hint = _REFUSED_LIBRARIES.get(name) or nearest(name, LIBRARIES)
                hint = hint or f"The libraries are {', '.join(LIBRARIES)}."
                raise InputError(f"library({name}) is not supported", place, hint)
            return
        path = beside(target, place)
        if not os.path.isfile(path) and os.path.isfile(path + ".pl"):
            path += ".pl"
        if path.endswith(".py") or (not os.path.isfile(path) and os.path.isfile(path + ".py")):
            raise InputError("Python modules are not supported", place, _PYTHON_HINT)
        yield from self._blocks(read_named(path, place))


def _asserted(goal: Term) -> Args:
    return args_of(goal, "assertz", 1) or args_of(goal, "assert", 1)


def _aliases(imports: Term, place: Place) -> Iterator[Statement]:
    """A clause for each `name/arity as alias` in a list of imports."""
    for item in _members(imports):
        if pair := args_of(item, "as", 2):
            for name, arity in signatures(pair[:1], place):
                if not isinstance(pair[1], str) or arity > 255:
                    raise InputError(f"expected name/arity as alias, not {brief(item)}", place)
                args = [Var() for _ in range(arity)]
                yield Statement(
                    Struct(":-", (compound(pair[1], args), compound(name, args))), place
                )


def beside(name: Term, place: Place) -> str:
    """The path of a file that a source names, which is relative to that source."""
    if not isinstance(name, str | String):
        raise InputError(f"expected a file name, not {brief(name)}", place, "Put it in quotes.")
    text = name if isinstance(name, str) else name.text
    return os.path.join(os.path.dirname(place.source.name) or ".", text).removeprefix("./")


def read_named(path: str, place: Place) -> Source:
    if not os.path.isfile(path):
        raise InputError(f"there is no file {path}", place)
    return read_source(path)


def _members(term: Term) -> list[Term]:
    items, tail = list_items(term)
    return items if tail == NIL else operands(term, ",")


def signatures(terms: Iterable[Term], place: Place) -> Iterator[Signature]:
    """The predicates in a declaration such as `dynamic p/1, q/2` or `dynamic([p/1, q/2])`."""
    for term in terms:
        for member in _members(term):
            match args_of(member, "/", 2):
                case (str(name), int(arity)) if arity >= 0:
                    yield name, arity
                case _:
                    raise InputError(f"expected name/arity, not {brief(member)}", place)
