"""Hot loops that run as plain Python on lists, or compiled by numba on arrays.

Loading numba takes half a second, so small inputs never do.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, Generic, ParamSpec, TypeAlias, TypeVar, cast

P = ParamSpec("P")
R = TypeVar("R")

Vector: TypeAlias = Any
"""A list, or a numpy array."""


class Kernel(Generic[P, R]):
    def __init__(self, function: Callable[P, R]) -> None:
        self.python = function

    @cached_property
    def compiled(self) -> Callable[P, R]:
        import numba

        try:
            return cast("Callable[P, R]", numba.njit(cache=True, nogil=True)(self.python))
        except RuntimeError:
            # No folder for the cache can be written.
            return cast("Callable[P, R]", numba.njit(nogil=True)(self.python))

    def pick(self, compiled: bool) -> Callable[P, R]:
        return self.compiled if compiled else self.python


def vector(values: Iterable[float], compiled: bool, kind: str = "float64") -> Vector:
    if not compiled:
        return list(values)
    import numpy as np

    return np.array(values, dtype=kind)


def zeros(count: int, compiled: bool) -> Vector:
    if not compiled:
        return [0.0] * count
    import numpy as np

    return np.zeros(count)


def is_loaded() -> bool:
    return "numba" in sys.modules


def as_list(values: Vector) -> list[Any]:
    return values if isinstance(values, list) else cast("list[Any]", values.tolist())
