"""MAP: the most probable values of some atoms together, with everything else summed out.

Each atom gets a guess, and the evidence gains 'the guess is right'. A diagram in which every
path may guess for itself bounds the best joint guess; branch and bound closes the gap.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from dtproblog.circuits import bdd, compilers
from dtproblog.circuits.circuit import log
from dtproblog.circuits.diagram import Diagram, DiagramCircuit
from dtproblog.circuits.order import choice_order
from dtproblog.circuits.sweep import sweep
from dtproblog.graphs import reachable
from dtproblog.grounding.declarations import Target
from dtproblog.grounding.ground_program import TRUE, Choice, GroundProgram
from dtproblog.grounding.store import RuleStore
from dtproblog.inference.evidence import EvidenceBlocks
from dtproblog.inference.marginals import make_task
from dtproblog.limits import Deadline, Limits, TimeLimitError

_ROUNDING = 1e-11


class Guess(NamedTuple):
    true: set[int]
    """The queried atoms that hold."""
    log_probability: float
    """Of those values together with the evidence."""
    stopped: BaseException | None
    """What ended the search before it had proved this the best."""


def joint_map(
    program: GroundProgram,
    queries: Sequence[Target],
    evidence: Sequence[Target],
    limits: Limits,
    deadline: Deadline,
) -> Guess:
    """The evidence must be possible. At the deadline or Ctrl-C, the best guess so far."""
    store = RuleStore.of(program)
    guesses: dict[int, tuple[Choice, int]] = {}
    rights = []
    for atom, target in {abs(t.literal): t for t in queries if abs(t.literal) != TRUE}.items():
        guess = store.switch((), target.place)
        right = store.atom(("$right", ()), [(guess.atoms[0], atom), (-guess.atoms[0], -atom)])
        guesses[right] = guess, atom
        rights.append(target._replace(literal=right))
    extended = store.extending(program)
    searches = []
    for block in EvidenceBlocks(extended, [*rights, *evidence]).blocks:
        own = dict(guesses[t.literal] for t in block if t.literal in guesses)
        searches.append(_Search(extended, block, own, limits, deadline))
    stopped = None
    try:
        for search in searches:
            search.prove(deadline)
    except (TimeLimitError, KeyboardInterrupt) as stop:
        stopped = stop
    true = {TRUE, *(atom for search in searches for atom in search.true_atoms())}
    return Guess(true, math.fsum(search.best[0] for search in searches), stopped)


class _Search:
    """The guesses of one block. There is an answer from the start."""

    def __init__(
        self,
        program: GroundProgram,
        block: list[Target],
        guesses: dict[Choice, int],
        limits: Limits,
        deadline: Deadline,
    ) -> None:
        task = make_task(program, [], block)
        task = task._replace(order=_guesses_first(task.program, task.given, guesses))
        swept = sweep(task, task.given, [], compilers.sweep_work(limits), deadline)
        diagram = swept.diagram if swept else bdd.compile_diagram(task, limits, deadline)
        self.guesses, self.circuit = guesses, DiagramCircuit(diagram)
        self.encoding, self.weights = task.encoding, task.encoding.weights()
        self.order = [choice for choice in task.order if choice in guesses]
        self.root = self.bound(())
        self.best = self.bound(self._along_the_heaviest_path(diagram))

    def bound(self, outcomes: tuple[int, ...]) -> tuple[float, tuple[int, ...]]:
        for at, guess in enumerate(self.order):
            self.encoding.decide(self.weights, guess, outcomes[at] if at < len(outcomes) else None)
        return self.circuit.log_joint(self.weights)[-1], outcomes

    def _along_the_heaviest_path(self, diagram: Diagram) -> tuple[int, ...]:
        """On a chain this is Viterbi's path, and it meets the bound at once."""
        variable, low, high, (node,) = diagram
        logs, on, off = self.circuit.node_logs(self.weights), self.weights.on, self.weights.off
        values = dict.fromkeys(range(len(on)), False)
        while node > 1:
            v = variable[node]
            values[v] = log(on[v]) + logs[high[node]] > log(off[v]) + logs[low[node]]
            node = high[node] if values[v] else low[node]
        return tuple(self.encoding.outcome(guess, values) for guess in self.order)

    def prove(self, deadline: Deadline) -> None:
        stack = [self.root]
        while stack:
            ceiling, outcomes = stack.pop()
            if ceiling > self.best[0] + _ROUNDING:
                deadline.check()
                if len(outcomes) == len(self.order):
                    self.best = ceiling, outcomes
                else:
                    stack += sorted([self.bound((*outcomes, 0)), self.bound((*outcomes, 1))])

    def true_atoms(self) -> list[int]:
        return [self.guesses[g] for g, outcome in zip(self.order, self.best[1]) if outcome == 0]


def _guesses_first(
    program: GroundProgram, literals: Sequence[int], guesses: dict[Choice, int]
) -> list[Choice]:
    """Causal order, with each guess before the chances that decide its atom, so it cannot peek."""
    chances = [choice for choice in choice_order(program, literals) if choice not in guesses]
    position = {choice: (at, 1) for at, choice in enumerate(chances)}
    queried = set(guesses.values())

    def own_needs(atom: int) -> list[int]:
        return [need for need in program.needs(atom) if need not in queried]

    for guess, atom in guesses.items():
        options = (
            program.choice_of[a] for a in reachable([atom], own_needs) if a in program.choice_of
        )
        position[guess] = min((position[choice][0] for choice in options), default=len(chances)), 0
    return sorted(position, key=position.__getitem__)
