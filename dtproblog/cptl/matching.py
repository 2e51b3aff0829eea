"""Goals specialised into a network of bit tests, grown only where states lead.

The logic engine answers what is the same in every state once, when a node is made. What is left
are tests on the state; a node remembers where each value of the bits that it reads leads.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple, TypeAlias

from dtproblog.cptl.atoms import Atom, Pattern
from dtproblog.cptl.knowledge import Knowledge
from dtproblog.errors import Place
from dtproblog.inference.evidence import bits
from dtproblog.language.terms import (
    Struct,
    Term,
    Var,
    args_of,
    compound,
    is_ground,
    negated,
    operands,
    parts,
    signature,
)
from dtproblog.language.unification import Bindings, canonical, renamed, resolve, unify

Goals: TypeAlias = "tuple[Term, Place, int, Goals] | None"
"""A goal, its clause, how many calls were unfolded to reach it, and the goals after it."""
Finish: TypeAlias = Callable[[Bindings], Any]

_MAX_UNFOLDING = 40
_MAX_REMEMBERED = 1 << 14


class Item(NamedTuple):
    """A proof in progress, and what to make of its bindings when it is done."""

    goals: Goals
    env: Bindings
    finish: Finish


_Probe: TypeAlias = "tuple[Node, bool, _Branch]"
_Entry: TypeAlias = "tuple[tuple[Any, ...], tuple[Node, ...], tuple[_Probe, ...]]"


class Node:
    __slots__ = ("entries", "found", "grows", "mask", "probes", "tests")

    def __init__(self) -> None:
        self.mask = 0
        self.entries: dict[int, _Entry] = {}
        self.found: list[Any] = []
        self.tests: list[Callable[[int], Iterable[Node]]] = []
        self.probes: list[_Probe] = []
        self.grows = False
        """Whether atoms that are still unknown can join its mask."""

    def entry(self, key: int) -> _Entry:
        """What these bits alone settle: results, the nodes to visit next, and goals to probe."""
        found: list[Any] = []
        later: list[Node] = []
        probes: list[_Probe] = []
        settled = [self]
        for node in settled:
            found += node.found
            probes += node.probes
            for test in node.tests:
                for child in test(key):
                    (later if child.grows or child.mask & ~self.mask else settled).append(child)
        if len(self.entries) * (1 + len(found) + len(later)) > 16 * _MAX_REMEMBERED:
            self.entries.clear()
        entry = self.entries[key] = tuple(found), tuple(later), tuple(probes)
        return entry


def matches(root: Node, state: int) -> list[Any]:
    """The result of each proof, in no particular order."""
    results: list[Any] = []
    nodes = [root]
    for node in nodes:
        key = state & node.mask
        found, later, probes = node.entries.get(key) or node.entry(key)
        results += found
        nodes += later
        if probes:
            nodes += [then.node() for goal, wanted, then in probes if holds(goal, state) is wanted]
    return results


def holds(root: Node, state: int) -> bool:
    nodes = [root]
    while nodes:
        node = nodes.pop()
        key = state & node.mask
        found, later, probes = node.entries.get(key) or node.entry(key)
        if found:
            return True
        nodes += later
        if probes:
            nodes += [then.node() for goal, wanted, then in probes if holds(goal, state) is wanted]
    return False


class _Branch:
    """The items that wait behind one test."""

    __slots__ = ("children", "items", "matcher")

    def __init__(self, matcher: Matcher) -> None:
        self.matcher = matcher
        self.items: list[Item] = []
        self.children: dict[Hashable, Node] = {}

    def node(self) -> Node:
        return self.children.get(None) or self.children.setdefault(
            None, self.matcher.node(self.items)
        )

    def given(self, key: Hashable, instance: Term) -> Node:
        """The node in which each item's first goal has matched an instance."""
        child = self.children.get(key)
        if child is None:
            items = []
            for goals, env, finish in self.items:
                assert goals is not None
                if (bound := unify(goals[:1], renamed((instance,)), env)) is not None:
                    items.append(Item(goals[3], bound, finish))
            child = self.children[key] = self.matcher.node(items)
        return child


def conjunction(goal: Term, place: Place, depth: int = 0, rest: Goals = None) -> Goals:
    for each in reversed(operands(goal, ",")):
        if each != "true":
            rest = (each, place, depth, rest)
    return rest


class Matcher:
    def __init__(self, knowledge: Knowledge) -> None:
        self.knowledge = knowledge
        self.atoms = knowledge.atoms
        self.size = 0
        """How much has been built; the owner starts afresh when it is too much."""
        self._questions: dict[Term, Node] = {}

    def question(self, goal: Term, place: Place, depth: int = 0) -> Node:
        """A node that has a result if the goal has an answer."""
        (key,), _ = canonical((goal,))
        node = self._questions.get(key)
        if node is None:
            item = Item((renamed((goal,))[0], place, depth, None), {}, _true)
            items = self._unfolded(item) if self._unfolds(goal, depth) else [item]
            node = self._questions[key] = self.node(items)
        return node

    def node(self, items: Iterable[Item]) -> Node:
        """Take each item as far as it goes without a state; group the rest by their next test."""
        node, knowledge = Node(), self.knowledge
        branches: dict[Hashable, _Branch] = {}
        pending = list(items)[::-1]
        while pending:
            item = goals, env, finish = pending.pop()
            self.size += 1
            if not self.size & 4095:
                knowledge.engine.machine.deadline.check()
            if goals is None:
                node.found.append(finish(env))
                continue
            written, place, depth, rest = goals
            goal = resolve(written, env)
            if not knowledge.read_by(goal):
                answers = knowledge.solve(goal if type(written) is Var else written, env, place)
                pending += [Item(rest, bound, finish) for bound in answers][::-1]
            elif args_of(goal, ",", 2) or args_of(goal, "call", 1):
                inner = args_of(goal, "call", 1) or (goal,)
                pending.append(Item(conjunction(inner[0], place, depth, rest), env, finish))
            elif (pair := args_of(goal, ";", 2)) and not args_of(pair[0], "->", 2):
                pending += [Item((side, place, depth, rest), env, finish) for side in pair[::-1]]
            elif self._unfolds(goal, depth) and not is_ground(goal):
                pending += self._unfolded(item)[::-1]
            else:
                self._wait(node, branches, item, goal)
        return node

    def _unfolds(self, goal: Term, depth: int) -> bool:
        if not isinstance(goal, Atom) or depth > _MAX_UNFOLDING:
            return False
        key, knowledge = signature(goal), self.knowledge
        if key in knowledge.stored or key in knowledge.recursive or not knowledge.reads.get(key):
            return False
        return not any(rule and rule.clause.is_choice for rule in knowledge.predicates[key].rules)

    def _unfolded(self, item: Item) -> list[Item]:
        """The item with its first goal replaced by the body of each clause for it."""
        assert item.goals is not None
        written, _, depth, rest = item.goals
        goal = resolve(written, item.env)
        assert isinstance(goal, Atom)
        predicate, args = self.knowledge.predicates[signature(goal)], parts(goal)[1]
        items = []
        for number in predicate.candidates(args):
            rule = predicate.rules[number]
            body, *head = renamed((rule.clause.body if rule else "true", *predicate.heads[number]))
            if (env := unify(head, args, item.env)) is not None:
                goals = conjunction(body, rule.clause.place, depth + 1, rest) if rule else rest
                items.append(Item(goals, env, item.finish))
        return items

    def _wait(self, node: Node, branches: dict[Hashable, _Branch], item: Item, goal: Term) -> None:
        """File an item under the test that its first goal makes on the state."""
        goals, env, finish = item
        assert goals is not None
        _, place, depth, rest = goals

        def is_new(key: Hashable, goals: Goals) -> _Branch | None:
            branch = branches.get(key) or branches.setdefault(key, _Branch(self))
            branch.items.append(Item(goals, env, finish))
            return branch if len(branch.items) == 1 else None

        present, absent, after = self._ground_literals(goals, env)
        denied = _denied(goal)
        atom = self.knowledge.fluent(goal if denied is None else denied)
        if present or absent:
            if branch := is_new((present, absent), after):
                node.mask |= present | absent
                node.tests.append(_literals_test(present, absent, branch))
        elif atom is not None:
            pattern = self.atoms.pattern(atom)
            waiting = (atom, place, depth, rest) if denied is None else rest
            if branch := is_new((pattern, denied is None), waiting):
                node.grows = True
                pattern.watch(node)
                node.tests.append((self._scan if denied is None else _absence)(pattern, branch))
        elif (denied is not None and depth <= _MAX_UNFOLDING) or self._unfolds(goal, depth):
            question = self.question(goal if denied is None else denied, place, depth + 1)
            if branch := is_new((question, denied is None), rest):
                node.probes.append((question, denied is None, branch))
        elif branch := is_new(canonical((goal,))[0], goals):
            node.grows = True
            for name, arity in self.knowledge.read_by(goal):
                self.atoms.pattern(compound(name, [Var() for _ in range(arity)])).watch(node)
            node.tests.append(self._ask_engine(goal, place, branch))

    def _ground_literals(self, goals: Goals, env: Bindings) -> tuple[int, int, Goals]:
        present = absent = 0
        while goals is not None:
            goal = resolve(goals[0], env)
            denied = negated(goal)
            atom = self.knowledge.fluent(goal if denied is None else denied)
            if atom is None or not is_ground(atom):
                break
            if denied is None:
                present |= 1 << self.atoms.index(atom)
            else:
                absent |= 1 << self.atoms.index(atom)
            goals = goals[3]
        return present, absent, goals

    def _scan(self, pattern: Pattern, branch: _Branch) -> Callable[[int], Iterable[Node]]:
        atoms = self.atoms.atoms
        return lambda key: [branch.given(i, atoms[i]) for i in bits(key & pattern.mask)]

    def _ask_engine(self, goal: Term, place: Place, branch: _Branch) -> Callable[[int], list[Node]]:
        """For recursion, if-then-else and findall: the engine, on the atoms that they can read."""

        def test(key: int) -> list[Node]:
            self.knowledge.load(key)
            answers = [resolve(goal, env) for env in self.knowledge.solve(goal, {}, place)]
            return [branch.given(canonical((answer,))[0], answer) for answer in answers]

        return test


def _true(_: Bindings) -> bool:
    return True


def _denied(goal: Term) -> Term | None:
    if each := args_of(goal, "forall", 2):
        return Struct(",", (each[0], Struct("\\+", each[1:])))
    return negated(goal)


def _literals_test(present: int, absent: int, branch: _Branch) -> Callable[[int], Iterable[Node]]:
    return lambda key: (branch.node(),) if key & present == present and not key & absent else ()


def _absence(pattern: Pattern, branch: _Branch) -> Callable[[int], Iterable[Node]]:
    return lambda key: () if key & pattern.mask else (branch.node(),)
