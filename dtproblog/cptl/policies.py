"""Policies: given a state and its applicable actions, the actions to take."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TypeAlias

from dtproblog.cptl.dynamics import Dynamics, Joint
from dtproblog.cptl.knowledge import Knowledge
from dtproblog.errors import InputError, Source, listing
from dtproblog.grounding.declarations import clauses_of
from dtproblog.language.program import Loader, Program
from dtproblog.language.terms import Term, is_ground, joined, make_list, operands, parts
from dtproblog.language.unification import resolve, unifiable
from dtproblog.language.writer import show
from dtproblog.noise import mix

State: TypeAlias = frozenset[str]
PolicyFunction: TypeAlias = Callable[[State, tuple[str, ...]], str | Iterable[str]]
Chooser: TypeAlias = Callable[[int, list[str], int, int], Joint]
"""From the state, its actions, the step and 64 random bits; no action gives up."""

_STEP, _STATE = ("step", 1), ("state", 1)
_MAX_REMEMBERED = 200_000


def at_random(dynamics: Dynamics) -> Chooser:
    """As many distinct actions as a step allows, uniformly."""
    count = dynamics.theory.concurrent

    def one(state: int, actions: list[str], step: int, luck: int) -> Joint:
        return (actions[luck % len(actions)],)

    def several(state: int, actions: list[str], step: int, luck: int) -> Joint:
        left = actions[:]
        return [left.pop(mix(luck, at) % len(left)) for at in range(min(count, len(left)))]

    return one if count == 1 else several


def by_function(dynamics: Dynamics, function: PolicyFunction) -> Chooser:
    def choose(state: int, actions: list[str], step: int, luck: int) -> Joint:
        chosen = function(frozenset(dynamics.atoms.texts(state)), tuple(actions))
        return checked(dynamics, chosen, actions)

    return choose


def checked(dynamics: Dynamics, chosen: str | Iterable[str], actions: list[str]) -> Joint:
    """A caller's choice as a joint action, if it is allowed."""
    joint = [chosen] if isinstance(chosen, str) else list(dict.fromkeys(chosen))
    for action in joint:
        if action not in actions:
            hint = f"Applicable here: {listing(actions) or 'nothing'}"
            raise InputError(f"the action {action} is not applicable", hint=hint)
    if len(joint) > dynamics.theory.concurrent:
        hint = f"Allow it with :- concurrent({len(joint)})."
        raise InputError(f"{len(joint)} actions are too many for one step", hint=hint)
    return joint


def read_policy(source: Source) -> Program:
    program = Loader().load([source])
    if not any(clauses_of(program, ("policy", 1))):
        hint = "A policy file has clauses policy(Action) :- Body."
        raise InputError(f"{source.name}: there is no policy/1", hint=hint)
    return program


class RulePolicy:
    """The first applicable answers of `policy/1`, whose rules see the state and the background."""

    def __init__(self, dynamics: Dynamics, policy: Program) -> None:
        self.dynamics = dynamics
        background, own = dynamics.theory.background, dynamics.knowledge.predicates
        self.extras = {
            key for key in (_STEP, _STATE) if key not in own and not any(clauses_of(policy, key))
        }
        program = Program(
            (*background.clauses, *policy.clauses),
            background.dynamic | policy.dynamic,
            background.unknown_fails or policy.unknown_fails,
        )
        fluents = dynamics.knowledge.fluents | self.extras
        self.knowledge = Knowledge(
            program, fluents, dynamics.atoms, dynamics.limits, dynamics.deadline
        )
        self.knowledge.check(())
        self.extras &= self.knowledge.reads["policy", 1]
        self.clauses = list(clauses_of(policy, ("policy", 1)))
        for clause in self.clauses:
            if clause.is_choice:
                raise InputError("a policy's clause cannot have a probability", clause.place)
        self.tests = [self._test(clause.body) for clause in self.clauses]
        self.remembered: dict[tuple[int, int], Joint] = {}

    def _test(self, body: Term) -> tuple[int, Term]:
        """The ground atoms of the state with which a body starts, as bits, and the rest of it."""
        goals, atoms = operands(body, ","), []
        for goal in goals:
            atom = self.dynamics.knowledge.fluent(goal)
            if atom is None or self.knowledge.fluent(goal) is None or not is_ground(atom):
                break
            atoms.append(atom)
        return self.dynamics.atoms.mask(atoms), joined(goals[len(atoms) :])

    def __call__(self, state: int, actions: list[str], step: int, luck: int) -> Joint:
        key = state, step if _STEP in self.extras else 0
        joint = self.remembered.get(key)
        if joint is None:
            if len(self.remembered) > _MAX_REMEMBERED:
                self.remembered.clear()
            joint = self.remembered[key] = self._decide(state, actions, step)
        return joint

    def _decide(self, state: int, actions: list[str], step: int) -> Joint:
        knowledge, atoms = self.knowledge, self.dynamics.atoms
        knowledge.load(state)
        if _STEP in self.extras:
            knowledge.set_rows(_STEP, [(step,)])
        if _STATE in self.extras:
            knowledge.set_rows(
                _STATE, [(make_list(atoms.atoms[i] for i in atoms.in_order(state)),)]
            )
        allowed = set(actions)
        chosen: dict[str, None] = {}
        for clause, (needed, body) in zip(self.clauses, self.tests):
            if needed & state != needed:
                continue
            (head,) = parts(clause.heads[0].atom)[1]
            for env in knowledge.solve(body, {}, clause.place):
                for action in self._instances(resolve(head, env), actions):
                    if action in allowed:
                        chosen[action] = None
                        if len(chosen) == self.dynamics.theory.concurrent:
                            return tuple(chosen)
        return tuple(chosen)

    def _instances(self, answer: Term, actions: list[str]) -> list[str]:
        if is_ground(answer):
            return [show(answer)]
        return [action for action in actions if unifiable(answer, self.dynamics.terms[action])]
