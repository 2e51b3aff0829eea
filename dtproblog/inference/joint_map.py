"""MAP: the most probable values of some atoms together, with everything else summed out.

Each atom gets a guess, and the evidence gains 'the guess is right'. A diagram in which every
path may guess for itself bounds the best joint guess; branch and bound closes the gap.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from dtproblog.circuits import bdd, compilers
from dtproblog.circuits.diagram import DiagramCircuit
from dtproblog.circuits.order import choice_order
from dtproblog.circuits.sweep import sweep
from dtproblog.graphs import reachable
from dtproblog.grounding.declarations import Target
from dtproblog.grounding.ground_program import TRUE, Choice, GroundProgram
from dtproblog.grounding.store import RuleStore
from dtproblog.inference.evidence import EvidenceBlocks
from dtproblog.inference.marginals import make_task
from dtproblog.limits import Deadline, Limits

_ROUNDING = 1e-11


def joint_map(
    program: GroundProgram,
    queries: Sequence[Target],
    evidence: Sequence[Target],
    limits: Limits,
    deadline: Deadline,
) -> tuple[set[int], float]:
    """The queried atoms that hold, and the log probability of that and the possible evidence."""
    store = RuleStore.of(program)
    guesses: dict[int, tuple[Choice, int]] = {}
    rights = []
    for atom, target in {abs(t.literal): t for t in queries if abs(t.literal) != TRUE}.items():
        guess = store.switch((), target.place)
        right = store.atom(("$right", ()), [(guess.atoms[0], atom), (-guess.atoms[0], -atom)])
        guesses[right] = guess, atom
        rights.append(target._replace(literal=right))
    extended = store.extending(program)
    true, total = {TRUE}, 0.0
    for block in EvidenceBlocks(extended, [*rights, *evidence]).blocks:
        own = dict(guesses[t.literal] for t in block if t.literal in guesses)
        best, outcomes = _best_guess(extended, block, own, limits, deadline)
        true.update(own[guess] for guess, outcome in outcomes.items() if outcome == 0)
        total += best
    return true, total


def _best_guess(
    program: GroundProgram,
    block: list[Target],
    guesses: dict[Choice, int],
    limits: Limits,
    deadline: Deadline,
) -> tuple[float, dict[Choice, int]]:
    task = make_task(program, [], block)
    task = task._replace(order=_guesses_first(task.program, task.given, guesses))
    swept = sweep(task, task.given, [], compilers.sweep_work(limits), deadline)
    circuit = DiagramCircuit(
        swept.diagram if swept else bdd.compile_diagram(task, limits, deadline)
    )
    order, weights = [c for c in task.order if c in guesses], task.encoding.weights()

    def bound(outcomes: tuple[int, ...]) -> tuple[float, tuple[int, ...]]:
        deadline.check()
        for at, guess in enumerate(order):
            task.encoding.decide(weights, guess, outcomes[at] if at < len(outcomes) else None)
        return circuit.log_joint(weights)[-1], outcomes

    best: tuple[float, tuple[int, ...]] = -math.inf, ()
    stack = [bound(())]
    while stack:
        ceiling, outcomes = stack.pop()
        if ceiling > best[0] + _ROUNDING:
            if len(outcomes) == len(order):
                best = ceiling, outcomes
            else:
                stack += sorted([bound((*outcomes, 0)), bound((*outcomes, 1))])
    return best[0], dict(zip(order, best[1]))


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
