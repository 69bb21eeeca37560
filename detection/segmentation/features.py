"""What the voters see of each pixel."""

import numpy as np

from detection.arrays import Floats
from detection.filters import blur, box
from detection.kernels import pixelwise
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


def feature_maps(frame: CleanedFrame) -> Maps:
    """In the order of `FEATURES`."""
    cleaned, margin_k = frame.cleaned, frame.margin_k
    excess_k, roughness_k = _excess_and_roughness(cleaned, margin_k, box(cleaned, 3))
    near_k, around_k = blur(excess_k, _NEAR_PX), box(excess_k, _AROUND_PX)
    return excess_k, near_k, around_k, margin_k, box(roughness_k, 3)


def pixel_features(frame: CleanedFrame) -> Floats:
    """All of `FEATURES`, with shape (features, rows, columns)."""
    return np.stack([*feature_maps(frame), np.ones_like(frame.cleaned)])


@pixelwise
def _excess_and_roughness(
    cleaned: Floats, margin_k: Floats, smooth_k: Floats
) -> tuple[Floats, Floats]:
    excess_k, roughness_k = np.empty_like(cleaned), np.empty_like(cleaned)
    for i in range(cleaned.size):
        own_k = cleaned.flat[i]
        excess_k.flat[i] = clipped(own_k - margin_k.flat[i], 0.0, SATURATION_K)
        roughness_k.flat[i] = min(abs(own_k - smooth_k.flat[i]), np.float32(_MAX_TEXTURE_K))
    return excess_k, roughness_k
