"""What the camera adds to each pixel: dirt on the window, the sensor's pattern, an old imprint."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from detection.common.arrays import Bools, Floats, Single
from detection.filters import box
from detection.images import difference
from detection.kernels import ONE, ZERO, formula, pixelwise
from detection.preprocessing.change import STIRRED_K, Change
from detection.preprocessing.selection import clipped

_CLEAR_FRAMES = 10  # the memory; short, since the pattern shifts as the camera warms and tilts
_SETTLED_FRAMES = 3  # until then, the pattern is a plain mean
_MEDIAN_STEP_K = 1.0  # errors are clipped to this, which makes a running mean a running median
MAX_PATTERN_K = 12.0  # over the clear sky. Anything warmer hides it
_GAP_K, _GAP_NOISES = 1.5, 3.0  # a gap in cloud is this near the clear sky, and changes this little
_GAP_RATE = 0.15  # a gap lasts a few frames, and no one of them should count for much
_FINE_PX = 7  # in a gap, anything broader may be thin cloud
_FLOOR_RISE_K_S = 1 / 300  # new dirt is accepted at this rate under a cloudy sky
_HOLLOW_K = 0.5  # noise leaves a patch less far under the clear sky
_MAX_MARGIN_K = 0.5  # more would hide thin cloud wherever no gap has passed


@dataclass
class Window:
    """Per-pixel memory of the residual that the Sun and the atmosphere leave.

    Attributes
    ----------
    pattern_k, clear_frames
        The running median of the residual in clear frames, and how many it has seen.
    floor_k
        The residual's least value over the last minutes of any weather.
    """

    pattern_k: Floats
    clear_frames: Floats
    floor_k: Floats

    @classmethod
    def start(cls, shape: tuple[int, ...]) -> Self:
        """A window of which nothing is known."""
        zeros = np.zeros(shape, np.float32)
        return cls(zeros, zeros, zeros + np.inf)

    def removed_from(self, image_k: Floats, clear_k: Floats, step_k: float) -> Floats:
        """The image less the pattern, but no hollow in the clear sky where warmth has gone.

        The sensor has stepped by `step_k` since that clear sky was fitted.
        """
        return _removed(image_k, self.pattern_k, clear_k, step_k)

    def update(self, residual_k: Floats, elapsed_s: float) -> None:
        """Learn from a frame in any weather."""
        self.floor_k = _lowest(self.floor_k, residual_k, elapsed_s)

    def learn_pattern(self, residual_k: Floats, sky: Bools, change: Change) -> None:
        """Learn from a clear frame, in which whatever stands still is the camera's."""
        self.pattern_k, self.clear_frames = _running_median(
            self.pattern_k, self.clear_frames, residual_k, sky, change.patch_k, change.calm
        )

    def learn_from_gaps(self, residual_k: Floats, sky: Bools, change: Change) -> None:
        """Learn the pattern's fine detail between clouds, and unlearn warmth that has gone."""
        self.pattern_k = _learnt_in_gaps(
            self.pattern_k, residual_k, sky, change.patch_k, change.noise_k
        )


@formula
def dirt_margin_k(floor_k: Single, pattern_k: Single) -> Single:
    """Warmth that has never left a pixel, and so may be dirt that the pattern lacks."""
    return clipped(floor_k - pattern_k, 0.0, _MAX_MARGIN_K)


@pixelwise
def _removed(image_k: Floats, pattern_k: Floats, clear_k: Floats, step_k: float) -> Floats:
    removed_k = np.empty_like(image_k)
    for i in range(image_k.size):
        lowest_k = min(image_k.flat[i], clear_k.flat[i] + np.float32(step_k - _HOLLOW_K))
        removed_k.flat[i] = max(image_k.flat[i] - pattern_k.flat[i], lowest_k)
    return removed_k


@pixelwise
def _lowest(floor_k: Floats, residual_k: Floats, elapsed_s: float) -> Floats:
    lowest_k, rise_k = box(residual_k, 3), np.float32(_FLOOR_RISE_K_S * elapsed_s)
    for i in range(lowest_k.size):
        lowest_k.flat[i] = min(floor_k.flat[i] + rise_k, lowest_k.flat[i])
    return lowest_k


@pixelwise
def _running_median(
    pattern_k: Floats, frames: Floats, residual_k: Floats, sky: Bools, patch_k: Floats, calm: Bools
) -> tuple[Floats, Floats]:
    """The next `pattern_k` and `clear_frames`."""
    learnt_k, counts = np.empty_like(residual_k), np.empty_like(residual_k)
    for i in range(sky.size):
        is_quiet = patch_k.flat[i] < np.float32(STIRRED_K)
        is_clear = sky.flat[i] & is_quiet & (residual_k.flat[i] < MAX_PATTERN_K)
        error_k = residual_k.flat[i] - pattern_k.flat[i]
        is_new = is_clear & calm.flat[i] & (abs(error_k) > _MEDIAN_STEP_K)
        count = frames.flat[i] * np.float32(~is_new) + np.float32(is_clear)
        counts.flat[i] = count = min(count, np.float32(_CLEAR_FRAMES))
        if count > _SETTLED_FRAMES:
            error_k = clipped(error_k, -_MEDIAN_STEP_K, _MEDIAN_STEP_K)
        rate = np.float32(is_clear) / max(count, ONE)
        learnt_k.flat[i] = pattern_k.flat[i] + rate * error_k
    return learnt_k, counts


@pixelwise
def _learnt_in_gaps(
    pattern_k: Floats, residual_k: Floats, sky: Bools, change_k: Floats, noise_k: float
) -> Floats:
    error_k = difference(residual_k, pattern_k)
    patch_k, quiet_k = box(error_k, 3), np.float32(_GAP_NOISES * noise_k)
    gaps, in_gaps_k = np.empty_like(error_k), np.empty_like(error_k)
    for i in range(sky.size):
        gap = np.float32(sky.flat[i] & (change_k.flat[i] < quiet_k) & (patch_k.flat[i] < _GAP_K))
        gaps.flat[i], in_gaps_k.flat[i] = gap, gap * error_k.flat[i]
    total_k, weight = box(in_gaps_k, _FINE_PX), box(gaps, _FINE_PX)
    learnt_k = np.empty_like(error_k)
    for i in range(sky.size):
        broad_k = total_k.flat[i] / max(weight.flat[i], np.float32(1e-3))
        gone_k = max(patch_k.flat[i] + np.float32(_HOLLOW_K), -pattern_k.flat[i])
        step_k = gaps.flat[i] * (error_k.flat[i] - broad_k) + min(gone_k, ZERO)
        step_k = min(step_k, np.float32(_MEDIAN_STEP_K))
        learnt_k.flat[i] = pattern_k.flat[i] + np.float32(_GAP_RATE) * step_k
    return learnt_k
