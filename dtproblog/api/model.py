"""Models: programs that have been read and are ready to ground."""

from __future__ import annotations

from collections.abc import Iterable

from dtproblog.errors import InputError, Source
from dtproblog.files import Path, read_source, text_source
from dtproblog.grounding.declarations import Declarations, clauses_of, with_declared_decisions
from dtproblog.grounding.engine import Engine
from dtproblog.language.program import Loader, Program
from dtproblog.limits import Deadline, Limits


class Model:
    """A program. It never changes; make one with `load` or `parse`."""

    def __init__(self, program: Program, name: str) -> None:
        self._program = program
        self._name = name

    def __repr__(self) -> str:
        return f"<Model {self._name}>"

    def _declarations(self, limits: Limits, deadline: Deadline) -> Declarations:
        """A fresh engine on the program, and the means to ground what the program declares."""

        def engine(program: Program) -> Engine:
            return Engine(program, limits=limits, deadline=deadline)

        program = self._program
        if any(clauses_of(program, ("decision", 1))):
            program = with_declared_decisions(program, engine(program))
        return Declarations(program, engine(program))


def load(*paths: Path) -> Model:
    """Read one program from one or more files; `-` is standard input."""
    if not paths:
        raise InputError("name at least one file to load")
    return _model(map(read_source, paths))


def parse(text: str, *, name: str = "<text>") -> Model:
    """Read a program from a string. Messages call it by `name`."""
    return _model([text_source(text, name)])


def _model(sources: Iterable[Source]) -> Model:
    sources = list(sources)
    return Model(Loader().load(sources), ", ".join(source.name for source in sources))
