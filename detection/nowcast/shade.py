"""How much direct sunlight each pixel's cloud lets through, and each layer's part in that."""

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.elementary import exp, log
from detection.kernels import ONE, ZERO, pixelwise, singles

# Cloud this much warmer than the clear sky lets 1/e of the direct light through. Warmth saturates
# as cloud thickens, while its shadow keeps deepening.
_E_FOLD_K, _STEEPNESS = singles(18.0, 1.3)
_THINNEST, _LEAST_OPEN = singles(1e-9, 0.05)


@pixelwise
def light_through(excess_k: Floats, trackable: Bools) -> tuple[Floats, Floats]:
    """The transmission of all layers together, and 1 where it can be seen."""
    through, sky = np.empty_like(excess_k), np.empty_like(excess_k)
    for i in range(through.size):
        depth = exp(_STEEPNESS * log(max(excess_k.flat[i] / _E_FOLD_K, _THINNEST)))
        through.flat[i], sky.flat[i] = exp(-depth), trackable.flat[i]
    return through, sky


@pixelwise
def shade_of(
    share: Floats, below: Floats, through: Floats, sky: Floats, cloud: Bools
) -> tuple[Floats, Floats, float]:
    """A layer's transmission, how well it can be seen, and all the light that it takes.

    `below` holds the summed shares of the lower layers, and this one's is added to it.
    """
    own, visible, shade = np.empty_like(through), np.empty_like(through), ZERO
    for i in range(own.size):
        part, lower, lost = share.flat[i], below.flat[i], ONE - through.flat[i]
        own.flat[i] = ONE - lost * min(part / max(ONE - lower, _LEAST_OPEN), ONE)
        visible.flat[i] = sky.flat[i] * max(ONE - lower * np.float32(cloud.flat[i]), ZERO)
        shade += part * lost * sky.flat[i]
    for i in range(own.size):
        below.flat[i] += share.flat[i]
    return own, visible, shade
