"""The clear sky's temperature, remembered from frame to frame and from day to day.

Cloud only ever adds warmth, so the clear sky lies beneath the coldest that has been seen lately.
A frame's *floor* is its coldest sky. A floor that is warmer than the memory is believed as far as
the sensor has stepped, the air can have warmed, or the floor is too calm to be cloud.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.filters import ramp
from detection.images import toward
from detection.physics.air import Air
from detection.preprocessing import memory
from detection.preprocessing.envelope import (
    BANDS,
    CENTRES,
    FLOOR_DEPTH_K,
    USUAL_CURVE,
    evaluate,
    fit_chosen,
    temperature_at,
)
from detection.preprocessing.floor import SLACK_K, Floor
from detection.preprocessing.selection import least_where
from detection.preprocessing.veil import HiddenSun, is_overcast

_WARMING_K_S = 4 / 3600  # the clear sky may warm this fast, as the air does on a morning
_DAILY_RANGE_K = 12.0  # but by no more than this in a day
_WEATHER_K_S = 4 / 86_400  # and beyond that only as the weather changes
_CALM_WARMING_K_S = 1 / 90  # a calm floor is followed this fast, as a drifting sensor needs
_OFFSET_S = 400.0  # shutter corrections undo the sensor's drift in about this time
_MAX_DRIFT_K = 2.0  # small steps that add up to more are a veil that thickens or thins
_SUDDEN_K = 2.0  # no veil thickens by this much, everywhere, from one frame to the next
_STEP_RATIOS = (0.5, 2.5)  # a step in radiance is more kelvins in cold gaps than in warm cloud
_LIKELY = 0.5  # of calmness and trust: from here they outweigh a doubtful sign of cloud
_USUAL_FRAMES = 100  # the camera's usual curve is a mean over this many calm ones
_OVERCAST_K = 5.0  # the least excess of an overcast sky, which is well over any threshold
_MODELLED_S = 600.0  # the rough model takes over, or gives way, in about this time


class Signs(NamedTuple):
    """What else a frame tells of its sky.

    Attributes
    ----------
    step_k, calm
        As in `Change`. A first frame has neither.
    sun_shines, hidden_sun
        Whether the Sun shows, and the cloud before it if it is weak or missing.
    """

    step_k: float = 0.0
    calm: Bools | None = None
    sun_shines: bool = False
    hidden_sun: HiddenSun | None = None


_NO_SIGNS = Signs()


@dataclass
class Atmosphere:
    """What is known of one camera's clear sky.

    Attributes
    ----------
    envelope_k
        The clear sky in each band of elevation, as far as it has been seen, without `offset_k`.
    offset_k
        The sensor's recent drift, which no calm floor has confirmed yet.
    usual, curve
        The mean of the camera's clear skies, and the last frame's.
    unseen_s
        For how long no floor has come down to the envelope.
    is_veiled
        Whether the last frame's Sun, warmth or evenness showed its floor to be cloud.
    modelled
        From 0 to 1: how far the rough model stands in for the memory.
    """

    envelope_k: Floats = field(default_factory=lambda: np.full(BANDS, np.inf))
    offset_k: float = 0.0
    usual: Floats = field(default_factory=USUAL_CURVE.copy)
    curve: Floats = field(default_factory=USUAL_CURVE.copy)
    unseen_s: float = 0.0
    is_veiled: bool = False
    modelled: float = 0.0

    def fit(
        self,
        sky_k: Floats,
        log_airmass: Floats,
        sky: Bools,
        air: Air,
        elapsed_s: float,
        signs: Signs = _NO_SIGNS,
    ) -> tuple[Floats, bool]:
        """Take in the sky of one float32 image.

        Returns the curve's coefficients, and whether the frame's floor lies on it, as it does when
        the frame shows any clear sky.
        """
        floors_k, top = memory.find_floors(self.curve, sky_k, log_airmass, sky)
        self._allow_for_step(signs.step_k, sky_k, log_airmass, sky, elapsed_s)
        warming_k = _most_warming_k(self.unseen_s + elapsed_s) - _most_warming_k(self.unseen_s)
        self.unseen_s += elapsed_s
        remembered = memory.lower(self.envelope_k, floors_k, self.usual, self.offset_k, warming_k)

        floor = Floor.of(remembered, sky_k, log_airmass, sky, signs.calm)
        hidden_sun = signs.hidden_sun
        if hidden_sun is not None and not hidden_sun.is_certain and floor.calmness > _LIKELY:
            hidden_sun = None
        trust = floor.trust if hidden_sun is None else 0.0
        is_reached = self._follow(floor, floors_k, trust, elapsed_s)

        excess_k, self.is_veiled = max(memory.least_above(floors_k, self.curve), 0.0), False
        # From twice the least excess of an overcast, the memory knows it for one.
        if excess_k < 2 * _OVERCAST_K and not (signs.sun_shines and trust > _LIKELY):
            top_k = temperature_at(self.curve, top) + excess_k
            self.is_veiled = is_overcast(top_k, top, sky_k, log_airmass, sky, air)
        if self.is_veiled or self.modelled:
            self._lean_on_model(floors_k, excess_k, top, air, elapsed_s)
        if hidden_sun is not None and not self.is_veiled:
            self.is_veiled = self._allow_for_hidden_sun(hidden_sun, air) or not is_reached
        shows_clear_sky = is_reached and not self.is_veiled
        if shows_clear_sky and trust:
            self.usual = toward(self.usual, self.curve, trust / _USUAL_FRAMES)
        return self.curve, shows_clear_sky

    def reset(self, sky_k: Floats, log_airmass: Floats, sky: Bools) -> Floats:
        """Take the curve from one frame that is known to be clear, and return it."""
        floors_k, _ = memory.find_floors(self.curve, sky_k, log_airmass, sky)
        seen = np.isfinite(floors_k)
        self.curve, self.offset_k = fit_chosen(CENTRES, floors_k, seen, self.usual), 0.0
        self.envelope_k = evaluate(self.curve, CENTRES) + memory.UNSEEN_K * ~seen
        return self.curve

    def over_model_k(self, log_airmass: Floats, sky: Bools, air: Air) -> float:
        """How much warmer the highest clear sky is than the rough model makes it."""
        top = least_where(log_airmass, sky)
        return temperature_at(self.curve, top) - air.clear_sky_k(math.exp(top))

    def _allow_for_step(
        self, step_k: float, sky_k: Floats, log_airmass: Floats, sky: Bools, elapsed_s: float
    ) -> None:
        """A sudden step is kept, at the size that the gaps show. Lesser ones may be a veil."""
        self.offset_k *= math.exp(-elapsed_s / _OFFSET_S)
        if abs(step_k) <= _SUDDEN_K:
            most_k = max(abs(self.offset_k), _MAX_DRIFT_K)
            self.offset_k = min(max(self.offset_k + step_k, -most_k), most_k)
        elif self.unseen_s:
            self.offset_k += step_k
        else:
            ratio = Floor.of(self.curve, sky_k, log_airmass, sky, None).above_k / step_k
            step_k *= min(max(ratio, _STEP_RATIOS[0]), _STEP_RATIOS[1])
            self.envelope_k, self.offset_k = self.envelope_k + self.offset_k + step_k, 0.0

    def _follow(self, floor: Floor, floors_k: Floats, trust: float, elapsed_s: float) -> bool:
        """Move the memory and the curve toward a floor. Returns whether they got there."""
        # The older the memory, the less it counts against a calm floor.
        credible_k = _CALM_WARMING_K_S * elapsed_s + _WARMING_K_S * self.unseen_s
        known = self.envelope_k, floors_k, self.usual, self.offset_k
        self.curve, self.offset_k, is_reached = memory.follow(
            *known, floor.above_k, floor.slack_k, trust, credible_k
        )
        if is_reached:
            self.unseen_s = 0.0
        return is_reached

    def _lean_on_model(
        self, floors_k: Floats, excess_k: float, top: float, air: Air, elapsed_s: float
    ) -> None:
        """Under an overcast that the memory doesn't know for one, the rough model stands in."""
        wanted = self.is_veiled * (1 - ramp(excess_k, (_OVERCAST_K, 2 * _OVERCAST_K)))
        rate = min(elapsed_s / _MODELLED_S, 1) if elapsed_s else 1
        self.modelled += rate * (wanted - self.modelled)
        if not self.is_veiled and excess_k < SLACK_K:
            self.modelled = 0.0
        if self.is_veiled:
            self._lower_by(_OVERCAST_K - excess_k)
        if not self.modelled:
            return
        to_model_k = air.clear_sky_k(math.exp(top)) - temperature_at(self.usual, top)
        to_floor_k = memory.least_above(floors_k, self.usual)
        modelled = self.usual.copy()
        modelled[0] += min(to_model_k, to_floor_k - _OVERCAST_K)
        self.curve = toward(self.curve, modelled, self.modelled)

    def _allow_for_hidden_sun(self, hidden_sun: HiddenSun, air: Air) -> bool:
        """Lower the clear sky to under the cloud before the Sun. Returns whether it had to."""
        clear_k = temperature_at(self.curve, hidden_sun.log_airmass)
        veil_k = clear_k - hidden_sun.warmest_clear_k(air)
        self._lower_by(veil_k)
        return veil_k > FLOOR_DEPTH_K

    def _lower_by(self, excess_k: float) -> None:
        if excess_k > 0:
            self.envelope_k -= excess_k
            self.curve[0] -= excess_k


def _most_warming_k(unseen_s: float) -> float:
    daily_k = -_DAILY_RANGE_K * math.expm1(-_WARMING_K_S * unseen_s / _DAILY_RANGE_K)
    return daily_k + _WEATHER_K_S * unseen_s
