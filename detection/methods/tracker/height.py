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
from detection.arrays import Floats, Integers
from detection.kernels import pixelwise
from detection.network import predict
from detection.scene import Scene

WEIGHTS = Path(__file__).with_name("weights") / "height.onnx"
QUANTILES = (0.1, 0.5, 0.9)
USUAL_M = 3000.0  # the network's outputs are logarithms of height over this
_PARTS = (0.3, 0.6, 0.85, 0.96, 0.995)  # quantiles of a layer's pixels, from thin to thick
_MIN_WEIGHT = 2.0  # in pixels
_RANGE_KEPT = 0.88  # of one frame's: the rest is the part of the error that averaging removes
_MEMORY_S = 600.0  # a layer's base changes little in this time, while its thickness may
_SETTLING_S, _ALIKE_S = 120.0, 55.0  # after the first, estimates within the second tell the same
_MAX_SURPRISE = 0.35  # in log height: one frame counts for no more than this (Huber, 1964)


@dataclass
class Height:
    """A layer's `QUANTILES` of log height, averaged over its life, and the weight behind them.

    `place` is its last place in the stack, as `describe` takes it. It has been followed for
    `age_s`, and the last estimate is `waited_s` old.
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
        return place != self.place or self.age_s < _SETTLING_S or self.waited_s >= _ALIKE_S

    def update(self, quantiles: Floats, place: tuple[int, int]) -> None:
        """Take in a frame's estimate, which counts the more the narrower its range is."""
        if place != self.place and not self.quantiles[0] < quantiles[1] < self.quantiles[2]:
            self.quantiles, self.weight = quantiles, 0.0  # those were another layer's pixels
            self.age_s = 0.0
        self.place = place
        weight = 1 / float(quantiles[2] - quantiles[0] + 0.1) ** 2
        self.weight = self.weight * math.exp(-self.waited_s / _MEMORY_S) + weight
        self.waited_s = 0.0
        surprise = np.minimum(np.maximum(quantiles - self.quantiles, -_MAX_SURPRISE), _MAX_SURPRISE)
        self.quantiles = np.sort(self.quantiles + weight / self.weight * surprise)

    @property
    def metres(self) -> list[float]:
        """The quantiles, above ground."""
        _, middle, _ = quantiles = self.quantiles.tolist()
        narrowed = (middle + _RANGE_KEPT * (one - middle) for one in quantiles)
        return [min(max(USUAL_M * math.exp(one), LOWEST_CLOUD_M), TROPOPAUSE_M) for one in narrowed]


def estimate(features: Floats) -> Floats:
    """One frame's `QUANTILES` of log height."""
    return np.sort(predict(WEIGHTS, features[None])[0].astype(float))


def describe(
    scene: Scene, emissivity: Floats, share: Floats, place: tuple[int, int], wind: Floats | None
) -> Floats | None:
    """A layer's features. `place` holds how many layers lie below it and above it.

    None if it has too few pixels.
    """
    used = np.flatnonzero(scene.cloud & scene.trackable & (share > 0.5))
    pixels = used.take(emissivity.take(used).argsort())
    maps = (emissivity, share.astype(np.float32, copy=False), scene.view.up)
    weight, *quantiles, opaque, clear_k, up = _summary(
        pixels, *maps, scene.temperature_k - scene.cleaned
    ).tolist()
    if weight < _MIN_WEIGHT:
        return None
    parts, air_k = np.array(quantiles), scene.air.temperature_k
    air = float(radiance(air_k))
    clear = min(float(radiance(clear_k)) / air, 0.95)
    cooling_k = air_k - brightness_temperature_k(np.maximum(parts, 0.01) * air)
    cover = used.size / np.count_nonzero(scene.trackable)
    return np.array(
        [
            *(3 * part - 1.5 for part in quantiles),
            *np.log(np.maximum(cooling_k / STANDARD_LAPSE_K_M, 200) / USUAL_M).tolist(),
            3 * opaque,
            4 * clear - 2,
            3 * up - 2,
            (air_k - STANDARD_TEMPERATURE_K) / 12,
            scene.air.measured,
            scene.air.dew_point_c is None,
            2 * math.sqrt(cover),
            4 * scene.cloud_share - 3,
            *place,
            wind is None,
            0 if wind is None else 2 * math.log(math.hypot(*wind) / 0.003),
        ]
    )


@pixelwise
def _summary(
    pixels: Integers, emissivity: Floats, share: Floats, up: Floats, clear_k: Floats
) -> Floats:
    """Of a layer's pixels, from thin to thick.

    Returns their weight, their `_PARTS`, the share that is about as thick as any, and the means
    of the clear sky and of `up` behind the thickest.
    """
    summary, reached, total = np.zeros(len(_PARTS) + 4), np.empty(pixels.size), 0.0
    for rank, pixel in enumerate(pixels):
        # Low down, a small error in the clear sky counts for much.
        reached[rank] = total = total + share.flat[pixel] ** 4 * up.flat[pixel] ** 2
    if total == 0:
        return summary
    rank = first_thick = 0
    for index, part in enumerate(_PARTS):
        while reached[rank] < part * total:
            rank += 1
        summary[1 + index] = emissivity.flat[pixels[rank]]
        first_thick = rank if index == 2 else first_thick
    summary[0], summary[-3] = total, 1
    for rank, pixel in enumerate(pixels):
        if emissivity.flat[pixel] <= 0.93 * summary[4]:
            summary[-3] = 1 - reached[rank] / total
    for pixel in pixels[first_thick:]:
        summary[-2] += clear_k.flat[pixel] / (pixels.size - first_thick)
        summary[-1] += up.flat[pixel] / (pixels.size - first_thick)
    return summary
