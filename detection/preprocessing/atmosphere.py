"""The clear sky's temperature, remembered from frame to frame and from day to day.

Cloud only ever adds warmth, so the clear sky lies beneath the coldest that has been seen lately.
A frame's *floor* is its coldest sky. A floor that is warmer than the memory is believed as far as
the sensor has stepped, the air can have warmed, or the floor is too calm to be cloud.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from detection.air import Air
from detection.arrays import Bools, Floats
from detection.filters import ramp
from detection.preprocessing.envelope import (
    BANDS,
    CENTRES,
    FLOOR_DEPTH_K,
    USUAL_CURVE,
    band_floors,
    evaluate,
    fit_beneath,
    temperature_at,
)
from detection.preprocessing.floor import SLACK_K, Floor
from detection.preprocessing.veil import HiddenSun, is_overcast

_WARMING_K_S = 4 / 3600  # the clear sky may warm this fast, as the air does on a morning
_DAILY_RANGE_K = 12.0  # but by no more than this in a day
_WEATHER_K_S = 4 / 86_400  # and beyond that only as the weather changes
_CALM_WARMING_K_S = 1 / 90  # a calm floor is followed this fast, as a drifting sensor needs
_OFFSET_S = 400.0  # shutter corrections undo the sensor's drift in about this time
_MAX_DRIFT_K = 2.0  # small steps that add up to more are a veil that thickens or thins
_SUDDEN_K = 2.0  # no veil thickens by this much, everywhere, from one frame to the next
_STEP_RATIOS = (0.5, 2.5)  # a step in radiance is more kelvins in cold gaps than in warm cloud
_SETTLING = 0.3  # the share of the way that the memory moves to a floor; twice that downward
_MIN_TRUST = 0.2  # a stirring floor raises it this much more slowly, as it may be a veil
_CALM_DEPTH_K = 4.0  # in a calm sky, a band's floor this far above the memory still moves it
_UNSEEN_K = 2.0  # how far off the curve may be where it is extrapolated
_LIKELY = 0.5  # of calmness and trust: from here they outweigh a doubtful sign of cloud
_USUAL_FRAMES = 100  # the camera's usual curve is a mean over this many calm ones
_OVERCAST_K = 5.0  # the least excess of an overcast sky, which is well over any threshold
_MODELLED_S = 600.0  # the rough model takes over, or gives way, in about this time
_STRIDE = 3  # neighbours are so alike that every third tells a quantile


@dataclass(frozen=True, eq=False)
class Signs:
    """What else a frame tells of its sky.

    Attributes
    ----------
    step_k, calm
        As in `Change`, with `calm` a vector like the sky's pixels. A first frame has neither.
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
        air: Air,
        elapsed_s: float,
        signs: Signs = _NO_SIGNS,
    ) -> tuple[Floats, bool]:
        """Take in one frame's sky pixels, as vectors.

        Returns the curve's coefficients, and whether the frame's floor lies on it, as it does when
        the frame shows any clear sky.
        """
        residual_k = sky_k - evaluate(self.curve, log_airmass)
        floors_k = band_floors(residual_k, log_airmass) + evaluate(self.curve, CENTRES)
        self._allow_for_step(signs.step_k, residual_k, elapsed_s)
        self._allow_for_warming(elapsed_s)
        slack_k = SLACK_K * np.isfinite(self.envelope_k)
        self.envelope_k = np.minimum(self.envelope_k, floors_k - self.offset_k + slack_k)
        remembered = self._fit_envelope(np.isfinite(floors_k))

        floor = Floor.of(sky_k - evaluate(remembered, log_airmass), signs.calm)
        hidden_sun = signs.hidden_sun
        if hidden_sun is not None and not hidden_sun.is_certain and floor.calmness > _LIKELY:
            hidden_sun = None
        trust = floor.trust if hidden_sun is None else 0.0
        self.curve, is_reached = self._follow(floor, floors_k, trust, elapsed_s)

        is_sunny = signs.sun_shines and trust > _LIKELY
        self.is_veiled = not is_sunny and self._is_overcast(floors_k, sky_k, log_airmass, air)
        self._lean_on_model(floors_k, float(log_airmass.min()), air, elapsed_s)
        if hidden_sun is not None and not self.is_veiled:
            self.is_veiled = self._allow_for_hidden_sun(hidden_sun, air) or not is_reached
        shows_clear_sky = is_reached and not self.is_veiled
        if shows_clear_sky:
            self.usual = self.usual + trust / _USUAL_FRAMES * (self.curve - self.usual)
        return self.curve, shows_clear_sky

    def reset(self, sky_k: Floats, log_airmass: Floats) -> Floats:
        """Take the curve from one frame that is known to be clear, and return it."""
        floors_k = band_floors(sky_k - evaluate(self.curve, log_airmass), log_airmass)
        seen = np.isfinite(floors_k)
        floors_k += evaluate(self.curve, CENTRES)
        self.curve = fit_beneath(CENTRES[seen], floors_k[seen], self.usual)
        self.envelope_k, self.offset_k = evaluate(self.curve, CENTRES) + _UNSEEN_K * ~seen, 0.0
        return self.curve

    def _allow_for_step(self, step_k: float, residual_k: Floats, elapsed_s: float) -> None:
        """A sudden step is kept, at the size that the gaps show. Lesser ones may be a veil."""
        self.offset_k *= math.exp(-elapsed_s / _OFFSET_S)
        if abs(step_k) > _SUDDEN_K and self.unseen_s == 0:
            ratio = Floor.of(residual_k).above_k / step_k
            step_k *= float(np.clip(ratio, *_STEP_RATIOS))
            self.envelope_k, self.offset_k = self.envelope_k + self.offset_k + step_k, 0.0
        elif abs(step_k) > _SUDDEN_K:
            self.offset_k += step_k
        else:
            most_k = max(abs(self.offset_k), _MAX_DRIFT_K)
            self.offset_k = min(max(self.offset_k + step_k, -most_k), most_k)

    def _allow_for_warming(self, elapsed_s: float) -> None:
        warmed_k = _most_warming_k(self.unseen_s + elapsed_s) - _most_warming_k(self.unseen_s)
        self.envelope_k = self.envelope_k + warmed_k
        self.unseen_s += elapsed_s

    def _follow(
        self, floor: Floor, floors_k: Floats, trust: float, elapsed_s: float
    ) -> tuple[Floats, bool]:
        """Move the memory toward a floor. Returns the frame's curve, and whether it got there."""
        seen = np.isfinite(floors_k)
        # The older the memory, the less it counts against a calm floor.
        credible_k = _CALM_WARMING_K_S * elapsed_s + _WARMING_K_S * self.unseen_s
        credible_k += SLACK_K * (floor.above_k < SLACK_K)
        risen_k = min(floor.above_k, trust * credible_k) * (_SETTLING if floor.above_k < 0 else 1)
        self.envelope_k += risen_k
        left_k = floor.above_k - risen_k
        is_reached = left_k <= floor.slack_k
        if is_reached:
            gap_k = floors_k[seen] - self.offset_k - left_k - self.envelope_k[seen]
            is_near = gap_k < max(FLOOR_DEPTH_K, trust * _CALM_DEPTH_K)
            step_k = _SETTLING * (is_near * gap_k + np.minimum(gap_k, 0))
            self.envelope_k[seen] += np.where(step_k > 0, max(trust, _MIN_TRUST), 1) * step_k
            self.envelope_k += trust * self.offset_k
            self.offset_k, self.unseen_s = (1 - trust) * self.offset_k, 0.0
        curve = self._fit_envelope(seen)
        self.envelope_k[~seen] = evaluate(curve, CENTRES[~seen]) - self.offset_k + _UNSEEN_K
        curve[0] += min(left_k, floor.slack_k)
        return curve, is_reached

    def _fit_envelope(self, seen: Bools) -> Floats:
        return fit_beneath(CENTRES[seen], self.envelope_k[seen] + self.offset_k, self.usual)

    def _excess_k(self, floors_k: Floats) -> float:
        return max(float((floors_k - evaluate(self.curve, CENTRES)).min()), 0.0)

    def _is_overcast(self, floors_k: Floats, sky_k: Floats, log_airmass: Floats, air: Air) -> bool:
        """Whether there is an overcast that the memory doesn't know for one."""
        excess_k = self._excess_k(floors_k)
        top_k = temperature_at(self.curve, float(log_airmass.min())) + excess_k
        return excess_k < 2 * _OVERCAST_K and is_overcast(
            top_k, sky_k[::_STRIDE], log_airmass[::_STRIDE], air
        )

    def _lean_on_model(self, floors_k: Floats, top: float, air: Air, elapsed_s: float) -> None:
        """Under such an overcast, the rough model stands in for the memory."""
        excess_k = self._excess_k(floors_k)
        wanted = self.is_veiled * (1 - ramp(excess_k, (_OVERCAST_K, 2 * _OVERCAST_K)))
        rate = min(elapsed_s / _MODELLED_S, 1) if elapsed_s else 1
        self.modelled += rate * (wanted - self.modelled)
        if not self.is_veiled and excess_k < SLACK_K:
            self.modelled = 0.0
        lowered_k = self.is_veiled * max(_OVERCAST_K - excess_k, 0.0)
        self.envelope_k -= lowered_k
        self.curve[0] -= lowered_k
        if not self.modelled:
            return
        to_model_k = air.clear_sky_k(np.exp(top)) - temperature_at(self.usual, top)
        to_floor_k = np.min(floors_k - evaluate(self.usual, CENTRES))
        modelled = self.usual.copy()
        modelled[0] += min(to_model_k, to_floor_k - _OVERCAST_K)
        self.curve = self.curve + self.modelled * (modelled - self.curve)

    def _allow_for_hidden_sun(self, hidden_sun: HiddenSun, air: Air) -> bool:
        """Lower the clear sky to under the cloud before the Sun. Returns whether it had to."""
        clear_k = temperature_at(self.curve, hidden_sun.log_airmass)
        veil_k = max(clear_k - hidden_sun.warmest_clear_k(air), 0.0)
        self.envelope_k -= veil_k
        self.curve[0] -= veil_k
        return veil_k > FLOOR_DEPTH_K


def _most_warming_k(unseen_s: float) -> float:
    daily_k = -_DAILY_RANGE_K * math.expm1(-_WARMING_K_S * unseen_s / _DAILY_RANGE_K)
    return daily_k + _WEATHER_K_S * unseen_s
