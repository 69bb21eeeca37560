"""A thermal frame's floor, its coldest sky, and the signs that the floor is clear sky."""

from typing import NamedTuple

import numpy as np

from detection.arrays import Bools, Floats
from detection.filters import ramp
from detection.kernels import pixelwise
from detection.preprocessing.envelope import FLOOR_DEPTH_K
from detection.preprocessing.selection import quantile_of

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


class Floor(NamedTuple):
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
    def of(cls, residual_k: Floats, calm: Bools | None = None) -> "Floor":
        """The floor of the sky's pixels, which are given in kelvin above the curve."""
        size, top_k = residual_k.size, quantile_of(residual_k, _FAULTY_SHARE) + FLOOR_DEPTH_K
        calm = np.zeros(size, bool) if calm is None else calm
        above_k, pixels, calm_pixels, all_calm = _under(residual_k, calm, top_k)
        depth_k = quantile_of(residual_k, _CLOUD_QUANTILE) - above_k
        slack_k = SLACK_K + _SLACK_SHARE * depth_k
        flat = ramp(pixels / size, _FLAT_SHARES) * ramp(depth_k, _DEPTHS_K)
        calmness = ramp(calm_pixels / pixels, _CALM_FLOOR_SHARES)
        in_gaps = calmness * ramp(calm_pixels / size, _CALM_GAP_SHARES)
        all_over = ramp(all_calm / size, _CALM_SKY_SHARES)
        return cls(above_k, slack_k, max(calmness, all_over), max(flat, in_gaps, all_over))


@pixelwise
def _under(residual_k: Floats, calm: Bools, top_k: float) -> tuple[float, int, int, int]:
    """The mean under `top_k`, and how many pixels are under it, under it and calm, and calm."""
    total_k, pixels, calm_pixels, all_calm = 0.0, 0, 0, 0
    for i in range(residual_k.size):
        is_floor = residual_k[i] < np.float32(top_k)
        total_k, pixels = total_k + is_floor * residual_k[i], pixels + is_floor
        calm_pixels, all_calm = calm_pixels + (is_floor & calm[i]), all_calm + calm[i]
    return total_k / pixels, pixels, calm_pixels, all_calm
