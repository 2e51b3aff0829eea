"""A ground program as a product of small factors.

An acyclic atom is a Boolean variable, tied to its bodies one at a time. An atom in a cycle of
linear rules is a rank in [0, 1] instead: a rule from outside forces it to 0, and a rule from
another atom keeps it at most that atom's. In each world these constraints make a polytope, which
has a point with a given atom at 1 exactly if that atom is not derivable. A convex polytope has
Euler characteristic 1, so summing over it gives the least fixpoint with no iteration.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from dtproblog.circuits.circuit import Task
from dtproblog.grounding.ground_program import TRUE, Body

Scope = tuple[int, ...]
"""Sorted variables: the ranks, which are negative, and then the Boolean ones."""

_MAX_LITERALS = 6


class Factor(NamedTuple):
    """A table of zeros and ones, or the two weights of one of the encoding's variables.

    | kind   | is 1 where                                                           |
    |--------|----------------------------------------------------------------------|
    | or     | `head` equals `other` or all of `literals`; an `other` of 0 is false |
    | rank   | some literal is false, or rank `head` is at most rank `other` or 0   |
    | below  | `head` equals 'rank `other` is below 1'                              |
    | all    | all of `literals` hold                                               |
    | any    | always; it only mentions `head`                                      |
    """

    kind: str
    head: int = 0
    other: int = 0
    literals: Body = ()

    @property
    def scope(self) -> Scope:
        other = 0 if self.kind == "weight" else self.other
        return tuple(sorted({self.head, other, *map(abs, self.literals)} - {0}))


class Family(NamedTuple):
    """The factors that define one variable, and the variables that only they mention."""

    factors: list[Factor]
    private: set[int]


class FactorGraph:
    """`families[v]` define variable v from `needs[v]`. Each cycle hangs on its first rank."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.families: dict[int, list[Family]] = {}
        self.needs: dict[int, set[int]] = {}
        self.rules: dict[int, Sequence[Body]] = dict(task.program.rules)
        self._next = max((TRUE, *self.rules, *task.program.choice_of)) + 1
        self._weight_of: dict[int, int] = {}
        self._define_options()
        self._uses = Counter(abs(x) for bodies in self.rules.values() for b in bodies for x in b)
        self._uses.update(map(abs, task.literals * 2))
        cyclic = {atom for stratum in task.program.strata if len(stratum) > 1 for atom in stratum}
        self._cyclic = cyclic
        self._add(TRUE, [Family([Factor("all", literals=(TRUE,))], set())])
        for variable, index in self._weight_of.items():
            self._add(variable, [Family([Factor("weight", variable, index)], set())])
        spliced = {x for a in self.rules for b in self.rules[a] for x in b if self._is_spliced(x)}
        for atom in self.rules:
            if atom not in cyclic and atom not in spliced:
                self._add(atom, [self._disjunction(atom)])
        for stratum in task.program.strata:
            if len(stratum) > 1:
                self._add_cycle(stratum)

    def _fresh(self) -> int:
        self._next += 1
        return self._next

    def _define_options(self) -> None:
        encoding, variable_of = self.task.encoding, dict[int, int]()
        for atom, choice in self.task.program.choice_of.items():
            if len(choice.atoms) == 1:
                self._weight_of[atom] = encoding.first[choice]
                continue
            body = []
            for index, value in encoding.path(choice, choice.atoms.index(atom)):
                variable = variable_of.get(index) or variable_of.setdefault(index, self._fresh())
                self._weight_of[variable] = index
                body.append(variable if value else -variable)
            self.rules[atom] = (tuple(body),)

    def _add(self, variable: int, families: list[Family]) -> None:
        self.families[variable] = families
        self.needs[variable] = {
            v for factors, private in families for f in factors for v in f.scope if v not in private
        }

    def _is_spliced(self, literal: int) -> bool:
        """Whether an atom only names a conjunction that is used once."""
        once = self._uses[literal] == 1 and literal not in self._cyclic
        return once and len(self.rules.get(literal, ())) == 1

    def _conjunction(self, body: Iterable[int], family: Family) -> Body:
        literals, stack = [], list(body)
        while stack:
            literal = stack.pop()
            if self._is_spliced(literal):
                stack += self.rules[literal][0]
                continue
            literals.append(literal)
            if abs(literal) in self._weight_of and self._uses[abs(literal)] == 1:
                family.factors.append(Factor("weight", abs(literal), self._weight_of[abs(literal)]))
                family.private.add(abs(literal))
        literals.sort(key=abs, reverse=True)
        while len(literals) > _MAX_LITERALS:
            part = self._fresh()
            family.factors.append(Factor("or", part, 0, tuple(literals[-_MAX_LITERALS:])))
            family.private.add(part)
            literals[-_MAX_LITERALS:] = [part]
        return tuple(literals)

    def _disjunction(self, atom: int) -> Family:
        family, so_far = Family([], set()), 0
        for left, body in enumerate(self.rules[atom], 1 - len(self.rules[atom])):
            head = self._fresh() if left else atom
            family.factors.append(Factor("or", head, so_far, self._conjunction(body, family)))
            family.private.add(head)
            so_far = head
        family.private.remove(atom)
        return family

    def _add_cycle(self, stratum: tuple[int, ...]) -> None:
        members, families = set(stratum), []
        for atom in stratum:
            for body in self.rules[atom]:
                family = Family([], set())
                source = next((x for x in body if x in members), 0)
                literals = self._conjunction((x for x in body if x != source), family)
                family.factors.append(Factor("rank", -atom, -source, literals))
                families.append(family)
            self._add(atom, [Family([Factor("below", atom, -atom)], set())])
            self.families[-atom], self.needs[-atom] = [], {-stratum[0]}
        self._add(-stratum[0], families)
