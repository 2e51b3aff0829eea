"""Random-policy steps a second beside plado's. FILEs are pairs of a domain and a problem."""

from __future__ import annotations

import sys
from pathlib import Path

from benchmarks import problems
from benchmarks.measure import header, measure, row


def run(folder: Path, files: list[Path], limit: float) -> None:
    header("problem", "ppddl simulate, steps/s", "memory", "plado, steps/s", "speed-up")
    pairs = [files[at : at + 2] for at in range(0, len(files), 2)]
    sizes = ((problems.blocks, 10), (problems.triangle, 3), (problems.triangle, 10))
    for pair in pairs or [make(folder, size) for make, size in sizes]:
        flags = ["--horizon", "100", "--episodes", "10000000", "--time-limit", "4", "--json"]
        ours = measure(["ppddl", "simulate", *pair, *flags], limit)
        peer = measure([sys.executable, "-m", "benchmarks.plado_steps", *pair], limit)
        rate = ours.json["steps"] / ours.seconds
        beside = (f"{peer.json:,.0f}", f"{rate / peer.json:.0f}x") if peer.output else (peer, "")
        row(pair[-1].stem, f"{rate:,.0f}", f"{ours.megabytes:.0f} MB", *beside)
