"""Cloud cover as a weather observer reports it."""

import numpy as np

from detection.arrays import Bools
from detection.lens import Lens

# An observer keeps 0 for no cloud at all and 8 for no gap at all. This much is a mask's noise.
_TRACE = 0.02


def oktas(cloud: Bools, sky: Bools, lens: Lens) -> int:
    """The eighths of the `sky` pixels' solid angle that are `cloud`."""
    angles_sr = lens.solid_angles_sr
    share = float(np.vdot(angles_sr, cloud & sky) / np.vdot(angles_sr, sky))
    if share < _TRACE or share > 1 - _TRACE:
        return round(8 * share)
    return min(max(round(8 * share), 1), 7)
