"""Compile small numerical functions with numba, and keep them on disk where that can be done.

A kernel may use the kernels and the constants that its module imports by name, at its top.
"""

import logging
import sys
import zlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numba.core.types import unliteral

from detection.arrays import Single
from detection.boxing import Pipeline

F = TypeVar("F", bound=Callable[..., Any])

_USUAL = {"no_cfunc_wrapper": True}
_REORDERED = {"reassoc", "contract", "arcp", "nsz"}


def singles(*values: float) -> tuple[Single, ...]:
    """Constants for a kernel's loop, which a plain float would turn to double precision."""
    return tuple(map(np.float32, values))


ZERO, ONE, TWO = singles(0, 1, 2)


def kernel(**options: Any) -> Callable[[F], F]:
    """A decorator that takes `numba.njit`'s options."""

    def compiled(function: F) -> F:
        # Numba files a kernel under its name. It misses changes to other modules, and while one
        # process rewrites a stale file, another may read it.
        function.__qualname__ += f"_{_checksum(function.__module__):08x}"
        compile_ = partial(njit, function, pipeline_class=Pipeline, **_USUAL | options)
        dispatcher: Any
        try:
            dispatcher = compile_(cache=True)
        except RuntimeError:  # Neither the installation nor the home folder can be written.
            _advise()
            dispatcher = compile_()
        # Or it would be compiled anew for every whole number that another kernel passes to it.
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, named: template([*map(unliteral, args)], named)
        return cast("F", dispatcher)

    return compiled


def pixelwise(function: F) -> F:
    """A kernel whose sums may be reordered and whose divisions are unchecked, so it vectorises.

    Its loops should run over `ravel()`, in single precision. NaN and infinity keep their meaning.
    """
    return kernel(fastmath=_REORDERED, error_model="numpy")(function)


def formula(function: F) -> F:
    """A kernel of numbers, which becomes part of the loop that calls it."""
    return kernel(fastmath={"contract"}, error_model="numpy", forceinline=True)(function)


@cache
def _checksum(module: str) -> int:
    """Of a module's code and constants, and of all that its kernels can reach in others."""
    checksum = zlib.crc32(_source(__name__) + _source(Pipeline.__module__) + _source(module))
    for name, value in vars(sys.modules[module]).items():
        if name.isupper() and isinstance(value, int | float | tuple | np.number | np.ndarray):
            checksum = zlib.crc32(repr(np.asarray(value, object).tolist()).encode(), checksum)
        elif type(value).__module__.startswith("numba") and hasattr(value, "__wrapped__"):
            home = value.__wrapped__.__module__
            if home != module:
                checksum = zlib.crc32(_checksum(home).to_bytes(4), checksum)
    return checksum


def _source(module: str) -> bytes:
    return Path(sys.modules[module].__file__ or "").read_bytes()


@cache
def _advise() -> None:
    logging.getLogger(__name__).warning(
        "No folder can hold the compiled kernels, so each start compiles them anew."
        " Set NUMBA_CACHE_DIR to a writable folder."
    )
