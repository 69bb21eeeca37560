"""The clear sky's own radial profile, from the gaps between clouds.

A mirror or a lens may glow in rings that no curve in air mass follows. Until a frame is clear all
over, the gaps show those rings. A gap is the coldest sky in its band of zenith angle, it is level
along that band, and thick cloud has come beside it. Wide gaps stand still. Narrow ones don't, but
as they drift by, each pixel's least warmth falls to their level, its *floor*.
"""

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.preprocessing.coldest_sky import (
    BAND_LOG_AIRMASS,
    BANDS,
    CLEAR_SPREAD_K,
    OFFSET_ERROR_K,
    band_indices,
    band_minima,
)

_MIN_BAND_PIXELS = 20  # fewer give no shares
_MIN_GAP_SHARE = 0.12  # of a band: a thin spot in a deck has no level bottom so wide
_MIN_FLOOR_SHARE = 0.25  # though as it drifts, it leaves a wider one
_THICK_K = 4.0  # over the gaps: a veil is level too, but nothing passes under it
_MIN_THICK_SHARE = 0.1  # of a band
_MAX_DRIFT_K = 5.0  # an automatic gain moves known rings by less, and a deck adds more
_HIGH_LOG_AIRMASS = 1.2  # below 17°, distant cloud crowds into a ring that is level and still too
_MIN_WARM_BANDS = 3  # of the high ones must have warm gaps, or the curve is taken to be right
_NOISE_K = 0.3  # a band's minimum is known no better


def gap_profile_k(
    excess_k: Floats, floor_k: Floats, log_airmass: Floats, still: Bools, is_expected: bool
) -> Floats:
    """How much warmer the gaps at each pixel's zenith angle are than the clear sky was thought.

    Parameters
    ----------
    excess_k, floor_k, log_airmass, still
        Vectors over the sky's pixels: the smoothed excess over the clear sky, the least that it has
        lately been, the place, and whether nothing has changed there.
    is_expected
        Whether the camera is known to have such rings, so that they need less proof.

    Returns
    -------
    A vector in kelvin, not negative. It is 0 if the gaps show no rings.
    """
    bands = band_indices(log_airmass)
    pixels = np.bincount(bands, minlength=BANDS)
    has_come = excess_k > floor_k + _THICK_K

    def bands_with(flags: Bools, share: float) -> Bools:
        return (np.bincount(bands, flags, BANDS) > share * pixels) & (pixels > _MIN_BAND_PIXELS)

    def profile_k(coldest_k: Floats, steady: Bools, gap_share: float) -> Floats:
        minima_k = band_minima(coldest_k, log_airmass)
        level_k = minima_k[bands]
        has_gaps = bands_with(steady & (coldest_k < level_k + CLEAR_SPREAD_K), gap_share)
        has_cloud = bands_with(has_come & (excess_k > level_k + _THICK_K), _MIN_THICK_SHARE)
        has_gaps &= has_cloud | (is_expected & (minima_k < _MAX_DRIFT_K))
        is_warm = has_gaps & (BAND_LOG_AIRMASS < _HIGH_LOG_AIRMASS) & (minima_k > OFFSET_ERROR_K)
        if not (has_gaps.any() if is_expected else np.count_nonzero(is_warm) >= _MIN_WARM_BANDS):
            return np.zeros(BANDS)
        # A band without gaps follows its neighbours, but is no warmer than its own coldest sky.
        between_k = np.interp(BAND_LOG_AIRMASS, BAND_LOG_AIRMASS[has_gaps], minima_k[has_gaps])
        return np.maximum(np.minimum(between_k, minima_k) - _NOISE_K, 0)

    rings_k = np.maximum(
        profile_k(excess_k, still, _MIN_GAP_SHARE),
        profile_k(floor_k, np.ones_like(still), _MIN_FLOOR_SHARE),
    )
    return np.interp(log_airmass, BAND_LOG_AIRMASS, rings_k).astype(np.float32)
