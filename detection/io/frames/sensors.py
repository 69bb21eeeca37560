"""What lies between a thermal sensor and its file: byte order, and rows of telemetry."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from detection.io.sources.limits import MAX_THERMAL_PIXELS

# Swapping the bytes of a real image about doubles its roughness.
_SWAPPED_ROUGHNESS = 0.75
_SAMPLE_STRIDE = 4  # so many rows apart are enough to tell that
# Rows and columns of a Lepton's frame with telemetry, and how many rows that adds.
_TELEMETRY_ROWS = {(61, 80): 1, (62, 80): 2, (63, 80): 3, (121, 160): 1, (122, 160): 2}
# Telemetry differs from the next row this many times more than the sky's rows do.
_TELEMETRY_CONTRAST = 8


def correct_raw_frame(pixels: NDArray[Any]) -> NDArray[Any]:
    """The frame with its bytes in the right order, and without telemetry."""
    pixels = pixels.astype(pixels.dtype.newbyteorder("="), copy=False)
    if pixels.ndim != 2 or not 0 < pixels.size <= MAX_THERMAL_PIXELS:
        return pixels
    if pixels.dtype.kind in "ui" and pixels.itemsize == 2:
        swapped = pixels.byteswap()
        if _roughness(swapped) < _SWAPPED_ROUGHNESS * _roughness(pixels):
            pixels = swapped
    extra = _TELEMETRY_ROWS.get((pixels.shape[0], pixels.shape[1]))
    return _without_telemetry(pixels, extra) if extra else pixels


def _roughness(pixels: NDArray[Any]) -> float:
    """On a logarithmic scale, so that the Sun and dead pixels count for little."""
    values = pixels[::_SAMPLE_STRIDE].astype(np.float32)
    return float(np.log(1 + np.abs(values[:, 1:] - values[:, :-1])).sum())


def _without_telemetry(pixels: NDArray[Any], extra: int) -> NDArray[Any]:
    """It may come first or last. If neither end is foreign, all is sky: 80×62 sensors exist."""
    values = np.nan_to_num(pixels.astype(float), posinf=0, neginf=0)
    top = np.abs(values[:extra] - values[extra]).mean()
    bottom = np.abs(values[-extra:] - values[-extra - 1]).mean()
    usual = np.abs(np.diff(values[extra:-extra], axis=0)).mean()
    if max(top, bottom) <= _TELEMETRY_CONTRAST * max(usual, min(top, bottom)):
        return pixels
    return pixels[extra:] if top > bottom else pixels[:-extra]
