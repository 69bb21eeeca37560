"""What never changes is not cloud: a visible camera's own pictures overrule the network.

The network knows only simulated cameras, and may take a real one's glare, tint or dirt for cloud.
But cloud moves. A patch that has shown no change above the noise, while the slowest cloud would
have moved, is the camera's: clear sky if it fades out smoothly, and a deposit on the dome if it has
a sharp outline. Only a veil has no outline to move, so a patch over most of the sky stays cloud
unless the Sun shines.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from detection.common.arrays import Bools, Floats
from detection.common.filters import box_mean, quantile
from detection.common.regions import Regions, dilate
from detection.geometry.view import View
from detection.visible.background import Foreground
from detection.visible.colours import LogColours

_CHANGE_NOISES = 1.3  # three times what noise alone gives, and under what even fog does
_SLOWEST_WIND = 0.0012  # on the ground plane, per second
_MIN_TRAVEL_PX = 0.3  # an outline that moves this far changes by more than the noise
_SETTLED_S = 600.0  # what has once changed must stand still this long: it may be a deck that came
_MIN_STILL_SHARE = 0.6  # of a patch: the rest may lie too low to have shown a motion
_MAX_CHANGING_SHARE = 0.12  # of a patch: the Sun's glare moves too
_VEIL_SHARE = 0.5  # of the sky: a larger patch may be a veil, of which the network missed a part

_SUN_CONTRAST = 0.7  # in log brightness over the sky's median: the glow in fog is fainter
_MAX_SUN_SHARE = 0.04  # of the sky is over half-way to that peak. A veil spreads it wider

_OUTLINE_PX = 7  # a deposit is out of focus over this width
_MIN_OUTLINE_STEP = 0.15  # in log red: clear sky varies less within that width

_CLEAR_LOG_ODDS = -3.0  # what the network should have said of clear sky
_BIAS_MEMORY_S = 3600.0  # glare moves on with the Sun in this time


class Verdict(NamedTuple):
    """The network's cloud after the camera's evidence. The arrays have shape (rows, columns).

    Attributes
    ----------
    log_odds
        Of cloud.
    deposits
        What it took for cloud, but lies on the dome.
    """

    log_odds: Floats
    deposits: Bools


@dataclass
class Stillness:
    """What has stood still in one camera's pictures. The arrays have shape (rows, columns).

    Attributes
    ----------
    still_s, watched_s
        For how long each pixel has not changed, and for how long pictures have come with no pause.
    bias
        By how much the network's log odds of cloud were too high when each pixel was last proved
        clear. It goes on correcting them when real cloud comes.
    """

    still_s: Floats | None = None
    watched_s: float = 0.0
    bias: Floats | None = None

    def update(self, foreground: Foreground | None, elapsed_s: float) -> Bools | None:
        """Take in a picture's foreground, and return the pixels that change, if that is known."""
        if self.bias is not None:
            self.bias = self.bias * math.exp(-elapsed_s / _BIAS_MEMORY_S)
        if foreground is None:
            self.still_s, self.watched_s = None, 0.0
            return None
        changing = foreground.change_over_noise > _CHANGE_NOISES
        before_s = np.float32(0) if self.still_s is None else self.still_s
        self.still_s, self.watched_s = (
            ~changing * (before_s + elapsed_s),
            self.watched_s + elapsed_s,
        )
        return changing

    def proven_still(self, view: View) -> Bools:
        """The pixels that have not changed while any cloud in them would have."""
        if self.still_s is None:
            return np.zeros(view.up.shape, bool)
        travel_px = self.still_s * view.up**2 * (_SLOWEST_WIND * view.lens.focal_px.item(0))
        is_settled = self.still_s > min(0.99 * self.watched_s, _SETTLED_S)
        return is_settled & (travel_px > _MIN_TRAVEL_PX)

    def overrule(self, log_odds: Floats, colours: LogColours, sky: Bools, view: View) -> Verdict:
        """Take the patches that stand still out of the network's `log_odds` of cloud in `sky`."""
        deposits = np.zeros_like(sky)
        if self.still_s is not None and (cloud := sky & (log_odds > 0)).any():
            patches, still = Regions(cloud), self.proven_still(view)
            is_false = patches.mean(still) > _MIN_STILL_SHARE
            is_false &= patches.mean(self.still_s == 0) < _MAX_CHANGING_SHARE
            if is_false.any() and not _sun_shines(colours.brightness, view):
                is_false &= patches.sizes < _VEIL_SHARE * np.count_nonzero(sky)
            if is_false.any():
                is_sharp = _has_sharp_outline(patches, cloud, colours, sky)
                deposits = patches.select(is_false & is_sharp)
                self._learn_bias(log_odds, dilate(patches.select(is_false & ~is_sharp), 3))
        return Verdict(log_odds if self.bias is None else log_odds - self.bias, deposits)

    def _learn_bias(self, log_odds: Floats, clear: Bools) -> None:
        latest = clear * np.maximum(log_odds - _CLEAR_LOG_ODDS, 0)
        self.bias = latest if self.bias is None else np.where(clear, latest, self.bias)


def _sun_shines(brightness: Floats, view: View) -> bool:
    """Whether the sky has a small peak that is far brighter than the rest."""
    values = box_mean(brightness, 3)[view.up > 0]
    median, peak = quantile(values, 0.5), float(values.max(initial=0))
    is_small = np.count_nonzero(values > (median + 3 * peak) / 4) < _MAX_SUN_SHARE * values.size
    return peak - median > _SUN_CONTRAST and bool(is_small)


def _has_sharp_outline(patches: Regions, cloud: Bools, colours: LogColours, sky: Bools) -> Bools:
    """For each patch, whether red steps up or down where it meets the open sky."""
    red = colours.brightness + colours.red_blue / 2
    square = np.ones((_OUTLINE_PX, _OUTLINE_PX), np.uint8)
    steps = cv2.morphologyEx(box_mean(red, 3), cv2.MORPH_GRADIENT, square) > _MIN_OUTLINE_STEP
    outline = cloud & dilate(sky & ~cloud, 3) & ~dilate(~sky, _OUTLINE_PX)
    return patches.mean(outline & steps) > patches.mean(outline) / 2
