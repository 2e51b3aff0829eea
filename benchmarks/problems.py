"""PPDDL problems of any size."""

from __future__ import annotations

import itertools
import random
from pathlib import Path

BLOCKS = """(define (domain towers)
  (:requirements :typing :equality :negative-preconditions :probabilistic-effects)
  (:types block)
  (:predicates (on ?a ?b - block) (down ?a - block) (top ?a - block) (held ?a - block) (idle))
  (:action lift :parameters (?a - block)
    :precondition (and (idle) (top ?a) (down ?a))
    :effect (probabilistic 0.75 (and (held ?a) (not (idle)) (not (top ?a)) (not (down ?a)))))
  (:action unstack :parameters (?a ?b - block)
    :precondition (and (idle) (top ?a) (on ?a ?b))
    :effect (and (top ?b) (not (on ?a ?b))
      (probabilistic 0.75 (and (held ?a) (not (idle)) (not (top ?a))) 0.25 (down ?a))))
  (:action stack :parameters (?a ?b - block)
    :precondition (and (held ?a) (top ?b))
    :effect (and (idle) (top ?a) (not (held ?a))
      (probabilistic 0.75 (and (on ?a ?b) (not (top ?b))) 0.25 (down ?a))))
  (:action drop :parameters (?a - block)
    :precondition (held ?a)
    :effect (and (idle) (top ?a) (down ?a) (not (held ?a)))))
"""
TIRES = """(define (domain roads)
  (:requirements :typing :probabilistic-effects)
  (:types town)
  (:predicates (in ?t - town) (road ?a ?b - town) (stock ?t - town) (sound) (carrying))
  (:action drive :parameters (?a ?b - town)
    :precondition (and (in ?a) (road ?a ?b) (sound))
    :effect (and (in ?b) (not (in ?a)) (probabilistic 0.5 (not (sound)))))
  (:action load :parameters (?t - town)
    :precondition (and (in ?t) (stock ?t))
    :effect (and (carrying) (not (stock ?t))))
  (:action mend :parameters ()
    :precondition (carrying)
    :effect (and (sound) (not (carrying)))))
"""


def blocks(folder: Path, count: int) -> list[Path]:
    """From one random arrangement of towers to another."""
    rng, names = random.Random(count), [f"b{n}" for n in range(count)]

    def arrangement() -> list[str]:
        order = rng.sample(names, count)
        cuts = [0, *sorted(rng.sample(range(1, count), count // 4)), count]
        atoms = ["idle"]
        for tower in (order[a:b] for a, b in itertools.pairwise(cuts)):
            atoms += [f"top {tower[0]}", f"down {tower[-1]}"]
            atoms += [f"on {a} {b}" for a, b in itertools.pairwise(tower)]
        return atoms

    objects = " ".join(names) + " - block"
    return _write(
        folder, f"blocks-{count}", BLOCKS, "towers", objects, arrangement(), arrangement()
    )


def triangle(folder: Path, size: int) -> list[Path]:
    """Little and Thiébaux's triangle: the short way has no spare tires, the long way has."""
    side = 2 * size + 1
    towns = [(x, y) for x in range(1, side + 1) for y in range(1, side + 2 - x)]
    roads = []
    for x, y in towns:
        roads += [((x, y), (x, y + 1))] * (x % 2)
        roads += [((x, y), (x + 1, y))] * (x % 2 or y % 2)
        roads += [((x, y), (x - 1, y + 1))] * (x % 2 == 0 or y % 2)
    stocked = [(x, y) for x, y in towns if x > 1 and (x % 2 == 0 or y == 1 or x + y == side + 1)]
    name = "t{0[0]}-{0[1]}".format
    init = ["sound", "in t1-1", *(f"stock {name(town)}" for town in stocked)]
    init += [f"road {name(a)} {name(b)}" for a, b in roads if b in towns]
    objects = " ".join(map(name, towns)) + " - town"
    return _write(folder, f"triangle-{size}", TIRES, "roads", objects, init, [f"in t1-{side}"])


def _write(
    folder: Path, name: str, text: str, domain: str, objects: str, init: list[str], goal: list[str]
) -> list[Path]:
    paths = [folder / f"{domain}.pddl", folder / f"{name}.pddl"]
    paths[0].write_text(text)
    paths[1].write_text(
        f"(define (problem {name}) (:domain {domain}) (:objects {objects})\n"
        f"  (:init ({') ('.join(init)}))\n  (:goal (and ({') ('.join(goal)}))))\n"
    )
    return paths
