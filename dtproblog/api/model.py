"""Models: programs that have been read and are ready to ground."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from dtproblog.api.tables import Tables, read_tables
from dtproblog.decisions.problem import Problem, ground_problem
from dtproblog.errors import InputError, Source
from dtproblog.files import Path, read_source, text_source
from dtproblog.grounding.builtins import Relation
from dtproblog.grounding.declarations import Declarations, clauses_of, with_declared_decisions
from dtproblog.grounding.engine import Engine
from dtproblog.inference.marginals import subquery
from dtproblog.language.program import Loader, Program
from dtproblog.language.slips import check_unused, first_places
from dtproblog.language.terms import Signature
from dtproblog.limits import Deadline, Limits, paused_gc


class Model:
    """A program. It never changes; make one with `load` or `parse`."""

    def __init__(self, program: Program, name: str, externals: dict[Signature, Relation]) -> None:
        self._program = program
        self._name = name
        self._externals = externals

    def __repr__(self) -> str:
        return f"<Model {self._name}>"

    def with_predicate(
        self, name: str, function: Callable[..., Any], *, inputs: int, outputs: int = 0
    ) -> Model:
        """This model with a Python function as the predicate `name/(inputs + outputs)`.

        Without outputs, it holds if the function returns a true value. With outputs, the function
        returns one answer (a tuple for several outputs), None to fail, or an iterator of answers.
        """
        from dtproblog.language.values import as_relation

        key = name, inputs + outputs
        if place := first_places(self._program).get(key):
            raise InputError(
                f"{name}/{key[1]} is defined here, so it cannot be a function too", place
            )
        relation = as_relation(name, function, inputs, outputs)
        return Model(self._program, self._name, self._externals | {key: relation})

    def _has(self, key: Signature) -> bool:
        return any(clauses_of(self._program, key))

    def _declarations(
        self, limits: Limits, deadline: Deadline, deciding: bool = True
    ) -> Declarations:
        """A fresh engine on the program, and the means to ground what the program declares."""
        marginal = partial(subquery, limits=limits, deadline=deadline)
        engine = partial(
            Engine, externals=self._externals, marginal=marginal, limits=limits, deadline=deadline
        )
        program = self._program
        if deciding and self._has(("decision", 1)):
            program = with_declared_decisions(program, engine(program))
        return Declarations(program, engine(program))

    def _problem(
        self, limits: Limits, deadline: Deadline, max_decisions: int | None = None
    ) -> Problem:
        deadline.report("grounding")
        with paused_gc():
            problem = ground_problem(self._declarations(limits, deadline), max_decisions)
        return self._with_utilities(problem)

    def _with_utilities(self, problem: Problem) -> Problem:
        if not problem.whole.attributes:
            hint = "Say what is good or bad, as in utility(dry, 60)."
            raise InputError(f"{self._name}: the program has no utility/2", hint=hint)
        return problem


def load(*paths: Path, facts: Tables | None = None) -> Model:
    """Read one program from one or more files; `-` is standard input."""
    if not paths:
        raise InputError("name at least one file to load")
    return _model([read_source(path) for path in paths], facts)


def parse(text: str, *, name: str = "<text>", facts: Tables | None = None) -> Model:
    """Read a program from a string. Messages call it by `name`."""
    return _model([text_source(text, name)], facts)


def _model(sources: list[Source], facts: Tables | None) -> Model:
    tables = read_tables(facts)
    program = Loader().load(sources, tables)
    check_unused(program, tables)
    return Model(program, ", ".join(source.name for source in sources), {})
