"""A layer's height and its range, from how warm its thickest parts are.

Thin cloud looks colder than it is, and the glow of the air and of the window makes it look warmer.
A perceptron allows for both. It is fitted by quantile regression (Koenker and Bassett, 1978).
"""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.kernels import ZERO, pixelwise
from detection.network.perceptron import predict
from detection.physics.air import (
    LOWEST_CLOUD_M,
    STANDARD_LAPSE_K_M,
    STANDARD_TEMPERATURE_K,
    TROPOPAUSE_M,
    brightness_temperature_k,
    radiance,
)
from detection.preprocessing.scene import Scene

WEIGHTS = Path(__file__).with_name("weights") / "height.npz"
QUANTILES = (0.1, 0.5, 0.9)
USUAL_M = 3000.0  # the network's outputs are logarithms of height over this
_PARTS = (0.3, 0.6, 0.85, 0.96, 0.995)  # quantiles of a layer's pixels, from thin to thick
_BINS, _BIN = 3001, 1 / 2000  # of emissivity, in which those are found: under 0.05 K each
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
        moved = [
            old + weight / self.weight * min(max(new - old, -_MAX_SURPRISE), _MAX_SURPRISE)
            for old, new in zip(self.quantiles.tolist(), quantiles.tolist(), strict=True)
        ]
        self.quantiles = np.array(sorted(moved))

    @property
    def metres(self) -> list[float]:
        """The quantiles, above ground."""
        _, middle, _ = quantiles = self.quantiles.tolist()
        metres = [USUAL_M * math.exp(middle + _RANGE_KEPT * (one - middle)) for one in quantiles]
        return [min(max(one, LOWEST_CLOUD_M), TROPOPAUSE_M) for one in metres]


def estimate(features: Floats) -> Floats:
    """One frame's `QUANTILES` of log height."""
    return np.array(sorted(*predict(WEIGHTS, features[None]).tolist()))


def describe(
    scene: Scene, emissivity: Floats, share: Floats, place: tuple[int, int], wind: Floats | None
) -> Floats | None:
    """A layer's features. `place` holds how many layers lie below it and above it.

    None if it has too few pixels.
    """
    maps = (emissivity, share, scene.view.up, scene.temperature_k, scene.cleaned)
    weight, *quantiles, opaque, clear_k, up, cover = _summary(
        scene.cloud, scene.trackable, *maps
    ).tolist()
    if weight < _MIN_WEIGHT:
        return None
    air_k = scene.air.temperature_k
    air = radiance(air_k)
    clear = min(radiance(clear_k) / air, 0.95)
    coolings_k = [air_k - brightness_temperature_k(max(part, 0.01) * air) for part in quantiles]
    return np.array(
        [
            *[3 * part - 1.5 for part in quantiles],
            *[math.log(max(one / STANDARD_LAPSE_K_M, 200) / USUAL_M) for one in coolings_k],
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
            0 if wind is None else 2 * math.log(math.hypot(*wind.tolist()) / 0.003),
        ],
        float,
    )


@pixelwise
def _summary(
    cloud: Bools,
    trackable: Bools,
    emissivity: Floats,
    share: Floats,
    up: Floats,
    temperature_k: Floats,
    excess_k: Floats,
) -> Floats:
    """Of the trackable cloud of which a layer has more than half.

    Returns its weight, its `_PARTS`, the share that is about as thick as any, the means of the
    clear sky and of `up` behind the thickest, and its cover.
    """
    weights, total, pixels, sky = np.empty(up.size, np.float32), ZERO, ZERO, ZERO
    for i in range(up.size):
        is_own = np.float32(cloud.flat[i] & trackable.flat[i] & (share.flat[i] > np.float32(0.5)))
        # Low down, a small error in the clear sky counts for much.
        root = share.flat[i] * share.flat[i] * up.flat[i]
        weights[i] = weight = is_own * root * root
        total, pixels, sky = total + weight, pixels + is_own, sky + np.float32(trackable.flat[i])
    summary, values = np.zeros(len(_PARTS) + 5), emissivity.ravel()
    if not total > 0:
        return summary
    reached = _cumulated(values, weights)
    level = 0
    for index, part in enumerate(_PARTS):
        while reached[level] < part * reached[-1]:
            level += 1
        summary[1 + index] = level * _BIN
    thick, count, clear_k, raised = np.float32(summary[3] - 0.51 * _BIN), ZERO, ZERO, ZERO
    for i in range(up.size):
        is_thick = np.float32((weights[i] > ZERO) & (values[i] >= thick))
        clear_k += is_thick * (temperature_k.flat[i] - excess_k.flat[i])
        count, raised = count + is_thick, raised + is_thick * up.flat[i]
    summary[0], summary[-4] = total, 1 - reached[round(0.93 * summary[4] / _BIN)] / reached[-1]
    summary[-3], summary[-2], summary[-1] = clear_k / count, raised / count, pixels / sky
    return summary


@pixelwise
def _cumulated(values: Floats, weights: Floats) -> Floats:
    """The weight of the emissivities that round to each multiple of `_BIN`, or to a lower one."""
    reached, total = np.zeros(_BINS, np.float32), ZERO
    for i in range(values.size):
        if weights[i] > 0:
            reached[min(max(int(values[i] / _BIN + 0.5), 0), _BINS - 1)] += weights[i]
    for level in range(_BINS):
        reached[level] = total = total + reached[level]
    return reached
