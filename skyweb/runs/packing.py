"""The stored form of a frame's maps: small integers, compressed with Zstandard.

The mask is exact. Each other map is rounded to a step, and kept as the differences between
neighbouring rows, which pack well because the maps are smooth. A line of JSON comes first, with the
shapes and the steps. The first format held the same arrays in a NumPy `.npz` file.
"""

import io
import json
import math
from typing import Any

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from detection.common.arrays import Floats
from detection.results import PROBABILITY_STEP, Maps

# Each step is well under what the sensor or the method can resolve.
STEPS = {
    "cleaned": 0.05,
    "cloud_probability": PROBABILITY_STEP,
    "height_m": 10.0,
    "layer_probability": PROBABILITY_STEP,
    "velocity_px_s": 0.002,
}
_LEVEL = np.dtype("<i2")
_LARGEST = 32767
_UNKNOWN = -32768


def pack_maps(maps: Maps) -> bytes:
    """Compress a frame's maps for `Detail.maps`. All but the mask are rounded to `STEPS`."""
    parts, described = [maps.mask.tobytes()], {}
    for name, finest in STEPS.items():
        levels, step = _quantise(getattr(maps, name), finest)
        by_row = levels.swapaxes(0, _row_axis(levels))
        by_row[1:] = by_row[1:] - by_row[:-1]
        parts.append(levels.tobytes())
        described[name] = (levels.shape, step)
    head = {"input_shape": maps.input_shape, "mask": maps.mask.shape, "maps": described}
    return json.dumps(head).encode() + b"\n" + imagecodecs.zstd_encode(b"".join(parts), level=1)


def unpack_maps(packed: bytes | memoryview) -> Maps:
    """A frame's maps from `Detail.maps`, in this module's format or the `.npz` one."""
    if bytes(packed[:2]) == b"PK":
        with np.load(io.BytesIO(packed), allow_pickle=False) as arrays:
            fields = {
                name.decode(): _restore(arrays[name.decode()], step)
                for name, step in arrays["steps"]
            }
            return Maps(tuple(arrays["input_shape"].tolist()), arrays["mask"], **fields)
    line, _, body = bytes(packed).partition(b"\n")
    head, data = json.loads(line), io.BytesIO(imagecodecs.zstd_decode(body))

    def read(shape: list[int], dtype: np.dtype[Any]) -> NDArray[Any]:
        return np.frombuffer(data.read(math.prod(shape) * dtype.itemsize), dtype).reshape(shape)

    mask = read(head["mask"], np.dtype(np.uint8)).copy()
    fields = {
        name: _restore(read(shape, _LEVEL), step) for name, (shape, step) in head["maps"].items()
    }
    return Maps(tuple(head["input_shape"]), mask, **fields)


def _restore(differences: NDArray[np.int16], step: float) -> Floats:
    levels = np.cumsum(differences, axis=_row_axis(differences), dtype=np.int16)
    return np.where(levels == _UNKNOWN, np.nan, levels * step)


def _quantise(values: Floats, step: float) -> tuple[NDArray[np.int16], float]:
    """Whole steps. The step grows where the values would not fit, so nothing is clipped."""
    known = np.isfinite(values)
    step = max(step, float(np.abs(values).max(initial=0, where=known)) / _LARGEST)
    return np.where(known, np.rint(values / step), _UNKNOWN).astype(_LEVEL), step


def _row_axis(array: NDArray[Any]) -> int:
    """Maps with more than two axes have the layer first."""
    return 0 if array.ndim == 2 else 1
