"""The lists that `findall/3` can give over an uncertain goal.

n uncertain items make 2^n lists. Where a clause only counts or adds up its list, one list stands
for all that give the same totals, and a chain of running totals says when.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Container, Iterator, Sequence
from functools import reduce
from typing import TypeAlias

from dtproblog.grounding.arithmetic import as_term, evaluate
from dtproblog.grounding.database import Database, Rule
from dtproblog.grounding.ground_program import TRUE, Body, Choice
from dtproblog.grounding.store import NAMELESS, RuleStore
from dtproblog.language.calls import called_goals
from dtproblog.language.terms import (
    NIL,
    Real,
    Signature,
    Struct,
    Term,
    Var,
    make_list,
    standard_order,
    subterms,
)
from dtproblog.language.unification import Bindings, resolve

Items: TypeAlias = Sequence[tuple[Term, int]]
"""Each item with the literal under which it is in the list."""
Selection: TypeAlias = tuple[list[Term], Body]
Fold: TypeAlias = Callable[[Term, Term], Term]
"""From a total, which is `NIL` at first, and one more item to the next total."""
Charge: TypeAlias = Callable[[int], None]
"""Counts work towards the limit on grounding."""
_Options: TypeAlias = dict[Choice, int]
_State: TypeAlias = tuple[tuple[Term, ...], frozenset[tuple[Choice, int]]]


def _of_numbers(combine: Callable[[float, float], float]) -> Fold:
    def fold(total: Term, item: Term) -> Term:
        if total == NIL:
            return item
        return as_term(combine(evaluate(total, {}), evaluate(item, {})))

    return fold


def _any(total: Term, item: Term) -> Term:
    return 1


def _count(total: Term, item: Term) -> Term:
    return total + 1 if type(total) is int else 1


_SUM, _MIN, _MAX = _of_numbers(operator.add), _of_numbers(min), _of_numbers(max)
# All that these builtins and library predicates see of the list in their first argument.
_READERS: dict[str, tuple[Fold, ...]] = {
    **dict.fromkeys(("length", "count"), (_count,)),
    **dict.fromkeys(("sum_list", "sumlist", "sum"), (_SUM,)),
    **dict.fromkeys(("min_list", "min"), (_MIN,)),
    **dict.fromkeys(("max_list", "max"), (_MAX,)),
    "avg": (_SUM, _count),
}


def readers_of(result: Term, rule: Rule) -> list[Struct] | None:
    """The other goals that have `findall`'s list as an argument; None if it goes anywhere else."""
    clause = rule.clause
    if type(result) is not Var or clause.is_decision:
        return None
    heads = [term for head in clause.heads for term in (head.atom, head.label or NIL)]
    uses = sum(each is result for term in (*heads, clause.body) for each in subterms(term))
    goals = called_goals(clause.body, rule.scope.predicates)
    readers = [g for g in goals if type(g) is Struct and any(arg is result for arg in g.args)]
    return readers if len(readers) == uses - 1 else None


def folds_of(
    readers: list[Struct], result: Term, env: Bindings, scope: Database, user: Database
) -> list[Fold] | None:
    """The totals that tell lists apart for these readers; None if one looks closer."""

    def own(database: Database) -> Container[Signature]:
        return () if database.is_library else database.predicates

    folds: list[Fold] = [_any]
    for goal in readers:
        name, args, hidden = goal.name, goal.args, own(scope)
        if name == "call" and isinstance(called := resolve(args[0], env), str):
            name, args, hidden = called, args[1:], own(user)
        if len(args) != 2 or (name, 2) in hidden:
            return None
        if name in _READERS and args[0] is result:
            folds += _READERS[name]
        elif name not in ("=", "\\=", "==", "\\==") or NIL not in args:
            return None
    return list(dict.fromkeys(folds))


def can_fold(items: Items, folds: Sequence[Fold]) -> bool:
    return {_any, _count}.issuperset(folds) or all(type(x) in (int, Real) for x, _ in items)


def uncertain_atoms(items: Items) -> list[int]:
    return list(dict.fromkeys(abs(literal) for _, literal in items if literal != TRUE))


def _listed(items: Items, holding: Container[int]) -> list[Term]:
    return [item for item, literal in items if literal == TRUE or literal in holding]


def every_list(items: Items, store: RuleStore, charge: Charge) -> Iterator[Selection]:
    """One for each assignment to the atoms, but for some that take two options of a choice."""
    atoms = uncertain_atoms(items)
    implied = [_implied_options(atom, store) for atom in atoms]
    # The lists that are sure to come are paid for first, so that a hopeless case ends at once.
    price, prepaid = 1 + len(atoms) // 4, 1 << implied.count({})
    charge(price * prepaid)
    stack: list[tuple[Body, _Options]] = [((), {})]
    while stack:
        assigned, options = stack.pop()
        if len(assigned) == len(atoms):
            prepaid -= 1
            charge(price * (prepaid < 0))
            yield _listed(items, set(assigned)), assigned
            continue
        atom, needs = atoms[len(assigned)], implied[len(assigned)]
        stack.append(((*assigned, -atom), options))
        if _agree(options, needs):
            stack.append(((*assigned, atom), options | needs))


def one_list_per_total(
    items: Items, folds: Sequence[Fold], store: RuleStore, charge: Charge
) -> Iterator[Selection]:
    """The totals that `every_list` would reach, each with one of its lists."""
    members: dict[int, list[Term]] = {}
    for item, literal in items:
        members.setdefault(literal, []).append(item)

    def grown(totals: tuple[Term, ...], literal: int) -> tuple[Term, ...]:
        return tuple(reduce(f, members.get(literal, ()), t) for f, t in zip(folds, totals))

    implied = {atom: _implied_options(atom, store) for atom in uncertain_atoms(items)}
    # The options of a choice go together, so that a state need not remember them for long.
    atoms = sorted(implied, key=lambda atom: min(implied[atom].values(), default=atom))
    last = {choice: at for at, atom in enumerate(atoms) for choice in implied[atom]}
    # For each state, its literal, and as bits the atoms that hold in one list that reaches it.
    states: dict[_State, tuple[int, int]] = {
        (grown((NIL,) * len(folds), TRUE), frozenset()): (TRUE, 0)
    }
    for at, atom in enumerate(atoms):
        ways: dict[_State, tuple[list[Body], int]] = {}
        for (totals, taken), (reached, bits) in states.items():
            for literal, needs in ((atom, implied[atom]), (-atom, {})):
                if _agree(dict(taken), needs):
                    kept = frozenset(o for o in (*taken, *needs.items()) if last[o[0]] > at)
                    example = bits | (literal > 0) << at
                    bodies, _ = ways.setdefault((grown(totals, literal), kept), ([], example))
                    bodies.append((literal,) if reached == TRUE else (reached, literal))
        charge(len(ways))
        states = {state: (store.atom(NAMELESS, b), bits) for state, (b, bits) in ways.items()}
    for state in sorted(states, key=lambda state: standard_order(make_list(state[0]))):
        reached, bits = states[state]
        holding = {atom if bits >> at & 1 else -atom for at, atom in enumerate(atoms)}
        yield _listed(items, holding), (reached,) * (reached != TRUE)


def _agree(options: _Options, needs: _Options) -> bool:
    return all(options.get(choice, option) == option for choice, option in needs.items())


def _implied_options(atom: int, store: RuleStore) -> _Options:
    implied, options = [atom], {}
    for literal in implied:
        choice = store.choice_of.get(literal)
        if choice is not None and len(choice.atoms) > 1:
            options[choice] = literal
        elif len(store.rules.get(literal, ())) == 1 and len(implied) < 100:
            implied += store.rules[literal][0]
    return options
