"""Compile a hot loop with numba, and keep it on disk where that can be done.

A kernel may use only the kernels and the constants of its own file, since the cache notices changes
to no other. It also runs as plain Python, under `NUMBA_DISABLE_JIT=1`.
"""

import inspect
import logging
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit

F = TypeVar("F", bound=Callable[..., Any])

_REORDERED = {"reassoc", "contract", "arcp", "nsz"}


def singles(*values: float) -> tuple[Any, ...]:
    """`values` as float32, for a loop that a plain float would turn to double precision."""
    return tuple(map(np.float32, values))


ZERO, ONE, TWO = singles(0, 1, 2)


def kernel(**options: Any) -> Callable[[F], F]:
    """A decorator that compiles a function at its first call. It takes `numba.njit`'s options."""

    def compiled(function: F) -> F:
        # The cache files a kernel under its name. While one process rewrites a stale file, another
        # may read it, so each version of the source gets a name of its own.
        function.__qualname__ += f"_{zlib.crc32(Path(inspect.getfile(function)).read_bytes()):08x}"
        try:
            return cast("F", njit(function, cache=True, **options))
        except RuntimeError:  # Neither the installation nor the home folder can be written.
            _advise_a_cache()
            return cast("F", njit(function, **options))

    return compiled


def pixelwise(function: F) -> F:
    """A kernel whose sums may be reordered and whose divisions are unchecked, so it vectorises.

    Its loops should run over `ravel()`, in single precision. NaN and infinity keep their meaning.
    """
    return kernel(fastmath=_REORDERED, error_model="numpy")(function)


@cache
def _advise_a_cache() -> None:
    logging.getLogger(__name__).warning(
        "No folder can hold the compiled kernels, so each start compiles them anew."
        " Set NUMBA_CACHE_DIR to a writable folder."
    )
