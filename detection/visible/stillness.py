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

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.common.filters import box_mean, moving_average, quantile
from detection.common.regions import Regions, dilate
from detection.geometry.view import View
from detection.visible.background import Foreground
from detection.visible.colours import LogColours
from detection.visible.fixtures import looks_deposited, near_sun

_CHANGE_NOISES = 1.3  # three times what noise alone gives
_QUIET_NOISES = 0.75  # about twice what noise alone gives: faint, slow cloud changes by more
_FLICKER_NOISES = 2.0  # in a single picture, a JPEG's block may flicker this much
_MEMORY_S = 600.0  # what has changed within this may be a deck that came and lay still
_SLOWEST_WIND = 0.0012  # on the ground plane, per second
_MIN_TRAVEL_PX = 0.3  # an outline that moves this far changes by more than the noise
_MIN_STILL_SHARE = 0.6  # of a patch: the rest may lie too low to have shown a motion
_MAX_CHANGING_SHARE = 0.08  # of a patch: the Sun's glare moves too
_VEIL_SHARE = 0.5  # of the sky: a larger patch may be a veil, of which the network missed a part

_SUN_REACH_DEG = 12.0  # from its place by the camera file. Farther off, a peak is text or a wall
_SUN_CONTRAST = 0.7  # in log brightness over the sky's median: the glow in fog is fainter
_MAX_SUN_SHARE = 0.04  # of the sky is over half-way to that peak. A veil spreads it wider

_MIN_DEPOSIT_SHARE = 0.02  # of the sky: a smaller patch's outline is sharp by chance

_CLEAR_LOG_ODDS = -3.0  # what the network should have said of clear sky
_BIAS_LIFETIMES = 6.0  # times as long as its proof lasted. Glare moves on in the hour that gives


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
    change, mean_change
        The last picture's `Foreground.change_over_noise`, and its mean over the last minutes.
        None until two pictures have come with no pause.
    watched_s
        The time that the mean covers.
    bias
        By how much the network's log odds of cloud were too high when each pixel was last proved
        clear. It goes on correcting them when real cloud comes.
    proof_s
        The `watched_s` of the last such proof. A short one may be wrong, and soon fades.
    """

    change: Floats | None = None
    mean_change: Floats | None = None
    watched_s: float = 0.0
    bias: Floats | None = None
    proof_s: float = _MEMORY_S

    @property
    def changing(self) -> Bools | None:
        """The pixels whose last change stands above the noise, if that is known."""
        return None if self.change is None else self.change > _CHANGE_NOISES

    def update(self, foreground: Foreground | None, elapsed_s: float) -> None:
        """Take in the foreground of the next picture, which is None after a pause."""
        if self.bias is not None:
            self.bias = self.bias * math.exp(-elapsed_s / (_BIAS_LIFETIMES * self.proof_s))
        if foreground is None or not elapsed_s:
            self.change, self.mean_change, self.watched_s = None, None, 0.0
            return
        self.change = foreground.change_over_noise
        self.watched_s = min(self.watched_s, _MEMORY_S) + elapsed_s
        before = self.change if self.mean_change is None else self.mean_change
        self.mean_change = moving_average(before, self.change, elapsed_s / self.watched_s)

    def proven_still(self, view: View) -> Bools:
        """The pixels that have not changed while the slowest cloud would have moved."""
        if self.change is None or self.mean_change is None:
            return np.zeros(view.up.shape, bool)
        overhead_px = _SLOWEST_WIND * self.watched_s * view.lens.focal_px.item(0)
        is_quiet = (self.mean_change < _QUIET_NOISES) & (self.change < _FLICKER_NOISES)
        return is_quiet & (overhead_px * view.up**2 > _MIN_TRAVEL_PX)

    def overrule(self, log_odds: Floats, colours: LogColours, sky: Bools, view: View) -> Verdict:
        """Take what stands still out of the network's `log_odds` of cloud in `sky`."""
        deposits, cloud = np.zeros_like(sky), sky & (log_odds > 0)
        if self.change is not None and cloud.any():
            patches = Regions(cloud)
            shares = patches.sizes / np.count_nonzero(sky)
            is_false = patches.mean(self.proven_still(view)) > _MIN_STILL_SHARE
            is_false &= patches.mean(self.change > _FLICKER_NOISES) < _MAX_CHANGING_SHARE
            if not _sun_shines(colours.brightness, view):
                is_false &= shares < _VEIL_SHARE
            is_deposit = is_false & (shares > _MIN_DEPOSIT_SHARE) & (shares < _VEIL_SHARE)
            if is_deposit.any():
                is_deposit &= looks_deposited(patches, colours, sky)
                deposits = patches.select(is_deposit)
            self._learn_bias(log_odds, dilate(patches.select(is_false & ~is_deposit)))
        return Verdict(log_odds if self.bias is None else log_odds - self.bias, deposits)

    def _learn_bias(self, log_odds: Floats, clear: Bools) -> None:
        if not clear.any():
            return
        self.proof_s = self.watched_s
        latest = clear * np.maximum(log_odds - _CLEAR_LOG_ODDS, 0)
        self.bias = latest if self.bias is None else np.where(clear, latest, self.bias)


def _sun_shines(brightness: Floats, view: View) -> bool:
    """Whether the sky has a small peak that is far brighter than the rest, where the Sun may be."""
    smoothed = box_mean(brightness, 3)
    values = smoothed[view.up > 0]
    by_sun = values if view.sun is None else smoothed[near_sun(view, _SUN_REACH_DEG)]
    median, peak = quantile(values, 0.5), float(by_sun.max(initial=0))
    is_small = np.count_nonzero(values > (median + 3 * peak) / 4) < _MAX_SUN_SHARE * values.size
    return peak - median > _SUN_CONTRAST and bool(is_small)
