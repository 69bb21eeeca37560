"""How much of the clear sky's cold a pixel's cloud takes away, whatever its elevation."""

import cv2
import numpy as np

from detection.common.arrays import Floats
from detection.physics.air import PLANCK_K
from detection.preprocessing.scene import WHITE, Scene

_MIN_CONTRAST = 0.1  # of the air's radiance: by the horizon, the clear sky is nearly as warm
_MAX_EMISSIVITY = 1.5  # cloud may be warmer than the air is taken to be, but not by more


def effective_emissivity(scene: Scene) -> Floats:
    """For each pixel: 0 for clear sky, and 1 for opaque cloud as warm as the air (Platt, 1973).

    High cloud stays under 1 however thick it is. For a visible camera this is the opacity.
    """
    if scene.view.camera.band == "visible":
        return scene.cleaned / WHITE
    # Radiances by Wien's approximation, in units of the air's.
    exponent = PLANCK_K / float(scene.air.temperature_k)
    seen = cv2.exp(exponent - PLANCK_K / scene.temperature_k)
    clear = cv2.exp(exponent - PLANCK_K / (scene.temperature_k - scene.cleaned))
    return ((seen - clear) / np.maximum(1 - clear, _MIN_CONTRAST)).clip(0, _MAX_EMISSIVITY)
