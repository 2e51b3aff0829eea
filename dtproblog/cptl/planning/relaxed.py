"""The delete relaxation as an AND/OR graph: distances to the goal, and atoms that still matter."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from dtproblog.circuits.kernel import Vector, as_list, is_loaded, vector
from dtproblog.cptl.atoms import Atom
from dtproblog.cptl.dynamics import Dynamics
from dtproblog.cptl.outcomes import paths
from dtproblog.cptl.planning.andor import (
    MAXIMUM,
    PLAN,
    UNREAD,
    Ways,
    explore,
    flattened,
    push_negations,
)
from dtproblog.cptl.relaxation import Relaxation, relax
from dtproblog.errors import Error
from dtproblog.graphs import reachable
from dtproblog.grounding.engine import Engine
from dtproblog.grounding.ground_program import FALSE, TRUE
from dtproblog.inference.evidence import bits
from dtproblog.language.calls import called_goals
from dtproblog.language.clauses import Clause, Head
from dtproblog.language.program import Program
from dtproblog.language.terms import (
    Real,
    Struct,
    Term,
    Var,
    args_of,
    compound,
    joined,
    make_list,
    parts,
    signature,
    subterms,
    variables,
)
from dtproblog.language.writer import show
from dtproblog.limits import Limits, TimeLimitError, paused_gc

_LIMITS = Limits(depth=50_000, atoms=600_000)
_PLAIN_WORK = 1_500_000
"""Rule visits in plain Python that take as long as loading numba does."""
_REDOING = 2
_GATHERING = ("findall", "all", "all_or_none", "aggregate_all", "once", "ignore", "possible")


class Payment(NamedTuple):
    """One grounding of a reward, and the action without which it is not paid."""

    action: Term | None
    amount: Term


class RelaxedGraph:
    """Each atom and action is an independent unknown; the engine says how all else follows.

    An atom's negation is taken to hold, so whatever can happen can happen here, and no later.
    """

    def __init__(self, dynamics: Dynamics, relaxation: Relaxation) -> None:
        self.dynamics = dynamics
        place = dynamics.theory.place
        unknowns = [*relaxation.atoms, *(Struct("action", (a,)) for a in relaxation.actions)]
        engine = _engine(dynamics, unknowns)

        def answers(name: str, arity: int) -> list[tuple[tuple[Term, ...], int]]:
            found = engine.answers(compound(name, [Var() for _ in range(arity)]), place)
            return [(parts(t)[1], x) for t, x in found if isinstance(t, Atom) and x != FALSE]

        applicable, adds = answers("applicable", 1), answers("$adds", 1)
        paid = answers("$pays", 3)
        self.payments = [Payment(None if a == "$any" else a, r) for (a, _, r), _ in paid]
        goal = engine.literal("goal", place)
        read = [*answers("$fires", 1), *answers("goal_reward", 1), ((), goal)]
        store = engine.store
        nodes: dict[Term, int] = {
            compound(*store.names[node]): node
            for node, choice in store.choice_of.items()
            if choice.template.place is place
        }
        goal_node, read_node = len(store.names), len(store.names) + 1
        ways: Ways = {head: [(0, b) for b in bodies] for head, bodies in store.rules.items()}
        ways |= {n: [(0, ())] for n, c in store.choice_of.items() if c.template.place is not place}
        ways[TRUE] = [(0, ())]

        def link(head: int, cost: int, literal: int) -> None:
            if literal != FALSE:
                bodies = store.rules.get(literal, [(literal,)])
                ways.setdefault(head, []).extend((cost, body) for body in bodies)

        actions: dict[int, str] = {}
        for (atom,), literal in adds:
            if atom in nodes:
                link(nodes[atom], 1, literal)
        for (action,), literal in applicable:
            if node := nodes.get(Struct("action", (action,))):
                actions[node] = show(action)
                link(node, 0, literal)
                link(read_node, 0, node)
        link(goal_node, 0, goal)
        for _, literal in read:
            link(read_node, 0, literal)
        push_negations(ways, store.rules, read_node + 1)
        number, self._lists = flattened(ways, [goal_node, read_node, *nodes.values()], actions)
        self._goal, self._read = number[goal_node], number[read_node]
        self._node_of = {atom: number[node] for atom, node in nodes.items()}
        self.action_at = {number[node]: text for node, text in actions.items()}
        self._undoes: dict[int, int] = {}
        """For each action, the atoms of the goal that it may delete."""
        parts_of_goal = set(reachable([goal], lambda x: itertools.chain(*store.rules.get(x, ()))))
        for atom in (a for a, n in nodes.items() if n in parts_of_goal and isinstance(a, Atom)):
            for term, _ in engine.answers(Struct("$deletes", (atom, Var())), place):
                (_, action) = args_of(term, "$deletes", 2)
                at = self._node_of.get(Struct("action", (action,)), 0)
                self._undoes[at] = self._undoes.get(at, 0) | dynamics.atoms.mask([atom])
        self._arrays: list[Vector] | None = None
        self._nodes: list[int] = []
        self._work = 0

    def steps(self, state: int) -> int:
        """No run reaches the goal in fewer steps (h-max)."""
        return self._run(state, MAXIMUM)[0]

    def relaxed_plan(self, state: int) -> tuple[int, set[str]]:
        """The length of a relaxed plan, and those of its actions that it can take at once."""
        length, actions = self._run(state, PLAN)
        undone = 0
        for node in actions:
            undone |= self._undoes.get(abs(node), 0)
        # The relaxation cannot see that a part of the goal which it undoes must be done again.
        length += _REDOING * (undone & state).bit_count()
        return length, {self.action_at[node] for node in actions if node > 0}

    def reduced(self, state: int) -> tuple[int, int]:
        """The state without the atoms that nothing can ever read again, and its `steps`."""
        steps, unread = self._run(state, UNREAD)
        if unread:
            held = list(bits(state))
            state ^= sum(1 << held[at] for at in unread)
        return state, steps

    def _run(self, state: int, task: int) -> tuple[int, list[int]]:
        nodes, atoms = self._nodes, self.dynamics.atoms.atoms
        if len(nodes) < len(atoms):
            nodes += [self._node_of.get(atom, 0) for atom in atoms[len(nodes) :]]
        held = [nodes[bit] for bit in bits(state)]
        if self._arrays is None:
            self._work += len(self._lists[0])
            if self._work > _PLAIN_WORK or (self._work > _PLAIN_WORK // 10 and is_loaded()):
                self._arrays = [vector(each, True, "int32") for each in self._lists]
        compiled = self._arrays is not None
        sources = vector(held, compiled, "int32")
        graph = self._arrays or self._lists
        steps, count = explore.pick(compiled)(task, sources, self._goal, self._read, *graph)
        return steps, as_list(graph[-1][:count]) if count else []


def relaxed_graph(dynamics: Dynamics) -> RelaxedGraph | None:
    """None if the theory has no finite relaxation, or one too large to list."""
    if _gathers(dynamics) or (relaxation := relax(dynamics)) is None:
        return None
    try:
        with paused_gc():
            return RelaxedGraph(dynamics, relaxation)
    except TimeLimitError:
        raise
    except Error:
        return None


def _gathers(dynamics: Dynamics) -> bool:
    """Whether a body collects answers about the state, or calls a goal that its text hides."""
    theory, knowledge = dynamics.theory, dynamics.knowledge
    bodies = [clause.body for clause in theory.background.clauses if isinstance(clause, Clause)]
    for body in [*bodies, *(scope.goal for scope in theory.scopes())]:
        if None in called_goals(body, knowledge.predicates):
            return True
        for term in subterms(body):
            if type(term) is not Struct or signature(term) in knowledge.predicates:
                continue
            if term.name in _GATHERING and knowledge.read_by(term):
                return True
            # A condition with variables may commit to the first of several answers.
            if (
                args_of(term, "->", 2)
                and variables(term.args[:1])
                and knowledge.read_by(term.args[0])
            ):
                return True
    return False


def _engine(dynamics: Dynamics, unknowns: list[Atom]) -> Engine:
    theory, background = dynamics.theory, dynamics.theory.background
    clauses = [Clause((Head(atom, Real(0.5)),), "true", theory.place) for atom in unknowns]
    own = {("$adds", 1), ("$fires", 1), ("$pays", 3), ("applicable", 1), ("goal_reward", 1)}
    dynamic = background.dynamic | dynamics.knowledge.fluents | own | {("goal", 0), ("$deletes", 2)}
    program = Program(
        (*background.clauses, *clauses, *_questions(dynamics)), dynamic, background.unknown_fails
    )
    return Engine(program, limits=_LIMITS, deadline=dynamics.deadline)


def _questions(dynamics: Dynamics) -> Iterator[Clause]:
    """When each grounding of each outcome fires, what it adds, and what it pays."""
    numbers = itertools.count()
    for rule, (action, rest) in zip(dynamics.theory.rules, dynamics.hoisted):
        named = [] if action is None else [Struct("action", (action,))]
        for outcome, goals in paths(rule):
            body, free = joined([*named, rest, *goals[1:]]), variables(goals)
            heads = [Struct("$fires", (make_list([next(numbers), *free]),))]
            heads += [Struct("$adds", (atom,)) for atom in outcome.adds]
            if action is not None:
                heads += [Struct("$deletes", (atom, action)) for atom in outcome.deletes]
            for amount in outcome.rewards:
                grounding = make_list([next(numbers), *free])
                heads.append(
                    Struct("$pays", ("$any" if action is None else action, grounding, amount))
                )
            yield from (Clause((Head(head),), body, rule.place) for head in heads)
