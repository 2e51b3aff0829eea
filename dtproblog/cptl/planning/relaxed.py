"""The delete relaxation as an AND/OR graph: distances to the goal, and atoms that still matter."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from contextlib import suppress
from typing import NamedTuple

from dtproblog.circuits.kernel import Vector, as_list, is_loaded, vector
from dtproblog.cptl.atoms import Atom
from dtproblog.cptl.definition import VALUE
from dtproblog.cptl.dynamics import Dynamics
from dtproblog.cptl.planning.andor import (
    MAXIMUM,
    PLAN,
    UNREACHABLE,
    UNREAD,
    Ways,
    explore,
    flattened,
    push_negations,
)
from dtproblog.cptl.planning.firings import Firing, constant, firings
from dtproblog.cptl.planning.instances import goal_instance
from dtproblog.cptl.relaxation import Relaxation, relax
from dtproblog.errors import Error, LimitError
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
    parts,
    signature,
    subterms,
    variables,
)
from dtproblog.language.unification import substitute
from dtproblog.language.writer import show
from dtproblog.limits import Deadline, Limits, TimeLimitError, paused_gc

_LIMITS = Limits(depth=50_000, atoms=600_000)
_PLAIN_WORK = 500_000
"""Rule visits in plain Python that take as long as loading numba does."""
_GOAL_WORK, _WORK = 1000, 40_000
"""Checks of the deadline, which the engine makes after fixed amounts of work."""
_REDOING = 3
_GRAIN = 6
"""The graph's whole costs to a step."""
_MAX_COST, _MAX_PRICE = 10_000, 50
_GATHERING = ("findall", "all", "all_or_none", "aggregate_all", "once", "ignore", "possible")


class Payment(NamedTuple):
    """One grounding of a reward, and the action without which it is not paid."""

    action: Term | None
    amount: Term
    chance: float


class _BudgetError(LimitError):
    pass


class _Budget(Deadline):
    """The limits on atoms do not stop a body that has very many proofs."""

    def __init__(self, deadline: Deadline, checks: int) -> None:
        super().__init__()
        self._deadline, self._left = deadline, checks

    def check(self) -> None:
        self._deadline.check()
        self._left -= 1
        if self._left < 0:
            raise _BudgetError("the relaxation is too large")


class _Fired(NamedTuple):
    firing: Firing
    env: dict[Term, Term]
    action: Term | None
    literal: int


def _cost(price: float, chance: float) -> int:
    return round(_GRAIN * price / max(chance, 1 / _MAX_COST))


def _prices(payments: list[Payment]) -> tuple[float, dict[Term | None, float]]:
    """The smallest loss that counts, and what each action with a loss costs in steps."""
    losses: dict[Term | None, float] = defaultdict(float)
    for action, amount, chance in payments:
        if action is not None and (loss := -chance * constant(amount, 0.0)) > 0:
            losses[action] += loss
    if not losses:
        return math.inf, {}
    unit = max(min(losses.values()), max(losses.values()) / _MAX_PRICE)
    return unit, {action: 1 + loss / unit for action, loss in losses.items()}


class RelaxedGraph:
    """Each atom and action is an independent unknown; the engine says how all else follows.

    Whatever can happen can happen here, and no later. In a relaxed plan the negation of an atom
    of the state waits for an outcome that deletes it; otherwise it is taken to hold.
    """

    def __init__(
        self, dynamics: Dynamics, relaxation: Relaxation, priced: bool, aim: Term = "goal"
    ) -> None:
        """If `priced`, relaxed plans count what actions cost as well as the steps they take."""
        self.is_sound = aim == "goal"
        """False if it aims at only one of the ways to meet the goal."""
        self.dynamics = dynamics
        place = dynamics.theory.place
        has_updates = any(outcome.updates for outcome, _ in dynamics.theory.outcomes())
        unknowns = [a for a in relaxation.atoms if not has_updates or signature(a) != VALUE]
        unknowns += [Struct("action", (a,)) for a in relaxation.actions]
        scopes = {firing: firing.clause(n) for n, firing in enumerate(firings(dynamics))}
        engine = _engine(dynamics, unknowns, list(scopes.values()))

        def answers(name: str, arity: int) -> list[tuple[tuple[Term, ...], int]]:
            found = engine.answers(compound(name, [Var() for _ in range(arity)]), place)
            return [(parts(t)[1], x) for t, x in found if isinstance(t, Atom) and x != FALSE]

        # A guide can fall back on one way to meet the goal, so it gives up sooner.
        work = _GOAL_WORK if priced and self.is_sound else _WORK // 5
        engine.machine.deadline = _Budget(dynamics.deadline, work)
        goal = engine.literal(aim, place)
        engine.machine.deadline = _Budget(dynamics.deadline, _WORK)
        applicable = answers("applicable", 1)
        read = [goal, *(literal for _, literal in answers("goal_reward", 1))]
        fired: list[_Fired] = []
        for firing, clause in scopes.items():
            name, free = parts(clause.heads[0].atom)
            for values, literal in answers(name, len(free)):
                env = dict(zip(free[1:], values[1:]))
                action = None if firing.action is None else substitute((firing.action,), env)[0]
                fired.append(_Fired(firing, env, action, literal))
                read.append(literal)
        self.payments = [
            Payment(action, substitute((amount,), env)[0], chance)
            for firing, env, action, _ in fired
            for amount, chance in firing.rewards
        ]
        self.unit, prices = _prices(self.payments if priced else [])
        """The loss that weighs as much as a step."""
        self.mean_price = sum(prices.values()) / len(prices) if prices else 1.0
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
        absences: dict[int, int] = {}
        for held in relaxation.atoms:
            if held in nodes:
                absence = absences[nodes[held]] = read_node + 1 + len(absences)
                ways[absence] = [] if signature(held) in dynamics.theory.inertial else [(1, ())]

        def link(head: int, cost: int, literal: int) -> None:
            if literal != FALSE:
                bodies = store.rules.get(literal, [(literal,)])
                ways.setdefault(head, []).extend((cost, body) for body in bodies)

        actions: dict[int, str] = {}
        parts_of_goal = set(reachable([goal], lambda x: itertools.chain(*store.rules.get(x, ()))))
        undone: list[tuple[Term, Atom]] = []
        for firing, env, action, literal in fired:
            dynamics.deadline.check()
            price = prices.get(action, 1.0)
            for atom, chance in zip(substitute(tuple(firing.adds), env), firing.adds.values()):
                if atom in nodes:
                    link(nodes[atom], _cost(price, chance), literal)
            deletes = substitute(tuple(firing.deletes), env)
            for atom, chance in zip(deletes, firing.deletes.values()):
                if atom in nodes and isinstance(atom, Atom):
                    link(absences[nodes[atom]], _cost(price, chance), literal)
                    if action is not None and nodes[atom] in parts_of_goal:
                        undone.append((action, atom))
        for (action,), literal in applicable:
            if node := nodes.get(Struct("action", (action,))):
                actions[node] = show(action)
                link(node, 0, literal)
                link(read_node, 0, node)
        link(goal_node, 0, goal)
        for literal in read:
            link(read_node, 0, literal)
        push_negations(ways, store.rules, absences, read_node + 1 + len(absences))
        number, self._lists = flattened(
            ways, [goal_node, read_node, *nodes.values()], actions, absences
        )
        self._goal, self._read = number[goal_node], number[read_node]
        self._node_of = {atom: number[node] for atom, node in nodes.items()}
        self.action_at = {number[node]: text for node, text in actions.items()}
        self._undoes: dict[int, int] = {}
        """For each action, the atoms of the goal that it may delete."""
        for action, atom in undone:
            at = self._node_of.get(Struct("action", (action,)), 0)
            self._undoes[at] = self._undoes.get(at, 0) | dynamics.atoms.mask([atom])
        self._arrays: list[Vector] | None = None
        self._nodes: list[int] = []
        self._work = 0

    def steps(self, state: int) -> int:
        """No run reaches the goal in fewer steps (h-max)."""
        return self._run(state, MAXIMUM)[0]

    def relaxed_plan(self, state: int) -> tuple[float, set[str]]:
        """The cost of a relaxed plan, and those of its actions that it can take at once.

        An effect of probability p costs 1/p steps.
        """
        length, actions = self._run(state, PLAN)
        if length == UNREACHABLE:
            return length, set()
        undone = 0
        for node in actions:
            undone |= self._undoes.get(abs(node), 0)
        # The relaxation cannot see that a part of the goal which it undoes must be done again.
        cost = length / _GRAIN + _REDOING * self.mean_price * (undone & state).bit_count()
        return cost, {self.action_at[node] for node in actions if node > 0}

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


def relaxed_graph(dynamics: Dynamics, as_guide: bool = False) -> RelaxedGraph | None:
    """None if the theory has no finite relaxation, or one too large to list.

    A guide counts costs, and need not be sound.
    """
    if _gathers(dynamics) or (relaxation := relax(dynamics, not _reads_numbers(dynamics))) is None:
        return None
    try:
        with paused_gc():
            with suppress(_BudgetError):
                return RelaxedGraph(dynamics, relaxation, as_guide)
            aim = goal_instance(dynamics, relaxation.atoms) if as_guide else None
            return None if aim is None else RelaxedGraph(dynamics, relaxation, True, aim)
    except TimeLimitError:
        raise
    except Error:
        return None


def _reads_numbers(dynamics: Dynamics) -> bool:
    knowledge = dynamics.knowledge
    reads = [knowledge.read_by(scope.goal) for scope in dynamics.theory.scopes()]
    asked = ("applicable", 1), ("goal", 0), ("goal_reward", 1)
    return any(VALUE in each for each in [*reads, *(knowledge.reads.get(key, ()) for key in asked)])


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


def _engine(dynamics: Dynamics, unknowns: list[Atom], questions: list[Clause]) -> Engine:
    theory, background = dynamics.theory, dynamics.theory.background
    clauses = [Clause((Head(atom, Real(0.5)),), "true", theory.place) for atom in unknowns]
    own = {("applicable", 1), ("goal_reward", 1), ("goal", 0)}
    dynamic = background.dynamic | dynamics.knowledge.fluents | own
    program = Program(
        (*background.clauses, *clauses, *questions), dynamic, background.unknown_fails
    )
    return Engine(program, limits=_LIMITS, deadline=dynamics.deadline)
