"""`dtproblog ground` beside `problog ground`. FILEs are programs to run instead."""

from __future__ import annotations

from pathlib import Path

from benchmarks.measure import header, measure, row, speed_up
from benchmarks.networks import network

_RULES = """\
0.3::persuaded(_).
0.4::follows(_, _).
buys(P) :- persuaded(P).
buys(P) :- trusts(P, Q), buys(Q), follows(P, Q).
query(buys(P)) :- person(P).
"""
_SIZES = {False: (1000, 10_000, 20_000, 100_000), True: (100, 1000, 10_000, 100_000)}


def run(folder: Path, files: list[Path], limit: float) -> None:
    header("program", "dtproblog ground", "problog ground", "speed-up")
    generated = [
        [network(folder, people, cyclic, rules=_RULES) for people in sizes]
        for cyclic, sizes in _SIZES.items()
    ]
    for series in [[file] for file in files] or generated:
        keeps_up = True
        for program in series:
            ours = measure(["dtproblog", "ground", program], limit, repeats=3)
            if keeps_up:
                peer = measure(["problog", "ground", program], limit, repeats=1)
                keeps_up = peer.output is not None
                row(program.stem, ours, peer, speed_up(ours, peer))
            else:
                row(program.stem, ours, "not run", "")
