"""The Sun's glow in a thermal frame: amplitude × width² / (r² + width²)^1.5 at a distance r."""

from dataclasses import dataclass

import numpy as np

from detection.arrays import Bools, Floats
from detection.filters import quantile
from detection.view import View

# Radii are in pixels of an 80×60 Lepton, whose blur sets them. A finer sensor scales them up.
_LEPTON_FOCAL_PX = 80.0
_MIN_SCALE = 0.7  # reducing a frame shrinks the blur, but the rings must still hold pixels
_WIDTH_PX = 1.5
_DISC_PX = 3.6  # inside, the glow is too steep for the model to leave less than a kelvin
_CORE_PX = 1.8  # inside, no sky shows at all
_INNER_RING_PX = (2.8, 4.0)  # the amplitude is the step between these two rings
_OUTER_RING_PX = (5.0, 6.5)
_BESIDE_PX = (2.0, 5.0)  # cloud that is before the Sun also covers a part of this ring
_SEARCH_PX = 4.0  # how far the Sun may be from where the camera file puts it
_REACH_PX = 16.0  # beyond, the glow is under the noise
# A peak lower than this over its surroundings may be cloud, and has no glow to speak of.
_FAINTEST_SUN_K = 45.0
# The glow's amplitude is at most this many times the peak: cloud edges can't inflate it further.
_MAX_AMPLITUDE = 3.0


@dataclass(frozen=True, eq=False)
class SunGlow:
    """The Sun as one frame shows it.

    Attributes
    ----------
    glow_k, disc, core
        The fitted glow, the pixels that it can't mend, and those among them that show no sky.
    peak_k, strength_k
        The disc's greatest excess over its surroundings, and its summed one. None if the Sun is out
        of view, and the sum also if a part of it is.
    surroundings_k
        The warmer of the sky right beside the core.
    is_hidden
        Its place is in view, but it shows neither there nor anywhere else.
    """

    glow_k: Floats
    disc: Bools
    core: Bools
    peak_k: float | None = None
    strength_k: float | None = None
    surroundings_k: float = 0.0
    is_hidden: bool = False

    @property
    def shines(self) -> bool:
        """Whether it shows, too hot to be cloud."""
        return self.peak_k is not None and self.peak_k >= _FAINTEST_SUN_K


def glow_profile(distance_px: Floats, width_px: float) -> Floats:
    """The glow of unit amplitude."""
    spread = distance_px**2 + width_px**2
    return width_px**2 / (spread * np.sqrt(spread))


def fit_sun_glow(image_k: Floats, view: View) -> SunGlow:
    """Find the Sun near where it should be, and fit its glow's amplitude."""
    glow, disc = np.zeros_like(image_k), np.zeros(image_k.shape, bool)
    reduction = view.lens.shape[0] / view.lens.input_shape[0]
    scale = max(float(view.lens.focal_px[0]) / _LEPTON_FOCAL_PX, reduction, _MIN_SCALE)
    is_located = view.sun is not None or view.camera.mount == "sun-tracker"
    centre = view.sun_pixel if is_located else _hottest(image_k)
    if centre is None:
        return SunGlow(glow, disc, disc)
    left, top = np.maximum(centre - _REACH_PX * scale, 0).astype(int)
    right, bottom = np.maximum(centre + _REACH_PX * scale + 2, 0).astype(int)
    around = np.s_[top:bottom, left:right]
    patch, grid = image_k[around], view.lens.grid[around]

    def distance_to(point: Floats) -> Floats:
        return np.sqrt((grid[..., 0] - point[0]) ** 2 + (grid[..., 1] - point[1]) ** 2) / scale

    distance = distance_to(centre)
    near, outer = distance < _SEARCH_PX, _ring(distance, _OUTER_RING_PX)
    if not (near.any() and outer.any()):
        return SunGlow(glow, disc, disc)
    surroundings_k = quantile(patch[outer], 0.5)
    peak_k = max(float(patch[near].max()) - surroundings_k, 0.0)
    if peak_k >= _FAINTEST_SUN_K:
        heat = np.maximum(patch[near] - surroundings_k - peak_k / 4, 0)
        distance = distance_to(heat @ grid[near] / heat.sum())
        inner, outer = _ring(distance, _INNER_RING_PX), _ring(distance, _OUTER_RING_PX)
        if inner.any() and outer.any():
            profile = glow_profile(distance, _WIDTH_PX)
            step_k = quantile(patch[inner], 0.3) - quantile(patch[outer], 0.3)
            step = quantile(profile[inner], 0.3) - quantile(profile[outer], 0.3)
            glow[around] = min(max(step_k / max(step, 1e-6), 0), _MAX_AMPLITUDE * peak_k) * profile
    disc[around] = distance < _DISC_PX
    core = np.zeros_like(disc)
    core[around] = (distance < _CORE_PX) & (peak_k >= _FAINTEST_SUN_K)
    beside = _ring(distance, _BESIDE_PX)
    if not (beside.any() and disc.any()) or disc[[0, -1]].any() or disc[:, [0, -1]].any():
        return SunGlow(glow, disc, core, peak_k)
    strength_k = float(np.maximum(image_k[disc] - surroundings_k, 0).sum())
    beside_k = quantile((patch - glow[around])[beside], 0.75)
    is_hidden = peak_k < _FAINTEST_SUN_K and _hottest(image_k) is None
    return SunGlow(glow, disc, core, peak_k, strength_k, beside_k, is_hidden)


def _ring(distance: Floats, radii: tuple[float, float]) -> Bools:
    return (distance >= radii[0]) & (distance < radii[1])


def _hottest(image_k: Floats) -> Floats | None:
    """Without a site, the Sun is the one thing in a sky that is hotter than any air."""
    hotter_than_air_k = 330
    if image_k.max() < hotter_than_air_k:
        return None
    return np.array(np.unravel_index(image_k.argmax(), image_k.shape)[::-1], float)
