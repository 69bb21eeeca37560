"""A thermal frame's floor, its coldest sky, and the signs that the floor is clear sky."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from detection.arrays import Bools, Floats
from detection.filters import quantile, ramp
from detection.preprocessing.envelope import FLOOR_DEPTH_K

SLACK_K = 1.5  # under cloud, the sensor's offset is known no better than this
_SLACK_SHARE = 0.08  # of the cloud's warmth is added: so deep a hole is a gap, near enough
_CLOUD_QUANTILE = 0.6  # of the sky stands for that warmth
_FAULTY_SHARE = 0.002  # of the pixels may read too cold
# From the first of each pair to the second, a floor goes from doubtful to surely clear.
_CALM_FLOOR_SHARES = (0.3, 0.7)  # of the floor that is calm
_CALM_GAP_SHARES = (0.03, 0.2)  # of the sky that is calm floor: a veil has small calm spots too
_CALM_SKY_SHARES = (0.7, 0.85)  # of the sky that is calm, floor or not
_FLAT_SHARES = (0.04, 0.15)  # of the sky that is floor: thin spots in cloud have no flat bottom
_DEPTHS_K = (4.0, 10.0)  # of that floor under the cloud: a veil is flat too, but all over


@dataclass(frozen=True)
class Floor:
    """The pixels within `FLOOR_DEPTH_K` of the coldest.

    Attributes
    ----------
    above_k, slack_k
        How far it lies above a curve, and how far it may lie and still be taken for clear sky.
    calmness
        From 0 to 1: how free it is of moving texture.
    trust
        From 0 to 1: how surely it is clear sky, by being calm, or flat between thick clouds.
    """

    above_k: float
    slack_k: float
    calmness: float
    trust: float

    @classmethod
    def of(cls, residual_k: Floats, calm: Bools | None = None) -> Self:
        """The floor of the sky's pixels, which are given in kelvin above the curve."""
        floor = residual_k < quantile(residual_k, _FAULTY_SHARE) + FLOOR_DEPTH_K
        above_k, pixels = float(residual_k[floor].mean()), np.count_nonzero(floor)
        depth_k = quantile(residual_k, _CLOUD_QUANTILE) - above_k
        slack_k = SLACK_K + _SLACK_SHARE * depth_k
        flat = ramp(pixels / floor.size, _FLAT_SHARES) * ramp(depth_k, _DEPTHS_K)
        if calm is None:
            return cls(above_k, slack_k, 0.0, flat)
        calm_pixels = np.count_nonzero(calm & floor)
        calmness = ramp(calm_pixels / pixels, _CALM_FLOOR_SHARES)
        in_gaps = calmness * ramp(calm_pixels / floor.size, _CALM_GAP_SHARES)
        all_over = ramp(np.count_nonzero(calm) / floor.size, _CALM_SKY_SHARES)
        return cls(above_k, slack_k, max(calmness, all_over), max(flat, in_gaps, all_over))
