"""Fewest expected steps by each method, and online. FILEs are pairs of a domain and a problem."""

from __future__ import annotations

from pathlib import Path

from benchmarks import problems
from benchmarks.measure import header, measure, row


def run(folder: Path, files: list[Path], limit: float) -> None:
    pairs = [files[at : at + 2] for at in range(0, len(files), 2)]
    sizes = [(problems.triangle, n) for n in (2, 3, 5, 10)]
    sizes += [(problems.blocks, n) for n in (5, 7, 10)]
    pairs = pairs or [make(folder, size) for make, size in sizes]
    flags = ["--time-limit", str(0.8 * limit), "--json"]
    header("problem", "method", "steps", "status", "states", "states/s", "time and memory")
    for pair in pairs:
        for method in ("iteration", "search"):
            command = ["ppddl", "plan", *pair, "--objective", "steps", "--method", method]
            ours = measure([*command, *flags], limit, repeats=3)
            cells = [""] * 4
            if found := ours.json:
                states = found["states"]
                cells[:2] = f"{found['value']:.6g}", found["status"]
                cells[2:] = f"{states:,}", f"{states / ours.seconds:,.0f}"
            row(pair[-1].stem, method, *cells, ours)
    header("problem", "online episodes", "goal rate", "mean length", "time and memory")
    for pair in pairs:
        command = ["ppddl", "simulate", *pair, "--policy", "online", "--episodes", "100"]
        ours = measure([*command, "--horizon", "200", *flags], limit, repeats=1)
        keys = ("episodes", "goal_rate", "mean_length")
        row(pair[-1].stem, *(ours.json.get(key, "") for key in keys), ours)
