"""Clauses to text that people can read: spaced, indented, and bracketed wherever in doubt."""

from __future__ import annotations

from collections import Counter

from dtproblog.language.operators import ARGUMENT, INFIX, PREFIX
from dtproblog.language.terms import Struct, Term, Var, args_of, operands, subterms
from dtproblog.language.unification import substitute
from dtproblog.language.writer import show_named

WIDTH = 100
_STEP = 4
# Indenting without end would make deeply nested output quadratic.
_MAX_INDENT = 40
_RELATIONS = ("=", "\\=", "=:=", "<", "=<", ">", ">=", "is")


def clause_text(clause: Term) -> str:
    if not isinstance(clause, Struct):
        return f"{show_named(clause)}."
    writer = _Writer(clause)
    if clause.name not in (":-", "<-"):
        return f"{writer.bare(clause, 0)}."
    head, body = writer.bare(clause.args[0], 0), writer.bare(clause.args[1], _STEP)
    line = f"{head} {clause.name} {body}."
    if len(line) <= WIDTH and "\n" not in line:
        return line
    if clause.name == ":-":
        return f"{head} :-{_break(_STEP)}{body}."
    return f"{head}{_break(_STEP)}<- {writer.bare(clause.args[1], _STEP + 3)}."


def _break(indent: int) -> str:
    return "\n" + " " * min(indent, _MAX_INDENT)


def _fits(text: str, indent: int) -> bool:
    return len(text) + min(indent, _MAX_INDENT) < WIDTH - 2 and "\n" not in text


def _is(term: Term, *operators: str) -> bool:
    return isinstance(term, Struct) and len(term.args) == 2 and term.name in operators


class _Writer:
    def __init__(self, clause: Struct) -> None:
        """Give each variable a name of its own in this clause, or `_` if it stands only once."""
        terms = subterms(clause) if clause.open else ()
        counts = Counter(term for term in terms if isinstance(term, Var))
        self._variables: dict[Var, Term] = {}
        numbers: Counter[str] = Counter()
        taken = set()
        for variable, count in counts.items():
            name = variable.name if count > 1 else "_"
            while name in taken:
                numbers[variable.name] += 1
                name = f"{variable.name}_{numbers[variable.name] + 1}"
            if count > 1:
                taken.add(name)
            self._variables[variable] = Var(name)

    def bare(self, term: Term, indent: int) -> str:
        """A term in a place where it needs no parentheses."""
        if _is(term, ",", ";"):
            return self._chain(term, indent)
        if pair := args_of(term, "::", 2):
            chance, outcome = show_named(pair[0]), pair[1]
            column = indent + len(chance) + 2
            if args_of(outcome, "\\+", 1):
                return f"{chance}::({self.bare(outcome, column + 1)})"
            return f"{chance}::{self._closed(outcome, column)}"
        if pair := args_of(term, "->", 2):
            test, then = self._listed(pair[0], indent + 1), self._listed(pair[1], indent + 5)
            gap = " " if _fits(f"({test} -> {then})", indent) else _break(indent + 2)
            return f"({test}{gap}-> {then})"
        if pair := args_of(term, "forall", 2):
            each, then = self._closed(pair[0], indent + 7), self._closed(pair[1], indent + _STEP)
            gap = " " if _fits(f"forall({each}, {then})", indent) else _break(indent + _STEP)
            return f"forall({each},{gap}{then})"
        if inner := args_of(term, "\\+", 1):
            return f"\\+ {self._closed(inner[0], indent + 3)}"
        if isinstance(term, Struct) and _is(term, *_RELATIONS):
            left, right = (self._operand(side) for side in term.args)
            return f"{left} {term.name} {right}"
        return self._leaf(term)

    def _leaf(self, term: Term) -> str:
        return show_named(substitute((term,), self._variables)[0], ARGUMENT)

    def _operand(self, term: Term) -> str:
        """An object may have the name of an operator, such as `table`."""
        if isinstance(term, str) and (term in INFIX or term in PREFIX):
            return f"'{term}'"
        return self._leaf(term)

    def _closed(self, term: Term, indent: int) -> str:
        """A term as one unit."""
        if _is(term, ",", ";", "::"):
            return f"({self.bare(term, indent + 1)})"
        return self.bare(term, indent)

    def _listed(self, term: Term, indent: int) -> str:
        """A term in a place where a conjunction needs no parentheses."""
        return self.bare(term, indent) if _is(term, ",") else self._closed(term, indent)

    def _chain(self, term: Term, indent: int) -> str:
        """Alternatives that do not fit get a line each; a conjunction fills its lines."""
        if _is(term, ";"):
            ways = [self.bare(each, indent) for each in operands(term, ";")]
            line = "; ".join(ways)
            return line if _fits(line, indent) else f";{_break(indent)}".join(ways)
        lines: list[str] = []
        for each in operands(term, ","):
            text = self._closed(each, indent)
            if lines and _fits(f"{lines[-1]}, {text}", indent):
                lines[-1] += f", {text}"
            else:
                lines.append(text)
        return f",{_break(indent)}".join(lines)
