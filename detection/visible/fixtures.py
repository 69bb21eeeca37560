"""What stands before a visible camera's sky: the network's obstructions, held to their past.

A fixture stays where it is. So one that has been there needs less evidence, and one that appears
where the picture keeps changing is a cloud's bright core or dark base.
"""

import math

import cv2
import numpy as np

from detection.common.arrays import Bools, Floats
from detection.common.filters import box_mean, quantile
from detection.common.regions import Regions, dilate
from detection.geometry.view import View
from detection.visible.colours import LogColours

_SHIFT_PX = 3  # a shadow band or a swaying tree stays within this square from frame to frame
_USUAL_FREQUENCY = 0.5  # overlay text changes all the time, but in one place
_SUN_DEG = 5.0  # the Sun's disc comes and goes with the cloud, and shows no sky

_DEPOSIT_UP = 0.25  # the skyline is taken to lie under this
_DEPOSIT_PX = 11  # arms, masts and shadow bands are narrower
_DEPOSIT_DARKENING = 0.7  # in log brightness: housings are darker, while snow lets light through
_READABLE_LEVELS = (32, 235)  # of 255: cloud in the noise, or burnt out, looks as still as snow
_OUTLINE_PX = 7  # a deposit is out of focus over this width
_MIN_OUTLINE_STEP = 0.15  # in log red: clear sky and fog vary less within that width
_EDGE_PX = 4  # the network may miss an obstruction this near the picture's edge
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
    fixed = dilate(last, _SHIFT_PX) | (frequency > _USUAL_FREQUENCY) | near_sun(view, _SUN_DEG)
    return changing & ~fixed


def looks_deposited(patches: Regions, colours: LogColours, sky: Bools) -> Bools:
    """For each patch, whether it is well exposed, and has a sharp outline against the `sky`."""
    return _is_readable(patches, colours) & _has_sharp_outline(patches, colours, sky)


def glows(sky: Bools, colours: LogColours, view: View) -> Bools:
    """The broad patches overhead that the network hid, but that fade into the `sky` around them.

    The bright middle of fog looks much like snow, but for its outline.
    """
    patches = Regions(_broad(~sky))
    if not (is_glow := _is_detached(patches, view.up > _DEPOSIT_UP)).any():
        return np.zeros_like(sky)
    is_glow &= _is_readable(patches, colours) & ~_has_sharp_outline(patches, colours, sky)
    return dilate(patches.select(is_glow), _DEPOSIT_PX) & ~near_sun(view, _SUN_DEG)


def deposit_share(
    sky: Bools, still: Bools, colours: LogColours, allowed: Bools, view: View
) -> float:
    """The share of the view under snow, frost or the like: broad, pale and still things overhead.

    One that reaches down to the skyline or out of the picture is a wall or a roof.

    Parameters
    ----------
    sky, still, allowed
        The pixels that show sky, have not changed, and are not masked: (rows, columns).
    """
    high = allowed & (view.up > _DEPOSIT_UP)
    if not high.any():
        return 0.0
    pale = colours.brightness > quantile(colours.brightness[high], 0.5) - _DEPOSIT_DARKENING
    candidates = _broad(high & ~sky & still & pale & ~near_sun(view, _GLARE_DEG))
    if not candidates.any():
        return 0.0
    patches = Regions(_broad(~sky))
    is_deposit = _is_detached(patches, high) & looks_deposited(patches, colours, sky)
    pixels = np.count_nonzero(candidates & patches.select(is_deposit))
    return int(pixels) / int(np.count_nonzero(allowed & (view.up > 0)))


def near_sun(view: View, reach_deg: float) -> Bools:
    """The pixels that look this near the Sun. There are none if its place is unknown."""
    if view.sun is None:
        return np.zeros(view.up.shape, bool)
    return view.directions @ view.sun > math.cos(math.radians(reach_deg))


def _broad(mask: Bools) -> Bools:
    square = np.ones((_DEPOSIT_PX, _DEPOSIT_PX), np.uint8)
    return np.asarray(cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_OPEN, square)).view(bool)


def _is_detached(patches: Regions, high: Bools) -> Bools:
    inside = np.pad(high[_EDGE_PX:-_EDGE_PX, _EDGE_PX:-_EDGE_PX], _EDGE_PX)
    return (patches.sizes > 0) & (patches.count(~inside) == 0)


def _is_readable(patches: Regions, colours: LogColours) -> Bools:
    darkest, brightest = np.log(_READABLE_LEVELS)
    return patches.mean((colours.brightness > darkest) & (colours.brightness < brightest)) > 0.5


def _has_sharp_outline(patches: Regions, colours: LogColours, sky: Bools) -> Bools:
    """For each patch, whether red steps up or down where it meets the open sky."""
    red = colours.brightness + colours.red_blue / 2
    square = np.ones((_OUTLINE_PX, _OUTLINE_PX), np.uint8)
    steps = cv2.morphologyEx(box_mean(red, 3), cv2.MORPH_GRADIENT, square) > _MIN_OUTLINE_STEP
    outline = dilate(sky & ~patches.mask, 3) & ~dilate(~(sky | patches.mask), _OUTLINE_PX)
    return patches.mean(outline & steps) > patches.mean(outline) / 2
