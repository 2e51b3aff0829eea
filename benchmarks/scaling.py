"""Sampling on networks of 10,000 to 1,000,000 people. FILEs are edge lists to run instead."""

from __future__ import annotations

from pathlib import Path

from benchmarks.measure import header, measure, row
from benchmarks.networks import RULES, network

_PEOPLE = "person(P) :- trusts(P, _).\nperson(P) :- trusts(_, P).\n"


def run(folder: Path, files: list[Path], limit: float) -> None:
    header("network", "dtproblog solve", "taken", "expected utility")
    rules = folder / "rules.pl"
    rules.write_text(RULES + _PEOPLE)
    inputs: dict[str, list[str | Path]] = {f.name: [rules, "--facts", f"trusts={f}"] for f in files}
    for people in () if files else (10_000, 100_000, 1_000_000):
        # The same number of worlds for each, so that only the size differs.
        inputs[f"{people:,} people"] = [network(folder, people, cyclic=True), "--samples", "512"]
    for name, arguments in inputs.items():
        ours = measure(["dtproblog", "solve", *arguments, "--json"], 15 * limit, repeats=1)
        if result := ours.json:
            value = f"{result['expected_utility']:,.0f} ± {result['standard_error']:.0f}"
            row(name, ours, f"{sum(result['strategy'].values()):,}", value)
        else:
            row(name, ours, "", "")
