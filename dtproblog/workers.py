"""Seeded chunks of work on any `concurrent.futures.Executor`, with their common data sent once."""

from __future__ import annotations

import os
import pickle
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any, Generic, TypeVar

from dtproblog.errors import InputError
from dtproblog.limits import Deadline

Shared = TypeVar("Shared")
Chunk = TypeVar("Chunk")
Result = TypeVar("Result")

_MAX_KEPT = 4
_kept: dict[bytes, object] = {}
"""In a worker: the data of the last few jobs."""


class _NotHereError(Exception):
    """This worker has not been sent the job's data."""


def _run(function: Callable[[Any, Any], Any], key: bytes, data: bytes | None, chunk: object) -> Any:
    shared = _kept.get(key)
    if shared is None:
        if data is None:
            return _NotHereError
        shared = _kept[key] = pickle.loads(data)
        for old in list(_kept)[:-_MAX_KEPT]:
            _kept.pop(old, None)
    return function(shared, chunk)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers(Generic[Shared]):
    """Without an executor, chunks run in the calling thread.

    An executor with a method `share(data)` broadcasts the data itself. For any other, a worker
    that lacks the data says so, and that chunk is sent again with it.
    """

    def __init__(self, shared: Shared, executor: Executor | None, deadline: Deadline) -> None:
        self.shared, self.executor, self.deadline = shared, executor, deadline
        self._is_local = executor is None or isinstance(executor, ThreadPoolExecutor)
        if not self._is_local:
            try:
                self._key, self._data = os.urandom(16), pickle.dumps(shared)
            except (pickle.PicklingError, AttributeError, TypeError) as error:
                hint = "Define the function at the top level of a module, or use one job."
                raise InputError(
                    f"the work cannot be sent to another process: {error}", hint=hint
                ) from None
            share = getattr(executor, "share", None)
            self._handle = share(self._data) if share else None

    def map(
        self,
        function: Callable[[Shared, Chunk], Result],
        chunks: Iterable[Chunk],
        deadline: Deadline | None = None,
    ) -> Iterator[Result]:
        """The results in the order of the chunks, wherever each ran."""
        executor, deadline = self.executor, deadline or self.deadline
        if executor is None:
            for chunk in chunks:
                deadline.check()
                yield function(self.shared, chunk)
            return

        def submit(chunk: Chunk, with_data: bool = False) -> Future[Any]:
            if self._is_local:
                return executor.submit(function, self.shared, chunk)
            data = self._data if with_data else self._handle
            return executor.submit(_run, function, self._key, data, chunk)

        def result_of(future: Future[Any]) -> Any:
            deadline.check()
            while not wait([future], timeout=0.05).done:
                deadline.check()
            return future.result()

        chunks = list(chunks)
        futures = list(map(submit, chunks))
        try:
            for at, chunk in enumerate(chunks):
                while (result := result_of(futures[at])) is _NotHereError:
                    futures[at] = submit(chunk, with_data=True)
                    result_of(futures[at])
                    for later in range(at + 1, len(futures)):
                        if futures[later].done() and result_of(futures[later]) is _NotHereError:
                            futures[later] = submit(chunks[later])
                yield result
        finally:
            for future in futures:
                future.cancel()


@contextmanager
def local_executor(jobs: int, threads: bool) -> Iterator[Executor | None]:
    """Threads suit kernels, which release the interpreter's lock; Python code needs processes."""
    if jobs == 1:
        yield None
        return
    pool: Executor
    if threads:
        pool = ThreadPoolExecutor(jobs)
    else:
        import multiprocessing
        import signal
        from concurrent.futures import ProcessPoolExecutor

        ignore_ctrl_c = (signal.SIGINT, signal.SIG_IGN)
        context = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(jobs, context, signal.signal, ignore_ctrl_c)
    try:
        yield pool
    finally:
        with suppress(KeyboardInterrupt):
            pool.shutdown(wait=not threads, cancel_futures=True)
