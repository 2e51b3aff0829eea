"""A variable order from the structure of the ground program.

Choices are listed causes first, each next to the rule that uses it, so that few atoms are
half-decided at any point. The diagram's width is exponential in that number.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeVar

from dtproblog.grounding.ground_program import Body, Choice, GroundProgram

T = TypeVar("T")

_FEW = 12
_LAYOUT_WORK = 300_000


def causal_order(program: GroundProgram, literals: Iterable[int], deepest_first: bool) -> list[int]:
    """The atoms that the literals need, each after its own needs unless they form a cycle."""
    height = heights(program)
    entered: set[int] = set()
    order: list[int] = []

    def depth(atom: int) -> int:
        return height.get(atom, 0)

    def in_turn(items: list[T], key: Callable[[T], int]) -> list[T]:
        # A few inputs wait least with the deepest first. Many are taken along a chain, such as
        # an observation at each step, and each should come as soon as it can.
        return sorted(items, key=key, reverse=len(items) <= _FEW)

    def visit(atom: int) -> Iterator[int]:
        if atom not in program.rules:
            entered.add(atom)
            order.append(atom)
            return
        stratum = program.strata[program.stratum_of[atom]]
        entered.update(stratum)
        for head, bodies in _rules_in_layout(program, stratum):
            needs = [in_turn(list(map(abs, body)), depth) for body in bodies]
            for atoms in in_turn(needs, lambda atoms: max(map(depth, atoms))):
                yield from atoms
            order.append(head)

    stack = [
        iter(sorted((abs(x) for x in literals if abs(x) > 1), key=depth, reverse=deepest_first))
    ]
    while stack:
        atom = next(stack[-1], None)
        if atom is None:
            stack.pop()
        elif atom not in entered:
            stack.append(visit(atom))
    return order


def choice_order(
    program: GroundProgram, literals: Iterable[int], deepest_first: bool = False
) -> list[Choice]:
    """Goals come shallowest first, which suits a chain; deepest first suits a tangle."""
    atoms = causal_order(program, literals, deepest_first)
    options = (atom for atom in atoms if atom in program.choice_of)
    return list(dict.fromkeys(program.choice_of[atom] for atom in options))


def heights(program: GroundProgram) -> dict[int, int]:
    height: dict[int, int] = {}
    for stratum in program.strata:
        below = max(height.get(need, 0) for atom in stratum for need in program.needs(atom))
        height.update(dict.fromkeys(stratum, below + len(stratum)))
    return height


def _rules_in_layout(
    program: GroundProgram, stratum: tuple[int, ...]
) -> Iterator[tuple[int, Iterable[Body]]]:
    """Each atom of a stratum, with the bodies that have all their atoms in place once it is."""
    if len(stratum) == 1:
        yield stratum[0], program.rules[stratum[0]]
        return
    neighbours: dict[int, set[int]] = {atom: set() for atom in stratum}
    for atom in stratum:
        for need in program.needs(atom):
            if need in neighbours:
                neighbours[atom].add(need)
                neighbours[need].add(atom)
    position = {atom: at for at, atom in enumerate(narrow_layout(neighbours))}
    due: dict[int, list[Body]] = {atom: [] for atom in position}
    for atom in position:
        for body in program.rules[atom]:
            members = (x for x in (atom, *body) if x in position)
            due[max(members, key=position.__getitem__)].append(body)
    yield from due.items()


def narrow_layout(neighbours: Mapping[int, set[int]]) -> list[int]:
    """Vertices in a row, so that few placed ones have a neighbour still to come.

    Greedy, from as many starts as a fixed amount of work allows.
    """
    starts = sorted(neighbours, key=lambda vertex: len(neighbours[vertex]))
    starts = starts[: max(1, _LAYOUT_WORK // len(starts) ** 2 // 4)]
    return min((_greedy_layout(neighbours, start) for start in starts), key=lambda x: x[0])[1]


def _greedy_layout(neighbours: Mapping[int, set[int]], start: int) -> tuple[int, list[int]]:
    missing = {vertex: len(others) for vertex, others in neighbours.items()}
    placed: dict[int, None] = {}
    candidates = {start: None}
    width = cost = 0

    def growth(vertex: int) -> int:
        closed = sum(missing[other] == 1 for other in neighbours[vertex] if other in placed)
        return (missing[vertex] > 0) - closed

    while candidates:
        shortlist = list(candidates)[:64]
        vertex = min(shortlist, key=lambda v: (growth(v), 2 * missing[v] - len(neighbours[v])))
        width += growth(vertex)
        cost += 4 ** min(width, 60)
        del candidates[vertex]
        placed[vertex] = None
        for other in sorted(neighbours[vertex]):
            missing[other] -= 1
            if other not in placed:
                candidates[other] = None
    return cost, list(placed)
