"""What the camera adds to each pixel: dirt on the window, the sensor's pattern, an old imprint."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from detection.arrays import Bools, Floats
from detection.filters import box
from detection.preprocessing.change import STIRRED_K, Change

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

    def removed_from(self, image_k: Floats, clear_k: Floats) -> Floats:
        """The image less the pattern, but no hollow in the clear sky where warmth has gone."""
        return np.maximum(image_k - self.pattern_k, np.minimum(image_k, clear_k - _HOLLOW_K))

    def update(self, residual_k: Floats, elapsed_s: float) -> None:
        """Learn from a frame in any weather."""
        self.floor_k = np.minimum(self.floor_k + _FLOOR_RISE_K_S * elapsed_s, box(residual_k, 3))

    def learn_pattern(self, residual_k: Floats, sky: Bools, change: Change) -> None:
        """Learn from a clear frame, in which whatever stands still is the camera's."""
        clear = sky & (change.patch_k < STIRRED_K) & (residual_k < MAX_PATTERN_K)
        error_k = residual_k - self.pattern_k
        is_new = clear & change.calm & (np.abs(error_k) > _MEDIAN_STEP_K)
        frames = np.minimum(self.clear_frames * ~is_new + clear, _CLEAR_FRAMES)
        is_settled = frames > _SETTLED_FRAMES
        error_k = np.where(is_settled, np.clip(error_k, -_MEDIAN_STEP_K, _MEDIAN_STEP_K), error_k)
        self.pattern_k = self.pattern_k + clear * error_k / np.maximum(frames, 1)
        self.clear_frames = frames

    def learn_from_gaps(self, residual_k: Floats, sky: Bools, change: Change) -> None:
        """Learn the pattern's fine detail between clouds, and unlearn warmth that has gone."""
        error_k = residual_k - self.pattern_k
        patch_k = box(error_k, 3)
        gap = sky & (change.patch_k < _GAP_NOISES * change.noise_k) & (patch_k < _GAP_K)
        weights = gap.astype(np.float32)
        broad_k = box(error_k * weights, _FINE_PX) / np.maximum(box(weights, _FINE_PX), 1e-3)
        gone_k = np.minimum(np.maximum(patch_k + _HOLLOW_K, -self.pattern_k), 0)
        step_k = np.clip(weights * (error_k - broad_k) + gone_k, None, _MEDIAN_STEP_K)
        self.pattern_k = self.pattern_k + _GAP_RATE * step_k

    @property
    def margin_k(self) -> Floats:
        """Warmth that has never left a pixel, and so may be dirt that `pattern_k` lacks."""
        return np.clip(self.floor_k - self.pattern_k, 0, _MAX_MARGIN_K)
