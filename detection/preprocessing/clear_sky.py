"""The clear sky's temperature behind a thermal frame, also where cloud hides it.

It comes from the camera's own clear-sky envelope. Under a veil that the envelope can't tell from
clear sky, the emissivity model of `Air.clear_sky_k` stands in.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from detection.common.arrays import Bools, Floats
from detection.common.filters import linear_step
from detection.physics.air import Air
from detection.preprocessing.coldest_sky import (
    BAND_LOG_AIRMASS,
    CLEAR_SPREAD_K,
    OFFSET_ERROR_K,
    assess_coldest_sky,
    band_minima,
)
from detection.preprocessing.curve import ClearSkyCurve
from detection.preprocessing.envelope import ClearSkyEnvelope
from detection.preprocessing.veil import CloudBeforeSun, is_overcast

_LIKELY = 0.5  # from here, calmness and confidence outweigh a doubtful sign of cloud
_USUAL_FRAMES = 100  # the camera's usual curve is a mean over this many clear frames
_OVERCAST_K = 5.0  # the least excess of an overcast sky, which is well over any threshold
_KNOWN_OVERCAST_K = 10.0  # from this excess, the envelope tells an overcast without other signs
_MODEL_FADE_S = 600.0  # the emissivity model takes over, or gives way, in about this time


class SkySample(NamedTuple):
    """The pixels of one frame that the clear sky is fitted to, as vectors of one length.

    Attributes
    ----------
    temperature_k
        Brightness temperature in float32, lightly smoothed, without the Sun.
    log_airmass
        As in `SkyGeometry`.
    calm
        Whether no texture has moved there lately. All false in a first frame.
    """

    temperature_k: Floats
    log_airmass: Floats
    calm: Bools

    def excess_k(self, curve: ClearSkyCurve) -> Floats:
        """Each pixel's excess over a clear sky."""
        return self.temperature_k - curve.temperature_k(self.log_airmass)


@dataclass
class ClearSky:
    """What is known of one camera's clear sky.

    Attributes
    ----------
    envelope
        The coldest sky seen lately.
    curve
        The clear sky of the last frame.
    usual_curve
        The mean of the camera's clear skies, which is the prior of each fit.
    is_veiled
        Whether the last frame's Sun, warmth or evenness showed even its coldest sky to be cloud.
    model_weight
        From 0 to 1: how far the emissivity model stands in for the envelope.
    """

    envelope: ClearSkyEnvelope = field(default_factory=ClearSkyEnvelope)
    curve: ClearSkyCurve = field(default_factory=ClearSkyCurve)
    usual_curve: ClearSkyCurve = field(default_factory=ClearSkyCurve)
    is_veiled: bool = False
    model_weight: float = 0.0

    def update(
        self,
        sky: SkySample,
        air: Air,
        elapsed_s: float,
        step_k: float = 0.0,
        seems_clear: bool = False,
        sun_cloud: CloudBeforeSun | None = None,
    ) -> bool:
        """Take in the next frame, and set `curve` to its clear sky.

        Parameters
        ----------
        elapsed_s, step_k
            The time since the last frame, and what the sensor has added to every pixel in it.
        seems_clear
            Whether the Sun shows, or there is as good a sign that the sky is not overcast.
        sun_cloud
            The cloud before the Sun, if that is weak or missing.

        Returns
        -------
        Whether the frame shows any clear sky.
        """
        excess_k = sky.excess_k(self.curve)
        minima_k = self._band_minima_k(excess_k, sky.log_airmass)
        self.envelope.follow_sensor(step_k, excess_k, elapsed_s)
        self.envelope.advance(minima_k, elapsed_s)

        remembered = self.envelope.fit_curve(minima_k, self.usual_curve)
        coldest = assess_coldest_sky(sky.excess_k(remembered), sky.calm)
        if sun_cloud and not sun_cloud.is_certain and coldest.calmness > _LIKELY:
            sun_cloud = None
        if sun_cloud:
            coldest = coldest._replace(confidence=0.0)
        self.curve, is_reached = self.envelope.approach(
            coldest, minima_k, self.usual_curve, elapsed_s
        )

        looks_clear = seems_clear and coldest.confidence > _LIKELY
        self._allow_for_overcast(sky, minima_k, looks_clear, air, elapsed_s)
        if sun_cloud and not self.is_veiled:
            self.is_veiled = self._allow_for_sun_cloud(sun_cloud, air) or not is_reached

        shows_clear_sky = is_reached and not self.is_veiled
        if shows_clear_sky:
            share = coldest.confidence / _USUAL_FRAMES
            self.usual_curve = self.usual_curve.blended(self.curve, share)
        return shows_clear_sky

    def reset(self, sky: SkySample) -> None:
        """Take `curve` and the envelope from one frame that is known to be clear all over."""
        minima_k = self._band_minima_k(sky.excess_k(self.curve), sky.log_airmass)
        self.curve = self.envelope.reset(minima_k, self.usual_curve)

    def above_model_k(self, log_airmass: float, air: Air) -> float:
        """How much warmer the clear sky is, at one air mass, than the emissivity model makes it."""
        return self.curve.temperature_at_k(log_airmass) - air.clear_sky_k(math.exp(log_airmass))

    def _band_minima_k(self, excess_k: Floats, log_airmass: Floats) -> Floats:
        """The coldest temperature in each band, moved along `curve` to the band's middle."""
        return band_minima(excess_k, log_airmass) + self.curve.temperature_k(BAND_LOG_AIRMASS)

    def _allow_for_overcast(
        self, sky: SkySample, minima_k: Floats, looks_clear: bool, air: Air, elapsed_s: float
    ) -> None:
        """Set `is_veiled` if the sky is too warm or even to be clear, and keep `curve` under it."""
        excess_k = max(_least_excess_k(minima_k, self.curve), 0.0)
        top = float(sky.log_airmass.min())
        self.is_veiled = False
        if excess_k < _KNOWN_OVERCAST_K and not looks_clear:
            coldest_k = self.curve.temperature_at_k(top) + excess_k
            self.is_veiled = is_overcast(coldest_k, sky.temperature_k, sky.log_airmass, air)

        wanted = self.is_veiled * (1 - linear_step(excess_k, (_OVERCAST_K, _KNOWN_OVERCAST_K)))
        rate = min(elapsed_s / _MODEL_FADE_S, 1) if elapsed_s else 1
        self.model_weight += rate * (wanted - self.model_weight)
        if self.is_veiled:
            self._lower_by(_OVERCAST_K - excess_k)
        elif excess_k < OFFSET_ERROR_K:
            self.model_weight = 0.0

        if self.model_weight:
            usual = self.usual_curve
            to_model_k = air.clear_sky_k(math.exp(top)) - usual.temperature_at_k(top)
            to_overcast_k = _least_excess_k(minima_k, usual) - _OVERCAST_K
            modelled = usual.shifted(min(to_model_k, to_overcast_k))
            self.curve = self.curve.blended(modelled, self.model_weight)

    def _allow_for_sun_cloud(self, cloud: CloudBeforeSun, air: Air) -> bool:
        """Lower the clear sky to under the cloud before the Sun. Returns whether it was above."""
        veil_k = self.curve.temperature_at_k(cloud.log_airmass) - cloud.warmest_clear_k(air)
        self._lower_by(veil_k)
        return veil_k > CLEAR_SPREAD_K

    def _lower_by(self, amount_k: float) -> None:
        """Lower `curve` and the envelope, if the amount is positive."""
        if amount_k > 0:
            self.envelope.bands_k = self.envelope.bands_k - amount_k
            self.curve = self.curve.shifted(-amount_k)


def _least_excess_k(minima_k: Floats, curve: ClearSkyCurve) -> float:
    """How far the bands' minima lie above a curve where they are nearest to it."""
    return float((minima_k - curve.temperature_k(BAND_LOG_AIRMASS)).min())
