"""Clean thermal frames with the Sun, atmosphere and window models, fitted as the frames come."""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.filters import blur, quantile_where, ramp
from detection.geometry.view import View
from detection.images import difference
from detection.kernels import pixelwise
from detection.physics.air import Air
from detection.preprocessing.atmosphere import Atmosphere, Signs
from detection.preprocessing.change import Change, History
from detection.preprocessing.cold_limit import ColdLimit
from detection.preprocessing.envelope import split
from detection.preprocessing.horizon import Horizon, low_margin_k
from detection.preprocessing.obstructions import Obstructions
from detection.preprocessing.reduce import fill_in
from detection.preprocessing.reliability import reliability
from detection.preprocessing.scene import MIN_SKY_PIXELS
from detection.preprocessing.sun_glow import SunGlow, fit_sun_glow
from detection.preprocessing.veil import Sunshine
from detection.preprocessing.window import Window, dirt_margin_k

_SMOOTHING_PX = 0.6  # so that noise doesn't set the envelope, while narrow gaps in cloud still do
# A cloud's edge by the Sun inflates the fitted glow, and the hollow left would pass for clear sky.
_MAX_GLOW_K = 0.3
_DECK_K, _DECK_COVERS = 3.0, (0.85, 0.95)  # plainly cloud, over so much of the sky, is a deck
_GLOW_ERROR = 0.05  # the share of the glow by which its model may be off


class CleanedFrame(NamedTuple):
    """The fields of `Scene` that cleaning yields, and the warmth that may yet not be cloud."""

    sky: Bools
    temperature_k: Floats
    cleaned: Floats
    margin_k: Floats
    sun_k: float | None
    blurred: Bools | None = None
    reliability: float = 1.0
    air: Air = Air()


class _Sight(NamedTuple):
    """A frame before anything is fitted to it.

    `expected_k` is the last frame's clear sky in this view, and `trusted` the sky to fit it to.
    `readable` is the sky that is not colder than the camera reads.
    """

    horizon: Horizon
    sun: SunGlow
    sunless_k: Floats
    expected_k: Floats
    change: Change | None
    sky: Bools
    trusted: Bools
    readable: Bools


@dataclass
class ThermalCleaner:
    """Holds what has been learnt about one camera's clear sky, Sun, window and surroundings."""

    atmosphere: Atmosphere = field(default_factory=Atmosphere)
    sunshine: Sunshine = field(default_factory=Sunshine)
    limit: ColdLimit = field(default_factory=ColdLimit)
    window: Window | None = None
    obstructions: Obstructions | None = None
    history: History | None = None

    def clean(
        self, image_k: Floats, allowed: Bools, view: View, air: Air, elapsed_s: float
    ) -> CleanedFrame | None:
        """Clean the next frame, in float32 at the working size. None if it shows no sky."""
        elapsed_s = float(elapsed_s)
        sight = self._look(image_k, allowed, view, air, elapsed_s)
        if sight is None:
            return None
        sun, horizon, trusted = sight.sun, sight.horizon, sight.trusted
        window = self.window = self.window or Window.start(image_k.shape)
        ground_air = air
        if horizon.temperature_k is not None:  # without weather, the only sign of a hot day
            if not air.measured:
                ground_air = Air(horizon.temperature_k, air.lapse_k_m, air.dew_point_c, True)
            if horizon.temperature_k > air.temperature_k:
                air = Air(horizon.temperature_k, air.lapse_k_m, air.dew_point_c, air.measured)
        is_tracked = view.camera.mount == "sun-tracker"
        hidden_sun = self.sunshine.judge(sun, sight.sky, horizon, is_tracked, elapsed_s)
        step_k, calm = (sight.change.step_k, sight.change.calm) if sight.change else (0.0, None)
        signs = Signs(step_k, calm, sun.shines, hidden_sun)

        clear_k, residual_k = self._learn(sight, window, signs, air, elapsed_s)
        if self.limit.limit_k is not None:
            clear_k = np.maximum(clear_k, self.limit.limit_k)  # as the camera reads it
            residual_k = sight.sunless_k - clear_k
        window.update(residual_k, elapsed_s)
        temperature_k, cleaned, margin_k = _less_window(
            sight.sunless_k,
            clear_k,
            window.pattern_k,
            window.floor_k,
            sun.glow_k,
            horizon.log_airmass,
        )
        cleaned = self.limit.sharpened(cleaned, clear_k)
        sky, blurred, is_hazy = _judged(
            sight.sky, sun.core, sun.disc, horizon.low, clear_k, horizon.haze_k
        )
        if is_hazy:
            cleaned = _deck_continued(cleaned, margin_k, trusted, clear_k > horizon.haze_k)
        over_model_k = partial(self.atmosphere.over_model_k, horizon.log_airmass, trusted, air)
        trust = reliability(
            cleaned, margin_k, trusted, signs, self.atmosphere.is_veiled, over_model_k
        )
        return CleanedFrame(
            sky, temperature_k, cleaned, margin_k, sun.peak_k, blurred, trust, ground_air
        )

    def _look(
        self, image_k: Floats, allowed: Bools, view: View, air: Air, elapsed_s: float
    ) -> _Sight | None:
        """Find the Sun, what has changed, and the sky."""
        horizon, sun = Horizon.of(image_k, allowed, view, air), fit_sun_glow(image_k, view)
        sky, open_sky, trusted, high_pixels = _open_sky(
            allowed, horizon.below, horizon.low, sun.disc, sun.glow_k
        )
        if high_pixels < MIN_SKY_PIXELS:
            return None
        obstructions = self.obstructions = self.obstructions or Obstructions.start(image_k.shape)
        sunless_k = fill_in(sun.removed_k, ~sun.disc)
        clipped = self.limit.find(image_k, horizon.log_airmass)
        expected_k, excess_k = split(self.atmosphere.curve, sunless_k, horizon.log_airmass)
        change = None
        if self.history is not None:
            measurable = open_sky if clipped is None else _without(open_sky, clipped)
            change = self.history.compare(excess_k, measurable, horizon.low, elapsed_s)
            obstructions.follow(sunless_k, excess_k, change.own_k, open_sky, horizon, elapsed_s)
        if (hidden := obstructions.find(sunless_k, open_sky, horizon)) is not None:
            sky, open_sky = sky & ~hidden, open_sky & ~hidden
            if np.count_nonzero(open_sky) < MIN_SKY_PIXELS:
                self.obstructions = None
                return None
            trusted = _without(open_sky, sun.glow_k > _MAX_GLOW_K)
        readable = sky if clipped is None else sky & ~clipped
        return _Sight(horizon, sun, sunless_k, expected_k, change, sky, trusted, readable)

    def _learn(
        self, sight: _Sight, window: Window, signs: Signs, air: Air, elapsed_s: float
    ) -> tuple[Floats, Floats]:
        """Fit the atmosphere and the window to a frame. Returns its clear sky, and the rest."""
        sunless_k, change, trusted = sight.sunless_k, sight.change, sight.trusted
        log_airmass = sight.horizon.log_airmass
        sky_k = window.removed_from(sunless_k, sight.expected_k, signs.step_k)
        curve, shows_clear_sky = self.atmosphere.fit(
            blur(sky_k, _SMOOTHING_PX), log_airmass, trusted, air, elapsed_s, signs
        )
        is_clear = shows_clear_sky and change is not None and change.is_still
        if is_clear:  # a smooth deck is still too, but its thin spots lie far under the rest
            is_clear = quantile_where(split(curve, sky_k, log_airmass)[1], trusted, 0.6) < _DECK_K
        if is_clear:
            # With the pattern left in, or each would make up for the other's error and run away.
            curve = self.atmosphere.reset(blur(sunless_k, _SMOOTHING_PX), log_airmass, trusted)
        clear_k, residual_k = split(curve, sunless_k, log_airmass)
        if shows_clear_sky and change is not None:
            learn = window.learn_pattern if is_clear else window.learn_from_gaps
            learn(residual_k, sight.readable, change)
        if self.history is None:
            self.history = History(residual_k, residual_k)
        else:
            self.history.rebase(sight.expected_k, clear_k)
        return clear_k, residual_k


@pixelwise
def _open_sky(
    allowed: Bools, below: Bools, low: Bools, disc: Bools, glow_k: Floats
) -> tuple[Bools, Bools, Bools, int]:
    """The sky, its open part, the part to trust, and how many open pixels are not low.

    The open part lacks the Sun's disc, and the trusted one is also `_without` its glow.
    """
    sky, open_sky, dim = np.empty_like(allowed), np.empty_like(allowed), np.empty_like(allowed)
    high_pixels = dim_pixels = 0
    for i in range(allowed.size):
        is_sky = allowed.flat[i] & ~below.flat[i]
        is_open = is_sky & ~disc.flat[i]
        is_dim = is_open & (glow_k.flat[i] <= np.float32(_MAX_GLOW_K))
        high_pixels += int(is_open & ~low.flat[i])
        dim_pixels += int(is_dim)
        sky.flat[i], open_sky.flat[i], dim.flat[i] = is_sky, is_open, is_dim
    return sky, open_sky, dim if dim_pixels >= MIN_SKY_PIXELS else open_sky, high_pixels


@pixelwise
def _less_window(
    sunless_k: Floats,
    clear_k: Floats,
    pattern_k: Floats,
    floor_k: Floats,
    glow_k: Floats,
    log_airmass: Floats,
) -> tuple[Floats, Floats, Floats]:
    """`temperature_k`, `cleaned` and `margin_k`."""
    temperature_k, margin_k = difference(sunless_k, pattern_k), np.empty_like(glow_k)
    for i in range(glow_k.size):
        margin_k.flat[i] = (
            dirt_margin_k(floor_k.flat[i], pattern_k.flat[i])
            + np.float32(_GLOW_ERROR) * glow_k.flat[i]
            + low_margin_k(log_airmass.flat[i])
        )
    return temperature_k, difference(temperature_k, clear_k), margin_k


@pixelwise
def _judged(
    sky: Bools, core: Bools, disc: Bools, low: Bools, clear_k: Floats, haze_k: float
) -> tuple[Bools, Bools, bool]:
    """The sky that can be judged, what is `blurred`, and whether there is haze anywhere."""
    judged, blurred, is_any_hazy = np.empty_like(sky), np.empty_like(sky), False
    for i in range(sky.size):
        is_hazy, is_low = clear_k.flat[i] > np.float32(haze_k), low.flat[i]
        judged.flat[i] = sky.flat[i] & ~core.flat[i] & ~(is_hazy & is_low)
        blurred.flat[i], is_any_hazy = is_low | disc.flat[i], is_any_hazy | bool(is_hazy)
    return judged, blurred, is_any_hazy


def _deck_continued(excess_k: Floats, margin_k: Floats, sky: Bools, hazy: Bools) -> Floats:
    """A deck that covers the sky in which it can be seen goes on into the haze."""
    plain = sky & ~hazy
    cloudy, pixels = np.count_nonzero(plain & (excess_k > _DECK_K / 2)), np.count_nonzero(plain)
    least_k = _DECK_K * ramp(int(cloudy) / max(int(pixels), 1), _DECK_COVERS)
    return (
        np.where(hazy, np.maximum(excess_k, least_k + margin_k), excess_k) if least_k else excess_k
    )


def _without(pixels: Bools, poor: Bools) -> Bools:
    """The pixels that are not poor; or all of them, if that would leave too few."""
    good = pixels & ~poor
    return good if np.count_nonzero(good) >= MIN_SKY_PIXELS else pixels
