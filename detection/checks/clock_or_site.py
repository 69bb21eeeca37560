"""A picture's Sun and daylight, against where the clock, the site and the lens put them."""

import math
from dataclasses import dataclass

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.common.filters import quantile
from detection.faults import Code, Fault
from detection.geometry.sun import moon_is_bright
from detection.geometry.view import View
from detection.preprocessing.spots import Spot, find_spots

_MEMORY_S = 86_400.0  # a wrong clock shows again within a day

# Daylight. Colours are of 0 to 255.
_TWILIGHT_UP = math.sin(math.radians(-11))  # until then, a long exposure still shows a blue sky
_DAY_UP = math.sin(math.radians(6))  # from here no sky is black
_METERED_UP = 0.3  # below 17° there may be anything but sky
_MIN_DAYLIGHT_BLUE = 30.0  # a moonless night is darker
_MAX_MOONLIGHT_BLUE = 130.0  # a long exposure under a bright Moon reaches this
_MAX_DAYLIGHT_RED_BLUE = 1.1  # a town lights its clouds orange

# The Sun's disc.
_LOWEST_SUN_UP = math.sin(math.radians(12))  # lower down there are lamps, walls and warm roofs
_SUN_K = 330.0  # only the Sun is hotter
_MIN_SUN_WHITE = 200.0  # a camera may saturate well below 255
_SATURATION_MARGIN = 6.0  # noise and compression leave saturated pixels this far apart
_MIN_ROUNDNESS = 0.7  # bright cloud is more ragged
_SURROUND_DEG = (6.0, 10.0)  # a spot's surround is the ring this far outside its edge
_MAX_SURROUND_SHARE = 0.9  # of the spot's brightness: fog falls off more slowly
_MIN_SURROUND_EVENNESS = 0.5  # its dark side over its bright one: with less, the Sun is part hidden
_MAX_OFFSET_DEG = 10.0  # an hour is 14°, and a camera file made by hand is some degrees off
_IN_PLACE_DEG = _MAX_OFFSET_DEG / 4  # so near, the Sun ends any doubt
_MAX_WANDER_DEG = 1.5  # bright cloud drifts farther than this
_MIN_STEADY_S = 120.0  # within this time
_MIN_STEADY_FRAMES = 4  # fewer may agree by chance
_SUN_SPEED_DEG_S = 360 / 86_400

# The aureole. Even behind a shadow band, the sky beside the Sun is the palest there is.
_AUREOLE_DEG = 14.0  # reaches past a shadow band
_MIN_AUREOLE_UP = 0.3  # a lower Sun may be behind the skyline
_MIN_AUREOLE_PIXELS = 30  # fewer give no quantiles
_MIN_AUREOLE_RED_SHARE = 0.55  # of the red of the palest sky
_MAX_BLUE_SKY_RED_BLUE = 0.72  # a dark cloud is dim too, but grey
_NO_AUREOLE_FAULT = Fault(
    Code.CLOCK_OR_SITE,
    "There is plain blue sky where the clock, the site and the lens put the Sun. Check the clock"
    " and the time zone, then calibrate the camera.",
)


@dataclass
class ClockOrSiteCheck:
    """Holds a fault from one sight of the Sun to the next, since cloud hides it in between.

    Attributes
    ----------
    fault, fault_time_s
        The fault that holds, and the Unix time at which it last showed.
    is_sun_misplaced
        The Sun showed in the wrong place, so the camera's north is in doubt too.
    spot_ray, spot_since_s, spot_frames
        A bright spot that may be the Sun: its direction in the camera's own axes, the Unix time of
        its first frame, and its number of frames.
    no_aureole_frames
        How many frames in a row have had plain blue sky in the Sun's place.
    """

    fault: Fault | None = None
    fault_time_s: float = 0.0
    is_sun_misplaced: bool = False
    spot_ray: Floats | None = None
    spot_since_s: float = 0.0
    spot_frames: int = 0
    no_aureole_frames: int = 0

    def check(self, image: Floats, allowed: Bools, view: View) -> Fault | None:
        """Take in the next frame, and compare it with the Sun's computed place.

        Parameters
        ----------
        image
            At the working size: kelvin, or (red, green, blue) of 0 to 255 on a last axis.
        allowed
            The pixels that the camera's mask leaves open, of shape (rows, columns).
        view
            Where the pixels look, and where the Sun should be. With no Sun, nothing is checked.

        Returns
        -------
        The `clock-or-site` fault that holds, if any. The Sun's place is then unknown.
        """
        if (sun := view.sun) is None:
            return None
        sun_up = sun.item(2)
        if not 0 <= view.time_s - self.fault_time_s <= _MEMORY_S:
            self.fault, self.is_sun_misplaced = None, False
        if sun_up >= 0 and _is_sun_in_place(image, view):
            self.fault, self.is_sun_misplaced = None, False
            self.spot_ray, self.spot_frames, self.no_aureole_frames = None, 0, 0
            return None

        spot_ray = _find_sun(image, allowed, view)
        if sun_up < _TWILIGHT_UP and _is_daylight(image, allowed, view, spot_ray is not None):
            self._hold(_daylight_at_night_fault(sun_up), view, is_sun_misplaced=False)
        elif spot_ray is not None and self._is_steady(spot_ray, view):
            offset_deg = _angle_deg(spot_ray @ view.axes, sun)
            follows_sun = view.camera.mount == "sun-tracker"
            if offset_deg > _MAX_OFFSET_DEG and not (follows_sun and sun_up < 0):
                self._hold(_misplaced_fault(offset_deg, follows_sun), view, is_sun_misplaced=True)

        lacks_aureole = image.ndim == 3 and _lacks_aureole(image, allowed, view, sun)
        self.no_aureole_frames = self.no_aureole_frames + 1 if lacks_aureole else 0
        if self.no_aureole_frames >= _MIN_STEADY_FRAMES:
            self._hold(self.fault or _NO_AUREOLE_FAULT, view, is_sun_misplaced=True)
        return self.fault

    def _hold(self, fault: Fault, view: View, is_sun_misplaced: bool) -> None:
        self.fault, self.fault_time_s = fault, view.time_s
        self.is_sun_misplaced |= is_sun_misplaced

    def _is_steady(self, ray: Floats, view: View) -> bool:
        """Whether the spot has moved no faster than the Sun does, for long enough."""
        if view.camera.band == "thermal":  # in which cloud can't pass for the Sun
            return True
        age_s = view.time_s - self.spot_since_s
        reach_deg = _MAX_WANDER_DEG + _SUN_SPEED_DEG_S * age_s
        if self.spot_ray is None or _angle_deg(ray, self.spot_ray) > reach_deg:
            self.spot_ray, self.spot_since_s, self.spot_frames, age_s = ray, view.time_s, 0, 0
        self.spot_frames += 1
        return self.spot_frames >= _MIN_STEADY_FRAMES and age_s >= _MIN_STEADY_S


def check_darkness(view: View) -> Fault | None:
    """For a picture that looks like night: a `clock-or-site` fault if its Sun should be well up."""
    if view.sun is None or (sun_up := view.sun.item(2)) < _DAY_UP:
        return None
    return Fault(
        Code.CLOCK_OR_SITE,
        f"The picture is black with the Sun {_elevation_deg(sun_up):.0f}° up. Check the clock, the"
        " time zone and the longitude's sign, and that the lens is not covered.",
    )


def _is_sun_in_place(image: Floats, view: View) -> bool:
    """Whether the square around the Sun's computed place holds what only the Sun can be."""
    if view.sun_pixel is None:
        return False
    x, y = view.sun_pixel.tolist()
    reach_px = math.radians(_IN_PLACE_DEG) * view.lens.focal_px.item(0) + 1
    rows, columns = (
        slice(int(max(at - reach_px, 0)), int(max(at + reach_px + 1, 0))) for at in (y, x)
    )
    if not (near := image[rows, columns]).size:
        return False
    if image.ndim == 2:
        return bool(near.max() > _SUN_K)
    red, _, blue = np.moveaxis(image, -1, 0)
    saturation = max(np.minimum(red, blue).max(), _MIN_SUN_WHITE)
    return bool(near.min(axis=-1).max() > saturation - _SATURATION_MARGIN)


def _find_sun(image: Floats, allowed: Bools, view: View) -> Floats | None:
    """The direction of what looks like the Sun, in the camera's own axes."""
    if image.ndim == 2 and image.max() < _SUN_K:
        return None
    for spot in find_spots(image)[:1]:
        at = round(spot.y), round(spot.x)
        is_raised = view.camera.mount == "sun-tracker" or view.up[at] > _LOWEST_SUN_UP
        if spot.roundness > _MIN_ROUNDNESS and allowed[at] and is_raised:
            ray = view.lens.rays(np.array([spot.x, spot.y]))
            return ray if image.ndim == 2 or _is_sharp(spot, ray, image, view) else None
    return None


def _is_sharp(spot: Spot, ray: Floats, image: Floats, view: View) -> bool:
    """Whether a bright spot falls off steeply and evenly on all sides, as only the Sun does.

    The middle of fog falls off slowly. The glare of a Sun behind a mast or the skyline is cut off
    on one side, and its centre is not the Sun's.
    """
    radius_deg = math.degrees(spot.radius / view.lens.focal_px.item(0))
    inner, outer = (math.cos(math.radians(radius_deg + one)) for one in _SURROUND_DEG)
    cosines = view.lens.grid_rays @ ray
    inside = image[cosines > math.cos(math.radians(radius_deg))].min(axis=-1)
    surround = image[(cosines < inner) & (cosines > outer)].min(axis=-1)
    if not (inside.size and surround.size):
        return False
    dark, bright = quantile(surround, 0.1), quantile(surround, 0.85)
    is_steep = quantile(surround, 0.5) < _MAX_SURROUND_SHARE * quantile(inside, 0.5)
    return is_steep and dark > _MIN_SURROUND_EVENNESS * bright


def _is_daylight(image: Floats, allowed: Bools, view: View, shows_sun: bool) -> bool:
    """A thermal frame tells day by the Sun alone, and a visible one by a bright, bluish sky."""
    if image.ndim == 2:
        return shows_sun
    red, _, blue = (quantile(one, 0.5) for one in image[allowed & (view.up > _METERED_UP)].T)
    is_moonlit = moon_is_bright(view.camera, view.time_s)
    is_bright = blue > (_MAX_MOONLIGHT_BLUE if is_moonlit else _MIN_DAYLIGHT_BLUE)
    return is_bright and red < _MAX_DAYLIGHT_RED_BLUE * blue


def _lacks_aureole(image: Floats, allowed: Bools, view: View, sun: Floats) -> bool:
    """Whether the sky around the Sun's computed place is dim and blue."""
    near = allowed & (view.directions @ sun > math.cos(math.radians(_AUREOLE_DEG)))
    if sun[2] < _MIN_AUREOLE_UP or np.count_nonzero(near) < _MIN_AUREOLE_PIXELS:
        return False
    red, _, blue = np.moveaxis(image, -1, 0)
    palest_red = quantile(red[allowed & (view.up > _LOWEST_SUN_UP)], 0.995)
    is_dim = quantile(red[near], 0.95) < _MIN_AUREOLE_RED_SHARE * palest_red
    return is_dim and quantile(red[near] / (blue[near] + 1), 0.7) < _MAX_BLUE_SKY_RED_BLUE


def _daylight_at_night_fault(sun_up: float) -> Fault:
    return Fault(
        Code.CLOCK_OR_SITE,
        f"The picture shows daylight, but the clock and the site put the Sun"
        f" {-_elevation_deg(sun_up):.0f}° below the horizon. Check the clock, the time zone and the"
        " longitude's sign: east is positive.",
    )


def _misplaced_fault(offset_deg: float, follows_sun: bool) -> Fault:
    if follows_sun:
        return Fault(
            Code.CLOCK_OR_SITE,
            f"The Sun is {offset_deg:.0f}° from the middle of the picture. Has the mount stopped"
            " following it, or is it a fixed mount?",
        )
    return Fault(
        Code.CLOCK_OR_SITE,
        f"The Sun is {offset_deg:.0f}° from where the clock, the site and the lens put it. Check"
        " the clock and the time zone, then calibrate the camera.",
    )


def _elevation_deg(up: float) -> float:
    return math.degrees(math.asin(up))


def _angle_deg(one: Floats, other: Floats) -> float:
    return math.degrees(math.acos(min(max(float(one @ other), -1), 1)))
