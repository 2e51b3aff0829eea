"""Compile an acyclic program top down, by deciding its choices in causal order.

The program is a network of gates. A state is the set of gates that are settled or no longer
matter, and equal states share a node. Only states that can occur are met, so atoms that exclude
each other cost little, and a chain takes time linear in its length.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from dtproblog.circuits.circuit import Task
from dtproblog.circuits.diagram import Diagram
from dtproblog.circuits.order import choice_order
from dtproblog.grounding.ground_program import TRUE
from dtproblog.limits import Deadline, paused_gc

_State = frozenset[int]
_Wire = tuple[int, bool]
"""A node, and whether its value is passed on as it is, not negated."""
_Edge = tuple[int, Sequence[int]]
"""The state that a branch leads to, and the watched goals that came true on the way."""
_FAILED, _DONE = 0, 1


class _Network:
    """The first nodes are the variables, in order. A gate is settled by one controlling input."""

    def __init__(self, task: Task, roots: Iterable[int], watched: Sequence[int]) -> None:
        encoding, program = task.encoding, task.program
        roots = list(roots)
        choices = task.order or choice_order(program, [*roots, *watched])
        self.variables = [v for choice in choices for v in encoding.variables(choice)]
        position = {variable: at for at, variable in enumerate(self.variables, 1)}
        count = len(self.variables) + 1
        # Node 0 is a variable that is always true.
        self.fixed = [True, *(task.constants.get(variable) for variable in self.variables)]
        self.inputs: list[list[int]] = [[] for _ in range(count)]
        self.users: list[list[_Wire]] = [[] for _ in range(count)]
        self.control = [False] * count
        self.last = list(range(count))
        """The last variable under each node; once that is passed, the node is settled."""
        self.node_of = {TRUE: 0}
        for atom, choice in program.choice_of.items():
            if encoding.first[choice] in position:
                path = encoding.path(choice, choice.atoms.index(atom))
                self.node_of[atom] = self.gate(False, [(position[v], on) for v, on in path])
        needed = set(program.cone([*roots, *watched]))
        for (atom,) in program.strata:
            if atom in needed:
                bodies = [self.conjunction(body) for body in program.rules[atom]]
                self.node_of[atom] = self.gate(True, [(body, True) for body in bodies])
        self.root = self.conjunction([TRUE, *roots], own=True)
        self.watch = {self.conjunction([x], own=True): at for at, x in enumerate(watched)}
        for inputs in self.inputs:
            inputs.sort(key=self.last.__getitem__, reverse=True)

    def conjunction(self, literals: Iterable[int], own: bool = False) -> int:
        return self.gate(False, [(self.node_of[abs(x)], x > 0) for x in literals], own)

    def gate(self, control: bool, wires: list[_Wire], own: bool = False) -> int:
        if len(wires) == 1 and wires[0][1] and not own:
            return wires[0][0]
        node = len(self.inputs)
        self.inputs.append([source for source, _ in wires])
        self.users.append([])
        self.control.append(control)
        self.last.append(max(self.last[source] for source, _ in wires))
        for source, plain in wires:
            self.users[source].append((node, plain))
        return node

    def decide(self, state: _State, at: int, value: bool) -> tuple[set[int], list[int]] | None:
        """The settled nodes and the watched goals that came true; None if the root is false."""
        last, inputs, users, control = self.last, self.inputs, self.users, self.control
        done, true = {*state, at}, []
        settled, queue = [], [(at, value)]
        pending = {at}
        while queue:
            node, value = queue.pop()
            pending.remove(node)
            settled.append(node)
            if node == self.root and not value:
                return None
            if value and node in self.watch:
                true.append(self.watch[node])
            wires = users[node]
            for user, plain in wires:
                if user not in done and (value == plain) == control[user]:
                    done.add(user)
                    pending.add(user)
                    queue.append((user, control[user]))
            for user, _ in wires:
                if user not in done:
                    for source in inputs[user]:
                        if last[source] < at or source not in done or source in pending:
                            break
                    if last[source] < at or (source in done and source not in pending):
                        done.add(user)
                        pending.add(user)
                        queue.append((user, not control[user]))
        for node in settled:
            for source in inputs[node]:
                if last[source] <= at:
                    break
                if source not in done and all(user in done for user, _ in users[source]):
                    done.add(source)
                    settled.append(source)
        return done, true


class Swept(NamedTuple):
    diagram: Diagram
    work: int


def sweep(
    task: Task, roots: Iterable[int], watched: Sequence[int], max_work: int, deadline: Deadline
) -> Swept | None:
    """The diagram of the conjunction of `roots`; None if it takes too much work.

    Each path on which the i-th watched literal holds passes a node of its own variable, numbered
    i after the encoding's. Give that the weights 1 and 0.
    """
    if any(len(stratum) > 1 for stratum in task.program.strata):
        return None
    with paused_gc():
        network = _Network(task, roots, watched)
        last, end = network.last, len(network.variables) + 1
        layers: list[dict[_State, int]] = [{} for _ in range(end)]
        layers[0][frozenset()] = count = 2
        steps: list[tuple[int, int, list[_Edge]]] = []
        work = 0
        for at, layer in enumerate(layers):
            fixed = network.fixed[at]
            for state, number in layer.items():
                edges: list[_Edge] = []
                for value in (False, True) if fixed is None else (fixed,):
                    done, true = network.decide(state, at, value) or (None, [])
                    target = _FAILED
                    if done is not None:
                        work += 10 + len(done) // 2
                        after = at + 1
                        while after in done and after < end:
                            after += 1
                        target = _DONE
                        if after < end:
                            kept = frozenset([node for node in done if last[node] >= after])
                            target = layers[after].setdefault(kept, count + 1)
                            count = max(count, target)
                    edges.append((target, true))
                steps.append((at, number, edges))
                if work > max_work:
                    return None
                if not len(steps) & 255:
                    deadline.check()
            layer.clear()
        return Swept(_reduced(steps, network.variables, len(task.encoding.owner)), work)


def _reduced(
    steps: list[tuple[int, int, list[_Edge]]], variables: list[int], first_watch: int
) -> Diagram:
    nodes = {(-1, 0, 0): 0, (-1, 1, 1): 1}
    image = {_FAILED: 0, _DONE: 1}
    for at, number, edges in reversed(steps):
        children = []
        for target, true in edges:
            child = image[target]
            for watched in true if child else ():
                child = nodes.setdefault((first_watch + watched, 0, child), len(nodes))
            children.append(child)
        if children[0] == children[-1]:
            image[number] = children[0]
        else:
            image[number] = nodes.setdefault(
                (variables[at - 1], children[0], children[1]), len(nodes)
            )
    variable, low, high = zip(*nodes)
    return Diagram(variable, low, high, [image[2]])
