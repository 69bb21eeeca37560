"""A layer's height and its range, from how warm its thickest parts are.

Thin cloud looks colder than it is, and the glow of the air and of the window makes it look warmer.
A perceptron allows for both. It is fitted by quantile regression (Koenker and Bassett, 1978).
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from detection.common.arrays import Floats
from detection.network import Perceptron
from detection.physics.air import (
    LOWEST_CLOUD_M,
    STANDARD_LAPSE_K_M,
    STANDARD_TEMPERATURE_K,
    TROPOPAUSE_M,
    brightness_temperature_k,
    radiance,
)
from detection.preprocessing.scene import Scene

QUANTILES = (0.1, 0.5, 0.9)
USUAL_M = 3000.0  # the network's outputs are logarithms of height over this
_PERCENTILES = (30, 60, 85, 96, 99.5)  # of a layer's emissivities, from thin to thick
_THICK_PERCENTILE = 85  # from here up, pixels show the layer's own temperature best
_TOP_PERCENTILE = 96
_OPAQUE_SHARE = 0.93  # of that top emissivity: such cloud is about as thick as any
_EMISSIVITY_STEP = 1 / 2000  # to which emissivities are rounded: under 0.05 K
_MIN_WEIGHT_PX = 2.0
_RANGE_KEPT = 0.88  # of one frame's: the rest is the part of the error that averaging removes
_MEMORY_S = 600.0  # a layer's base changes little in this time, while its thickness may
_SETTLING_S = 120.0  # until then, every frame's estimate is used
_RENEWAL_S = 55.0  # later, estimates within this time tell the same
_MAX_INNOVATION = 0.35  # in log height: one frame counts for no more than this (Huber, 1964)


class LayerFeatures(NamedTuple):
    """What the network is told of a layer besides its emissivities, scaled to the order of 1."""

    opaque_share: float
    clear_radiance: float  # behind its thick parts, as a share of the air's
    up: float  # the sine of those parts' elevation
    air_temperature: float
    is_air_measured: float
    lacks_dew_point: float
    cover: float
    cloud_share: float  # of all layers
    layers_below: float
    layers_above: float
    lacks_wind: float
    log_speed: float


HEIGHT_NETWORK = Perceptron(
    Path(__file__).with_name("weights") / "height.npz",
    (
        *(f"emissivity_p{percentile}" for percentile in _PERCENTILES),
        *(f"log_opaque_height_p{percentile}" for percentile in _PERCENTILES),
        *LayerFeatures._fields,
    ),
)


@dataclass
class HeightEstimate:
    """A layer's height, averaged over its life.

    Attributes
    ----------
    quantiles, weight
        The `QUANTILES` of the logarithm of its height over `USUAL_M`, and the weight behind them.
    place
        How many layers lay below it and above it at the last estimate.
    age_s, waited_s
        The time since the first estimate, and since the last.
    """

    quantiles: Floats
    weight: float = 0.0
    place: tuple[int, ...] = ()
    age_s: float = 0.0
    waited_s: float = 0.0

    def wait(self, elapsed_s: float) -> None:
        """Let a frame's time pass."""
        self.age_s, self.waited_s = self.age_s + elapsed_s, self.waited_s + elapsed_s

    def is_due(self, place: tuple[int, int]) -> bool:
        """Whether a new estimate would tell anything."""
        return place != self.place or self.age_s < _SETTLING_S or self.waited_s >= _RENEWAL_S

    def update(self, quantiles: Floats, place: tuple[int, int]) -> None:
        """Take in a frame's estimate, which counts the more the narrower its range is."""
        (old_low, _, old_high), (low, median, high) = self.quantiles.tolist(), quantiles.tolist()
        if place != self.place and not old_low < median < old_high:  # It had another's pixels.
            self.quantiles, self.weight, self.age_s = quantiles, 0.0, 0.0
        weight = 1 / (high - low + 0.1) ** 2
        self.weight = self.weight * math.exp(-self.waited_s / _MEMORY_S) + weight
        innovation = (quantiles - self.quantiles).clip(-_MAX_INNOVATION, _MAX_INNOVATION)
        self.quantiles = np.sort(self.quantiles + weight / self.weight * innovation)
        self.place, self.waited_s = place, 0.0

    @property
    def metres(self) -> list[float]:
        """The `QUANTILES` of the height above ground."""
        _, median, _ = quantiles = self.quantiles.tolist()
        metres = [USUAL_M * math.exp(median + _RANGE_KEPT * (one - median)) for one in quantiles]
        return [min(max(one, LOWEST_CLOUD_M), TROPOPAUSE_M) for one in metres]


def log_height_quantiles(features: Floats) -> Floats:
    """One frame's `QUANTILES` of the logarithm of height over `USUAL_M`, from `height_features`."""
    return np.sort(HEIGHT_NETWORK.predict(features[None])[0])


def height_features(
    scene: Scene, emissivity: Floats, share: Floats, place: tuple[int, int], wind: Floats | None
) -> Floats | None:
    """The inputs of `HEIGHT_NETWORK` for one layer; None if it has too few pixels.

    Parameters
    ----------
    emissivity, share
        For each pixel: the effective emissivity, and the probability that it is this layer's.
    place
        How many layers lie below it and above it.
    wind
        On the ground plane and per second, if it is known.
    """
    own = np.flatnonzero(scene.cloud & scene.trackable & (share > 0.5))
    # Low down, a small error in the clear sky counts for much.
    weights = (share.take(own) ** 2 * scene.view.up.take(own)) ** 2
    if weights.sum() < _MIN_WEIGHT_PX:
        return None
    steps = np.rint(emissivity.take(own) / _EMISSIVITY_STEP).astype(int)
    cumulative = np.bincount(steps, weights).cumsum() / weights.sum(dtype=float)
    step_at = {one: int(cumulative.searchsorted(one / 100)) for one in _PERCENTILES}
    emissivities = [step * _EMISSIVITY_STEP for step in step_at.values()]

    air, thick = scene.air, own[steps >= step_at[_THICK_PERCENTILE]]
    clear_k = float((scene.temperature_k - scene.cleaned).take(thick).mean())
    layer = LayerFeatures(
        opaque_share=3 * (1 - cumulative[round(_OPAQUE_SHARE * step_at[_TOP_PERCENTILE])]),
        clear_radiance=4 * min(radiance(clear_k) / radiance(air.temperature_k), 0.95) - 2,
        up=3 * float(scene.view.up.take(thick).mean()) - 2,
        air_temperature=(air.temperature_k - STANDARD_TEMPERATURE_K) / 12,
        is_air_measured=air.measured,
        lacks_dew_point=air.dew_point_c is None,
        cover=2 * math.sqrt(own.size / np.count_nonzero(scene.trackable)),
        cloud_share=4 * scene.cloud_share - 3,
        layers_below=place[0],
        layers_above=place[1],
        lacks_wind=wind is None,
        log_speed=0 if wind is None else 2 * math.log(math.hypot(*wind.tolist()) / 0.003),
    )
    heights_m = [_opaque_height_m(one, air.temperature_k) for one in emissivities]
    return np.array(
        [
            *(3 * one - 1.5 for one in emissivities),
            *(math.log(height_m / USUAL_M) for height_m in heights_m),
            *layer,
        ]
    )


def _opaque_height_m(emissivity: float, air_k: float) -> float:
    """The height of opaque cloud with this effective emissivity, at the standard lapse rate."""
    cloud_k = brightness_temperature_k(max(emissivity, 0.01) * radiance(air_k))
    return max((air_k - cloud_k) / STANDARD_LAPSE_K_M, 200)
