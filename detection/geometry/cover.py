"""Cloud cover as a weather observer reports it."""

import numpy as np

from detection.common.arrays import Bools
from detection.geometry.lens import Lens

# An observer keeps 0 for no cloud at all and 8 for no gap at all. This much is a mask's noise.
_TRACE = 0.02


def oktas(cloud: Bools, sky: Bools, lens: Lens) -> int:
    """The eighths of the sky's solid angle that hold cloud, from 0 to 8.

    `cloud` and `sky` are masks of the lens's shape. Cloud outside `sky` doesn't count.
    """
    share = float(np.vdot(lens.solid_angles_sr, cloud & sky) / np.vdot(lens.solid_angles_sr, sky))
    if share < _TRACE or share > 1 - _TRACE:
        return round(8 * share)
    return min(max(round(8 * share), 1), 7)
