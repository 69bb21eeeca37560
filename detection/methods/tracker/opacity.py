"""How much of the clear sky's cold a pixel's cloud takes away, whatever its elevation."""

import numpy as np

from detection.common.arrays import Floats
from detection.elementary import exp
from detection.kernels import ONE, ZERO, pixelwise, singles
from detection.physics.air import PLANCK_K
from detection.preprocessing.scene import WHITE, Scene

# Of the air's radiance: by the horizon, the clear sky is nearly as warm.
_MIN_CONTRAST, _MOST = singles(0.1, 1.5)


def effective_emissivity(scene: Scene) -> Floats:
    """0 for clear sky, and 1 for opaque cloud as warm as the air (after Platt, 1973).

    High cloud stays under 1 however thick it is. For a visible camera this is the opacity.
    """
    if scene.view.camera.band == "visible":
        return scene.cleaned / np.float32(WHITE)
    return _emissivity(scene.temperature_k, scene.cleaned, float(scene.air.temperature_k))


@pixelwise
def _emissivity(temperature_k: Floats, excess_k: Floats, air_k: float) -> Floats:
    """By Wien's law, with radiances in units of the air's."""
    emissivity = np.empty_like(excess_k)
    planck_k, of_air = np.float32(PLANCK_K), np.float32(PLANCK_K / air_k)
    for i in range(emissivity.size):
        seen = exp(of_air - planck_k / temperature_k.flat[i])
        clear = exp(of_air - planck_k / (temperature_k.flat[i] - excess_k.flat[i]))
        emissivity.flat[i] = min(max((seen - clear) / max(ONE - clear, _MIN_CONTRAST), ZERO), _MOST)
    return emissivity
