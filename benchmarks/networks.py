"""Viral-marketing programs on networks that grow by preferential attachment."""

from __future__ import annotations

import random
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

RULES = """\
?::market(P) :- person(P).
0.3::persuaded(_).
0.4::follows(_, _).
buys(P) :- market(P), persuaded(P).
buys(P) :- trusts(P, Q), buys(Q), follows(P, Q).
utility(market(P), -2) :- person(P).
utility(buys(P), 5) :- person(P).
"""


def trust_edges(people: int, seed: int, cyclic: bool) -> list[tuple[int, int]]:
    """Each newcomer links to two people, drawn in proportion to the links that they have."""
    rng = random.Random(seed)
    edges = [(1, 0), (2, 0), (2, 1)]
    for newcomer in range(3, people):
        first = second = rng.choice(rng.choice(edges))
        while second == first:
            second = rng.choice(rng.choice(edges))
        edges += [(newcomer, first), (newcomer, second)]
    return [edge[::-1] if cyclic and rng.random() < 0.5 else edge for edge in edges]


def write_program(path: Path, edges: Iterable[tuple[int, int]], rules: str = RULES) -> Path:
    edges = list(edges)
    with path.open("w") as file:
        file.write(rules)
        file.writelines(f"person(p{p}).\n" for p in sorted({p for edge in edges for p in edge}))
        file.writelines(f"trusts(p{a},p{b}).\n" for a, b in edges)
    return path


def network(folder: Path, people: int, cyclic: bool, seed: int = 1, rules: str = RULES) -> Path:
    path = folder / f"{'cyclic' if cyclic else 'acyclic'}-{people}.pl"
    if people < 5000:
        _generate(path, people, seed, cyclic, rules)
    else:
        # A command's peak memory starts from this process's, which must therefore stay small.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(_generate, path, people, seed, cyclic, rules).result()
    return path


def _generate(path: Path, people: int, seed: int, cyclic: bool, rules: str) -> None:
    write_program(path, trust_edges(people, seed, cyclic), rules)
