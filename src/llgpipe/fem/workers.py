"""Compiled kernels, and the threads that run them.

Work is cut into parts by the mesh alone, so no number depends on how many threads there are.
"""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba

_Result = TypeVar("_Result")
_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile with Numba. Sums may be reordered, but NaN and infinity keep their meaning."""
    jit = numba.njit(cache=True, nogil=True, fastmath={"reassoc", "contract"}, error_model="numpy")
    return cast(_Function, jit(function))


def run_parts(work: Callable[[Any], _Result], parts: Sequence[Any], threads: int) -> list[_Result]:
    """The results of `work` on each part, in order."""
    if threads == 1 or len(parts) == 1:
        return [work(part) for part in parts]
    return list(_pool(threads).map(work, parts))


@functools.cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads)
