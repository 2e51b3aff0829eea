"""`dtproblog solve` beside `problog dt`. FILEs are programs to run in place of the generated."""

from __future__ import annotations

from pathlib import Path

from benchmarks.measure import header, in_turns, row, speed_up
from benchmarks.networks import network

UMBRELLA = Path(__file__).parent.parent / "domains" / "umbrella.pl"


def run(folder: Path, files: list[Path], limit: float) -> None:
    header("program", "dtproblog solve", "problog dt", "speed-up", "expected utility")
    generated = (network(folder, n, cyclic) for n in (10, 14) for cyclic in (False, True))
    for program in files or [UMBRELLA, *generated]:
        commands = [["dtproblog", "solve", program, "--json"], ["problog", "dt", program]]
        ours, peer = in_turns(commands, limit, repeats=21)
        value = f"{ours.json.get('expected_utility', 0):.6f} {ours.json.get('status', '')}"
        row(program.stem, ours, peer, speed_up(ours, peer), value)
