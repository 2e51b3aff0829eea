"""What the ground program proves about how atoms depend on decisions."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from enum import IntEnum

from dtproblog.grounding.ground_program import Body, Choice, GroundProgram
from dtproblog.inference.evidence import bits

_MAX_SETTINGS = 64
_MAX_GATES = 6


class Shape(IntEnum):
    """Each shape is a special case of those after it."""

    FIXED = 0
    """No decision matters."""
    COVERAGE = 1
    """In each world it holds if any of some decisions is taken: its probability is submodular."""
    MONOTONE = 2
    """Taking a decision never makes it false."""
    ARBITRARY = 3


def shapes(program: GroundProgram, fixed: Collection[Choice] = ()) -> dict[int, Shape]:
    """The shape of each atom that depends on a decision other than those fixed."""
    shape = {
        atom: Shape.COVERAGE if len(choice.atoms) == 1 else Shape.ARBITRARY
        for atom, choice in program.choice_of.items()
        if choice.is_decision and choice not in fixed
    }
    for stratum in program.strata:
        if not any(need in shape for atom in stratum for need in program.needs(atom)):
            continue
        shape.update(dict.fromkeys(stratum, Shape.COVERAGE))
        worst = Shape.COVERAGE
        for atom in stratum:
            for body in program.rules[atom]:
                decided = [x for x in body if abs(x) in shape]
                for literal in decided:
                    worst = max(worst, shape[literal] if literal > 0 else Shape.ARBITRARY)
                if len(decided) > 1:
                    worst = max(worst, Shape.MONOTONE)
        shape.update(dict.fromkeys(stratum, worst))
    return shape


def find_gates(
    program: GroundProgram,
    goals: Sequence[int],
    marks: Mapping[int, int],
    decisions: Sequence[Choice],
) -> list[int] | None:
    """A few decisions, such as a price or a launch, that once made leave the goals as coverage.

    A group's options count as separate decisions. `marks` has a bit for each decision on which an
    atom depends. None if no few decisions do.
    """
    bodies = (body for atom in program.cone(goals) for body in program.rules.get(atom, ()))
    mixed = [[(marks[abs(x)], x > 0) for x in body] for body in bodies]
    gates = 0
    while math.prod(decisions[at].outcomes for at in bits(gates)) <= _MAX_SETTINGS:
        mixed = [[(mark & ~gates, sign) for mark, sign in body if mark & ~gates] for body in mixed]
        mixed = [body for body in mixed if len(body) > 1 or (body and not body[0][1])]
        if not mixed:
            return list(bits(gates))
        few = (mark for body in mixed for mark, _ in body if mark.bit_count() <= _MAX_GATES)
        votes = Counter(at for mark in few for at in bits(mark))
        if not votes:
            break
        gates |= 1 << max(votes, key=votes.__getitem__)
    return None


def find_levels(
    program: GroundProgram, goals: Sequence[int], groups: Iterable[Choice]
) -> dict[Choice, list[Body | None]]:
    """The groups whose options, like sizes of a dose, only set the chance of one and the same rule.

    Each option has the coins, used nowhere else, that it needs to work; or None if it does nothing.
    """
    uses: dict[Choice, list[tuple[int, Body, int]]] = {}
    for atom in program.cone(goals):
        for body in program.rules.get(atom, ()):
            for x in body:
                if abs(x) in program.choice_of:
                    uses.setdefault(program.choice_of[abs(x)], []).append((atom, body, x))

    def is_own_coin(literal: int) -> bool:
        choice = program.choice_of.get(literal)
        return choice is not None and not choice.is_decision and len(uses[choice]) == 1

    levels = {}
    for group in groups:
        coins, rules = dict[int, Body](), set()
        for head, body, option in uses.get(group, ()):
            coins[option] = tuple(filter(is_own_coin, body))
            rules.add((head, frozenset(body).difference([option], coins[option])))
        if len(rules) == 1 and len(coins) == len(uses[group]) and min(coins) > 0:
            levels[group] = [coins.get(atom) for atom in group.atoms]
    return levels
