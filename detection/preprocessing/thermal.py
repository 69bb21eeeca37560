"""Clean thermal frames with the Sun, atmosphere and window models, fitted as the frames come."""

from dataclasses import dataclass, field, replace

import numpy as np

from detection.air import Air
from detection.arrays import Bools, Floats
from detection.filters import gaussian, quantile, ramp
from detection.preprocessing.atmosphere import Atmosphere, Signs
from detection.preprocessing.change import Change, History
from detection.preprocessing.cold_limit import ColdLimit
from detection.preprocessing.envelope import evaluate, temperature_at
from detection.preprocessing.horizon import Horizon
from detection.preprocessing.obstructions import Obstructions
from detection.preprocessing.reduce import fill_in
from detection.preprocessing.reliability import reliability
from detection.preprocessing.sun_glow import SunGlow, fit_sun_glow
from detection.preprocessing.veil import Sunshine
from detection.preprocessing.window import Window
from detection.scene import MIN_SKY_PIXELS
from detection.view import View

_SMOOTHING_PX = 0.6  # so that noise doesn't set the envelope, while narrow gaps in cloud still do
# A cloud's edge by the Sun inflates the fitted glow, and the hollow left would pass for clear sky.
_MAX_GLOW_K = 0.3
_DECK_K, _DECK_COVERS = 3.0, (0.85, 0.95)  # plainly cloud, over so much of the sky, is a deck
_GLOW_ERROR = 0.05  # the share of the glow by which its model may be off


@dataclass(frozen=True, eq=False)
class CleanedFrame:
    """The fields of `Scene` that cleaning yields, and the warmth that may yet not be cloud."""

    sky: Bools
    temperature_k: Floats
    cleaned: Floats
    margin_k: Floats
    sun_k: float | None
    blurred: Bools | None = None
    reliability: float = 1.0
    air: Air = field(default_factory=Air)


@dataclass(frozen=True, eq=False)
class _Sight:
    """A frame before anything is fitted to it.

    `expected_k` is the last frame's clear sky in this view, and `trusted` the sky to fit it to.
    """

    horizon: Horizon
    sun: SunGlow
    sunless_k: Floats
    expected_k: Floats
    change: Change | None
    sky: Bools
    trusted: Bools
    clipped: Bools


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
        """Clean the next frame, at the working size. None if it shows no sky."""
        sight = self._look(image_k, allowed, view, air, elapsed_s)
        if sight is None:
            return None
        sun, horizon, trusted = sight.sun, sight.horizon, sight.trusted
        window = self.window = self.window or Window.start(image_k.shape)
        ground_air = air
        if horizon.temperature_k is not None:  # without weather, the only sign of a hot day
            if not air.measured:
                ground_air = replace(air, temperature_k=horizon.temperature_k, measured=True)
            air = replace(air, temperature_k=max(air.temperature_k, horizon.temperature_k))
        is_tracked = view.camera.mount == "sun-tracker"
        hidden_sun = self.sunshine.judge(sun, sight.sky, horizon, is_tracked, elapsed_s)
        signs = Signs(sun_shines=sun.shines, hidden_sun=hidden_sun)
        if sight.change is not None:
            signs = replace(signs, step_k=sight.change.step_k, calm=sight.change.calm[trusted])

        clear_k = self._learn(sight, window, signs, air, elapsed_s)
        clear_k = self.limit.as_read(clear_k)
        window.update(sight.sunless_k - clear_k, elapsed_s)
        temperature_k = sight.sunless_k - window.pattern_k
        cleaned = self.limit.sharpened(temperature_k - clear_k, clear_k)
        margin_k = window.margin_k + _GLOW_ERROR * sun.glow_k + horizon.margin_k
        hazy = horizon.hazy(clear_k)
        cleaned = _deck_continued(cleaned, margin_k, trusted, hazy)
        top = float(horizon.log_airmass[trusted].min())
        over_model_k = temperature_at(self.atmosphere.curve, top) - float(
            air.clear_sky_k(np.exp(top))
        )
        return CleanedFrame(
            sight.sky & ~sun.core & ~(hazy & horizon.low),
            temperature_k,
            cleaned,
            margin_k,
            sun.peak_k,
            blurred=horizon.low | sun.disc,
            reliability=reliability(
                (cleaned - margin_k)[trusted], signs, self.atmosphere.is_veiled, over_model_k
            ),
            air=ground_air,
        )

    def _look(
        self, image_k: Floats, allowed: Bools, view: View, air: Air, elapsed_s: float
    ) -> _Sight | None:
        """Find the Sun, what has changed, and the sky."""
        horizon, sun = Horizon.of(image_k, allowed, view, air), fit_sun_glow(image_k, view)
        above = allowed & ~horizon.below
        open_sky = above & ~sun.disc
        if np.count_nonzero(open_sky & ~horizon.low) < MIN_SKY_PIXELS:
            return None
        obstructions = self.obstructions = self.obstructions or Obstructions.start(image_k.shape)
        sunless_k = fill_in(image_k - sun.glow_k, ~sun.disc)
        clipped = self.limit.find(image_k, horizon.log_airmass)
        expected_k = evaluate(self.atmosphere.curve, horizon.log_airmass)
        change = None
        if self.history is not None:
            excess_k, readable = sunless_k - expected_k, _without(open_sky, clipped)
            change = self.history.compare(excess_k, readable, horizon.low, elapsed_s)
            obstructions.follow(sunless_k, excess_k, change.own_k, open_sky, horizon, elapsed_s)
        sky = above & ~obstructions.find(sunless_k, open_sky, horizon)
        if np.count_nonzero(sky & open_sky) < MIN_SKY_PIXELS:
            self.obstructions = None
            return None
        trusted = _without(sky & open_sky, sun.glow_k > _MAX_GLOW_K)
        return _Sight(horizon, sun, sunless_k, expected_k, change, sky, trusted, clipped)

    def _learn(
        self, sight: _Sight, window: Window, signs: Signs, air: Air, elapsed_s: float
    ) -> Floats:
        """Fit the atmosphere and the window to a frame, and return its clear sky."""
        sunless_k, change, log_airmass = sight.sunless_k, sight.change, sight.horizon.log_airmass

        def samples(image_k: Floats) -> tuple[Floats, Floats]:
            return gaussian(image_k, _SMOOTHING_PX)[sight.trusted], log_airmass[sight.trusted]

        sky_k = window.removed_from(sunless_k, sight.expected_k + signs.step_k)
        curve, shows_clear_sky = self.atmosphere.fit(*samples(sky_k), air, elapsed_s, signs)
        is_clear = shows_clear_sky and change is not None and change.is_still
        if is_clear:  # a smooth deck is still too, but its thin spots lie far under the rest
            is_clear = (
                quantile((sky_k - evaluate(curve, log_airmass))[sight.trusted], 0.6) < _DECK_K
            )
        if is_clear:
            # With the pattern left in, or each would make up for the other's error and run away.
            curve = self.atmosphere.reset(*samples(sunless_k))
        clear_k = evaluate(curve, log_airmass)
        residual_k = sunless_k - clear_k
        if shows_clear_sky and change is not None:
            learn = window.learn_pattern if is_clear else window.learn_from_gaps
            learn(residual_k, sight.sky & ~sight.clipped, change)
        if self.history is None:
            self.history = History(residual_k, residual_k)
        else:
            self.history.rebase(sight.expected_k - clear_k)
        return clear_k


def _deck_continued(excess_k: Floats, margin_k: Floats, sky: Bools, hazy: Bools) -> Floats:
    """A deck that covers the sky in which it can be seen goes on into the haze."""
    if not (hazy.any() and (plain_k := excess_k[sky & ~hazy]).size):
        return excess_k
    least_k = _DECK_K * ramp(float(np.mean(plain_k > _DECK_K / 2)), _DECK_COVERS)
    return (
        np.where(hazy, np.maximum(excess_k, least_k + margin_k), excess_k) if least_k else excess_k
    )


def _without(pixels: Bools, poor: Bools) -> Bools:
    """The pixels that are not poor; or all of them, if that would leave too few."""
    good = pixels & ~poor
    return good if np.count_nonzero(good) >= MIN_SKY_PIXELS else pixels
