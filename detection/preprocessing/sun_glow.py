"""The Sun's glow in a thermal frame: amplitude × width² / (r² + width²)^1.5 at a distance r."""

import math
from typing import NamedTuple

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.geometry.view import View
from detection.images import difference
from detection.kernels import formula, kernel, pixelwise
from detection.preprocessing.selection import quantile_of, square_around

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
_HOTTER_THAN_AIR_K = 330.0

_Place = tuple[float, float, float]  # x and y, and how many pixels make one of a Lepton


class SunGlow(NamedTuple):
    """The Sun as one frame shows it.

    Attributes
    ----------
    glow_k, disc, core
        The fitted glow, the pixels that it can't mend, and those among them that show no sky.
    removed_k
        The image less the glow.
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
    removed_k: Floats
    peak_k: float | None = None
    strength_k: float | None = None
    surroundings_k: float = 0.0
    is_hidden: bool = False

    @property
    def shines(self) -> bool:
        """Whether it shows, too hot to be cloud."""
        return self.peak_k is not None and self.peak_k >= _FAINTEST_SUN_K


def fit_sun_glow(image_k: Floats, view: View) -> SunGlow:
    """Find the Sun near where it should be, and fit its glow's amplitude."""
    lens = view.lens
    reduction = lens.shape[0] / lens.input_shape[0]
    scale = max(lens.focal_px.item(0) / _LEPTON_FOCAL_PX, reduction, _MIN_SCALE)
    is_located = view.sun is not None or view.camera.mount == "sun-tracker"
    centre = view.sun_pixel if is_located else _hottest(image_k)
    if centre is None:
        return _out_of_view(image_k)
    x, y = centre.tolist()
    glow_k, disc, core, removed_k, peak_k, strength_k, beside_k = _fit(image_k, x, y, scale)
    if math.isnan(peak_k):
        return _out_of_view(image_k)
    if math.isnan(strength_k + beside_k):
        return SunGlow(glow_k, disc, core, removed_k, peak_k)
    is_hidden = peak_k < _FAINTEST_SUN_K and _hottest(image_k) is None
    return SunGlow(glow_k, disc, core, removed_k, peak_k, strength_k, beside_k, is_hidden)


def _out_of_view(image_k: Floats) -> SunGlow:
    nowhere = np.zeros(image_k.shape, bool)
    return SunGlow(np.zeros(image_k.shape, np.float32), nowhere, nowhere, image_k)


def _hottest(image_k: Floats) -> Floats | None:
    """Without a site, the Sun is the one thing in a sky that is hotter than any air."""
    at = int(image_k.argmax())
    if image_k.item(at) < _HOTTER_THAN_AIR_K:
        return None
    return np.array(divmod(at, image_k.shape[1])[::-1], float)


@pixelwise
def _fit(
    image_k: Floats, x: float, y: float, scale: float
) -> tuple[Floats, Bools, Bools, Floats, float, float, float]:
    """The fields of `SunGlow` up to `surroundings_k`, with NaN for what can't be measured."""
    surroundings_k = _ring_quantile(image_k, (x, y, scale), _OUTER_RING_PX, 0.5)
    peak_k, place = _peak(image_k, (x, y, scale), surroundings_k)
    glow_k, core_px = np.zeros(image_k.shape, np.float32), 0.0
    if peak_k >= _FAINTEST_SUN_K:
        _draw_profile(glow_k, (x, y, scale), place)
        step_k, core_px = _step_between_rings(image_k, place), _CORE_PX
        amplitude_k = step_k / max(_step_between_rings(glow_k, place), 1e-6) if step_k > 0 else 0.0
        for i in range(glow_k.size):
            glow_k.flat[i] *= np.float32(min(amplitude_k, _MAX_AMPLITUDE * peak_k))
    disc, core, strength_k = _disc(image_k, place, core_px, surroundings_k)
    removed_k = difference(image_k, glow_k)
    beside_k = _ring_quantile(removed_k, place, _BESIDE_PX, 0.75)
    return glow_k, disc, core, removed_k, peak_k, strength_k, beside_k


@kernel(inline="always")
def _step_between_rings(image: Floats, place: _Place) -> float:
    inner = _ring_quantile(image, place, _INNER_RING_PX, 0.3)
    return inner - _ring_quantile(image, place, _OUTER_RING_PX, 0.3)


@kernel()
def _ring_quantile(image: Floats, place: _Place, radii: tuple[float, float], share: float) -> float:
    """Of the pixels from the first radius up to the second. NaN if there are none."""
    top, bottom, left, right = _square(image, place, radii[1])
    values, count = np.empty((bottom - top) * (right - left), np.float32), 0
    for y in range(top, bottom):
        for x in range(left, right):
            values.flat[count] = image.flat[y * image.shape[1] + x]
            count += _is_within(x, y, place, radii[1]) & ~_is_within(x, y, place, radii[0])
    return quantile_of(values[:count], share)


@kernel(inline="always")
def _peak(image_k: Floats, place: _Place, surroundings_k: float) -> tuple[float, _Place]:
    """The greatest excess near a place, or NaN, and the centre of that heat if it is the Sun's."""
    top, bottom, left, right = _square(image_k, place, _SEARCH_PX)
    peak_k = -math.inf
    for y in range(top, bottom):
        for x in range(left, right):
            if _is_within(x, y, place, _SEARCH_PX) and image_k[y, x] - surroundings_k > peak_k:
                peak_k = image_k[y, x] - surroundings_k
    if peak_k < _FAINTEST_SUN_K:
        return max(peak_k, 0.0) if peak_k > -math.inf else math.nan, place
    total = total_x = total_y = 0.0
    for y in range(top, bottom):
        for x in range(left, right):
            heat = max(image_k[y, x] - surroundings_k - peak_k / 4, 0.0)
            heat *= _is_within(x, y, place, _SEARCH_PX)
            total, total_x, total_y = total + heat, total_x + heat * x, total_y + heat * y
    return peak_k, (total_x / total, total_y / total, place[2])


@kernel(inline="always")
def _draw_profile(image: Floats, expected: _Place, place: _Place) -> None:
    """The glow of unit amplitude about a place, within its reach of the expected one."""
    (top, bottom, left, right), width = _square(image, expected, _REACH_PX), np.float32(_WIDTH_PX)
    centre_x, scale = np.float32(place[0] - left), np.float32(place[2])
    for y in range(top, bottom):
        down, start = np.float32(y - place[1]) / scale, y * image.shape[1] + left
        for x in range(right - left):
            across = (np.float32(x) - centre_x) / scale
            spread = across * across + down * down + width * width
            image.flat[start + x] = width * width / (spread * np.sqrt(spread))


@kernel(inline="always")
def _disc(
    image_k: Floats, place: _Place, core_px: float, surroundings_k: float
) -> tuple[Bools, Bools, float]:
    """The disc, its core, and its summed excess: NaN if it touches the image's edge or is empty."""
    (rows, columns), strength_k, is_seen = image_k.shape, 0.0, False
    disc, core = np.zeros(image_k.shape, np.bool_), np.zeros(image_k.shape, np.bool_)
    top, bottom, left, right = _square(image_k, place, _DISC_PX)
    for y in range(top, bottom):
        for x in range(left, right):
            if _is_within(x, y, place, _DISC_PX):
                disc[y, x], core[y, x], is_seen = True, _is_within(x, y, place, core_px), True
                is_inside = 0 < y < rows - 1 and 0 < x < columns - 1
                strength_k += max(image_k[y, x] - surroundings_k, 0.0) if is_inside else math.nan
    return disc, core, strength_k if is_seen else math.nan


@formula
def _is_within(x: int, y: int, place: _Place, radius_px: float) -> bool:
    across, down, reach = x - place[0], y - place[1], radius_px * place[2]
    return across * across + down * down < reach * reach


@kernel()
def _square(image: Floats, place: _Place, radius_px: float) -> tuple[int, int, int, int]:
    """The top, bottom, left and right of the image's part that holds a circle."""
    x, y, scale = place
    return square_around(image.shape, x, y, radius_px * scale, 2)
