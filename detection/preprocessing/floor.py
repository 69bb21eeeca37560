"""A thermal frame's floor, its coldest sky, and the signs that the floor is clear sky."""

from typing import NamedTuple

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.filters import quantile_where, ramp
from detection.kernels import ZERO, kernel, pixelwise
from detection.preprocessing.envelope import FLOOR_DEPTH_K, split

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
    def of(
        cls, curve: Floats, sky_k: Floats, log_airmass: Floats, sky: Bools, calm: Bools | None
    ) -> "Floor":
        """The floor of the sky in a float32 image, against a curve."""
        calm = np.zeros_like(sky) if calm is None else calm
        return cls(*_floor(curve, sky_k, log_airmass, sky, calm))


@pixelwise
def _floor(
    curve: Floats, sky_k: Floats, log_airmass: Floats, sky: Bools, calm: Bools
) -> tuple[float, float, float, float]:
    _, residual_k = split(curve, sky_k, log_airmass)
    top_k = quantile_where(residual_k, sky, _FAULTY_SHARE) + FLOOR_DEPTH_K
    above_k, share, calm_share, calm_sky = _under(residual_k, sky, calm, top_k)
    depth_k = quantile_where(residual_k, sky, _CLOUD_QUANTILE) - above_k
    flat = ramp(share, _FLAT_SHARES) * ramp(depth_k, _DEPTHS_K)
    calmness = ramp(calm_share / share, _CALM_FLOOR_SHARES)
    in_gaps = calmness * ramp(calm_share, _CALM_GAP_SHARES)
    all_over = ramp(calm_sky, _CALM_SKY_SHARES)
    trust = max(flat, max(in_gaps, all_over))
    return above_k, SLACK_K + _SLACK_SHARE * depth_k, max(calmness, all_over), trust


@kernel(inline="always")
def _under(
    residual_k: Floats, sky: Bools, calm: Bools, top_k: float
) -> tuple[float, float, float, float]:
    """The mean under `top_k`, and the sky's shares that are under it, that and calm, and calm."""
    total_k = size = pixels = calm_pixels = calm_sky = ZERO
    for i in range(sky.size):
        is_sky, is_calm = np.float32(sky.flat[i]), np.float32(calm.flat[i])
        is_floor = is_sky * np.float32(residual_k.flat[i] < np.float32(top_k))
        size, pixels = size + is_sky, pixels + is_floor
        calm_pixels, calm_sky = calm_pixels + is_floor * is_calm, calm_sky + is_sky * is_calm
        total_k += is_floor * residual_k.flat[i]
    return total_k / pixels, pixels / size, calm_pixels / size, calm_sky / size
