"""The stored form of a frame's maps: a NumPy `.npz` file of small integers.

The mask is exact. Each other map is rounded to a step, which is stored beside it, and kept as the
differences between neighbouring rows, which deflate well because the maps are smooth.
"""

import io
import zipfile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detection.arrays import Floats
from detection.results import PROBABILITY_STEP, Maps

# Each step is well under what the sensor or the method can resolve.
STEPS = {
    "cleaned": 0.05,
    "cloud_probability": PROBABILITY_STEP,
    "height_m": 10.0,
    "layer_probability": PROBABILITY_STEP,
    "velocity_px_s": 0.002,
}
_LARGEST = 32767
_UNKNOWN = -32768


def pack_maps(maps: Maps) -> bytes:
    arrays: dict[str, NDArray[Any]] = {"input_shape": np.array(maps.input_shape), "mask": maps.mask}
    steps = []
    for name in STEPS:
        levels, step = _quantise(getattr(maps, name), STEPS[name])
        arrays[name] = np.diff(levels, axis=_row_axis(levels), prepend=np.int16(0))
        steps.append((name, step))
    arrays["steps"] = np.array(steps, [("name", "S32"), ("step", "<f8")])

    packed = io.BytesIO()
    # np.savez_compressed has no setting for the level, and its own costs as much as detection.
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, array, allow_pickle=False)
    return packed.getvalue()


def unpack_maps(packed: bytes | memoryview) -> Maps:
    with np.load(io.BytesIO(packed), allow_pickle=False) as arrays:
        fields = {}
        for name, step in arrays["steps"]:
            differences = arrays[name.decode()]
            levels = np.cumsum(differences, axis=_row_axis(differences), dtype=np.int16)
            fields[name.decode()] = np.where(levels == _UNKNOWN, np.nan, levels * step)
        rows, columns = arrays["input_shape"].tolist()
        return Maps(input_shape=(rows, columns), mask=arrays["mask"], **fields)


def _quantise(values: Floats, step: float) -> tuple[NDArray[np.int16], float]:
    """Whole steps. The step grows where the values would not fit, so nothing is clipped."""
    known = np.isfinite(values)
    step = max(step, float(np.abs(values).max(initial=0, where=known)) / _LARGEST)
    return np.where(known, np.rint(values / step), _UNKNOWN).astype(np.int16), step


def _row_axis(array: NDArray[Any]) -> int:
    """Maps with more than two axes have the layer first."""
    return 0 if array.ndim == 2 else 1
