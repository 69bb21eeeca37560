"""How much of the clear sky's cold a pixel's cloud takes away, whatever its elevation."""

import numpy as np

from detection.air import radiance
from detection.arrays import Floats
from detection.scene import WHITE, Scene

_MIN_CONTRAST = 0.1  # of the air's radiance: by the horizon, the clear sky is nearly as warm


def effective_emissivity(scene: Scene) -> Floats:
    """0 for clear sky, and 1 for opaque cloud as warm as the air (after Platt, 1973).

    High cloud stays under 1 however thick it is. For a visible camera this is the opacity.
    """
    if scene.view.camera.band == "visible":
        return scene.cleaned / np.float32(WHITE)
    air = float(radiance(scene.air.temperature_k))
    clear = radiance(scene.temperature_k - scene.cleaned)
    contrast = np.maximum(air - clear, _MIN_CONTRAST * air)
    return np.clip((radiance(scene.temperature_k) - clear) / contrast, 0, 1.5, dtype=np.float32)
