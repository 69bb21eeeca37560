"""What the voters see of each pixel."""

import numpy as np

from detection.common.arrays import Floats, Single
from detection.filters import blur, box
from detection.kernels import ONE, formula, kernel
from detection.preprocessing.selection import clipped
from detection.preprocessing.thermal import CleanedFrame

FEATURES = ("excess", "excess near", "excess around", "margin", "texture", "constant")
# Any warmer is cloud for sure, and would only spill over the clear pixels beside it.
SATURATION_K = 2.4
_NEAR_PX = 0.8  # about the optics' blur
_AROUND_PX = 7  # wider than a speck of dirt
_MAX_TEXTURE_K = 0.5  # several times the sensor's noise

Maps = tuple[Floats, Floats, Floats, Floats, Floats]
"""An image of each feature but the constant, in kelvin."""


@kernel(inline="always")
def feature_maps(cleaned: Floats, margin_k: Floats) -> Maps:
    """In the order of `FEATURES`."""
    excess_k, roughness_k = _excess_and_roughness(cleaned, margin_k, box(cleaned, 3))
    near_k, around_k = blur(excess_k, _NEAR_PX), box(excess_k, _AROUND_PX)
    return excess_k, near_k, around_k, margin_k, box(roughness_k, 3)


@formula
def features_at(maps: Maps, i: int) -> tuple[Single, ...]:
    """All of `FEATURES`, for a pixel of the flattened maps."""
    a, b, c, d, e = maps
    return a.flat[i], b.flat[i], c.flat[i], d.flat[i], e.flat[i], ONE


def pixel_features(frame: CleanedFrame) -> Floats:
    """All of `FEATURES`, with shape (features, rows, columns)."""
    return np.stack([*feature_maps(frame.cleaned, frame.margin_k), np.ones_like(frame.cleaned)])


@kernel(inline="always")
def _excess_and_roughness(
    cleaned: Floats, margin_k: Floats, smooth_k: Floats
) -> tuple[Floats, Floats]:
    excess_k, roughness_k = np.empty_like(cleaned), np.empty_like(cleaned)
    for i in range(cleaned.size):
        own_k = cleaned.flat[i]
        excess_k.flat[i] = clipped(own_k - margin_k.flat[i], 0.0, SATURATION_K)
        roughness_k.flat[i] = min(abs(own_k - smooth_k.flat[i]), np.float32(_MAX_TEXTURE_K))
    return excess_k, roughness_k
