"""CUDD, in a process of its own: one operation can take minutes, and only a kill stops it."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import tempfile
import warnings
from array import array
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from dtproblog.circuits.add import TooLargeError
from dtproblog.circuits.circuit import Task
from dtproblog.circuits.diagram import Diagram
from dtproblog.circuits.formulas import Builder
from dtproblog.errors import Error
from dtproblog.limits import Deadline, Limits, paused_gc

_MEGABYTES_TO_SIFT = 48
_BYTES_PER_EXPORTED_NODE = 250
_OUT_OF_MEMORY = 9


def compile_apart(
    task: Task, orders: Sequence[Sequence[int]], sift: bool, limits: Limits, deadline: Deadline
) -> Diagram:
    nameless = task._replace(program=task.program.without_names())
    paths = os.pathsep.join(path or os.getcwd() for path in sys.path)
    with tempfile.TemporaryFile() as request:
        pickle.dump((nameless, orders, sift, limits.memory_mb), request)
        request.seek(0)
        worker = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=request,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": paths},
        )
    with worker:
        try:
            while True:
                with suppress(subprocess.TimeoutExpired):
                    reply, complaint = worker.communicate(timeout=0.05)
                    break
                deadline.check()
        finally:
            worker.kill()
    if worker.returncode in (_OUT_OF_MEMORY, -9):
        raise TooLargeError
    if worker.returncode:
        reason = complaint.decode(errors="replace").strip().rpartition("\n")[2]
        raise Error(f"CUDD stopped with status {worker.returncode}: {reason}")
    return Diagram(*pickle.loads(reply))


class _Cudd:
    def __init__(self, order: Sequence[int], megabytes: int, sift: bool) -> None:
        from dd import cudd

        self.bdd = cudd.BDD(memory_estimate=megabytes << 20, initial_cache_size=2**16)
        self.bdd.configure(reordering=sift, max_memory=megabytes << 20)
        self.bdd.declare(*map(str, order))
        self.true, self.false = self.bdd.true, self.bdd.false
        self.parent = os.getppid()

    def variable(self, variable: int) -> Any:
        return self.bdd.var(str(variable))

    def conjoin(self, f: Any, g: Any) -> Any:
        return self.bdd.apply("and", f, g)

    def disjoin(self, f: Any, g: Any) -> Any:
        if os.getppid() != self.parent:
            os._exit(1)
        return self.bdd.apply("or", f, g)

    def negate(self, f: Any) -> Any:
        return ~f

    def level(self, f: Any) -> int:
        return int(f.level)

    def export(self, roots: list[Any], max_nodes: int) -> tuple[Sequence[int], ...]:
        """The columns of a `Diagram`, without CUDD's complemented edges."""
        layers: list[list[tuple[int, int, int]]] = [[] for _ in self.bdd.vars]
        number = {int(self.false): 0, int(self.true): 1}
        stack = list(roots)
        while stack:
            f = stack.pop()
            key = int(f)
            if key not in number:
                number[key] = 0
                low, high = (~f.low, ~f.high) if f.negated else (f.low, f.high)
                layers[f.level].append((key, int(low), int(high)))
                stack += (low, high)
                if len(number) > max_nodes:
                    raise MemoryError
        variable, lows, highs = array("i", [0, 0]), array("i", [0, 1]), array("i", [0, 1])
        for level in reversed(range(len(layers))):
            at_level = int(self.bdd.var_at_level(level))
            for key, low, high in layers[level]:
                number[key] = len(variable)
                variable.append(at_level)
                lows.append(number[low])
                highs.append(number[high])
        return variable, lows, highs, [number[int(root)] for root in roots]


def _serve() -> int:
    task, orders, sift, megabytes = pickle.load(sys.stdin.buffer)
    # Sifting is slow, so it is for when neither order stays small.
    attempts = [(order, min(megabytes, _MEGABYTES_TO_SIFT), False) for order in orders]
    attempts += [(orders[0], megabytes // 2, True)] * sift
    for attempt in attempts:
        # At its memory limit CUDD returns no node, which `dd` reports in several ways.
        with suppress(ValueError, RuntimeError, MemoryError), paused_gc():
            package = _Cudd(*attempt)
            roots = Builder(package, task).build()
            columns = package.export(roots, (megabytes << 19) // _BYTES_PER_EXPORTED_NODE)
            pickle.dump(columns, sys.stdout.buffer)
            sys.stdout.flush()
            return 0
    return _OUT_OF_MEMORY


if __name__ == "__main__":
    import threading

    warnings.simplefilter("ignore")
    # CUDD recurses once for each variable.
    threading.stack_size(256 << 20)
    status: list[int] = []
    server = threading.Thread(target=lambda: status.append(_serve()))
    server.start()
    server.join()
    os._exit(status[0] if status else 1)
