"""Tell early that a program is too entangled for any compiler."""

from __future__ import annotations

import heapq
from collections.abc import Sequence

from dtproblog.circuits.order import heights
from dtproblog.grounding.ground_program import GroundProgram

_SMALL_CYCLE = 25
_CYCLE_WIDTH = 11
_SMALL_PROGRAM = 3500
_WIDTH = 16
_ATOMS_PER_COIN = 10
_MAX_STATES = 500_000


def is_out_of_reach(program: GroundProgram) -> bool:
    """Whether a large cycle, or the ancestors of the deepest atoms, have a wide decomposition."""
    if any(len(s) > _SMALL_CYCLE and _is_wider(program, s, _CYCLE_WIDTH) for s in program.strata):
        return True
    if len(program.rules) <= _SMALL_PROGRAM:
        return False
    # Many atoms over few coins, as in a count, are often states that exclude each other.
    if _ATOMS_PER_COIN * len(program.choice_of) < len(program.rules) <= _MAX_STATES:
        return False
    height = heights(program)
    deepest = heapq.nlargest(3, height, key=height.__getitem__)
    cones = ([a for a in program.cone([atom]) if a in height] for atom in deepest)
    return any(_is_wider(program, cone, _WIDTH) for cone in cones)


def _is_wider(program: GroundProgram, atoms: Sequence[int], width: int) -> bool:
    """Whether eliminating by least degree meets an atom with more neighbours."""
    # A part of a huge graph may be enough: treewidth only grows with the rest.
    if len(atoms) > 4000 and _is_wider(program, _busiest(program, atoms), width):
        return True
    neighbours: dict[int, set[int]] = {atom: set() for atom in atoms}
    for atom in atoms:
        for need in program.needs(atom):
            if need in neighbours and need != atom:
                neighbours[atom].add(need)
                neighbours[need].add(atom)
    heap = sorted((len(others), atom) for atom, others in neighbours.items())
    while heap:
        degree, atom = heapq.heappop(heap)
        if atom in neighbours and degree == len(neighbours[atom]):
            if degree > width:
                return True
            others = neighbours.pop(atom)
            for other in others:
                neighbours[other] |= others
                neighbours[other] -= {atom, other}
                heapq.heappush(heap, (len(neighbours[other]), other))
    return False


def _busiest(program: GroundProgram, atoms: Sequence[int]) -> list[int]:
    return heapq.nlargest(2000, atoms, key=lambda atom: len(program.rules[atom]))
