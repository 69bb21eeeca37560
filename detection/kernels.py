"""Compile a hot loop with numba, and keep it on disk where that can be done.

A kernel may use only the kernels and the constants of its own file, since the cache notices changes
to no other. It also runs as plain Python, under `NUMBA_DISABLE_JIT=1`.
"""

import inspect
import logging
import zlib
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numba.extending import is_jitted, typeof_impl

logger = logging.getLogger(__name__)

F = TypeVar("F", bound=Callable[..., Any])

_REORDERED = {"reassoc", "contract", "arcp", "nsz"}
_CAUSE_CHARACTERS = 200  # numba may wrap a cause in pages of its own advice.


def singles(*values: float) -> tuple[Any, ...]:
    """`values` as float32, for a loop that a plain float would turn to double precision."""
    return tuple(map(np.float32, values))


ZERO, ONE, TWO = singles(0, 1, 2)


def kernel(**options: Any) -> Callable[[F], F]:
    """A decorator that compiles a function at its first call. It takes `numba.njit`'s options."""

    def compiled(function: F) -> F:
        return cast("F", _Kernel(function, options))

    return compiled


def pixelwise(function: F) -> F:
    """A kernel whose sums may be reordered and whose divisions are unchecked, so it vectorises.

    Its loops should run over `ravel()`, in single precision. NaN and infinity keep their meaning.
    """
    return kernel(fastmath=_REORDERED, error_model="numpy")(function)


class _Kernel:
    """A function compiled by numba, to which a cache that can't be read or written is a miss.

    numba itself raises whatever the damaged file or the full disk has caused, at every call.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        # The cache files a kernel under its name. While one process rewrites a stale file, another
        # may read it, so each version of the source gets a name of its own.
        function.__qualname__ += f"_{zlib.crc32(Path(inspect.getfile(function)).read_bytes()):08x}"
        self._function, self._options, self._is_cached = function, options, True
        try:
            self.compiled: Any = njit(function, cache=True, **options)
        except RuntimeError:  # Neither the installation nor the home folder can be written.
            _advise_a_cache()
            self._compile_uncached()
        _kernels_of[function.__module__].append(self)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        try:
            return self.compiled(*args, **kwargs)
        except Exception as error:
            if not (self._is_cached and is_jitted(self.compiled) and _is_from_compiling(error)):
                raise
            cause = " ".join(str(error).split())[:_CAUSE_CHARACTERS]
        # The entry at fault may be that of any kernel that this one calls.
        kernels = [one for one in _kernels_of[self.__module__] if one._is_cached]
        entries = [path for one in kernels for path in one._cache_files()]
        for one in kernels:
            one._compile_uncached()
        result = self.compiled(*args, **kwargs)  # This raises again if the cache was not at fault.
        logger.warning("The cache of %s failed, so it is compiled anew: %s", self.__module__, cause)
        for path in entries:  # The next process stores sound ones.
            with suppress(OSError):
                path.unlink()
        return result

    def _compile_uncached(self) -> None:
        self.compiled, self._is_cached = njit(self._function, **self._options), False

    def _cache_files(self) -> list[Path]:
        with suppress(OSError):
            folder = Path(self.compiled.stats.cache_path)
            return list(folder.glob(f"*.{self._function.__qualname__}-*"))
        return []


_kernels_of: defaultdict[str, list[_Kernel]] = defaultdict(list)  # By module.
# To another kernel's code, a kernel is the function that numba compiled.
typeof_impl.register(_Kernel, lambda one, context: typeof_impl(one.compiled, context))


def _is_from_compiling(error: Exception) -> bool:
    """Compiled code leaves no frame in a traceback, so one below the call is numba's own."""
    return bool(error.__traceback__ and error.__traceback__.tb_next)


@cache
def _advise_a_cache() -> None:
    logger.warning(
        "No folder can hold the compiled kernels, so each start compiles them anew."
        " Set NUMBA_CACHE_DIR to a writable folder."
    )
