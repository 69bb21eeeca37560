"""The Sun's glow in a thermal frame, fitted as a Moffat profile with β = 1.5.

At a distance r from the Sun, the glow is amplitude × width² / (r² + width²)^1.5.
"""

import math
from typing import NamedTuple

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.common.filters import quantile
from detection.geometry.view import View
from detection.kernels import kernel, pixelwise

# Radii are in pixels of an 80×60 FLIR Lepton, whose blur sets them. A finer sensor scales them up.
_LEPTON_FOCAL_PX = 80.0
_MIN_SCALE = 0.7  # reducing a frame shrinks the blur, but the rings must still hold pixels
_WIDTH_PX = 1.5  # of the profile
_CORE_PX = 1.8  # inside, no sky shows at all
_DISC_PX = 3.6  # inside, the glow is too steep for the model to leave less than a kelvin
_INNER_RING_PX = (2.8, 4.0)  # the amplitude is the step from this ring
_OUTER_RING_PX = (5.0, 6.5)  # down to this one, which also stands for the Sun's surroundings
_BESIDE_RING_PX = (2.0, 5.0)  # cloud that is before the Sun also covers a part of this ring
_SEARCH_PX = 4.0  # how far the Sun may be from where the camera file puts it
_REACH_PX = 16.0  # beyond, the glow is under the noise

_GLOW_QUANTILE = 0.3  # of a ring: its colder part has the least cloud
_BESIDE_QUANTILE = 0.75  # of a ring: its warmer part is the cloud, if there is any
_CENTROID_SHARE = 0.25  # of the peak: fainter pixels may be cloud, and would pull the centre
_FAINTEST_SUN_K = 45.0  # a lower peak may be cloud, and has no glow to speak of
_MAX_AMPLITUDE = 3.0  # times the peak, so that a cloud's edge can't inflate the glow further
_HOTTEST_AIR_K = 330.0  # nothing in the sky but the Sun is hotter

_Centre = tuple[float, float, float]  # x, y, and how many of the image's pixels make a Lepton's


class SunGlow(NamedTuple):
    """The Sun as one frame shows it. The arrays have shape (rows, columns).

    Attributes
    ----------
    glow_k
        The fitted glow.
    disc, core
        The pixels that subtracting the glow can't mend, and those among them that show no sky.
    peak_k
        The Sun's greatest excess over its surroundings. None if it is out of view.
    strength_k
        That excess, summed over the disc. None unless the whole disc is in view.
    beside_k
        The temperature of the warmer sky right beside the core, if there is a `strength_k`.
    is_hidden
        Whether its place is in view, but it shows neither there nor anywhere else.
    """

    glow_k: Floats
    disc: Bools
    core: Bools
    peak_k: float | None = None
    strength_k: float | None = None
    beside_k: float = 0.0
    is_hidden: bool = False

    @property
    def shines(self) -> bool:
        """Whether it shows, too hot to be cloud."""
        return self.peak_k is not None and self.peak_k >= _FAINTEST_SUN_K


def fit_sun_glow(image_k: Floats, view: View) -> SunGlow:
    """Find the Sun near where `view` puts it in a float32 image, and fit its glow's amplitude."""
    glow_k = np.zeros(image_k.shape, np.float32)
    disc, core = np.zeros(image_k.shape, bool), np.zeros(image_k.shape, bool)
    is_located = view.sun is not None or view.camera.mount == "sun-tracker"
    pixel = view.sun_pixel if is_located else _hottest_pixel(image_k)
    if pixel is None:
        return SunGlow(glow_k, disc, core)
    expected = (pixel.item(0), pixel.item(1), _blur_scale(view))
    surroundings_k = quantile(_ring(image_k, expected, _OUTER_RING_PX), 0.5)
    near_k = _ring(image_k, expected, (0.0, _SEARCH_PX))
    if math.isnan(surroundings_k) or not near_k.size:
        return SunGlow(glow_k, disc, core)

    peak_k = max(float(near_k.max()) - surroundings_k, 0.0)
    shines = peak_k >= _FAINTEST_SUN_K
    threshold_k = surroundings_k + _CENTROID_SHARE * peak_k
    centre = _centroid(image_k, expected, threshold_k) if shines else expected
    _draw(expected, centre, glow_k, disc, core)
    if shines:
        glow_k *= min(_amplitude_k(image_k, glow_k, centre), _MAX_AMPLITUDE * peak_k)
    else:
        glow_k[:], core[:] = 0, False

    disc_k = _ring(image_k, centre, (0.0, _DISC_PX))
    if not 0 < disc_k.size == np.count_nonzero(disc[1:-1, 1:-1]):  # The image's edge cuts it.
        return SunGlow(glow_k, disc, core, peak_k)
    return SunGlow(
        glow_k,
        disc,
        core,
        peak_k,
        strength_k=float(np.maximum(disc_k - surroundings_k, 0).sum()),
        beside_k=quantile(_ring(image_k - glow_k, centre, _BESIDE_RING_PX), _BESIDE_QUANTILE),
        is_hidden=not shines and _hottest_pixel(image_k) is None,
    )


def _amplitude_k(image_k: Floats, profile: Floats, centre: _Centre) -> float:
    """What makes the profile fall from the inner ring to the outer by as much as the image does."""

    def fall(image: Floats) -> float:
        inner = quantile(_ring(image, centre, _INNER_RING_PX), _GLOW_QUANTILE)
        return inner - quantile(_ring(image, centre, _OUTER_RING_PX), _GLOW_QUANTILE)

    fall_k = fall(image_k)
    return fall_k / max(fall(profile), 1e-6) if fall_k > 0 else 0.0


def _hottest_pixel(image_k: Floats) -> Floats | None:
    """The (x, y) of the hottest pixel, if only the Sun can be so hot."""
    row, column = divmod(int(image_k.argmax()), image_k.shape[1])
    return np.array([column, row], float) if image_k[row, column] >= _HOTTEST_AIR_K else None


def _blur_scale(view: View) -> float:
    """How many of the image's pixels the optics blur as much as one of a Lepton's."""
    lens = view.lens
    reduction = lens.shape[0] / lens.input_shape[0]
    return max(lens.focal_px.item(0) / _LEPTON_FOCAL_PX, reduction, _MIN_SCALE)


@kernel()
def _span(centre: float, radius: float, length: int) -> tuple[int, int]:
    """Along one axis of an image, the start and the stop of the pixels that hold a circle."""
    return int(min(max(centre - radius, 0), length)), int(min(max(centre + radius + 2, 0), length))


@kernel()
def _ring(image: Floats, centre: _Centre, radii_px: tuple[float, float]) -> Floats:
    """The values of the pixels from the first radius up to the second, as a vector."""
    sun_x, sun_y, scale = centre
    inner, outer = radii_px[0] * scale, radii_px[1] * scale
    top, bottom = _span(sun_y, outer, image.shape[0])
    left, right = _span(sun_x, outer, image.shape[1])
    values, count = np.empty((bottom - top) * (right - left), np.float32), 0
    for y in range(top, bottom):
        for x in range(left, right):
            if inner**2 <= (x - sun_x) ** 2 + (y - sun_y) ** 2 < outer**2:
                values[count] = image[y, x]
                count += 1
    return values[:count]


@kernel()
def _centroid(image_k: Floats, expected: _Centre, threshold_k: float) -> _Centre:
    """The centre of the heat over a threshold, within the search's radius of the expected one."""
    sun_x, sun_y, scale = expected
    radius = _SEARCH_PX * scale
    top, bottom = _span(sun_y, radius, image_k.shape[0])
    left, right = _span(sun_x, radius, image_k.shape[1])
    total = total_x = total_y = 0.0
    for y in range(top, bottom):
        for x in range(left, right):
            if (x - sun_x) ** 2 + (y - sun_y) ** 2 < radius**2:
                heat = max(float(image_k[y, x]) - threshold_k, 0.0)
                total, total_x, total_y = total + heat, total_x + heat * x, total_y + heat * y
    return total_x / total, total_y / total, scale


@pixelwise
def _draw(expected: _Centre, centre: _Centre, profile: Floats, disc: Bools, core: Bools) -> None:
    """Draw the profile of unit amplitude, the disc and the core, around the expected centre."""
    sun_x, sun_y, scale = centre
    top, bottom = _span(expected[1], _REACH_PX * scale, profile.shape[0])
    left, right = _span(expected[0], _REACH_PX * scale, profile.shape[1])
    for y in range(top, bottom):
        for x in range(left, right):
            squared = ((x - sun_x) ** 2 + (y - sun_y) ** 2) / scale**2
            spread = squared + _WIDTH_PX**2
            profile[y, x] = _WIDTH_PX**2 / (spread * math.sqrt(spread))
            disc[y, x], core[y, x] = squared < _DISC_PX**2, squared < _CORE_PX**2
