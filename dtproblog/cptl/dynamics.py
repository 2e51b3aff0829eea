"""The transition model of a theory: states, their actions, and what comes next."""

from __future__ import annotations

import itertools
import math
from bisect import bisect
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

from dtproblog.cptl.atoms import Atom, AtomTable
from dtproblog.cptl.definition import ACTION, Definition
from dtproblog.cptl.effects import (
    MAX_OUTCOMES,
    Effect,
    Grounder,
    Trigger,
    all_changes,
    distinct,
    sample_change,
    updated,
)
from dtproblog.cptl.knowledge import Knowledge
from dtproblog.cptl.matching import Item, Matcher, Node, conjunction, holds, matches
from dtproblog.cptl.outcomes import Scope
from dtproblog.errors import InputError, LimitError, Place
from dtproblog.grounding.declarations import Declarations, quantity
from dtproblog.grounding.engine import Engine
from dtproblog.grounding.ground_program import Choice
from dtproblog.grounding.simplify import simplify
from dtproblog.language.terms import (
    Signature,
    Struct,
    Term,
    Var,
    args_of,
    is_ground,
    joined,
    operands,
    signature,
)
from dtproblog.language.unification import Bindings, resolve, unify
from dtproblog.language.writer import brief, show
from dtproblog.limits import DEFAULT_LIMITS, NEVER, Deadline, Limits, recursion_room
from dtproblog.noise import mix, thresholds

Joint = Sequence[str]
"""The actions of one step, by their text."""

_BYTES_PER_ITEM = 1500
_MAX_RECENT = 500_000


class Start:
    """The distribution of the first state."""

    def __init__(self, theory: Definition, limits: Limits, deadline: Deadline) -> None:
        program = theory.background._replace(dynamic=theory.background.dynamic | {("initial", 1)})
        engine = Engine(program, limits=limits, deadline=deadline)
        place = theory.defined.get(("initial", 1), theory.place)
        targets = Declarations(program, engine).instances(Struct("initial", (Var(),)), place)
        self.program, literals = simplify(engine.store, [target.literal for target in targets])
        self.atoms: list[tuple[Atom, int]] = []
        for target, literal in zip(targets, literals):
            (atom,) = args_of(target.term, "initial", 1)
            if literal != -1:
                if not isinstance(atom, Atom) or not is_ground(atom):
                    raise InputError(f"initial({brief(atom)}) is not a ground atom", place)
                self.atoms.append((atom, literal))
        self.bounds = {choice: thresholds(choice.probabilities) for choice in self.program.choices}

    def world(self, outcomes: dict[Choice, int]) -> list[Atom]:
        true = self.program.model(outcomes.__getitem__)
        return [atom for atom, x in self.atoms if (abs(x) in true) == (x > 0)]

    def sample(self, luck: int) -> list[Atom]:
        draws = enumerate(self.bounds.items())
        return self.world({choice: bisect(bounds, mix(luck, at)) for at, (choice, bounds) in draws})

    def worlds(self) -> Iterator[tuple[float, list[Atom]]]:
        choices = self.program.choices
        options = [[(o, p) for o, p in enumerate(choice.probabilities) if p] for choice in choices]
        if math.prod(map(len, options)) > MAX_OUTCOMES:
            raise LimitError(f"there are more than {MAX_OUTCOMES:,} ways to start")
        for picked in itertools.product(*options):
            outcomes = {choice: outcome for choice, (outcome, _) in zip(choices, picked)}
            yield math.prod((p for _, p in picked), start=1.0), self.world(outcomes)


class Dynamics:
    """A state is an integer whose bits are the atoms of `self.atoms`."""

    def __init__(
        self,
        theory: Definition,
        limits: Limits = DEFAULT_LIMITS,
        deadline: Deadline = NEVER,
        observed: Iterable[Signature] = (),
    ) -> None:
        """`observed` are further predicates that states may hold, as read from a file."""
        self.theory, self.limits, self.deadline = theory, limits, deadline
        self.start = Start(theory, limits, deadline)
        self.atoms = AtomTable(theory.inertial)
        first = (signature(atom) for atom, _ in self.start.atoms)
        fluents = {*theory.changing, *first, *observed, ACTION}
        self.knowledge = Knowledge(theory.background, fluents, self.atoms, limits, deadline)
        self.knowledge.check((scope.goal, scope.place) for scope in theory.scopes())
        self.has_actions = theory.has_actions
        self.terms: dict[str, Term] = {}
        """Each action that has been met, by its text."""
        self.hoisted = [_hoisted(rule) for rule in theory.rules]
        """For each rule, the action that it names and the rest of its body."""
        goals = [goal for _, goal in self.hoisted]
        goals += [scope.goal for outcome, _ in theory.outcomes() for scope in outcome.scopes]
        self._reads_actions = any(ACTION in self.knowledge.read_by(goal) for goal in goals)
        self._max_size = limits.memory_mb * 2**19 // _BYTES_PER_ITEM
        self._nesting = 3 * sum(1 for _ in theory.outcomes()) + 10
        self._certain_start = None if self.start.bounds else self.atoms.mask(self.start.world({}))
        self._build()

    def _build(self) -> None:
        """Start with empty networks; the bits of the atoms stay as they are."""
        self.atoms.drop_watchers()
        self.knowledge.forget(self.knowledge.engine.machine.tabled)
        self.matcher = Matcher(self.knowledge)
        self.grounder = Grounder(self.matcher)
        self._applicable = self._answers("applicable", self._action)
        self._goal_rewards = self._answers("goal_reward", partial(quantity, what="goal reward"))
        self._goal = (
            self.matcher.question("goal", self.theory.place) if self._has("goal", 0) else Node()
        )
        self._rules_of: dict[str, Node] = {}
        self._fixed: dict[str, list[Effect]] = {}
        """The actions for which the same ground rules fire in every state."""
        self._recent: dict[int, list[str]] = {}
        self._recent_size = 0
        always = self._rules(None)
        self._always = always if always.found or always.tests or always.probes else None

    def _has(self, name: str, arity: int) -> bool:
        return (name, arity) in self.knowledge.predicates

    def _answers(self, name: str, make: Callable[..., object]) -> Node:
        if not self._has(name, 1):
            return Node()
        answer, place = Var(), self.theory.defined.get((name, 1), self.theory.place)
        goals = conjunction(Struct(name, (answer,)), place)
        return self.matcher.node(
            [Item(goals, {}, lambda env: make(resolve(answer, env), place=place))]
        )

    def _action(self, term: Term, place: Place) -> str:
        if not is_ground(term):
            hint = "Bind each of its variables in the body."
            raise InputError(f"applicable({brief(term)}) is not ground", place, hint)
        text = show(term)
        self.terms[text] = term
        return text

    def _rules(self, action: Term | None) -> Node:
        """The network of the rules for one action, or of those that name none."""
        items = []
        for at, (rule, (pattern, goal)) in enumerate(zip(self.theory.rules, self.hoisted)):
            env: Bindings | None = {} if pattern is None and action is None else None
            if pattern is not None and action is not None:
                env = unify((pattern,), (action,), {})
            if env is not None:
                trigger = Trigger(self.grounder, rule, env, mix(0, at))
                items.append(trigger.item(conjunction(goal, rule.place)))
        return self.matcher.node(items)

    def first_state(self, luck: int) -> int:
        certain = self._certain_start
        return self.atoms.mask(self.start.sample(luck)) if certain is None else certain

    def first_states(self) -> dict[int, float]:
        states: dict[int, float] = {}
        for probability, atoms in self.start.worlds():
            state = self.atoms.mask(atoms)
            states[state] = states.get(state, 0.0) + probability
        return states

    def is_goal(self, state: int) -> bool:
        return holds(self._goal, state)

    def goal_reward(self, state: int) -> float:
        return math.fsum(set(matches(self._goal_rewards, state)))

    def actions(self, state: int) -> list[str]:
        """The applicable actions, sorted."""
        if self.matcher.size > self._max_size:
            self._build()
        found = matches(self._applicable, state)
        found.sort()
        return found if len(set(found)) == len(found) else list(dict.fromkeys(found))

    def recent_actions(self, state: int) -> list[str]:
        """`actions`, remembered for a walk that returns to its states. Do not change the list."""
        found = self._recent.get(state)
        if found is None:
            if self._recent_size > _MAX_RECENT:
                self._recent, self._recent_size = {}, 0
            found = self.actions(state)
            self._recent[state] = found
            self._recent_size += 20 + len(found) + state.bit_length() // 64
        return found

    def effects(self, state: int, joint: Joint) -> tuple[list[Effect], int]:
        """The ground rules that fire, and the state as their conditions see it."""
        if self._reads_actions:
            state |= self.atoms.mask(Struct("action", (self.terms[action],)) for action in joint)
        effects = [] if self._always is None else distinct(matches(self._always, state))
        for action in joint:
            rules = self._rules_of.get(action)
            if rules is None:
                rules = self._rules_of[action] = self._rules(self.terms[action])
                rules.found = distinct(rules.found)
                if not (rules.tests or rules.probes or self._always or self._reads_actions):
                    self._fixed[action] = rules.found
            if rules.tests or rules.probes:
                effects += distinct(matches(rules, state))
            else:
                effects += rules.found
        return effects, state

    def sample(self, state: int, joint: Joint, luck: int) -> tuple[int, float]:
        """The next state and the reward, as a function of 64 random bits."""
        fixed = self._fixed.get(joint[0]) if len(joint) == 1 else None
        effects, seen = self.effects(state, joint) if fixed is None else (fixed[:], state)
        add, delete, reward, updates = sample_change(effects, seen, luck)
        if updates:
            more, fewer = updated(self.atoms, state, updates)
            add, delete = add | more, delete | fewer
        return state & ~(delete | self.atoms.transient) | add, reward

    def successors(self, state: int, joint: Joint) -> list[tuple[float, int, float]]:
        """Probability, next state and reward of each outcome; two may lead to the same state."""
        effects, seen = self.effects(state, joint)
        changes = effects[0].changes if len(effects) == 1 else None
        if changes is None:
            with recursion_room(self._nesting):
                changes = all_changes(effects, seen)
        found = []
        for (add, delete, reward, updates), probability in changes.items():
            if updates:
                more, fewer = updated(self.atoms, state, updates)
                add, delete = add | more, delete | fewer
            found.append((probability, state & ~(delete | self.atoms.transient) | add, reward))
        return found


def _hoisted(rule: Scope) -> tuple[Term | None, Term]:
    """The action that a rule's body names, and the rest of the body."""
    goals = operands(rule.goal, ",")
    for at, goal in enumerate(goals):
        if action := args_of(goal, "action", 1):
            return action[0], joined(goals[:at] + goals[at + 1 :])
    return None, rule.goal
