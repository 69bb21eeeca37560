"""A quick start for the commands that run the engine.

What is done here holds for the whole process. So it is for a command to do, and not for
`detection`, which other programs import.
"""

import gc
from functools import cache
from importlib import import_module


@cache
def load_engine() -> None:
    """Import the engine, and put its objects out of the garbage collector's sight.

    They live as long as the process. The collector would search them again and again as they are
    made, and several times more at the exit.
    """
    gc.disable()
    try:
        for module in ("detection.detector", "detection.io", "pvlib"):
            import_module(module)
    finally:
        gc.freeze()
        gc.enable()
