"""The thesis's Figure 6.4: each method's time, and its strategy's true utility, against size."""

from __future__ import annotations

import json
import re
from pathlib import Path

from benchmarks.measure import Measurement, header, measure, row
from benchmarks.networks import network

METHODS = {
    "exact": ["--method", "exact"],
    "greedy": ["--method", "greedy"],
    "20-best": ["--method", "greedy", "--k-best", "20"],
    "sample": ["--method", "sample"],
}


def run(folder: Path, files: list[Path], limit: float) -> None:
    header("program", *METHODS, "problog dt -s local")
    for program in files or [
        network(folder, people, cyclic=False) for people in (10, 30, 100, 300)
    ]:
        cells = []
        for flags in METHODS.values():
            ours = measure(["dtproblog", "solve", program, *flags, "--json"], limit, repeats=1)
            cells.append(_cell(ours, ours.json.get("strategy"), program, folder, limit))
        peer = measure(["problog", "dt", "-s", "local", program], limit, repeats=1)
        taken = dict.fromkeys(re.findall(r"(\S+):\s+1\s", peer.output or ""), True)
        taken.pop("SCORE", None)
        row(program.stem, *cells, _cell(peer, taken, program, folder, limit))


def _cell(
    timed: Measurement, strategy: dict[str, bool] | None, program: Path, folder: Path, limit: float
) -> str:
    if timed.output is None:
        return str(timed)
    (folder / "strategy.json").write_text(json.dumps(strategy))
    command = ["dtproblog", "evaluate", program, "--strategy", folder / "strategy.json", "--json"]
    return (
        f"{timed.seconds:.2f} s: {measure(command, limit, repeats=1).json['expected_utility']:.2f}"
    )
