"""One way to meet a goal that has too many to list, such as "some red block on some green one"."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator

from dtproblog.cptl.atoms import Atom
from dtproblog.cptl.dynamics import Dynamics
from dtproblog.grounding.declarations import clauses_of
from dtproblog.language.terms import Signature, Term, joined, operands, signature, variables
from dtproblog.language.unification import Bindings, resolve, unify

_MAX_TRIES = 100_000


def goal_instance(dynamics: Dynamics, possible: Iterable[Atom]) -> Term | None:
    """The body of the goal's first clause, with values under which much of it holds at first."""
    clause = next(clauses_of(dynamics.theory.background, ("goal", 0)), None)
    if clause is None:
        return None
    knowledge, first = dynamics.knowledge, set(dynamics.start.sample(0))
    atoms: dict[Signature, list[Atom]] = defaultdict(list)
    for atom in sorted(possible, key=lambda atom: atom not in first):
        atoms[signature(atom)].append(atom)

    def answers(goal: Term, env: Bindings) -> Iterator[Bindings]:
        atom = knowledge.fluent(goal)
        if atom is None:
            return knowledge.solve(goal, env, clause.place)
        found = (unify((atom,), (each,), env) for each in atoms[signature(atom)])
        return (each for each in found if each is not None)

    order = _tests_first(
        [g for g in operands(clause.body, ",") if knowledge.fluent(g) or not knowledge.read_by(g)]
    )
    stack: list[Iterator[Bindings]] = [iter([{}])]
    for _ in range(_MAX_TRIES):
        dynamics.deadline.check()
        env = next(stack[-1], None)
        if env is None:
            stack.pop()
            if not stack:
                break
        elif len(stack) > len(order):
            return joined([resolve(goal, env) for goal in operands(clause.body, ",")])
        else:
            stack.append(answers(order[len(stack) - 1], env))
    return None


def _tests_first(goals: list[Term]) -> list[Term]:
    """Each goal as soon as those before it have given all its variables a value."""
    given: dict[Term, int] = {}
    ranks = []
    for at, goal in enumerate(goals):
        ranks.append(max((given.setdefault(v, at) for v in variables((goal,))), default=-1))
    return [goals[at] for at in sorted(range(len(goals)), key=ranks.__getitem__)]
