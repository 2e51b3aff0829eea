"""A ground problem as a program that reads back to the same answers."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import cache

from dtproblog.decisions.problem import Problem
from dtproblog.errors import InputError, Place, Source
from dtproblog.grounding.declarations import Target
from dtproblog.grounding.ground_program import FALSE, TRUE, Name
from dtproblog.grounding.store import NAMELESS
from dtproblog.language.clauses import head_atom
from dtproblog.language.slips import DECLARATIONS
from dtproblog.language.terms import Struct, Term, compound, is_ground, negated, parts, signature
from dtproblog.language.unification import all_atomic, unifiable
from dtproblog.language.writer import is_plain, show, show_call

_OPERAND = 899


class _Arguments(dict[Term, str]):
    def __missing__(self, term: Term) -> str:
        text = self[term] = show(term)
        return text


@cache
def _may_define(name: str, arity: int) -> bool:
    try:
        head_atom(compound(name, [0] * arity), Place(Source("", ""), 0))
    except InputError:
        return False
    return not (name[:1] == "$" or name == "=>" or arity in DECLARATIONS.get(name, ()))


class _Names:
    """A distinct head for each atom: its own where that is free, else a numbered one."""

    def __init__(self, problem: Problem) -> None:
        self.program = problem.whole.program
        self.heads: dict[int, str] = {}
        self.meaning: dict[str, int] = {}
        self.taken: list[Name] = []
        self.open: list[Term] = []
        self.numbers = itertools.count(1)
        self.argument = _Arguments().__getitem__
        for choice, names in problem.names.items():
            for atom, name in zip(choice.atoms, names):
                own = self.program.names[atom]
                if not (show_call(*own) == name and self.claim(atom, own)):
                    self.fresh(atom, (name, ()), "decision_")

    def claim(self, literal: int, wish: Name) -> str | None:
        """The text of a ground atom that stands for the literal from now on, if it was free."""
        name, args = wish
        if not _may_define(name, len(args)):
            return None
        if args and is_plain(name):
            text = f"{name}({','.join(map(self.argument, args))})"
        else:
            text = show(compound(name, args), _OPERAND)
        if self.open and any(unifiable(compound(name, args), term) for term in self.open):
            return None
        if text in self.meaning:
            return text if self.meaning[text] == literal else None
        self.meaning[text] = literal
        self.taken.append(wish)
        if literal > TRUE:
            self.heads.setdefault(literal, text)
        return text

    def claim_open(self, literal: int, term: Struct) -> str | None:
        others = [*self.open, *(compound(*name) for name in self.taken if name[0] == term.name)]
        if not _may_define(*signature(term)) or any(unifiable(term, other) for other in others):
            return None
        self.open.append(term)
        self.meaning[text := show(term, _OPERAND)] = literal
        return text

    def fresh(self, literal: int, wish: Name, stem: str) -> str:
        while (text := self.claim(literal, wish)) is None:
            # A query such as node(_) takes every numbered atom of one name.
            while any(type(term) is Struct and term.name == stem for term in self.open):
                stem += "_"
            wish = stem, (next(self.numbers),)
        return text

    def target(self, target: Target, may_be_open: bool = False) -> str:
        inner = negated(target.term)
        term, literal = (target.term, target.literal) if inner is None else (inner, -target.literal)
        text, wish = None, NAMELESS
        if isinstance(term, str | Struct) and is_ground(term):
            wish = parts(term)
        elif may_be_open and type(term) is Struct:
            text = self.claim_open(literal, term)
        return ("" if inner is None else "\\+") + (text or self.fresh(literal, wish, "node"))

    def literal(self, literal: int) -> str:
        if text := self.heads.get(literal):
            return text
        if literal in (TRUE, FALSE):
            return "true" if literal == TRUE else "fail"
        if literal < 0:
            return "\\+" + self.literal(-literal)
        own = self.program.names[literal]
        if not all_atomic(map(type, own[1])) and not all(map(is_ground, own[1])):
            own = NAMELESS
        return self.fresh(literal, own, "node" if literal in self.program.rules else "choice")


def listing(problem: Problem) -> Iterator[str]:
    whole, names = problem.whole, _Names(problem)
    queries = sorted(whole.queries, key=lambda target: not is_ground(target.term))
    declarations = [f"query({names.target(target, may_be_open=True)})." for target in queries]
    declarations += [f"evidence({names.target(target)})." for target in whole.evidence]
    declarations += [f"utility({names.target(t)}, {r!r})." for t, r in whole.attributes]
    declarations += [
        f"require_probability({names.target(t)}, {p!r})." for t, p in whole.requirements
    ]
    program = whole.program
    heads = {atom: names.literal(atom) for stratum in program.strata for atom in stratum}
    for choice in dict.fromkeys([*whole.decisions, *program.choices]):
        if len(choice.atoms) == 1:
            label = repr(choice.probabilities[0]) if choice.probabilities else "?"
            yield f"{label}::{names.literal(choice.atoms[0])}."
            continue
        labels = (
            ["?"] * len(choice.atoms) if choice.is_decision else map(repr, choice.probabilities)
        )
        yield (
            "; ".join(f"{p}::{names.literal(atom)}" for p, atom in zip(labels, choice.atoms)) + "."
        )
    for atom, head in heads.items():
        for literals in program.rules[atom]:
            yield f"{head} :- {', '.join(map(names.literal, literals))}."
    for text, literal in list(names.meaning.items()):
        if names.heads.get(literal) != text:
            body = "" if literal == TRUE else f" :- {names.literal(literal)}"
            yield f"{text}{body}."
    yield from declarations
    for at, budget in enumerate(whole.budgets, 1):
        yield f"decision_budget(budget{at}, {budget.limit!r}).  % {budget}"
        for choice, costs in budget.costs.items():
            for atom, cost in zip(choice.atoms, costs):
                yield f"decision_cost(budget{at}, {names.literal(atom)}, {cost!r})."
