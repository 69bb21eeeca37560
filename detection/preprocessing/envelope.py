"""The clear-sky envelope: the coldest sky seen lately in each band of zenith angle.

Cloud only ever adds warmth, so the envelope follows a colder sky at once. It follows a warmer one
only as far as the sensor has stepped, the air can have warmed, or the sky is too calm to be cloud.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from detection.common.arrays import Floats
from detection.preprocessing.coldest_sky import (
    BAND_LOG_AIRMASS,
    BANDS,
    CLEAR_SPREAD_K,
    OFFSET_ERROR_K,
    ColdestSky,
    coldest_pixels,
)
from detection.preprocessing.curve import ClearSkyCurve, fit_from_below

_WARMING_K_S = 4 / 3600  # the clear sky may warm this fast, as the air does on a morning
_DAILY_RANGE_K = 12.0  # but by no more than this in a day
_WEATHER_K_S = 4 / 86_400  # and beyond that only as the weather changes
_CALM_WARMING_K_S = 1 / 90  # a calm sky is followed this fast, as a drifting sensor needs

_DRIFT_DECAY_S = 400.0  # shutter corrections undo the sensor's drift in about this time
_MAX_DRIFT_K = 2.0  # small steps that add up to more are a veil that thickens or thins
_SUDDEN_STEP_K = 2.0  # no veil thickens by this much, everywhere, from one frame to the next
_STEP_RATIOS = (0.5, 2.5)  # a step in radiance is more kelvins in cold gaps than in warm cloud

_SETTLING_RATE = 0.3  # the share of the way to a frame's minima, which averages out their noise
_COOLING_FACTOR = 2.0  # a band settles downward this much faster, since no cloud explains that
_MIN_WARMING_FACTOR = 0.2  # and upward this much more slowly under what may be a veil
_CALM_REACH_K = 4.0  # in a calm sky, a band's minimum this far above the envelope still moves it
_EXTRAPOLATION_ERROR_K = 2.0  # how far off the curve may be in a band that is out of view


@dataclass
class ClearSkyEnvelope:
    """An upper bound on the clear sky's temperature, kept from frame to frame and day to day.

    Its methods take `minima_k`, a frame's coldest sky in each band, which is infinite for a band
    that is out of view. They also take the `prior` of `fit_from_below`.

    Attributes
    ----------
    bands_k
        The envelope in each band, without `drift_k`. Infinite before the first frame.
    drift_k
        The sensor's recent change of offset, which no clear sky has confirmed yet.
    unconfirmed_s
        For how long no frame's coldest sky has come down to the envelope.
    """

    bands_k: Floats = field(default_factory=lambda: np.full(BANDS, np.inf))
    drift_k: float = 0.0
    unconfirmed_s: float = 0.0

    def follow_sensor(self, step_k: float, excess_k: Floats, elapsed_s: float) -> None:
        """Allow for a step of the whole frame, such as a shutter correction makes.

        A sudden step is kept, at the size that the gaps in the cloud show. `excess_k` tells that
        size: it is the sky's pixels over the last frame's clear sky. Small steps may be a veil, so
        their sum is limited, and fades.
        """
        self.drift_k *= math.exp(-elapsed_s / _DRIFT_DECAY_S)
        if abs(step_k) <= _SUDDEN_STEP_K:
            limit_k = max(abs(self.drift_k), _MAX_DRIFT_K)
            self.drift_k = min(max(self.drift_k + step_k, -limit_k), limit_k)
        elif self.unconfirmed_s:  # There are no gaps to measure it in.
            self.drift_k += step_k
        else:
            ratio = excess_k[coldest_pixels(excess_k)].mean() / step_k
            step_in_gaps_k = step_k * float(np.clip(ratio, *_STEP_RATIOS))
            self.bands_k = self.bands_k + self.drift_k + step_in_gaps_k
            self.drift_k = 0.0

    def advance(self, minima_k: Floats, elapsed_s: float) -> None:
        """Let the envelope warm as the air may have, but not beyond what the frame shows."""
        before_k = _max_warming_k(self.unconfirmed_s)
        self.unconfirmed_s += elapsed_s
        warmed_k = self.bands_k + (_max_warming_k(self.unconfirmed_s) - before_k)
        ceiling_k = minima_k - self.drift_k + OFFSET_ERROR_K * np.isfinite(self.bands_k)
        self.bands_k = np.minimum(warmed_k, ceiling_k)

    def fit_curve(self, minima_k: Floats, prior: ClearSkyCurve) -> ClearSkyCurve:
        """The curve beneath the bands that are in view, with the sensor's drift added."""
        in_view = np.isfinite(minima_k)
        curve = fit_from_below(BAND_LOG_AIRMASS[in_view], self.bands_k[in_view], prior)
        return curve.shifted(self.drift_k)

    def approach(
        self, coldest: ColdestSky, minima_k: Floats, prior: ClearSkyCurve, elapsed_s: float
    ) -> tuple[ClearSkyCurve, bool]:
        """Move toward a frame's coldest sky, by no more than is credible.

        Returns
        -------
        The frame's clear sky, and whether the coldest sky lies on it.
        """
        rise_k = self._credible_rise_k(coldest, elapsed_s)
        self.bands_k = self.bands_k + rise_k
        remaining_k = coldest.excess_k - rise_k
        is_reached = remaining_k <= coldest.tolerance_k
        if is_reached:
            self._settle(minima_k - remaining_k, coldest.confidence)
            self.unconfirmed_s = 0.0
        curve = self.fit_curve(minima_k, prior)
        self.bands_k = np.where(np.isfinite(minima_k), self.bands_k, self._extrapolated_k(curve))
        return curve.shifted(min(remaining_k, coldest.tolerance_k)), is_reached

    def reset(self, minima_k: Floats, prior: ClearSkyCurve) -> ClearSkyCurve:
        """Start anew from a frame that is known to be clear, and return its curve."""
        self.bands_k, self.drift_k = minima_k, 0.0
        curve = self.fit_curve(minima_k, prior)
        errors_k = _EXTRAPOLATION_ERROR_K * np.isinf(minima_k)
        self.bands_k = curve.temperature_k(BAND_LOG_AIRMASS) + errors_k
        return curve

    def _credible_rise_k(self, coldest: ColdestSky, elapsed_s: float) -> float:
        """How far to move all bands. The older the envelope, the less it counts against a frame."""
        if coldest.excess_k < 0:
            return _SETTLING_RATE * coldest.excess_k
        credible_k = _CALM_WARMING_K_S * elapsed_s + _WARMING_K_S * self.unconfirmed_s
        if coldest.excess_k < OFFSET_ERROR_K:
            credible_k += OFFSET_ERROR_K
        return min(coldest.excess_k, coldest.confidence * credible_k)

    def _settle(self, minima_k: Floats, confidence: float) -> None:
        """Move each band toward its minimum, and take in the confirmed share of the drift."""
        in_view = np.isfinite(minima_k)
        gap_k = minima_k[in_view] - self.drift_k - self.bands_k[in_view]
        is_clear = gap_k < max(CLEAR_SPREAD_K, confidence * _CALM_REACH_K)
        factor = np.where(gap_k > 0, max(confidence, _MIN_WARMING_FACTOR), _COOLING_FACTOR)
        self.bands_k[in_view] += is_clear * _SETTLING_RATE * factor * gap_k
        self.bands_k += confidence * self.drift_k
        self.drift_k *= 1 - confidence

    def _extrapolated_k(self, curve: ClearSkyCurve) -> Floats:
        """What the envelope holds for the bands that are out of view."""
        return curve.temperature_k(BAND_LOG_AIRMASS) + (_EXTRAPOLATION_ERROR_K - self.drift_k)


def _max_warming_k(duration_s: float) -> float:
    """The most that the clear sky can warm in a time: by the day's cycle, and by the weather."""
    daily_k = -_DAILY_RANGE_K * math.expm1(-_WARMING_K_S * duration_s / _DAILY_RANGE_K)
    return daily_k + _WEATHER_K_S * duration_s
