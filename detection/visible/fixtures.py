"""What stands before a visible camera's sky: the network's obstructions, held to their past.

A fixture stays where it is. So one that has been there needs less evidence, and one that appears
where the picture keeps changing is a cloud's bright core or dark base.
"""

import math

import cv2
import numpy as np

from detection.common.arrays import Bools, Floats
from detection.common.filters import quantile
from detection.common.regions import dilate
from detection.geometry.view import View

_SHIFT_PX = 3  # a shadow band or a swaying tree stays within this square from frame to frame
_USUAL_FREQUENCY = 0.5  # overlay text changes all the time, but in one place
_SUN_DEG = 5.0  # the Sun's disc comes and goes with the cloud, and shows no sky

_DEPOSIT_UP = 0.5  # below 30°, broad pale things are walls
_DEPOSIT_PX = 11  # arms, masts and shadow bands are narrower
_DEPOSIT_DARKENING = 0.7  # in log brightness: housings are darker, while snow lets light through
_GLARE_DEG = 15.0  # saturated glare is broad and pale too


def drifting(changing: Bools, last: Bools, frequency: Floats, view: View) -> Bools:
    """The pixels in which an obstruction would have had to come with the wind.

    Parameters
    ----------
    changing
        The pixels that change by more than the noise, of shape (rows, columns).
    last, frequency
        The last picture's obstructions, and how often each pixel has lately looked like one.
    """
    fixed = dilate(last, _SHIFT_PX) | (frequency > _USUAL_FREQUENCY) | _near_sun(view, _SUN_DEG)
    return changing & ~fixed


def deposit_share(fixed: Bools, brightness: Floats, allowed: Bools, view: View) -> float:
    """The share of the view under snow, frost or the like: broad, pale `fixed` things overhead."""
    high = allowed & (view.up > _DEPOSIT_UP)
    if not (high & fixed).any():
        return 0.0
    pale = brightness > quantile(brightness[high], 0.5) - _DEPOSIT_DARKENING
    square = np.ones((_DEPOSIT_PX, _DEPOSIT_PX), np.uint8)
    candidates = high & fixed & pale & ~_near_sun(view, _GLARE_DEG)
    broad = cv2.morphologyEx(candidates.view(np.uint8), cv2.MORPH_OPEN, square, borderValue=(0,))
    return int(np.count_nonzero(broad)) / int(np.count_nonzero(allowed & (view.up > 0)))


def _near_sun(view: View, reach_deg: float) -> Bools:
    if view.sun is None:
        return np.zeros(view.up.shape, bool)
    return view.directions @ view.sun > math.cos(math.radians(reach_deg))
