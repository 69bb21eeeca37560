"""What changes from one thermal frame to the next: the sensor's offset, and moving texture.

A shutter correction moves every pixel the same way and changes no texture. Cloud does the opposite.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.filters import box
from detection.images import difference
from detection.kernels import ZERO, kernel, pixelwise
from detection.preprocessing.selection import picked, quantile_of

_RECENT_S = 60.0  # slow cloud shows against the mean of this long, if not from frame to frame
# Noise is that of a 3×3 patch's change, which is about half of the pixels' mean departure from it.
_NOISE_PER_ROUGHNESS = 0.5
_MIN_NOISE_K = 0.04  # even a real clear sky, on a quiet sensor, changes this much
_MAX_NOISE_K = 0.15  # more is fine cloud all over the frame
_NOISE_GROWTH = 1.01  # in a frame: a sensor gets noisier far more slowly than cloud spreads
_QUIETEST_SHARE = 0.25  # of the sky, in which the noise and the step are measured
_STRAGGLING_SHARE = 0.15  # of those pixels may follow a step by less than half
_STRAGGLING_NOISES = 1.5  # noise alone sets them this far back
_MAX_STEP_K = 14.0  # no shutter correction is larger
_TEXTURE_PX = 11  # broader changes may be the sensor's, as it warms unevenly
_AROUND_PX = 7  # texture is averaged over enough pixels for chance to even out
# In units of the noise. A real clear sky is calm, and the smoothest real veil about half calm.
_CALM_NOISES, _STILL_NOISES = 1.6, 2.2
_STRAY_SHARE = 0.15  # of the sky: a bird or an insect doesn't spoil a still frame
STIRRED_K = 0.6  # a patch that changes by more than this is not calm, however smoothly it does
_STRIDE = 3  # neighbours are so alike that every third tells a quantile


class Change(NamedTuple):
    """How a frame differs from those before it.

    Attributes
    ----------
    step_k
        What the sensor added to every pixel since the last frame.
    own_k, patch_k
        Each pixel's change apart from that, and the size of its 3×3 patch's.
    noise_k
        The `patch_k` that noise alone makes.
    calm
        Where no texture has moved in the last minute.
    is_still
        Whether next to nothing has moved anywhere.
    """

    step_k: float
    own_k: Floats
    patch_k: Floats
    noise_k: float
    calm: Bools
    is_still: bool


@dataclass
class History:
    """The last frame and the mean of the recent ones, in kelvin above the clear sky."""

    last_k: Floats
    recent_k: Floats
    noise_k: float = _MAX_NOISE_K

    def compare(self, residual_k: Floats, sky: Bools, low: Bools, elapsed_s: float) -> Change:
        """Take in the next frame. Its step and noise are measured in `sky`.

        Its stillness is judged without the `low` part, which a turning camera stirs.
        """
        step_k, own_k, patch_k, self.noise_k, calm, is_still, self.recent_k = _compare(
            residual_k, self.last_k, self.recent_k, sky, low, self.noise_k, elapsed_s
        )
        self.last_k = residual_k
        return Change(step_k, own_k, patch_k, self.noise_k, calm, is_still)

    def rebase(self, old_k: Floats, new_k: Floats) -> None:
        """Allow for a clear sky that is now taken to be `new_k`."""
        self.last_k, self.recent_k = _rebased(self.last_k, self.recent_k, old_k, new_k)


@pixelwise
def _rebased(
    last_k: Floats, recent_k: Floats, old_k: Floats, new_k: Floats
) -> tuple[Floats, Floats]:
    last, recent = np.empty_like(new_k), np.empty_like(new_k)
    for i in range(new_k.size):
        lowered_k = old_k.flat[i] - new_k.flat[i]
        last.flat[i], recent.flat[i] = last_k.flat[i] + lowered_k, recent_k.flat[i] + lowered_k
    return last, recent


@pixelwise
def _compare(
    residual_k: Floats,
    last_k: Floats,
    recent_k: Floats,
    sky: Bools,
    low: Bools,
    last_noise_k: float,
    elapsed_s: float,
) -> tuple[float, Floats, Floats, float, Bools, bool, Floats]:
    """The fields of `Change`, and the next `recent_k`."""
    difference_k = difference(residual_k, last_k)
    patches_k = box(difference_k, 3)
    roughness_k = picked(_distance_around(difference_k, patches_k), sky, _STRIDE)
    quiet_k = quantile_of(roughness_k, _QUIETEST_SHARE)
    noise_k = min(_NOISE_PER_ROUGHNESS * quiet_k, _NOISE_GROWTH * last_noise_k)
    noise_k = max(min(noise_k, _MAX_NOISE_K), _MIN_NOISE_K)
    step_k = _common_step_k(picked(patches_k, sky, _STRIDE), roughness_k, quiet_k, noise_k)

    departure_k, own_k, patch_k = _less_step(residual_k, recent_k, difference_k, patches_k, step_k)
    texture_k = _distance_around(box(departure_k, 3), box(departure_k, _TEXTURE_PX))
    calm, is_still = _calm(texture_k, patch_k, sky, low, noise_k)
    next_k = _recent(residual_k, departure_k, box(patch_k, 5), elapsed_s)
    return step_k, own_k, patch_k, noise_k, calm, is_still, next_k


@kernel(inline="always")
def _common_step_k(changes_k: Floats, roughness_k: Floats, quiet_k: float, noise_k: float) -> float:
    """The quiet pixels' median change, as far as stragglers follow: a veil thickens unevenly."""
    chosen_k, count = np.empty(changes_k.size, np.float32), 0
    for i in range(changes_k.size):
        chosen_k.flat[count] = changes_k[i]
        count += int(roughness_k[i] <= quiet_k)
    middle_k = quantile_of(chosen_k[:count], 0.5)
    sign = math.copysign(1.0, middle_k)
    for i in range(count):
        chosen_k[i] *= sign
    straggling_k = quantile_of(chosen_k[:count], _STRAGGLING_SHARE) + _STRAGGLING_NOISES * noise_k
    size_k = min(abs(middle_k), 2 * straggling_k)
    return sign * size_k if 0 < size_k < _MAX_STEP_K else 0.0


@kernel(inline="always")
def _distance_around(one: Floats, other: Floats) -> Floats:
    """The mean distance between two images around each pixel."""
    distance = np.empty_like(one)
    for i in range(one.size):
        distance.flat[i] = abs(one.flat[i] - other.flat[i])
    return box(distance, _AROUND_PX)


@kernel(inline="always")
def _less_step(
    residual_k: Floats, recent_k: Floats, difference_k: Floats, patches_k: Floats, step_k: float
) -> tuple[Floats, Floats, Floats]:
    """The departure from the recent mean, `own_k` and `patch_k`."""
    departure_k, step = np.empty_like(residual_k), np.float32(step_k)
    own_k, patch_k = np.empty_like(residual_k), np.empty_like(residual_k)
    for i in range(residual_k.size):
        departure_k.flat[i] = residual_k.flat[i] - recent_k.flat[i] - step
        own_k.flat[i], patch_k.flat[i] = difference_k.flat[i] - step, abs(patches_k.flat[i] - step)
    return departure_k, own_k, patch_k


@kernel(inline="always")
def _calm(
    texture_k: Floats, patch_k: Floats, sky: Bools, low: Bools, noise_k: float
) -> tuple[Bools, bool]:
    """`calm` and `is_still`."""
    calm, judged, stirring = np.empty_like(sky), 0, 0
    calm_k, still_k = np.float32(_CALM_NOISES * noise_k), np.float32(_STILL_NOISES * noise_k)
    for i in range(sky.size):
        is_stirred, is_judged = patch_k.flat[i] > np.float32(STIRRED_K), sky.flat[i] & ~low.flat[i]
        stirring += int(is_judged & (is_stirred | (texture_k.flat[i] >= still_k)))
        judged += int(is_judged)
        calm.flat[i] = ~is_stirred & (texture_k.flat[i] < calm_k)
    return calm, stirring < _STRAY_SHARE * judged


@kernel(inline="always")
def _recent(residual_k: Floats, departure_k: Floats, stir_k: Floats, elapsed_s: float) -> Floats:
    """What changes fast needs no long memory, and must not haunt the place once it has gone."""
    recent_k, at_most = np.empty_like(residual_k), np.float32(1 - elapsed_s / _RECENT_S)
    for i in range(residual_k.size):
        stir = stir_k.flat[i] / np.float32(STIRRED_K)
        kept = max(at_most - stir * stir, ZERO)
        recent_k.flat[i] = residual_k.flat[i] - kept * departure_k.flat[i]
    return recent_k
