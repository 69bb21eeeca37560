"""A layer's height and its range, from how warm its thickest parts are.

Thin cloud looks colder than it is, and the glow of the air and of the window makes it look warmer.
A perceptron allows for both. It is fitted by quantile regression (Koenker and Bassett, 1978).
"""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from detection.air import (
    LOWEST_CLOUD_M,
    STANDARD_LAPSE_K_M,
    STANDARD_TEMPERATURE_K,
    TROPOPAUSE_M,
    brightness_temperature_k,
    radiance,
)
from detection.arrays import Floats
from detection.network import predict
from detection.scene import Scene

WEIGHTS = Path(__file__).with_name("weights") / "height.onnx"
QUANTILES = (0.1, 0.5, 0.9)
USUAL_M = 3000.0  # the network's outputs are logarithms of height over this
_PARTS = (0.3, 0.6, 0.85, 0.96, 0.995)  # quantiles of a layer's pixels, from thin to thick
_MIN_WEIGHT = 2.0  # in pixels
_RANGE_KEPT = 0.88  # of one frame's: the rest is the part of the error that averaging removes
_MEMORY_S = 600.0  # a layer's base changes little in this time, while its thickness may
_MAX_SURPRISE = 0.35  # in log height: one frame counts for no more than this (Huber, 1964)


@dataclass
class Height:
    """A layer's `QUANTILES` of log height, averaged over its life, and the weight behind them.

    `place` is its last place in the stack, as `describe` takes it.
    """

    quantiles: Floats
    weight: float = 0.0
    place: tuple[int, ...] = ()

    def update(self, quantiles: Floats, place: tuple[int, int], elapsed_s: float) -> None:
        """Take in a frame's estimate, which counts the more the narrower its range is."""
        if place != self.place and not self.quantiles[0] < quantiles[1] < self.quantiles[2]:
            self.quantiles, self.weight = quantiles, 0.0  # those were another layer's pixels
        self.place = place
        weight = 1 / float(quantiles[2] - quantiles[0] + 0.1) ** 2
        self.weight = self.weight * math.exp(-elapsed_s / _MEMORY_S) + weight
        surprise = np.clip(quantiles - self.quantiles, -_MAX_SURPRISE, _MAX_SURPRISE)
        self.quantiles = np.sort(self.quantiles + weight / self.weight * surprise)

    @property
    def metres(self) -> list[float]:
        """The quantiles, above ground."""
        narrowed = self.quantiles[1] + _RANGE_KEPT * (self.quantiles - self.quantiles[1])
        heights_m = np.clip(USUAL_M * np.exp(narrowed), LOWEST_CLOUD_M, TROPOPAUSE_M)
        return list(map(float, heights_m))


def estimate(features: Floats) -> Floats:
    """One frame's `QUANTILES` of log height."""
    return np.sort(predict(WEIGHTS, features[None])[0].astype(float))


def describe(
    scene: Scene, emissivity: Floats, share: Floats, place: tuple[int, int], wind: Floats | None
) -> Floats | None:
    """A layer's features. `place` holds how many layers lie below it and above it.

    None if it has too few pixels.
    """
    used = scene.cloud & scene.trackable & (share > 0.5)
    up = scene.view.directions[..., 2][used]
    weights = share[used] ** 4 * up**2  # low down, a small error in the clear sky counts for much
    if weights.sum() < _MIN_WEIGHT:
        return None
    values, air_k = emissivity[used], scene.air.temperature_k
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order]) / weights.sum()
    ranks = np.searchsorted(cumulative, _PARTS)
    parts, thickest = values[order[ranks]].astype(float), order[ranks[2] :]
    clear_k = float(np.mean((scene.temperature_k[used] - scene.cleaned[used])[thickest]))
    clear = min(float(radiance(clear_k) / radiance(air_k)), 0.95)
    cooling_k = air_k - brightness_temperature_k(np.maximum(parts, 0.01) * radiance(air_k))
    cover = float(used.sum() / scene.trackable.sum())
    return np.array(
        [
            *(3 * parts - 1.5),
            *np.log(np.maximum(cooling_k / STANDARD_LAPSE_K_M, 200) / USUAL_M),
            3 * float(weights[values > 0.93 * parts[3]].sum() / weights.sum()),
            4 * clear - 2,
            3 * float(up[thickest].mean()) - 2,
            (air_k - STANDARD_TEMPERATURE_K) / 12,
            scene.air.measured,
            scene.air.dew_point_c is None,
            2 * math.sqrt(cover),
            4 * float(scene.cloud.sum() / scene.sky.sum()) - 3,
            *place,
            wind is None,
            0 if wind is None else 2 * math.log(math.hypot(*wind) / 0.003),
        ]
    )
