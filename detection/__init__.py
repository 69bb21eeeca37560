"""Cloud layers, their winds and a Sun nowcast from sky images.

    import detection

    results = detection.detect("day.zip")
    results.layers
    results.plot()

`__init__.pyi` lists the public names. Each is imported on first use, so that a program which
needs only `InputError` does not wait for NumPy and the engine.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
