"""How the remembered clear sky, an envelope over the bands of elevation, follows a frame's floors.

The kernels change the envelope in place. It is held without the sensor's `offset_k`.
"""

import math

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.kernels import kernel, pixelwise
from detection.preprocessing.envelope import (
    BANDS,
    CENTRES,
    FLOOR_DEPTH_K,
    band_floors,
    fit_chosen,
    split,
    temperature_at,
)
from detection.preprocessing.floor import SLACK_K
from detection.preprocessing.selection import least_where

UNSEEN_K = 2.0  # how far off the curve may be where it is extrapolated
_SETTLING = 0.3  # the share of the way that the memory moves to a floor; twice that downward
_MIN_TRUST = 0.2  # a stirring floor raises it this much more slowly, as it may be a veil
_CALM_DEPTH_K = 4.0  # in a calm sky, a band's floor this far above the memory still moves it


@pixelwise
def find_floors(
    curve: Floats, sky_k: Floats, log_airmass: Floats, sky: Bools
) -> tuple[Floats, float]:
    """Each band's floor, moved along the curve to its centre, and the sky's least log air mass."""
    floors_k = band_floors(split(curve, sky_k, log_airmass)[1], log_airmass, sky)
    for band in range(BANDS):
        floors_k[band] += temperature_at(curve, CENTRES[band])
    return floors_k, least_where(log_airmass, sky)


@kernel()
def lower(
    envelope_k: Floats, floors_k: Floats, usual: Floats, offset_k: float, warming_k: float
) -> Floats:
    """Let the envelope warm, to no more than the floors allow. Returns its curve."""
    for band in range(BANDS):
        slack_k = SLACK_K if envelope_k[band] < math.inf else 0.0
        envelope_k[band] = min(envelope_k[band] + warming_k, floors_k[band] - offset_k + slack_k)
    return _curve(envelope_k, floors_k, usual, offset_k)


@kernel()
def follow(
    envelope_k: Floats,
    floors_k: Floats,
    usual: Floats,
    offset_k: float,
    above_k: float,
    slack_k: float,
    trust: float,
    credible_k: float,
) -> tuple[Floats, float, bool]:
    """Move the envelope toward a `Floor`, by no more than is credible.

    Returns the frame's curve, the offset that is left, and whether it got there.
    """
    credible_k += SLACK_K if above_k < SLACK_K else 0.0
    risen_k = min(above_k, trust * credible_k) * (_SETTLING if above_k < 0 else 1.0)
    left_k = above_k - risen_k
    for band in range(BANDS):
        envelope_k[band] += risen_k
    is_reached = left_k <= slack_k
    if is_reached:
        _settle(envelope_k, floors_k, left_k, offset_k, trust)
        offset_k *= 1 - trust
    curve = _curve(envelope_k, floors_k, usual, offset_k)
    for band in range(BANDS):
        if floors_k[band] == math.inf:
            envelope_k[band] = temperature_at(curve, CENTRES[band]) - offset_k + UNSEEN_K
    curve[0] += min(left_k, slack_k)
    return curve, offset_k, is_reached


@kernel()
def least_above(floors_k: Floats, curve: Floats) -> float:
    """How far the floors lie above a curve where they are nearest to it."""
    least_k = math.inf
    for band in range(BANDS):
        least_k = min(least_k, floors_k[band] - temperature_at(curve, CENTRES[band]))
    return least_k


@kernel(inline="always")
def _settle(
    envelope_k: Floats, floors_k: Floats, left_k: float, offset_k: float, trust: float
) -> None:
    """Move the envelope toward the floors' shape, and take in the trusted share of the offset."""
    for band in range(BANDS):
        gap_k = floors_k[band] - offset_k - left_k - envelope_k[band]
        if floors_k[band] < math.inf and gap_k < max(FLOOR_DEPTH_K, trust * _CALM_DEPTH_K):
            envelope_k[band] += _SETTLING * gap_k * (max(trust, _MIN_TRUST) if gap_k > 0 else 2.0)
        envelope_k[band] += trust * offset_k


@kernel(inline="always")
def _curve(envelope_k: Floats, floors_k: Floats, usual: Floats, offset_k: float) -> Floats:
    """Beneath the bands that have a floor."""
    seen, centres = np.empty(BANDS, np.bool_), np.empty(BANDS)
    for band in range(BANDS):
        seen[band], centres[band] = floors_k[band] < math.inf, CENTRES[band]
    curve = fit_chosen(centres, envelope_k, seen, usual)
    curve[0] += offset_k
    return curve
