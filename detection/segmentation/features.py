"""What the voters see of each pixel."""

import numpy as np

from detection.arrays import Floats
from detection.filters import box, gaussian
from detection.preprocessing.thermal import CleanedFrame

FEATURES = ("excess", "excess near", "excess around", "margin", "texture", "constant")
# Any warmer is cloud for sure, and would only spill over the clear pixels beside it.
SATURATION_K = 2.4
_NEAR_PX = 0.8  # about the optics' blur
_AROUND_PX = 7  # wider than a speck of dirt
_MAX_TEXTURE_K = 0.5  # several times the sensor's noise


def pixel_features(frame: CleanedFrame) -> Floats:
    """Shape (features, rows, columns), in the order of `FEATURES`. All but the last are kelvin."""
    excess_k = np.clip(frame.cleaned - frame.margin_k, 0, SATURATION_K)
    roughness_k = np.minimum(np.abs(frame.cleaned - box(frame.cleaned, 3)), _MAX_TEXTURE_K)
    return np.stack(
        [
            excess_k,
            gaussian(excess_k, _NEAR_PX),
            box(excess_k, _AROUND_PX),
            frame.margin_k,
            box(roughness_k, 3),
            np.ones_like(excess_k),
        ],
        dtype=np.float32,
    )
