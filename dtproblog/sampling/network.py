"""A ground program as flat arrays, for the kernels."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dtproblog.circuits.kernel import Vector
from dtproblog.grounding.ground_program import TRUE, Body, Choice, GroundProgram
from dtproblog.noise import MASK, SCALE


class Network(NamedTuple):
    """Atoms are numbered from 0, the options of decisions first; rules go by stratum.

    Each `..._start` array says where the entries of a rule or an atom begin in the next ones.
    """

    head: Vector
    stratum: Vector
    literal_start: Vector
    literal: Vector
    """Twice the atom, plus one if it is negated."""
    coin_start: Vector
    coin: Vector
    """Rows of the chance's number, the two ends of its option's range, and whether negated."""
    rule_start: Vector
    user_start: Vector
    user: Vector
    option_start: Vector
    reward: Vector
    goal: Vector
    evidence: int


def flatten(
    program: GroundProgram,
    decisions: Sequence[Choice],
    goals: Sequence[int],
    rewards: Sequence[float],
    given: Body,
) -> Network:
    """`goal` gives the atom that holds exactly when each goal literal does."""
    index = {atom: at for at, atom in enumerate(a for choice in decisions for a in choice.atoms)}
    head, stratum, literal, coin = array("i"), array("i"), array("i"), array("Q")
    literal_start, coin_start = array("i", [0]), array("i", [0])
    chance_number: dict[Choice, int] = {}
    choice_of = program.choice_of

    def add_rule(atom: int, level: int, body: Body) -> None:
        for x in body:
            if (known := index.get(abs(x))) is not None:
                literal.append(2 * known + (x < 0))
            elif abs(x) == TRUE:
                coin.extend((0, 0, 0, x > 0))
            else:
                choice = choice_of[abs(x)]
                number = chance_number.setdefault(choice, len(chance_number))
                low, high = _ends(choice.probabilities, abs(x) - choice.atoms[0])
                coin.extend((number, low, high, x < 0))
        head.append(atom)
        stratum.append(level)
        literal_start.append(len(literal))
        coin_start.append(len(coin) // 4)

    for level, atoms in enumerate(program.strata):
        index.update({atom: at for at, atom in enumerate(atoms, len(index))})
        for atom in atoms:
            for body in program.rules[atom]:
                add_rule(index[atom], level, body)
    count, atom_of = len(index), dict[Body, int]()
    for body in (*((x,) for x in goals if x not in index), given):
        if body not in atom_of:
            atom_of[body], count = count, count + 1
            add_rule(atom_of[body], len(program.strata), body)
    goal = np.array([index[x] if x in index else atom_of[x,] for x in goals], np.int32)
    heads, literals, starts = (np.array(a, np.int32) for a in (head, literal, literal_start))
    order = np.argsort(literals >> 1, kind="stable")
    every_atom = np.arange(count + 1)
    return Network(
        heads,
        np.array(stratum, np.int32),
        starts,
        literals,
        np.array(coin_start, np.int32),
        np.array(coin, np.uint64).reshape(-1, 4),
        np.searchsorted(heads, every_atom).astype(np.int32),
        np.searchsorted(literals[order] >> 1, every_atom).astype(np.int32),
        np.repeat(np.arange(len(heads), dtype=np.int32), np.diff(starts))[order],
        np.cumsum([0, *(len(choice.atoms) for choice in decisions)]).astype(np.int32),
        np.bincount(goal[: len(rewards)], np.array(rewards, float), count).astype(float),
        goal,
        atom_of[given],
    )


def _ends(probabilities: tuple[float, ...], option: int) -> tuple[int, int]:
    """An option holds where its chance's uniform 64-bit number is in this range."""
    low, high = sum(probabilities[:option]), sum(probabilities[: option + 1])
    return min(MASK, int(low * SCALE)), min(MASK, int(high * SCALE))
