"""The clear sky's own radial profile, from the gaps between clouds.

A mirror or a lens may glow in rings that no curve in air mass follows. Until a frame is clear all
over, the gaps show those rings: in its band of zenith angle, a gap is the coldest sky, it is flat,
and it stands still while thick cloud lies beside it.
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
_MIN_GAP_SHARE = 0.12  # of a band: a thin spot in a deck has no flat bottom so wide
_THICK_K = 4.0  # over the gaps: a veil is flat too, but all over
_MIN_THICK_SHARE = 0.1  # of a band
_HIGH_LOG_AIRMASS = 1.2  # below 17°, distant cloud crowds into a ring that is flat and still too
_MIN_WARM_BANDS = 3  # of the high ones must have warm gaps, or the curve is taken to be right
_NOISE_K = 0.3  # a band's minimum is known no better


def gap_profile_k(
    excess_k: Floats, log_airmass: Floats, sky: Bools, still: Bools, is_expected: bool
) -> Floats | None:
    """How much warmer the gaps at each pixel's zenith angle are than the clear sky was thought.

    Parameters
    ----------
    excess_k, log_airmass
        Each pixel's smoothed excess over the clear sky, and its place. Of shape (rows, columns).
    sky, still
        The pixels to measure in, and those that have not changed.
    is_expected
        Whether the camera is known to have such rings, so that they need no further proof.

    Returns
    -------
    Kelvin, not negative, and 0 outside `sky`. None if the gaps show no rings.
    """
    sky_k, places = excess_k[sky], log_airmass[sky]
    minima_k = band_minima(sky_k, places)
    is_high_and_warm = (BAND_LOG_AIRMASS < _HIGH_LOG_AIRMASS) & (minima_k > OFFSET_ERROR_K)
    in_view = np.isfinite(minima_k)
    if not is_expected and np.count_nonzero(is_high_and_warm & in_view) < _MIN_WARM_BANDS:
        return None

    bands = band_indices(places)
    above_k, pixels = sky_k - minima_k[bands], np.bincount(bands, minlength=BANDS)
    has_gaps = (
        (pixels > _MIN_BAND_PIXELS)
        & (
            np.bincount(bands, still[sky] & (above_k < CLEAR_SPREAD_K), BANDS)
            > _MIN_GAP_SHARE * pixels
        )
        & (np.bincount(bands, above_k > _THICK_K, BANDS) > _MIN_THICK_SHARE * pixels)
    )
    needed = 1 if is_expected else _MIN_WARM_BANDS
    if np.count_nonzero(has_gaps if is_expected else has_gaps & is_high_and_warm) < needed:
        return None
    # A band without gaps follows its neighbours, but is no warmer than its own coldest sky.
    between_k = np.interp(BAND_LOG_AIRMASS, BAND_LOG_AIRMASS[has_gaps], minima_k[has_gaps])
    profile_k = np.maximum(np.minimum(between_k, minima_k) - _NOISE_K, 0)
    return sky * np.interp(log_airmass, BAND_LOG_AIRMASS, profile_k).astype(np.float32)
