"""What the ground program proves about how atoms depend on decisions."""

from __future__ import annotations

from enum import IntEnum

from dtproblog.grounding.ground_program import GroundProgram


class Shape(IntEnum):
    """Each shape is a special case of those after it."""

    FIXED = 0
    """No decision matters."""
    COVERAGE = 1
    """In each world it holds if any of some decisions is taken: its probability is submodular."""
    MONOTONE = 2
    """Taking a decision never makes it false."""
    ARBITRARY = 3


def shapes(program: GroundProgram) -> dict[int, Shape]:
    """The shape of each atom that depends on a decision."""
    shape = {
        atom: Shape.COVERAGE if len(choice.atoms) == 1 else Shape.ARBITRARY
        for atom, choice in program.choice_of.items()
        if choice.is_decision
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
