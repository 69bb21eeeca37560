"""Where the air is so opaque that cloud hardly shows against the clear sky."""

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.common.filters import linear_step
from detection.preprocessing.veil import DECK_K

MIN_CONTRAST_K = 8.0
"""Sky is hazy where its clear temperature is this near the ground's."""
_DECK_COVERS = (0.85, 0.95)  # from the first to the second, cloud becomes an unbroken deck


def extend_deck(excess_k: Floats, margin_k: Floats, hazy: Bools, trusted: Bools) -> Floats:
    """The excess, in which a deck that covers all sky where it can show goes on into the haze.

    All arrays have shape (rows, columns). The deck's cover is measured in the `trusted` pixels.
    """
    visible = trusted & ~hazy
    cloud = visible & (excess_k > DECK_K / 2)
    cover = int(np.count_nonzero(cloud)) / max(int(np.count_nonzero(visible)), 1)
    if deck_k := DECK_K * linear_step(cover, _DECK_COVERS):
        return np.where(hazy, np.maximum(excess_k, deck_k + margin_k), excess_k)
    return excess_k
