"""The thesis's approximation: replace each goal by its K most probable proofs.

A negated defined atom is not expanded. It stays in the proof as a condition, counts as certain
while proofs are ranked, and is itself replaced by its K best proofs. Without negation each
probability is therefore a lower bound; with negation it can err either way.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence

from dtproblog.circuits.circuit import log
from dtproblog.grounding.ground_program import Body, GroundProgram
from dtproblog.grounding.simplify import simplify
from dtproblog.grounding.store import RuleStore
from dtproblog.limits import Deadline

_Agenda = tuple[int, frozenset[int], "_Agenda"] | None
"""Atoms still to prove, each with those that are being proved through it."""


class _Prover:
    def __init__(self, program: GroundProgram, deadline: Deadline) -> None:
        self.program, self.deadline = program, deadline
        self.least = self._least_costs()

    def cost(self, literal: int) -> float:
        """Minus the log probability of a literal of a choice; a decision is free."""
        choice = self.program.choice_of.get(abs(literal))
        if choice is None or choice.is_decision:
            return 0.0
        probability = choice.probabilities[abs(literal) - choice.atoms[0]]
        return -log(probability if literal > 0 else 1 - probability)

    def _least_costs(self) -> dict[int, float]:
        """A bound for each atom, from the coins that only one rule has.

        Of the atoms in a body only the dearest counts, since their proofs may share coins.
        """
        rules, choice_of = self.program.rules, self.program.choice_of
        uses = Counter(abs(x) for bodies in rules.values() for body in bodies for x in body)
        private = {atom for atom in choice_of if uses[atom] == 1}
        private |= {-atom for atom in private if len(choice_of[atom].atoms) == 1}
        waiting: dict[int, list[list[float]]] = {atom: [] for atom in rules}
        heap = []
        for atom, bodies in rules.items():
            for body in bodies:
                inner = [x for x in body if x in rules]
                own = sum(self.cost(x) for x in body if x in private)
                counter = [len(inner), own, atom]
                for need in inner:
                    waiting[need].append(counter)
                heap += [] if inner else [(own, atom)]
        heapq.heapify(heap)
        least: dict[int, float] = {}
        while heap:
            cost, atom = heapq.heappop(heap)
            if atom not in least:
                least[atom] = cost
                for counter in waiting[atom]:
                    counter[0] -= 1
                    if not counter[0]:
                        heapq.heappush(heap, (counter[1] + cost, int(counter[2])))
        return least

    def _with(self, proof: frozenset[int], literals: list[int]) -> tuple[frozenset[int], float]:
        """The proof with more literals, and its cost; infinite if they cannot hold together."""
        proof = proof.union(literals)
        by_choice: dict[object, list[int]] = {}
        for literal in sorted(proof):
            by_choice.setdefault(self.program.choice_of.get(abs(literal), abs(literal)), []).append(
                literal
            )
        total = 0.0
        for each in by_choice.values():
            if (len(each) > 1 and each[-2] > 0) or -each[-1] in each:
                return proof, math.inf
            if each[-1] > 0 or len(each) == 1:
                total += self.cost(each[-1])
            else:
                total -= log(1 - sum(1 - math.exp(-self.cost(x)) for x in each))
        return proof, total

    def proofs(self, goal: int) -> Iterator[frozenset[int]]:
        """The minimal proofs, most probable first, by best-first search over partial ones."""
        rules, serial = self.program.rules, itertools.count(0, -1)
        found: list[frozenset[int]] = []
        heap: list[tuple[float, bool, int, frozenset[int], _Agenda, bool]]
        heap = [(0.0, True, 0, frozenset(), (goal, frozenset(), None), True)]
        while heap:
            self.deadline.check()
            _, _, _, proof, agenda, is_chain = heapq.heappop(heap)
            if any(earlier <= proof for earlier in found):
                continue
            if agenda is None:
                found.append(proof)
                yield proof
                continue
            atom, above, rest = agenda
            above |= {atom}
            for body in filter(above.isdisjoint, rules[atom]):
                longer, cost = self._with(proof, [x for x in body if x not in rules])
                needs, pending = [x for x in body if x in rules], rest
                for need in needs:
                    pending = need, above, pending
                ahead = max((self.least.get(need, math.inf) for need in needs), default=0.0)
                # Until a proof branches, the coins still to come are new to it.
                cost = cost + ahead if is_chain else max(cost, ahead)
                if cost < math.inf:
                    rank = round(cost, 11), pending is not None, next(serial)
                    heapq.heappush(heap, (*rank, longer, pending, is_chain and len(needs) < 2))


def k_best(
    program: GroundProgram, literals: Sequence[int], k: int, deadline: Deadline
) -> tuple[GroundProgram, list[int]]:
    """The program in which each of the literals' atoms has only its k best proofs."""
    prover, store = _Prover(program, deadline), RuleStore.of(program)
    store.rules = {}
    pending = [abs(literal) for literal in literals]
    for atom in pending:
        if atom in program.rules and atom not in store.rules:
            deadline.report(f"finding the {k} best proofs: {len(store.rules):,} atoms done")
            bodies: list[Body] = [
                tuple(sorted(p)) for p in itertools.islice(prover.proofs(atom), k)
            ]
            store.rules[atom] = bodies
            pending += [-x for body in bodies for x in body if -x in program.rules]
    return simplify(store, literals)
