"""Time a whole command, and find its peak memory."""

from __future__ import annotations

import json
import os
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple


class Measurement(NamedTuple):
    seconds: float
    megabytes: float
    output: str | None
    """None if the command failed or ran out of time."""
    timed_out: bool

    @property
    def json(self) -> Any:
        return json.loads(self.output) if self.output else {}

    def __str__(self) -> str:
        if self.output is None:
            return f"none in {self.seconds:.0f} s" if self.timed_out else "failed"
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


def executable(name: str) -> str:
    """A command from this Python's environment, else from the PATH."""
    found = shutil.which(name, path=os.path.dirname(sys.executable)) or shutil.which(name)
    return found or sys.exit(f"{name} is not installed; 'make benchmarks' installs the peers")


def measure(command: Sequence[str | Path], limit: float, repeats: int = 5) -> Measurement:
    return in_turns([command], limit, repeats)[0]


def in_turns(
    commands: Sequence[Sequence[str | Path]], limit: float, repeats: int
) -> list[Measurement]:
    """Each command's median run; one that takes over three seconds runs once.

    They take turns, so that a change in the machine's load meets them all.
    """
    runs = [[_run(command, limit)] for command in commands]
    for _ in range(repeats - 1):
        for command, own in zip(commands, runs):
            if own[-1].seconds < 3 and own[-1].output is not None:
                own.append(_run(command, limit))
    return [own[-1]._replace(seconds=statistics.median(r.seconds for r in own)) for own in runs]


def _run(command: Sequence[str | Path], limit: float) -> Measurement:
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(
            [executable(str(command[0])), *command[1:]],
            stdout=output,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        timer = threading.Timer(limit, os.killpg, (process.pid, signal.SIGKILL))
        timer.start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        timer.cancel()
        process.returncode = status
        output.seek(0)
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return Measurement(seconds, megabytes, None if status else output.read(), seconds >= limit)


def speed_up(ours: Measurement, peer: Measurement) -> str:
    if ours.output is None or (peer.output is None and not peer.timed_out):
        return ""
    ratio = peer.seconds / ours.seconds
    return f"{'over ' * peer.timed_out}{ratio:.{int(ratio < 20)}f}x"


def header(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
