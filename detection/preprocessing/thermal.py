"""Clean thermal frames with the Sun, atmosphere and window models, fitted as the frames come."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from detection.air import Air
from detection.arrays import Bools, Floats
from detection.filters import blur, quantile_where, ramp
from detection.kernels import pixelwise
from detection.preprocessing.atmosphere import Atmosphere, Signs
from detection.preprocessing.change import Change, History
from detection.preprocessing.cold_limit import ColdLimit
from detection.preprocessing.envelope import evaluate, temperature_at
from detection.preprocessing.horizon import Horizon, low_margin_k
from detection.preprocessing.obstructions import Obstructions
from detection.preprocessing.reduce import fill_in
from detection.preprocessing.reliability import reliability
from detection.preprocessing.selection import extremes, picked
from detection.preprocessing.sun_glow import SunGlow, fit_sun_glow
from detection.preprocessing.veil import Sunshine
from detection.preprocessing.window import Window, dirt_margin_k
from detection.scene import MIN_SKY_PIXELS
from detection.view import View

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

    `expected_k` is the last frame's clear sky in this view, and `trusted` the sky to fit it to,
    whose `log_airmass` is a vector. `readable` is the sky that is not colder than the camera reads.
    """

    horizon: Horizon
    sun: SunGlow
    sunless_k: Floats
    expected_k: Floats
    change: Change | None
    sky: Bools
    trusted: Bools
    log_airmass: Floats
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
        step_k, calm = 0.0, None
        if sight.change is not None:
            step_k, calm = sight.change.step_k, picked(sight.change.calm, trusted, 1)
        signs = Signs(step_k, calm, sun.shines, hidden_sun)

        clear_k = self._learn(sight, window, signs, air, elapsed_s)
        clear_k = self.limit.as_read(clear_k)
        window.update(sight.sunless_k - clear_k, elapsed_s)
        temperature_k = sight.sunless_k - window.pattern_k
        cleaned = self.limit.sharpened(temperature_k - clear_k, clear_k)
        margin_k = _margin_k(window.floor_k, window.pattern_k, sun.glow_k, horizon.log_airmass)
        sky = sight.sky & ~sun.core
        if np.count_nonzero(hazy := clear_k > horizon.haze_k):
            cleaned = _deck_continued(cleaned, margin_k, trusted, hazy)
            sky &= ~(hazy & horizon.low)
        top, _ = extremes(sight.log_airmass)
        over_model_k = temperature_at(self.atmosphere.curve, top) - air.clear_sky_k(math.exp(top))
        excess_k = picked(cleaned - margin_k, trusted, 1)
        return CleanedFrame(
            sky,
            temperature_k,
            cleaned,
            margin_k,
            sun.peak_k,
            blurred=horizon.low | sun.disc,
            reliability=reliability(excess_k, signs, self.atmosphere.is_veiled, over_model_k),
            air=ground_air,
        )

    def _look(
        self, image_k: Floats, allowed: Bools, view: View, air: Air, elapsed_s: float
    ) -> _Sight | None:
        """Find the Sun, what has changed, and the sky."""
        horizon, sun = Horizon.of(image_k, allowed, view, air), fit_sun_glow(image_k, view)
        sky, open_sky, high_pixels = _open_sky(allowed, horizon.below, horizon.low, sun.disc)
        if high_pixels < MIN_SKY_PIXELS:
            return None
        obstructions = self.obstructions = self.obstructions or Obstructions.start(image_k.shape)
        sunless_k = fill_in(image_k - sun.glow_k, ~sun.disc)
        clipped = self.limit.find(image_k, horizon.log_airmass)
        expected_k = evaluate(self.atmosphere.curve, horizon.log_airmass)
        change = None
        if self.history is not None:
            excess_k, measurable = sunless_k - expected_k, _without(open_sky, clipped)
            change = self.history.compare(excess_k, measurable, horizon.low, elapsed_s)
            obstructions.follow(sunless_k, excess_k, change.own_k, open_sky, horizon, elapsed_s)
        if (hidden := obstructions.find(sunless_k, open_sky, horizon)) is not None:
            sky, open_sky = sky & ~hidden, open_sky & ~hidden
            if np.count_nonzero(open_sky) < MIN_SKY_PIXELS:
                self.obstructions = None
                return None
        trusted = _without(open_sky, sun.glow_k > _MAX_GLOW_K if sun.shines else None)
        log_airmass = picked(horizon.log_airmass, trusted, 1)
        readable = sky if clipped is None else sky & ~clipped
        return _Sight(
            horizon, sun, sunless_k, expected_k, change, sky, trusted, log_airmass, readable
        )

    def _learn(
        self, sight: _Sight, window: Window, signs: Signs, air: Air, elapsed_s: float
    ) -> Floats:
        """Fit the atmosphere and the window to a frame, and return its clear sky."""
        sunless_k, change, log_airmass = sight.sunless_k, sight.change, sight.horizon.log_airmass

        def samples(image_k: Floats) -> tuple[Floats, Floats]:
            return picked(blur(image_k, _SMOOTHING_PX), sight.trusted, 1), sight.log_airmass

        sky_k = window.removed_from(sunless_k, sight.expected_k, signs.step_k)
        curve, shows_clear_sky = self.atmosphere.fit(*samples(sky_k), air, elapsed_s, signs)
        is_clear = shows_clear_sky and change is not None and change.is_still
        if is_clear:  # a smooth deck is still too, but its thin spots lie far under the rest
            excess_k = sky_k - evaluate(curve, log_airmass)
            is_clear = quantile_where(excess_k, sight.trusted, 0.6) < _DECK_K
        if is_clear:
            # With the pattern left in, or each would make up for the other's error and run away.
            curve = self.atmosphere.reset(*samples(sunless_k))
        clear_k = evaluate(curve, log_airmass)
        residual_k = sunless_k - clear_k
        if shows_clear_sky and change is not None:
            learn = window.learn_pattern if is_clear else window.learn_from_gaps
            learn(residual_k, sight.readable, change)
        if self.history is None:
            self.history = History(residual_k, residual_k)
        else:
            self.history.rebase(sight.expected_k - clear_k)
        return clear_k


@pixelwise
def _open_sky(allowed: Bools, below: Bools, low: Bools, disc: Bools) -> tuple[Bools, Bools, int]:
    """What is above the horizon, that without the Sun's disc, and how much of this is not low."""
    above, open_sky, count = np.empty_like(allowed), np.empty_like(allowed), 0
    for i in range(allowed.size):
        is_above = allowed.flat[i] & ~below.flat[i]
        is_open = is_above & ~disc.flat[i]
        count += int(is_open & ~low.flat[i])
        above.flat[i], open_sky.flat[i] = is_above, is_open
    return above, open_sky, count


@pixelwise
def _margin_k(floor_k: Floats, pattern_k: Floats, glow_k: Floats, log_airmass: Floats) -> Floats:
    margin_k = np.empty_like(glow_k)
    for i in range(glow_k.size):
        margin_k.flat[i] = (
            dirt_margin_k(floor_k.flat[i], pattern_k.flat[i])
            + np.float32(_GLOW_ERROR) * glow_k.flat[i]
            + low_margin_k(log_airmass.flat[i])
        )
    return margin_k


def _deck_continued(excess_k: Floats, margin_k: Floats, sky: Bools, hazy: Bools) -> Floats:
    """A deck that covers the sky in which it can be seen goes on into the haze."""
    plain = sky & ~hazy
    cloudy, pixels = np.count_nonzero(plain & (excess_k > _DECK_K / 2)), np.count_nonzero(plain)
    least_k = _DECK_K * ramp(int(cloudy) / max(int(pixels), 1), _DECK_COVERS)
    return (
        np.where(hazy, np.maximum(excess_k, least_k + margin_k), excess_k) if least_k else excess_k
    )


def _without(pixels: Bools, poor: Bools | None) -> Bools:
    """The pixels that are not poor; or all of them, if that would leave too few."""
    if poor is None:
        return pixels
    good = pixels & ~poor
    return good if np.count_nonzero(good) >= MIN_SKY_PIXELS else pixels
