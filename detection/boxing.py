"""Numba's compiler, with a quicker way to hand an array back to Python.

For each array that a function returns, numba unpickles the class `ndarray` anew, by a call into
Python. That takes about 4 % of a frame. Here the class is linked to the function instead.
Only functions that are given this `Pipeline` are affected.
"""

from typing import Any

import numpy as np
from llvmlite.binding import add_symbol
from numba.core.compiler import Compiler
from numba.core.cpu import CPUContext
from numba.core.pythonapi import PythonAPI

_NDARRAY = "skyweb_ndarray"  # a name, since an address would not hold for a cached function
add_symbol(_NDARRAY, id(np.ndarray))


class _Api(PythonAPI):
    def unserialize(self, structptr: Any) -> Any:
        if structptr is not self.serialize_object(np.ndarray):
            return super().unserialize(structptr)
        self.incref(linked := self.get_c_object(_NDARRAY))
        return linked


class _Context(CPUContext):
    def get_python_api(self, builder: Any) -> PythonAPI:
        return _Api(self, builder)


class Pipeline(Compiler):
    """For `numba.njit`'s `pipeline_class`."""

    def __init__(self, *args: Any, **named: Any) -> None:
        super().__init__(*args, **named)
        self.state.targetctx.__class__ = _Context  # of this compilation's own copy
