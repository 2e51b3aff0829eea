"""A Dask cluster as an executor. Needs the `distributed` extra."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any

from dtproblog.errors import InputError

__all__ = ["Cluster"]


class Cluster(Executor):
    """Connects to a running scheduler. Pass it as `executor=`, and close it with `with`."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            hint = 'Install the extra: pip install ".[distributed]"'
            raise InputError("a cluster needs dask.distributed", hint=hint) from None
        try:
            self._client = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no scheduler answers at {address}: {error}") from None
        self._executor = self._client.get_executor(pure=False)

    def share(self, data: bytes) -> object:
        """Put data on every worker, so that it outlives any one of them."""
        return self._client.scatter([data], broadcast=True, hash=False)[0]

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = self._executor.submit(function, *args, **kwargs)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._executor.shutdown(wait=False)
        self._client.close()
