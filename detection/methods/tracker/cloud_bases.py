"""Pair a ceilometer's cloud bases with the layers that the camera sees.

A ceilometer looks at one point, so a reading may miss any layer, or hold cloud that the camera
doesn't count. Its bases are therefore followed from reading to reading, and those of the last
minutes are dealt to the layers by a linear assignment (Kuhn, 1955). A pair's *score* is its log
odds against no pair at all, so a layer that fits no base gets none.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linear_sum_assignment

from detection.methods.base import FoundLayer

_KEPT_S = 1200.0  # a base holds for this long, through the gaps in broken cloud
_SAME_BASE_M = 200.0  # a base wavers by this much, since the beam also strikes a cloud's sides
_SAME_BASE_SHARE = 0.15  # and by this share of its height

# The root mean square of the wind's speed in the middle latitudes, which grows with height.
_LOW_WIND_M_S = 8.0
_WIND_SHEAR_PER_S = 0.002

# The terms of the score.
_USUAL_SPEED_SCORE = 2.5  # it falls to 0 for the slowest 3 % of winds and the fastest 0.6 %
_UNKNOWN_SPEED_SCORE = 0.9  # too little to take a base that a hidden layer had
_CONTINUITY_SCORE = 1.0  # for the layer that had the base, and against others while that is hidden
_STALE_SCORE = 1.5  # against a base that is not being reported
_STALE_S = 180.0  # the time constant with which that sets in
_ORDER_SCORE = 1.0  # per place in a known order, and per factor of e in height
_MIDDLE_M = 3000.0  # the lower of two layers is usually under this, and the upper over it


@dataclass(eq=False)
class CloudBase:
    """A base as it was last reported, at `time_s`. `layer` is the identity that last had it."""

    height_m: float
    time_s: float
    layer: int | None = None


@dataclass
class CloudBases:
    """The `bases` that the ceilometer has reported in the last minutes."""

    bases: list[CloudBase] = field(default_factory=list)

    def update(self, heights_m: Sequence[float], time_s: float) -> None:
        """Take in a reading. Each of its heights continues the bases near it, or starts one."""
        self.bases = [base for base in self.bases if time_s - base.time_s <= _KEPT_S]
        for height_m in sorted(heights_m, reverse=True):  # Of two near heights, the lower stays.
            if not 0 < height_m < math.inf:
                continue
            reach_m = _SAME_BASE_M + _SAME_BASE_SHARE * height_m
            near = [base for base in self.bases if abs(base.height_m - height_m) < reach_m]
            layer = next((base.layer for base in near if base.layer is not None), None)
            others = [base for base in self.bases if base not in near]
            self.bases = [CloudBase(height_m, time_s, layer), *others]

    def assign(self, layers: Sequence[FoundLayer], time_s: float) -> list[float | None]:
        """Each layer's base in metres above ground, or None. `layers` are in the camera's order."""
        heights_m: list[float | None] = [None] * len(layers)
        if not (layers and self.bases):
            return heights_m
        scores = np.array(
            [[_score(layer, base, layers, time_s) for base in self.bases] for layer in layers]
        )
        pairs = linear_sum_assignment(np.maximum(scores, 0), maximize=True)
        for row, column in zip(*pairs, strict=True):
            if scores[row, column] > 0:
                self._give(self.bases[column], layers[row].identity)
                heights_m[row] = self.bases[column].height_m
        return heights_m

    def _give(self, given: CloudBase, identity: int | None) -> None:
        for base in self.bases:
            if base.layer == identity:
                base.layer = None
        given.layer = identity


def _score(
    layer: FoundLayer, base: CloudBase, layers: Sequence[FoundLayer], time_s: float
) -> float:
    """The log odds that a base is that of one of the `layers`."""
    score = _speed_score(layer, base.height_m)
    score += _STALE_SCORE * math.expm1((base.time_s - time_s) / _STALE_S)
    if base.layer == layer.identity:
        score += _CONTINUITY_SCORE
    elif base.layer is not None and all(base.layer != one.identity for one in layers):
        score -= _CONTINUITY_SCORE
    if layer.order_known:
        place = layers.index(layer) - (len(layers) - 1) / 2
        score += _ORDER_SCORE * place * math.log(base.height_m / _MIDDLE_M)
    return score


def _speed_score(layer: FoundLayer, height_m: float) -> float:
    """How usual the layer's speed would be at this height, if speeds have a Rayleigh distribution.

    It is the log density of the speed's logarithm, but for a constant.
    """
    if layer.wind is None:
        return _UNKNOWN_SPEED_SCORE
    speed_m_s = math.hypot(*layer.wind.tolist()) * height_m
    squared = (speed_m_s / (_LOW_WIND_M_S + _WIND_SHEAR_PER_S * height_m)) ** 2
    return _USUAL_SPEED_SCORE + 1 + math.log(squared) - squared
