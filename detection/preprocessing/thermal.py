"""Clean thermal frames with the Sun, atmosphere and window models, fitted as the frames come."""

import math
from dataclasses import dataclass, field

import numpy as np

from detection.air import Air
from detection.arrays import Bools, Floats
from detection.filters import gaussian
from detection.preprocessing.atmosphere import Atmosphere, HiddenSun, evaluate
from detection.preprocessing.reduce import fill_in
from detection.preprocessing.sun_glow import fit_sun_glow
from detection.preprocessing.window import Window
from detection.view import View

# Lower than this there are hills, roofs and masts, and cloud is too foreshortened to follow.
LOWEST_ELEVATION_DEG = 8.0
_LEAST_SKY_PIXELS = 100
_SMOOTHING_PX = 0.6  # so that noise doesn't set the envelope, while narrow gaps in cloud still do
# A cloud's edge by the Sun inflates the fitted glow, and the hollow left would pass for clear sky.
_MOST_GLOW_K = 0.3
_GROUND_K = 6.0  # a mast or a roof is at most this much colder than the air


@dataclass(frozen=True, eq=False)
class CleanedFrame:
    """The fields of `Scene` that cleaning yields, and the warmth that may yet be dirt."""

    sky: Bools
    temperature_k: Floats
    cleaned: Floats
    doubt_k: Floats
    sun_k: float | None
    blurred: Bools | None = None
    reliability: float = 1.0


@dataclass
class ThermalCleaner:
    """Holds what has been learnt about one camera's clear sky and window."""

    atmosphere: Atmosphere = field(default_factory=Atmosphere)
    window: Window | None = None

    def clean(
        self, image_k: Floats, allowed: Bools, view: View, air: Air, elapsed_s: float
    ) -> CleanedFrame | None:
        """Clean the next frame, at the working size. None if it shows no sky."""
        lowest_up = math.sin(math.radians(LOWEST_ELEVATION_DEG))
        up = view.directions[..., 2].astype(np.float32)
        sun = fit_sun_glow(image_k, view)
        sky = allowed & (up > lowest_up) & ~sun.disc
        unobstructed = sky if self.window is None else sky & ~self.window.obstructed
        if unobstructed.sum() < _LEAST_SKY_PIXELS:
            self.window = None
            return None
        sunless_k = fill_in(image_k - sun.glow_k, ~sun.disc)
        log_airmass = -np.log(np.maximum(up, lowest_up))

        trusted = unobstructed & (sun.glow_k < _MOST_GLOW_K)
        if not trusted.any():
            trusted = unobstructed
        hidden_sun = None
        # A fixed camera's Sun may be missing only because its clock or its bearing is wrong.
        if view.camera.mount == "sun-tracker" and sun.is_hidden and up[sun.disc].min() > lowest_up:
            hidden_sun = HiddenSun(float(sunless_k[sun.disc].mean()), log_airmass[sun.disc].mean())
        curve, shows_clear_sky = self.atmosphere.fit(
            gaussian(sunless_k, _SMOOTHING_PX)[trusted],
            log_airmass[trusted],
            air,
            elapsed_s,
            hidden_sun,
        )
        clear_k = evaluate(curve, log_airmass)
        residual_k, ground_warm = sunless_k - clear_k, sunless_k > air.temperature_k - _GROUND_K
        if self.window is None:
            self.window = Window.start(residual_k)
        elif self.window.update(residual_k, sky, ground_warm, elapsed_s) and shows_clear_sky:
            self.window.learn_pattern(residual_k, sky)
            self.atmosphere.forget()

        temperature_k = sunless_k - self.window.pattern_k
        return CleanedFrame(
            sky & ~self.window.obstructed,
            temperature_k,
            temperature_k - clear_k,
            self.window.doubt_k,
            sun.peak_k,
        )
