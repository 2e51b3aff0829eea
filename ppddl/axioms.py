"""Make the rules of derived predicates stratified in the sense of logic programming.

PDDL lets a predicate recur under `forall`, which a logic program would read as recursion through
two negations. Such a condition becomes a walk along the objects, which needs no negation:

    forall y: c(y)   =   upto(last),   upto(y) :- c(y), (y = first ; follows(y, z), upto(z))
"""

from __future__ import annotations

from dataclasses import replace

from dtproblog.errors import InputError
from dtproblog.graphs import strong_components
from ppddl import model as m
from ppddl.simplify import normal
from ppddl.variables import FreeVariables

# A space keeps these apart from every name of the source.
_FOLLOWS = "follows object"
_ANY = (m.OBJECT,)


def stratify(task: m.Task) -> m.Task:
    uses: dict[str, list[str]] = {axiom.predicate: [] for axiom in task.axioms}
    for axiom in task.axioms:
        uses[axiom.predicate] += [name for name, _ in _mentions(axiom.condition) if name in uses]
    cycles: dict[str, frozenset[str]] = {}
    for component in strong_components(uses, uses.__getitem__):
        cycles.update(dict.fromkeys(component, frozenset(component)))
    walks = _Walks(list(task.objects))
    axioms = []
    for axiom in task.axioms:
        cycle = cycles[axiom.predicate]
        for name, positive in _mentions(axiom.condition):
            if name in cycle and not positive:
                message = f"{axiom.predicate} depends on its own negation, through not {name}"
                raise InputError(message, axiom.place, "Derived predicates must be stratified.")
        axioms.append(replace(axiom, condition=walks.rewrite(axiom.condition, axiom, cycle)))
    if not walks.axioms:
        return replace(task, axioms=tuple(axioms))
    order = [m.Add(m.Atom(_FOLLOWS, pair)) for pair in zip(walks.objects[1:], walks.objects)]
    added = {each.predicate: tuple(v.types for v in each.parameters) for each in walks.axioms}
    return replace(
        task,
        axioms=(*axioms, *walks.axioms),
        predicates={**task.predicates, **added, _FOLLOWS: (_ANY, _ANY)},
        init=m.All((*m.members(task.init), *order)),
    )


def _mentions(condition: m.Condition) -> list[tuple[str, bool]]:
    leaves = m.literals_in(condition)
    return [(leaf.predicate, positive) for leaf, positive in leaves if isinstance(leaf, m.Atom)]


class _Walks:
    def __init__(self, objects: list[str]) -> None:
        self.objects = objects
        self.axioms: list[m.Axiom] = []
        self._free = FreeVariables()

    def rewrite(self, condition: m.Condition, axiom: m.Axiom, cycle: frozenset[str]) -> m.Condition:
        match condition:
            case m.And(parts) | m.Or(parts):
                return type(condition)(tuple([self.rewrite(each, axiom, cycle) for each in parts]))
            case m.Exists(variables, inner):
                return m.Exists(variables, self.rewrite(inner, axiom, cycle))
            case m.Not(m.Exists(variables, inner)):
                if any(name in cycle for name, _ in _mentions(inner)):
                    condition = self.rewrite(normal(inner, positive=False), axiom, cycle)
                    for variable in variables:
                        condition = self._walk(variable, condition, axiom)
        return condition

    def _walk(self, variable: m.Variable, condition: m.Condition, axiom: m.Axiom) -> m.Condition:
        if not self.objects:
            return m.TRUE
        name = f"{axiom.predicate} upto {len(self.axioms) + 1}"
        outer = tuple(each for each in self._free.of(condition) if each is not variable)
        here, before = m.Variable("?here", _ANY), m.Variable("?before", _ANY)
        holds = m.Exists((variable,), m.And((m.Equal(variable, here), condition)))
        earlier = m.And((m.Atom(_FOLLOWS, (here, before)), m.Atom(name, (*outer, before))))
        so_far = m.Or((m.Equal(here, self.objects[0]), m.Exists((before,), earlier)))
        body = m.And((m.Or((m.Not(m.HasType(here, variable.types)), holds)), so_far))
        self.axioms.append(m.Axiom(name, (*outer, here), normal(body), axiom.place))
        return m.Atom(name, (*outer, self.objects[-1]))
