"""Compile small numerical functions with numba, and keep them on disk where that can be done."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[F], F]:
    """A decorator that takes `numba.njit`'s options."""

    def compiled(function: F) -> F:
        try:
            return cast("F", njit(cache=True, **options)(function))
        except RuntimeError:  # Neither the installation nor the home folder can be written.
            _advise()
            return cast("F", njit(**options)(function))

    return compiled


def pixelwise(function: F) -> F:
    """A kernel whose sums may be reordered and whose divisions are unchecked, so it vectorises.

    Its loops should run over `ravel()`. NaN and infinity keep their meaning. Numba doesn't notice
    when another file changes, so a kernel calls only those of its own, and is passed the constants
    of others.
    """
    flags = {"reassoc", "contract", "arcp", "nsz"}
    return kernel(fastmath=flags, error_model="numpy")(function)


@cache
def _advise() -> None:
    logging.getLogger(__name__).warning(
        "No folder can hold the compiled kernels, so each start compiles them anew."
        " Set NUMBA_CACHE_DIR to a writable folder."
    )
