"""Limits on time, memory and size: each stops a run-away with a message, not a crash."""

from __future__ import annotations

import gc
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from dtproblog.errors import LimitError

MAX_FILE_BYTES = 1 << 30
MAX_NESTING = 100_000
MAX_TERM_SIZE = 20_000_000
MAX_DIGITS = 4000

Progress = Callable[[str], None]
"""Receives a line of text whenever a long computation has news."""


class Limits(NamedTuple):
    """How far grounding and compilation may grow.

    `depth` and `atoms` are allowances on top of what the program's own size accounts for, so a
    large table of facts does not need them raised.
    """

    depth: int = 250_000
    """Calls that are open at the same time."""
    atoms: int = 1_000_000
    """Calls and answers of any one predicate."""
    memory_mb: int = 2000
    """Memory for compiled diagrams and circuits."""


DEFAULT_LIMITS = Limits()


class TimeLimitError(LimitError):
    """The deadline passed."""


class Deadline:
    """The moment by which work must end. Long loops call `check`, and say how far they are."""

    def __init__(self, seconds: float | None = None, progress: Progress | None = None) -> None:
        self._end = time.monotonic() + (math.inf if seconds is None else seconds)
        self._progress = progress
        self._reported = -math.inf

    def is_watched(self) -> bool:
        """Whether it is time to make a report: someone listens, and the last was not just now."""
        return self._progress is not None and time.monotonic() > self._reported + 0.05

    def report(self, status: str) -> None:
        if self._progress is not None:
            self._reported = time.monotonic()
            self._progress(status)

    def remaining(self) -> float:
        return self._end - time.monotonic()

    def passed(self) -> bool:
        return time.monotonic() >= self._end

    def check(self) -> None:
        if time.monotonic() >= self._end:
            raise TimeLimitError(
                "the time limit was reached before there was an answer",
                hint="Allow more time with --time-limit.",
            )

    @contextmanager
    def share(self, fraction: float) -> Iterator[None]:
        """Allow only part of the time that is left, and keep the rest for what follows."""
        end = self._end
        self._end = time.monotonic() + self.remaining() * fraction
        try:
            yield
        finally:
            self._end = end


NEVER = Deadline()


@contextmanager
def recursion_room(frames: int) -> Iterator[None]:
    """Let pure Python calls, which use no C stack since 3.11, nest this much deeper."""
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(before + frames)
    try:
        yield
    finally:
        sys.setrecursionlimit(before)


@contextmanager
def paused_gc() -> Iterator[None]:
    """Building millions of small objects makes the cycle collector rescan them in vain."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            if gc.get_count()[0] > 500_000 and not gc.get_freeze_count():
                # Moves them all to the oldest generation without looking at any.
                gc.freeze()
                gc.unfreeze()
            gc.enable()
