"""The clear sky's temperature, remembered from frame to frame and from day to day.

Cloud only ever adds warmth, so the clear sky lies beneath the coldest that has been seen lately.
A frame's *floor* is its coldest sky. A floor that is warmer than the memory is believed as far as
the sensor has stepped, the air can have warmed, or the floor is too calm to be cloud.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from detection.air import Air
from detection.arrays import Bools, Floats
from detection.filters import ramp
from detection.kernels import kernel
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
from detection.preprocessing.selection import extremes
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


class Signs(NamedTuple):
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
        """Take in one frame's sky pixels, as float32 vectors.

        Returns the curve's coefficients, and whether the frame's floor lies on it, as it does when
        the frame shows any clear sky.
        """
        residual_k = sky_k - evaluate(self.curve, log_airmass)
        floors_k = band_floors(residual_k, log_airmass) + evaluate(self.curve, CENTRES)
        self._allow_for_step(signs.step_k, residual_k, elapsed_s)
        seen = _lower(self.envelope_k, floors_k, self._warming_k(elapsed_s), self.offset_k)
        self.unseen_s += elapsed_s
        remembered = self._fit_envelope(seen)

        floor = Floor.of(sky_k - evaluate(remembered, log_airmass), signs.calm)
        hidden_sun = signs.hidden_sun
        if hidden_sun is not None and not hidden_sun.is_certain and floor.calmness > _LIKELY:
            hidden_sun = None
        trust = floor.trust if hidden_sun is None else 0.0
        self.curve, is_reached = self._follow(floor, floors_k, seen, trust, elapsed_s)

        is_sunny = signs.sun_shines and trust > _LIKELY
        top, excess_k = extremes(log_airmass)[0], max(_least_above(floors_k, self.curve), 0.0)
        self.is_veiled = (
            not is_sunny
            and excess_k < 2 * _OVERCAST_K  # Or else the memory knows it for an overcast.
            and is_overcast(
                temperature_at(self.curve, top) + excess_k, top, sky_k, log_airmass, air
            )
        )
        self._lean_on_model(floors_k, excess_k, top, air, elapsed_s)
        if hidden_sun is not None and not self.is_veiled:
            self.is_veiled = self._allow_for_hidden_sun(hidden_sun, air) or not is_reached
        shows_clear_sky = is_reached and not self.is_veiled
        if shows_clear_sky and trust:
            self.usual = self.usual + trust / _USUAL_FRAMES * (self.curve - self.usual)
        return self.curve, shows_clear_sky

    def reset(self, sky_k: Floats, log_airmass: Floats) -> Floats:
        """Take the curve from one frame that is known to be clear, and return it."""
        floors_k = band_floors(sky_k - evaluate(self.curve, log_airmass), log_airmass)
        seen = np.isfinite(floors_k)
        floors_k += evaluate(self.curve, CENTRES)
        self.curve = fit_beneath(CENTRES, floors_k, self.usual, seen)
        self.envelope_k, self.offset_k = evaluate(self.curve, CENTRES) + _UNSEEN_K * ~seen, 0.0
        return self.curve

    def _allow_for_step(self, step_k: float, residual_k: Floats, elapsed_s: float) -> None:
        """A sudden step is kept, at the size that the gaps show. Lesser ones may be a veil."""
        self.offset_k *= math.exp(-elapsed_s / _OFFSET_S)
        if abs(step_k) > _SUDDEN_K and self.unseen_s == 0:
            ratio = Floor.of(residual_k).above_k / step_k
            step_k *= min(max(ratio, _STEP_RATIOS[0]), _STEP_RATIOS[1])
            self.envelope_k, self.offset_k = self.envelope_k + self.offset_k + step_k, 0.0
        elif abs(step_k) > _SUDDEN_K:
            self.offset_k += step_k
        else:
            most_k = max(abs(self.offset_k), _MAX_DRIFT_K)
            self.offset_k = min(max(self.offset_k + step_k, -most_k), most_k)

    def _warming_k(self, elapsed_s: float) -> float:
        return _most_warming_k(self.unseen_s + elapsed_s) - _most_warming_k(self.unseen_s)

    def _follow(
        self, floor: Floor, floors_k: Floats, seen: Bools, trust: float, elapsed_s: float
    ) -> tuple[Floats, bool]:
        """Move the memory toward a floor. Returns the frame's curve, and whether it got there."""
        # The older the memory, the less it counts against a calm floor.
        credible_k = _CALM_WARMING_K_S * elapsed_s + _WARMING_K_S * self.unseen_s
        credible_k += SLACK_K * (floor.above_k < SLACK_K)
        risen_k = min(floor.above_k, trust * credible_k) * (_SETTLING if floor.above_k < 0 else 1)
        self.envelope_k += risen_k
        left_k = floor.above_k - risen_k
        is_reached = left_k <= floor.slack_k
        if is_reached:
            _settle(self.envelope_k, floors_k, left_k, self.offset_k, trust)
            self.offset_k, self.unseen_s = (1 - trust) * self.offset_k, 0.0
        curve = self._fit_envelope(seen)
        _extrapolate(self.envelope_k, seen, curve, _UNSEEN_K - self.offset_k)
        curve[0] += min(left_k, floor.slack_k)
        return curve, is_reached

    def _fit_envelope(self, seen: Bools) -> Floats:
        return fit_beneath(CENTRES, self.envelope_k + self.offset_k, self.usual, seen)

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
        to_floor_k = _least_above(floors_k, self.usual)
        modelled = self.usual.copy()
        modelled[0] += min(to_model_k, to_floor_k - _OVERCAST_K)
        self.curve = self.curve + self.modelled * (modelled - self.curve)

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


@kernel()
def _lower(envelope_k: Floats, floors_k: Floats, warming_k: float, offset_k: float) -> Bools:
    """Let the envelope warm in place, to no more than the floors. Returns the bands with one."""
    seen = np.empty(BANDS, np.bool_)
    for band in range(BANDS):
        slack_k = SLACK_K if envelope_k[band] < math.inf else 0.0
        envelope_k[band] = min(envelope_k[band] + warming_k, floors_k[band] - offset_k + slack_k)
        seen[band] = floors_k[band] < math.inf
    return seen


@kernel()
def _settle(
    envelope_k: Floats, floors_k: Floats, left_k: float, offset_k: float, trust: float
) -> None:
    """Move the envelope in place toward the floors' shape, and take in the trusted offset."""
    for band in range(BANDS):
        gap_k = floors_k[band] - offset_k - left_k - envelope_k[band]
        if floors_k[band] < math.inf and gap_k < max(FLOOR_DEPTH_K, trust * _CALM_DEPTH_K):
            envelope_k[band] += _SETTLING * gap_k * (max(trust, _MIN_TRUST) if gap_k > 0 else 2.0)
        envelope_k[band] += trust * offset_k


@kernel()
def _extrapolate(envelope_k: Floats, seen: Bools, curve: Floats, above_k: float) -> None:
    """Put the bands that are not seen above the curve, in place."""
    for band in range(BANDS):
        if not seen[band]:
            envelope_k[band] = temperature_at(curve, CENTRES[band]) + above_k


@kernel()
def _least_above(floors_k: Floats, curve: Floats) -> float:
    least_k = math.inf
    for band in range(BANDS):
        least_k = min(least_k, floors_k[band] - temperature_at(curve, CENTRES[band]))
    return least_k
