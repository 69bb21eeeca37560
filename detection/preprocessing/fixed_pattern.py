"""Each pixel's own clear sky, as its departure from the smooth curve that physics gives.

That is fixed-pattern noise, dirt on the window, an old imprint, and the glow of a mirror or a lens.
It is learnt from the *residual*, which is a frame less the Sun's glow and that curve.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.common.filters import box_mean
from detection.kernels import pixelwise
from detection.preprocessing.change import MOVING_K, FrameChange
from detection.preprocessing.horizon import SkyGeometry
from detection.preprocessing.radial_profile import gap_profile_k
from detection.preprocessing.veil import DECK_K

MAX_PATTERN_K = 12.0
"""Dirt is no warmer than this over the sky around it. What is warmer hides the sky."""
STILL_SKY_S = 40.0
"""No sky with cloud in it stays the same all over for this long."""

_MEDIAN_FRAMES = 10  # a short memory, since the pattern shifts as the camera warms and tilts
_MEAN_FRAMES = 3  # over its first frames the pattern is a plain mean, which settles sooner
_MEDIAN_STEP_K = 1.0  # errors are clipped to this, which makes a running mean a running median
_TREMBLING_SHARE = 0.15  # of its warmth: a tree changes by less from frame to frame

_GAP_K = 1.5  # a gap in the cloud is this near the clear sky
_GAP_NOISES = 3.0  # and changes by less than this many times the noise
_GAP_RATE = 0.15  # a gap lasts a few frames, and no one of them should count for much
_FINE_PX = 7  # in a gap, anything broader may be thin cloud
_UNDERSHOOT_K = 0.5  # noise leaves a patch less far under the clear sky

_STILL_GAP_S = 10.0  # even fast cloud changes too little in less
_STILL_PATCH_S = 180.0  # thin cloud overhead changes within this; lower down it takes longer
_MAX_FAINT_K = 5.0  # warmer cloud may be opaque, and then its inside changes no more than clear sky

_NEW_DIRT_K_S = 1 / 300  # new dirt is accepted at this rate under a cloudy sky
_MAX_DIRT_MARGIN_K = 0.5  # more would hide thin cloud wherever no gap has passed
_ARRIVAL_K = 2.0  # the sensor's drift and the fit of the curve move a residual by less

_MISFIT_K = 3.0  # dirt and a sensor's own pattern add less than this
_MISFIT_SHARE = 0.25  # to all but this share of the sky


@dataclass
class FixedPattern:
    """A scene-based non-uniformity correction. The arrays are float32, of shape (rows, columns).

    Attributes
    ----------
    pattern_k
        The running median of the residual, where the sky was clear.
    clear_frames
        How many clear frames that median stands for.
    running_minimum_k
        The least residual over the last minutes, in any weather.
    """

    pattern_k: Floats
    clear_frames: Floats
    running_minimum_k: Floats

    @classmethod
    def start(cls, shape: tuple[int, ...]) -> Self:
        """The pattern of a camera of which nothing is known."""
        zeros = np.zeros(shape, np.float32)
        return cls(zeros, zeros, zeros + np.inf)

    def subtract_cautiously(self, image_k: Floats, clear_k: Floats) -> Floats:
        """The image less the pattern, but not pushed under the clear sky where dirt has gone."""
        lower_bound_k = np.minimum(image_k, clear_k - _UNDERSHOOT_K)
        return np.maximum(image_k - self.pattern_k, lower_bound_k)

    def dirt_margin_k(self) -> Floats:
        """Warmth that has never left a pixel, and so may be dirt that the pattern lacks."""
        return (self.running_minimum_k - self.pattern_k).clip(0, _MAX_DIRT_MARGIN_K)

    def has_stayed(self, residual_k: Floats) -> Bools:
        """The pixels whose warmth has been there all along, and did not arrive as cloud does."""
        return box_mean(residual_k, 3) < self.running_minimum_k + _ARRIVAL_K

    def overrules_model(self, sky: Bools) -> bool:
        """Whether the camera's own clear sky has proved to be far from any that physics gives."""
        misfits = int(np.count_nonzero(sky & (self.pattern_k > _MISFIT_K)))
        return misfits > _MISFIT_SHARE * int(np.count_nonzero(sky))

    def shift(self, change_k: Floats) -> None:
        """Follow a change that is known to be the camera's, and learn the rest of it anew."""
        self.clear_frames = np.zeros_like(self.clear_frames)
        self.pattern_k = self.pattern_k + change_k
        self.running_minimum_k = self.running_minimum_k + change_k

    def update_minimum(self, residual_k: Floats, elapsed_s: float) -> None:
        """Learn from a frame in any weather."""
        risen_k = self.running_minimum_k + _NEW_DIRT_K_S * elapsed_s
        self.running_minimum_k = np.minimum(risen_k, box_mean(residual_k, 3))

    def learn_from_clear_frame(
        self, residual_k: Floats, sky: Bools, change: FrameChange, unchanged: Bools
    ) -> None:
        """Learn from a clear frame, in which whatever stands still in `sky` is the camera's.

        Much more warmth than dirt gives is learnt only where it has long been `unchanged`. Once
        most of the sky is, so is what only trembles in its place, as a tree does.
        """
        is_slight = residual_k < np.maximum(self.pattern_k + DECK_K, MAX_PATTERN_K)
        clear = unchanged | (is_slight & (change.patch_k < MOVING_K))
        if np.count_nonzero(unchanged & sky) > np.count_nonzero(sky) / 2:
            clear |= self.has_stayed(residual_k) & (change.patch_k < _TREMBLING_SHARE * residual_k)
        self._learn(residual_k, sky & clear, change)

    def learn_from_still_sky(
        self,
        residual_k: Floats,
        sky: Bools,
        change: FrameChange,
        unchanged_s: Floats,
        geometry: SkyGeometry,
    ) -> None:
        """Learn broad warmth between clouds: in rings first, and then wherever it doesn't change.

        `unchanged_s` is for how long each pixel has stood still. Less is needed on a camera that
        has overruled the model, since its warmth over the model's clear sky means little.
        """
        error_k, is_overruled = box_mean(residual_k - self.pattern_k, 3), self.overrules_model(sky)
        floor_k = np.minimum(self.running_minimum_k - self.pattern_k, error_k)
        still, rings_k = unchanged_s >= _STILL_GAP_S, np.zeros_like(error_k)
        rings_k[sky] = gap_profile_k(
            error_k[sky], floor_k[sky], geometry.log_airmass[sky], still[sky], is_overruled
        )
        self.pattern_k, error_k = self.pattern_k + rings_k, error_k - rings_k
        is_faint = (error_k > _GAP_K / 2) & (error_k < _MAX_FAINT_K)
        is_proven = (
            unchanged_s >= STILL_SKY_S
            if is_overruled
            else unchanged_s * geometry.up**2 > _STILL_PATCH_S
        )
        self._learn(residual_k, sky & is_faint & is_proven, change)

    def cap(self, residual_k: Floats, clipped: Bools) -> None:
        """Where the camera clips, its clear sky is no warmer than it reads."""
        self.pattern_k = np.where(
            clipped, np.minimum(self.pattern_k, np.maximum(residual_k, 0)), self.pattern_k
        )

    def learn_from_gaps(self, residual_k: Floats, sky: Bools, change: FrameChange) -> None:
        """Learn the pattern's fine detail between clouds, and unlearn warmth that has gone."""
        error_k = residual_k - self.pattern_k
        smoothed_k = box_mean(error_k, 3)
        is_quiet = change.patch_k < _GAP_NOISES * change.noise_k
        gap = (sky & is_quiet & (smoothed_k < _GAP_K)).astype(np.float32)
        broad_k = box_mean(gap * error_k, _FINE_PX) / np.maximum(box_mean(gap, _FINE_PX), 1e-3)
        gone_k = np.minimum(np.maximum(smoothed_k + _UNDERSHOOT_K, -self.pattern_k), 0)
        step_k = np.minimum(gap * (error_k - broad_k) + gone_k, _MEDIAN_STEP_K)
        self.pattern_k = self.pattern_k + _GAP_RATE * step_k

    def _learn(self, residual_k: Floats, clear: Bools, change: FrameChange) -> None:
        self.pattern_k, self.clear_frames = _running_median(
            self.pattern_k, self.clear_frames, residual_k, clear, change.calm
        )


@pixelwise
def _running_median(
    pattern_k: Floats, clear_frames: Floats, residual_k: Floats, clear: Bools, calm: Bools
) -> tuple[Floats, Floats]:
    """The next `pattern_k` and `clear_frames`, from the `clear` pixels of a frame."""
    pattern_k, clear_frames = pattern_k.copy(), clear_frames.copy()
    for i in range(clear.size):
        if clear.flat[i]:
            error_k = float(residual_k.flat[i] - pattern_k.flat[i])
            has_changed = calm.flat[i] and abs(error_k) > _MEDIAN_STEP_K  # as when dirt lands
            frames = 1 if has_changed else min(int(clear_frames.flat[i]) + 1, _MEDIAN_FRAMES)
            if frames > _MEAN_FRAMES:
                error_k = min(max(error_k, -_MEDIAN_STEP_K), _MEDIAN_STEP_K)
            pattern_k.flat[i] += error_k / frames
            clear_frames.flat[i] = frames
    return pattern_k, clear_frames
