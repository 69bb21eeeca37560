"""What changes from one thermal frame to the next: the sensor's offset, and moving texture.

A shutter correction (flat-field correction) moves every pixel the same way and changes no texture.
Cloud does the opposite.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from detection.common.arrays import Bools, Floats
from detection.common.filters import box_mean, quantile
from detection.kernels import pixelwise
from detection.preprocessing.tone import tone_change_k

MOVING_K = 0.6
"""A 3×3 patch that changes by more than this is not calm, however smoothly it does."""

_NOISE_PER_ROUGHNESS = 0.5  # a patch's noise is about half of its pixels' mean departure from it
_MIN_NOISE_K = 0.04  # even a real clear sky, on a quiet sensor, changes this much
_MAX_NOISE_K = 0.15  # more is fine cloud all over the frame
_NOISE_GROWTH = 1.01  # in a frame: a sensor gets noisier far more slowly than cloud spreads
_PIXEL_NOISE_GROWTH = 1.1  # one pixel's is measured less surely, and must recover from a low draw
_QUIETEST_SHARE = 0.25  # of the sky, in which the noise and the step are measured
_SAMPLE_STRIDE = 3  # neighbours are so alike that every third tells a quantile

_LAGGING_SHARE = 0.15  # of the quietest pixels may follow a step by less than half
_LAGGING_NOISES = 1.5  # noise alone sets them this far back
_MAX_STEP_K = 14.0  # no shutter correction is larger

_BACKGROUND_S = 60.0  # slow cloud shows against the mean of this long, if not from frame to frame
_TEXTURE_PX = 11  # broader changes may be the sensor's, as it warms unevenly
_AVERAGING_PX = 7  # texture is averaged over enough pixels for chance to even out
_FORGETTING_PX = 5  # the background is renewed a little beyond what moves
_CALM_NOISES = 1.6  # a real clear sky has less texture, and about half of the smoothest real veil
_STILL_NOISES = 2.2  # looser, since nearly all of a frame has to pass
_STRAY_SHARE = 0.15  # of the sky: a bird or an insect doesn't spoil a still frame


class _Motion(NamedTuple):
    """As in `FrameChange`, with the pixels that are `still` in this frame."""

    patch_k: Floats
    calm: Bools
    still: Bools
    is_still: bool


class FrameChange(NamedTuple):
    """How a frame differs from those before it. The arrays have shape (rows, columns).

    Attributes
    ----------
    step_k
        What the sensor has added to every pixel since the last frame.
    bend_k
        What a jump of its gain has added besides. None unless a still sky shows such a jump.
    pixel_k
        Each pixel's change since the last frame, apart from those two.
    patch_k
        The absolute value of the mean of `pixel_k` over 3×3 pixels.
    noise_k
        The `patch_k` that noise alone makes in the quietest pixels.
    calm
        Where no texture has moved in the last minute.
    still_s
        For how long each pixel's change has not stood clearly above its noise.
    is_still
        Whether next to nothing has moved anywhere.
    """

    step_k: float
    bend_k: Floats | None
    pixel_k: Floats
    patch_k: Floats
    noise_k: float
    calm: Bools
    still_s: Floats
    is_still: bool


@dataclass
class ChangeDetector:
    """Frame differencing and background subtraction, on images in kelvin over the clear sky.

    Attributes
    ----------
    last_k, background_k
        The last frame, and a moving average of the recent ones.
    noise_k
        The noise of the quietest pixels.
    pixel_noise_k
        That of each pixel, which differs with its temperature, the gain and the compression.
    still_s, is_still
        As in the last `FrameChange`.
    """

    last_k: Floats
    background_k: Floats
    noise_k: float = _MAX_NOISE_K
    pixel_noise_k: Floats | None = None
    still_s: Floats | None = None
    is_still: bool = True

    def compare(
        self, excess_k: Floats, clear_k: Floats, sky: Bools, unjudged: Bools, elapsed_s: float
    ) -> FrameChange:
        """Take in the next frame, as its excess over `clear_k`, and tell how it differs.

        The step and the noise are measured in `sky`. Stillness is judged without the `unjudged`
        pixels: the low ones change as a camera turns, and trees as they sway.
        """
        difference_k = excess_k - self.last_k
        smoothed_k = box_mean(difference_k, 3)
        roughness_k = _mean_distance(difference_k, smoothed_k)
        sample = sky.ravel().nonzero()[0][::_SAMPLE_STRIDE]
        quiet_k = quantile(roughness_k.take(sample), _QUIETEST_SHARE)
        self._learn_noise(roughness_k, quiet_k)
        quiet = sample[roughness_k.take(sample) <= quiet_k]
        step_k = _common_step_k(smoothed_k.take(quiet), self.noise_k)

        judged, foreground_k = sky & ~unjudged, excess_k - self.background_k - step_k
        motion = self._find_motion(smoothed_k - step_k, foreground_k, judged)
        bend_k: Floats | None = None
        if self.is_still and not motion.is_still:  # Has anything moved, or has the gain jumped?
            tone_k = tone_change_k(difference_k - step_k, self.last_k + clear_k, sky)
            patch_k = smoothed_k - step_k - box_mean(tone_k, 3)
            retoned = self._find_motion(patch_k, foreground_k - tone_k, judged)
            if retoned.is_still:
                motion, bend_k = retoned, tone_k
                difference_k, foreground_k = difference_k - tone_k, foreground_k - tone_k

        speed_k = box_mean(motion.patch_k, _FORGETTING_PX)
        self.background_k = _next_background(excess_k, foreground_k, speed_k, elapsed_s)
        still_s = motion.still * np.float32(elapsed_s)
        if self.still_s is not None:
            still_s += motion.still * self.still_s
        self.last_k, self.still_s, self.is_still = excess_k, still_s, motion.is_still
        return FrameChange(
            step_k=step_k,
            bend_k=bend_k,
            pixel_k=difference_k - step_k,
            patch_k=motion.patch_k,
            noise_k=self.noise_k,
            calm=motion.calm,
            still_s=still_s,
            is_still=motion.is_still,
        )

    def rebase(self, old_clear_k: Floats, new_clear_k: Floats) -> None:
        """Express the stored images over a new clear sky."""
        shift_k = old_clear_k - new_clear_k
        self.last_k, self.background_k = self.last_k + shift_k, self.background_k + shift_k

    def _learn_noise(self, roughness_k: Floats, quiet_k: float) -> None:
        """Cloud makes a difference rougher too, so the noise falls soon and rises only slowly."""
        noise_k = min(_NOISE_PER_ROUGHNESS * quiet_k, _NOISE_GROWTH * self.noise_k, _MAX_NOISE_K)
        self.noise_k = max(noise_k, _MIN_NOISE_K)
        latest_k = _NOISE_PER_ROUGHNESS * roughness_k
        if (before_k := self.pixel_noise_k) is not None:
            latest_k = np.minimum((before_k + latest_k) / 2, _PIXEL_NOISE_GROWTH * before_k)
        self.pixel_noise_k = latest_k.clip(self.noise_k, _MAX_NOISE_K)

    def _find_motion(self, patch_k: Floats, foreground_k: Floats, judged: Bools) -> _Motion:
        """Hold the change since the last frame, and that against the background, to the noise."""
        assert self.pixel_noise_k is not None
        patch_k = np.abs(patch_k)
        texture_k = _mean_distance(box_mean(foreground_k, 3), box_mean(foreground_k, _TEXTURE_PX))
        is_slow = patch_k <= MOVING_K
        calm = is_slow & (texture_k < _CALM_NOISES * self.noise_k)
        still = is_slow & (texture_k < _STILL_NOISES * self.pixel_noise_k)
        is_still = np.count_nonzero(judged & ~still) < _STRAY_SHARE * np.count_nonzero(judged)
        return _Motion(patch_k, calm, still, bool(is_still))


def _mean_distance(one: Floats, other: Floats) -> Floats:
    """The mean absolute difference between two images around each pixel."""
    return box_mean(np.asarray(cv2.absdiff(one, other)), _AVERAGING_PX)


@pixelwise
def _next_background(
    image_k: Floats, foreground_k: Floats, speed_k: Floats, elapsed_s: float
) -> Floats:
    """A moving average that forgets sooner where the image changes fast, and leaves no ghost."""
    background_k = np.empty_like(image_k)
    for i in range(image_k.size):
        speed = float(speed_k.flat[i]) / MOVING_K
        retained = max(1 - elapsed_s / _BACKGROUND_S - speed * speed, 0.0)
        background_k.flat[i] = image_k.flat[i] - retained * foreground_k.flat[i]
    return background_k


def _common_step_k(changes_k: Floats, noise_k: float) -> float:
    """The quietest pixels' median change, as far as nearly all follow: a veil thickens unevenly."""
    median_k = quantile(changes_k, 0.5)
    sign = math.copysign(1.0, median_k)
    lagging_k = quantile(sign * changes_k, _LAGGING_SHARE) + _LAGGING_NOISES * noise_k
    size_k = min(abs(median_k), 2 * lagging_k)
    return sign * size_k if 0 < size_k < _MAX_STEP_K else 0.0
