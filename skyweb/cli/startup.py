"""A quick start for the commands that run the engine.

What is done here holds for the whole process. So it is for a command to do, and not for
`detection`, which other programs import.
"""

import gc
import sys
from functools import cache
from importlib import import_module
from typing import Any

_BLAS = "scipy.linalg.cython_blas"
_COMPILING = "Compiling for this processor. That is needed only once, and takes a minute or two."


@cache
def load_engine() -> None:
    """Import the engine, and put its objects out of the garbage collector's sight.

    They live as long as the process. The collector would search them again and again as they are
    made, and several times more at the exit.
    """
    gc.disable()
    try:
        import_module("detection.detector")
        import_module("detection.io")
        _load_kernels_without_the_compiler()
        _import_array_functions_without_blas()
    finally:
        gc.freeze()
        gc.enable()


@cache
def explain_compiling() -> None:
    """Say why nothing happens for a while, if a kernel turns out not to be in the cache."""
    from numba.core import event

    class Once(event.Listener):
        has_spoken = False

        def on_start(self, _: object) -> None:
            if not self.has_spoken:
                print(_COMPILING, file=sys.stderr, flush=True)
            self.has_spoken = True

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:run_pass", Once())


def _load_kernels_without_the_compiler() -> None:
    """Numba readies its whole compiler before it looks in its cache.

    A cached kernel needs only the runtime, and a compilation readies the rest for itself.
    """
    from numba.core.caching import FunctionCache
    from numba.core.runtime.nrt import rtsys

    def load(self: Any, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    if hasattr(FunctionCache, "_load_overload"):  # A numba without it only starts more slowly.
        FunctionCache.load_overload = load  # type: ignore[method-assign]


def _import_array_functions_without_blas() -> None:
    """A kernel that calls such as `min()` of an array needs this module of numba's.

    It imports all of SciPy's linear algebra, only to learn whether `np.convolve` can use BLAS.
    """
    if _BLAS not in sys.modules:
        sys.modules[_BLAS] = None  # type: ignore[assignment]
        try:
            import_module("numba.np.arraymath")
        finally:
            del sys.modules[_BLAS]
