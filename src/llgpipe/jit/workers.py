"""Compiled kernels, and the threads that run them.

Work is cut into parts by the mesh alone, so no number depends on how many threads there are.
"""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba

from llgpipe.jit.cache import KernelCache

_Result = TypeVar("_Result")
_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile with Numba. Sums may be reordered, but NaN and infinity keep their meaning."""
    jit = numba.njit(nogil=True, fastmath={"reassoc", "contract"}, error_model="numpy")
    compiled: Any = jit(function)
    compiled._cache = KernelCache(function)
    return cast(_Function, compiled)


def run_parts(work: Callable[[Any], _Result], parts: Sequence[Any], threads: int) -> list[_Result]:
    """The results of `work` on each part, in order."""
    if threads == 1 or len(parts) == 1:
        return [work(part) for part in parts]
    return list(_pool(threads).map(work, parts))


@functools.cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads)


# A forked process has none of the threads.
os.register_at_fork(after_in_child=_pool.cache_clear)
