"""Proved-optimal strategies on growing networks. With FILEs, their median and worst time."""

from __future__ import annotations

import statistics
from pathlib import Path

from benchmarks.measure import header, measure, row
from benchmarks.networks import network

SIZES = [(people, False) for people in (300, 1000, 3000, 5000)]
SIZES += [(people, True) for people in (40, 55, 70, 85, 100)]


def run(folder: Path, files: list[Path], limit: float) -> None:
    header("program", "dtproblog solve --method exact", "expected utility", "status")
    flags = ["--method", "exact", "--time-limit", str(limit), "--json"]
    seconds = []
    for program in files or [network(folder, *size) for size in SIZES]:
        ours = measure(["dtproblog", "solve", program, *flags], limit + 20, repeats=1)
        result = ours.json
        row(program.stem, ours, f"{result.get('expected_utility', 0):.6f}", result.get("status"))
        seconds.append(ours.seconds)
    print(f"\nMedian {statistics.median(seconds):.2f} s, worst {max(seconds):.2f} s")
