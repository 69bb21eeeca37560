"""The regions of a mask, whose pixels are joined by their sides."""

from collections.abc import Iterator

import numpy as np

from detection.common.arrays import Bools, Integers
from detection.kernels import kernel

Regions = tuple[Integers, Integers]
"""Indices into the flattened image, and a row for each region with its start and stop in them."""


def masks(regions: Regions, shape: tuple[int, ...]) -> Iterator[Bools]:
    """Each region on its own."""
    pixels, spans = regions
    for start, stop in spans.tolist():
        mask = np.zeros(shape, bool)
        mask.ravel()[pixels[start:stop]] = True
        yield mask


@kernel()
def regions_of(mask: Bools, least_pixels: int) -> Regions:
    """Those that are large enough, in the order of their first pixels.

    A region's list of pixels is also the queue of those whose neighbours are still to be met.
    """
    columns, size = mask.shape[1], mask.size
    # 0 once met or outside, and else 1. The next bits tell that it has a left and a right side.
    unmet = np.zeros(size + 2 * columns, np.uint8)
    for i in range(size):
        unmet.flat[columns + i] = 7 * mask.flat[i]
    for first in range(columns, columns + size, columns):
        unmet.flat[first] &= 5
        unmet.flat[first + columns - 1] &= 3
    pixels, spans = np.empty(size + 1, np.int32), np.empty((size // 2 + 1, 2), np.int32)
    count = stop = 0
    for seed in range(size):
        if not unmet.flat[columns + seed] & 1:
            continue
        start = at = stop
        pixels.flat[stop], stop = seed, stop + 1
        unmet.flat[columns + seed] &= 6
        while at < stop:
            pixel, at = pixels.flat[at], at + 1
            sides = np.int64(unmet.flat[columns + pixel])
            for step in (-columns, -(sides >> 1 & 1), sides >> 2, columns):
                pixels.flat[stop] = pixel + step  # The next overwrites it, unless it counts.
                stop += unmet.flat[columns + pixel + step] & 1
                unmet.flat[columns + pixel + step] &= 6
        if stop - start >= least_pixels:
            spans[count, 0], spans[count, 1], count = start, stop, count + 1
    return pixels[:stop], spans[:count]


@kernel()
def tally(regions: Regions, mask: Bools) -> Integers:
    """For each pixel, how many of the mask's lie in its region. 0 outside the regions."""
    (pixels, spans), counts = regions, np.zeros(mask.shape, np.int32)
    for region in range(len(spans)):
        count = 0
        for at in range(spans[region, 0], spans[region, 1]):
            count += int(mask.flat[pixels.flat[at]])
        for at in range(spans[region, 0], spans[region, 1]):
            counts.flat[pixels.flat[at]] = count
    return counts
