"""A ground problem as a program that reads back to the same answers."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from dtproblog.decisions.problem import Problem
from dtproblog.errors import InputError, Place, Source
from dtproblog.grounding.declarations import Target
from dtproblog.grounding.ground_program import FALSE, TRUE
from dtproblog.language.clauses import head_atom
from dtproblog.language.slips import DECLARATIONS
from dtproblog.language.terms import Struct, Term, compound, is_ground, negated, parts
from dtproblog.language.unification import unifiable
from dtproblog.language.writer import show

_OPERAND = 899


class _Names:
    """A distinct head for each atom: its own where that is free, else a numbered one."""

    def __init__(self, problem: Problem) -> None:
        self.program = problem.whole.program
        self.heads: dict[int, Term] = {}
        self.meaning: dict[Term, int] = {}
        self.open: list[Term] = []
        self.numbers = itertools.count(1)
        for choice, names in problem.names.items():
            for atom, name in zip(choice.atoms, names):
                own = compound(*self.program.names[atom])
                self.claim(atom, own if show(own) == name and self.is_free(own) else name)

    def is_free(self, term: Term) -> bool:
        try:
            name, args = parts(head_atom(term, Place(Source("", ""), 0)))
        except InputError:
            return False
        is_special = name[:1] == "$" or name == "=>" or len(args) in DECLARATIONS.get(name, ())
        others = self.open if is_ground(term) else self.meaning
        return not (is_special or term in self.meaning or any(unifiable(term, t) for t in others))

    def claim(self, literal: int, term: Term) -> Term:
        self.meaning[term] = literal
        if not is_ground(term):
            self.open.append(term)
        elif literal > TRUE:
            self.heads.setdefault(literal, term)
        return term

    def fresh(self, literal: int, wish: Term, stem: str) -> Term:
        while not self.is_free(wish):
            wish = Struct(stem, (next(self.numbers),))
        return self.claim(literal, wish)

    def target(self, target: Target, may_be_open: bool = False) -> str:
        inner = negated(target.term)
        term, literal = (target.term, target.literal) if inner is None else (inner, -target.literal)
        if self.meaning.get(term) != literal:
            term = self.fresh(literal, term if may_be_open or is_ground(term) else "$", "node")
        return ("" if inner is None else "\\+") + show(term, _OPERAND)

    def literal(self, literal: int) -> str:
        if literal in (TRUE, FALSE):
            return "true" if literal == TRUE else "fail"
        atom = abs(literal)
        if atom not in self.heads:
            own = compound(*self.program.names[atom])
            stem = "node" if atom in self.program.rules else "choice"
            self.fresh(atom, own if is_ground(own) else "$", stem)
        return ("" if literal > 0 else "\\+") + show(self.heads[atom], _OPERAND)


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
        labels = (
            ["?"] * len(choice.atoms) if choice.is_decision else map(repr, choice.probabilities)
        )
        yield (
            "; ".join(f"{p}::{names.literal(atom)}" for p, atom in zip(labels, choice.atoms)) + "."
        )
    for atom, head in heads.items():
        yield from (f"{head} :- {', '.join(map(names.literal, b))}." for b in program.rules[atom])
    for term, literal in list(names.meaning.items()):
        if names.heads.get(literal) != term:
            body = "" if literal == TRUE else f" :- {names.literal(literal)}"
            yield f"{show(term, _OPERAND)}{body}."
    yield from declarations
    for at, budget in enumerate(whole.budgets, 1):
        yield f"decision_budget(budget{at}, {budget.limit!r}).  % {budget}"
        for choice, costs in budget.costs.items():
            for atom, cost in zip(choice.atoms, costs):
                yield f"decision_cost(budget{at}, {names.literal(atom)}, {cost!r})."
