"""A picture's Sun and daylight, against where the clock, the site and the lens put them."""

import math
from dataclasses import dataclass

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.faults import Code, Fault
from detection.filters import quantile
from detection.geometry.sun import moon_is_bright
from detection.geometry.view import View
from detection.kernels import kernel
from detection.preprocessing.selection import as_key, from_key, square_around
from detection.preprocessing.spots import find_spots

_TWILIGHT_UP = math.sin(math.radians(-11))  # until then, a long exposure still shows a blue sky
_DAY_UP = math.sin(math.radians(6))  # from here no sky is black
_METERED_UP = 0.3
_DAYLIGHT, _MOONLIGHT = 30.0, 130.0  # the sky's blue, of 255
_LAMPLIGHT = 1.1  # red / blue: a town lights its clouds orange
_SPOT_UP = math.sin(math.radians(12))  # lower down there are lamps, walls and warm roofs
_SUN_K = 330.0  # only the Sun is hotter
_ROUND, _LEAST_PIXELS = 0.7, 30
_BURNT, _BURNT_MARGIN = 200.0, 6.0  # of 255: the Sun is this bright, and the brightest there is
_OFF_DEG = 10.0  # an hour is 14°, and a camera file made by hand is some degrees off
_STEADY_DEG, _STEADY_FRAMES, _STEADY_S = 1.5, 4, 120.0  # bright cloud drifts farther than that
_SUN_DEG_S = 360 / 86_400
_MEMORY_S = 86_400.0  # a wrong clock shows again within a day
# Even behind a shadow band, the sky beside the Sun is the palest there is.
_AUREOLE_DEG, _AUREOLE_UP, _PALE_SHARE, _BLUE = 14.0, 0.3, 0.55, 0.72
_BLUE_FAULT = Fault(
    Code.CLOCK_OR_SITE,
    "There is plain blue sky where the clock, the site and the lens put the Sun. Check the clock"
    " and the time zone, then calibrate the camera.",
)


@dataclass
class Daylight:
    """Holds a fault from one sight of the Sun to the next, since cloud hides it in between.

    Attributes
    ----------
    fault, proven_s
        The fault that holds, and when it was last seen.
    is_misplaced
        The Sun showed in the wrong place, so the camera's north is in doubt too.
    ray, since_s, frames
        A spot in the wrong place that may be the Sun: where and when it was first seen, how often.
    blue_frames
        How many in a row have had plain blue sky in the Sun's place.
    """

    fault: Fault | None = None
    proven_s: float = 0.0
    is_misplaced: bool = False
    ray: Floats | None = None
    since_s: float = 0.0
    frames: int = 0
    blue_frames: int = 0

    def check(self, image: Floats, allowed: Bools, view: View) -> Fault | None:
        """Take in a picture at the working size. With a fault, the Sun's place is unknown."""
        if view.sun is None:
            return None
        if not 0 <= view.time_s - self.proven_s <= _MEMORY_S:
            self.fault, self.is_misplaced = None, False
        if _shows_the_sun(image, view):
            if self.fault or self.frames or self.blue_frames:
                vars(self).update(vars(Daylight()))
            return None
        spot = _sun_in(image, allowed, view)
        is_tracked = view.camera.mount == "sun-tracker"
        if view.sun[2] < _TWILIGHT_UP and _is_daylight(image, allowed, view, spot):
            self._hold(_night_fault(view), view, is_misplaced=False)
        elif spot is not None and self._is_steady(spot, view):
            off_deg = _degrees(spot @ view.axes, view.sun)
            if off_deg > _OFF_DEG and not (is_tracked and view.sun[2] < 0):
                self._hold(_place_fault(off_deg, is_tracked), view, is_misplaced=True)
        is_blue = image.ndim == 3 and _is_blue_at_the_sun(image, allowed, view)
        self.blue_frames = self.blue_frames + 1 if is_blue else 0
        if self.blue_frames >= _STEADY_FRAMES:
            self._hold(self.fault or _BLUE_FAULT, view, is_misplaced=True)
        return self.fault

    def _hold(self, fault: Fault, view: View, is_misplaced: bool) -> None:
        self.fault, self.proven_s = fault, view.time_s
        self.is_misplaced |= is_misplaced

    def _is_steady(self, ray: Floats, view: View) -> bool:
        """Whether the spot has moved no faster than the Sun does, for long enough."""
        if view.camera.band == "thermal":  # in which cloud can't pass for the Sun
            return True
        age_s = view.time_s - self.since_s
        if self.ray is None or _degrees(ray, self.ray) > _STEADY_DEG + _SUN_DEG_S * age_s:
            self.ray, self.since_s, self.frames, age_s = ray, view.time_s, 0, 0
        self.frames += 1
        return self.frames >= _STEADY_FRAMES and age_s >= _STEADY_S


def check_darkness(view: View) -> Fault | None:
    """For a picture that looks like night."""
    if view.sun is None or view.sun[2] < _DAY_UP:
        return None
    return Fault(
        Code.CLOCK_OR_SITE,
        f"The picture is black with the Sun {_elevation_deg(view):.0f}° up. Check the clock, the"
        " time zone and the longitude's sign, and that the lens is not covered.",
    )


def _shows_the_sun(image: Floats, view: View) -> bool:
    """Whether it is plainly where it should be."""
    assert view.sun is not None
    if view.sun[2] < 0 or (pixel := view.sun_pixel) is None:
        return False
    (x, y), reach_px = pixel.tolist(), math.radians(_OFF_DEG / 4) * view.lens.focal_px.item(0) + 1
    if image.ndim == 2:
        return _hottest_k(image, x, y, reach_px) > _SUN_K
    top, bottom, left, right = square_around(image.shape[:2], x, y, reach_px, 1)
    if not (near := image[top:bottom, left:right]).size:
        return False
    whitest = np.minimum(image[..., 0], image[..., 2]).max()
    return bool(near.min(axis=-1).max() > max(whitest, _BURNT) - _BURNT_MARGIN)


@kernel()
def _hottest_k(image_k: Floats, x: float, y: float, reach_px: float) -> float:
    """In the square around a point, or 0 if that is out of view."""
    top, bottom, left, right = square_around(image_k.shape, x, y, reach_px, 1)
    hottest = np.int32(0)
    for row in range(top, bottom):
        for column in range(left, right):
            hottest = max(hottest, as_key(image_k.flat[row * image_k.shape[1] + column]))
    return from_key(hottest)


def _is_blue_at_the_sun(image: Floats, allowed: Bools, view: View) -> bool:
    assert view.sun is not None
    near = allowed & (view.directions @ view.sun > math.cos(math.radians(_AUREOLE_DEG)))
    if view.sun[2] < _AUREOLE_UP or np.count_nonzero(near) < _LEAST_PIXELS:
        return False
    red, blue = image[near][:, 0], image[near][:, 2]
    palest = quantile(image[allowed & (view.up > _SPOT_UP)][:, 0], 0.995)
    is_dim = quantile(red, 0.95) < _PALE_SHARE * palest
    return is_dim and quantile(red / (blue + 1), 0.7) < _BLUE


def _sun_in(image: Floats, allowed: Bools, view: View) -> Floats | None:
    """The ray to what looks like the Sun, in the camera's own axes."""
    if image.ndim == 2 and _hottest_k(image, 0.0, 0.0, math.inf) < _SUN_K:
        return None
    for spot in find_spots(image)[:1]:
        at = round(spot.y), round(spot.x)
        is_raised = view.camera.mount == "sun-tracker" or view.up[at] > _SPOT_UP
        if spot.roundness > _ROUND and allowed[at] and is_raised:
            return view.lens.rays(np.array([spot.x, spot.y]))
    return None


def _is_daylight(image: Floats, allowed: Bools, view: View, spot: Floats | None) -> bool:
    if image.ndim == 2:
        return spot is not None
    sky = image[allowed & (view.up > _METERED_UP)]
    if not sky.size:
        return False
    red, blue = quantile(sky[:, 0], 0.5), quantile(sky[:, 2], 0.5)
    least = _MOONLIGHT if moon_is_bright(view.camera, view.time_s) else _DAYLIGHT
    return blue > least and red < _LAMPLIGHT * blue


def _night_fault(view: View) -> Fault:
    return Fault(
        Code.CLOCK_OR_SITE,
        f"The picture shows daylight, but the clock and the site put the Sun"
        f" {-_elevation_deg(view):.0f}° below the horizon. Check the clock, the time zone and the"
        " longitude's sign: east is positive.",
    )


def _place_fault(off_deg: float, is_tracked: bool) -> Fault:
    if is_tracked:
        seen = f"The Sun is {off_deg:.0f}° from the middle of the picture."
        return Fault(Code.CLOCK_OR_SITE, f"{seen} Has the tracker stopped, or is the mount fixed?")
    return Fault(
        Code.CLOCK_OR_SITE,
        f"The Sun is {off_deg:.0f}° from where the clock, the site and the lens put it. Check the"
        " clock and the time zone, then calibrate the camera.",
    )


def _elevation_deg(view: View) -> float:
    assert view.sun is not None
    return math.degrees(math.asin(view.sun[2]))


def _degrees(one: Floats, other: Floats) -> float:
    return math.degrees(math.acos(min(max(float(one @ other), -1), 1)))
