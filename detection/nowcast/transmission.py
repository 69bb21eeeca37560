"""How much direct sunlight the cloud at each pixel lets through, and each layer's part in that."""

from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from detection.common.arrays import Bools, Floats

_UNIT_DEPTH_K = 18.0  # cloud this much warmer than clear sky lets 1/e of the direct light through
_DEPTH_EXPONENT = 1.3  # warmth saturates as cloud thickens, while its shadow keeps deepening
_MIN_EXCESS_K = 1e-8  # keeps the power law defined where the sky is colder than its model
_MIN_OPEN_SHARE = 0.05  # a layer's share of a smaller gap in the lower cloud is mostly noise


def direct_transmission(excess_k: Floats) -> Floats:
    """The share of direct sunlight that passes all layers, by the Beer-Lambert law.

    Parameters
    ----------
    excess_k
        Kelvin above clear sky, in float32, of shape (rows, columns).

    Returns
    -------
    From 0 to 1, of the same shape.
    """
    optical_depth = cv2.pow(np.maximum(excess_k, _MIN_EXCESS_K) / _UNIT_DEPTH_K, _DEPTH_EXPONENT)
    return np.asarray(np.exp(-optical_depth))


def split_among_layers(
    transmission: Floats, shares: Sequence[Floats], sky: Floats, cloud: Bools
) -> Iterator[tuple[Floats, Floats]]:
    """Give each layer its part of the light lost at each pixel. Arrays are (rows, columns).

    Parameters
    ----------
    transmission
        Of all layers together.
    shares
        For each layer, lowest first: the probability that cloud at a pixel belongs to it.
    sky
        1 where the sky can be seen, and 0 elsewhere.

    Yields
    ------
    Each layer's own transmission, and its visibility: 1 in open view, 0 behind lower cloud.
    """
    loss = 1 - transmission
    below, *upper_shares = shares
    yield 1 - loss * below, sky
    for share in upper_shares:
        share_of_gap = np.minimum(share / np.maximum(1 - below, _MIN_OPEN_SHARE), 1)
        yield 1 - loss * share_of_gap, sky * np.maximum(1 - below * cloud, 0)
        below = below + share
