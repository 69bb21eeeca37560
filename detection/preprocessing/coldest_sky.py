"""The coldest sky in a thermal frame, and the signs that it is clear sky and not a veil."""

from typing import NamedTuple

import numpy as np

from detection.common.arrays import Bools, Floats, Integers
from detection.common.filters import linear_step, quantile
from detection.kernels import kernel

BANDS = 44
"""The coldest sky is also found in each of this many bands of zenith angle, from the top down."""
_BAND_RAD = np.radians(2)  # each band holds enough pixels for a gap in the cloud to cross it
_BAND_LOWER_EDGES = -np.log(np.cos((np.arange(BANDS) + 1) * _BAND_RAD))  # as log air mass
BAND_LOG_AIRMASS = -np.log(np.cos((np.arange(BANDS) + 0.5) * _BAND_RAD)).astype(np.float32)
"""The logarithm of the air mass in the middle of each band."""

CLEAR_SPREAD_K = 1.0
"""Smoothed clear sky lies within this of its coldest pixel."""
OFFSET_ERROR_K = 1.5
"""Under cloud, the sensor's offset is known no better than this."""

_TOLERANCE_SHARE = 0.08  # of the cloud's warmth: a hole that is so nearly clear counts as a gap
_CLOUD_QUANTILE = 0.6  # of the sky stands for the cloud's warmth
_FAULTY_SHARE = 0.002  # of the pixels may read too cold
# From the first of each pair to the second, the coldest sky goes from doubtful to surely clear.
_CALM_COLDEST_SHARES = (0.3, 0.7)  # of the coldest sky that is calm
_CALM_GAP_SHARES = (0.03, 0.2)  # of the sky that is coldest and calm: a veil has calm spots too
_CALM_SKY_SHARES = (0.7, 0.85)  # of the sky that is calm, whether coldest or not
_FLAT_SHARES = (0.04, 0.15)  # of the sky that is coldest: thin spots in cloud have no flat bottom
_DEPTHS_K = (4.0, 10.0)  # of the coldest sky under the cloud: a veil is flat too, but all over


class ColdestSky(NamedTuple):
    """The part of a frame that is within `CLEAR_SPREAD_K` of the coldest, after the clear sky.

    Attributes
    ----------
    excess_k
        Its mean excess over the clear sky.
    tolerance_k
        The greatest excess at which it can still be taken for clear sky.
    calmness
        From 0 to 1: how free it is of moving texture.
    confidence
        From 0 to 1: how surely it is clear sky, by being calm, or flat between thick clouds.
    """

    excess_k: float
    tolerance_k: float
    calmness: float
    confidence: float


def coldest_pixels(excess_k: Floats) -> Bools:
    """Which of a vector of pixels, in kelvin over the clear sky, make up the coldest sky."""
    return excess_k < quantile(excess_k, _FAULTY_SHARE) + CLEAR_SPREAD_K


def assess_coldest_sky(excess_k: Floats, calm: Bools) -> ColdestSky:
    """Find the coldest sky, and weigh the signs that it is clear.

    Parameters
    ----------
    excess_k, calm
        Vectors over the sky's pixels: the excess over the clear sky, and if no texture moves there.
    """
    coldest = coldest_pixels(excess_k)
    pixels, coldest_count = excess_k.size, int(np.count_nonzero(coldest))
    calm_count, calm_coldest_count = (
        int(np.count_nonzero(calm)),
        int(np.count_nonzero(calm & coldest)),
    )
    mean_k = float(np.vdot(excess_k, coldest)) / coldest_count
    depth_k = quantile(excess_k, _CLOUD_QUANTILE) - mean_k

    calmness = linear_step(calm_coldest_count / coldest_count, _CALM_COLDEST_SHARES)
    calm_gaps = calmness * linear_step(calm_coldest_count / pixels, _CALM_GAP_SHARES)
    calm_all_over = linear_step(calm_count / pixels, _CALM_SKY_SHARES)
    flat_gaps = linear_step(coldest_count / pixels, _FLAT_SHARES) * linear_step(depth_k, _DEPTHS_K)
    return ColdestSky(
        excess_k=mean_k,
        tolerance_k=OFFSET_ERROR_K + _TOLERANCE_SHARE * depth_k,
        calmness=max(calmness, calm_all_over),
        confidence=max(flat_gaps, calm_gaps, calm_all_over),
    )


def band_indices(log_airmass: Floats) -> Integers:
    """The band that each air mass falls in."""
    return np.searchsorted(_BAND_LOWER_EDGES[:-1], log_airmass, side="right")


@kernel()
def band_minima(excess_k: Floats, log_airmass: Floats) -> Floats:
    """A robust minimum for each band of zenith angle, of shape (`BANDS`,).

    It is the mean of the pixels within `CLEAR_SPREAD_K` of the band's least, which noise drags down
    less than the least itself. It is infinite for a band that has no pixels.

    Parameters
    ----------
    excess_k, log_airmass
        float32 vectors over the sky's pixels.
    """
    least_k, totals_k, counts = np.empty(BANDS), np.empty(BANDS), np.empty(BANDS)
    for band in range(BANDS):
        least_k[band], totals_k[band], counts[band] = np.inf, 0.0, 0.0

    bands, band = np.empty(excess_k.size, np.uint8), 0
    for i in range(excess_k.size):
        # A pixel's band is its neighbour's, or near it.
        while band < BANDS - 1 and log_airmass[i] >= _BAND_LOWER_EDGES[band]:
            band += 1
        while band > 0 and log_airmass[i] < _BAND_LOWER_EDGES[band - 1]:
            band -= 1
        bands[i] = band
        if excess_k[i] < least_k[band]:
            least_k[band] = excess_k[i]

    for i in range(excess_k.size):
        if excess_k[i] < least_k[bands[i]] + CLEAR_SPREAD_K:
            totals_k[bands[i]] += excess_k[i]
            counts[bands[i]] += 1
    for band in range(BANDS):
        if counts[band]:
            least_k[band] = totals_k[band] / counts[band]
    return least_k
