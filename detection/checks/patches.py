"""Connected patches of a picture, and whether they stand out and stay put.

Moving cloud makes dozens of sudden patches in every frame, so their first tests are compiled.
"""

import math
from functools import cache

import cv2
import numpy as np

from detection.common.arrays import Bools, Floats, Integers
from detection.filters import quantile_where
from detection.kernels import kernel
from detection.lanes import LANES, load, repeated, store, times_plus
from detection.preprocessing.regions import Regions, regions_of
from detection.preprocessing.selection import quantile_of

# In kelvin. For a visible camera one stands for 7 % less light.
SUDDEN, _ALIKE, STEADY = 6.0, 3.0, 1.5
OUTLINED, STEADY_SHARE = 0.6, 0.85  # of the pixels around a blot; and of those and its own
RIM_PX = 7  # so near the lens, an edge is out of focus
_SEEN_THROUGH = 0.25  # of the sky behind a drop
LEAST_PIXELS, _MOST_TRIED = 6, 40
_SUN_PX, _SUN_K = 6.0, 330.0
_FEW = 32  # so many values are ranked soonest by comparing each with all
_WITHIN = 64  # more than there are pixels on a rim


@kernel()
def largest(mask: Bools, least_pixels: int) -> Regions:
    """The largest connected regions, from the largest on."""
    (pixels, spans), count = regions_of(mask, least_pixels), 0
    ranked = np.empty((_MOST_TRIED + 1, 2), np.int32)
    for region in range(len(spans)):
        start, stop, at = spans[region, 0], spans[region, 1], count
        while at and ranked[at - 1, 1] - ranked[at - 1, 0] < stop - start:
            ranked[at, 0], ranked[at, 1], at = ranked[at - 1, 0], ranked[at - 1, 1], at - 1
        ranked[at, 0], ranked[at, 1], count = start, stop, min(count + 1, _MOST_TRIED)
    return pixels, ranked[:count]


def outline(blot: Bools, level: Floats, sky: Bools) -> Bools:
    """For each pixel around a blot, whether the blot stands out from it."""
    around = grown(blot) & ~grown(blot, RIM_PX - 2)
    stands_out = sky & (level < quantile_where(level, blot, 0.5) - SUDDEN)
    return stands_out[around] if around.any() else np.zeros(1, bool)


def grown(mask: Bools, width_px: int = RIM_PX) -> Bools:
    return np.asarray(cv2.dilate(mask.view(np.uint8), _disc(width_px))).view(bool)


@cache
def _disc(width_px: int) -> Integers:
    return np.asarray(cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (width_px, width_px)))


# Around a blot's pixel: 1 as far as its outline, and over `_WITHIN` within that.
_RIM = (_disc(RIM_PX) + _WITHIN * np.pad(_disc(RIM_PX - 2), 1)).astype(np.float32)


@kernel(inline="always")
def standing_out(
    regions: Regions, level: Floats, step: Floats, sky: Bools, sun_x: float, sun_y: float
) -> tuple[Floats, int]:
    """The top level of each region, if it has an `outline` and is not the Sun, and its size.

    The level is NaN elsewhere, and so is the Sun's place if it is unknown.
    """
    (pixels, spans), found, count = regions, np.empty_like(level), 0
    for i in range(found.size):
        found.flat[i] = math.nan
    for region in range(len(spans)):
        seed = pixels[spans[region, 0] : spans[region, 1]]
        spread = max(_ALIKE, _SEEN_THROUGH * _quantile_at(step, seed, 0.75))
        top = _above(level, seed, _quantile_at(level, seed, 0.75) - spread)
        share = _outline_share(top, level, sky, _quantile_at(level, top, 0.5) - SUDDEN)
        if share > OUTLINED and not _is_sun(top, level, sun_x, sun_y):
            count += top.size
            for pixel in top:
                found.flat[pixel] = level.flat[pixel]
    return found, count


@kernel(inline="always")
def _above(level: Floats, pixels: Integers, lowest: float) -> Integers:
    kept, count = np.empty_like(pixels), 0
    for pixel in pixels:
        kept.flat[count] = pixel  # The next overwrites it, unless it counts.
        count += level.flat[pixel] > lowest
    return kept[:count]


@kernel(inline="always")
def _is_sun(pixels: Integers, level: Floats, sun_x: float, sun_y: float) -> bool:
    """The Sun too appears at once and stays, as a cloud's edge passes."""
    is_hot, is_near, columns = False, True, level.shape[1]
    for pixel in pixels:
        across, down = pixel % columns - sun_x, pixel // columns - sun_y
        is_hot |= level.flat[pixel] > _SUN_K
        is_near &= across * across + down * down < _SUN_PX**2
    return is_hot if math.isnan(sun_x) else is_near


@kernel(inline="always")
def _outline_share(blot: Integers, level: Floats, sky: Bools, below: float) -> float:
    """How much of the blot's outline is sky under a level. It is found in a box around the blot."""
    (rows, columns), reach = level.shape, RIM_PX // 2
    ys, xs = np.empty_like(blot), np.empty_like(blot)
    top, left, bottom, right = rows, columns, 0, 0
    for i in range(blot.size):
        y = int((blot[i] + 0.5) / columns)  # Unlike a division of integers, this vectorises.
        ys[i], xs[i] = y, (x := blot[i] - y * columns)
        top, bottom = min(top, y - reach), max(bottom, y + reach + 1)
        left, right = min(left, x - reach), max(right, x + reach + 1)
    # The box's own margins keep its rows apart, so the rim can be laid over it as one long row.
    width, size = right - left, (bottom - top) * (right - left)
    lead = reach * width + reach
    inside, near = np.zeros(size + 2 * lead + LANES, np.float32), np.empty(size + LANES, np.float32)
    for i in range(blot.size):
        inside.flat[lead + (ys[i] - top) * width + xs[i] - left] = 1
    for i in range(0, size, LANES):
        total = repeated(0, LANES)
        for y in range(RIM_PX):
            for x in range(RIM_PX):
                weight = repeated(_RIM.flat[y * RIM_PX + x], LANES)
                total = times_plus(weight, load(inside, i + y * width + x, LANES), total)
        store(near, i, total)
    around = lower = 0
    for y in range(max(top, 0), min(bottom, rows)):
        for x in range(max(left, 0), min(right, columns)):
            nearness, at = near.flat[(y - top) * width + x - left], y * columns + x
            is_outline = (nearness > 0) & (nearness < _WITHIN)
            around += is_outline
            lower += is_outline & sky.flat[at] & (level.flat[at] < below)
    return lower / max(around, 1)


@kernel(inline="always")
def steady(regions: Regions, level: Floats, before: Floats, floor: float) -> tuple[Regions, int]:
    """The regions whose level has stayed, as far as the sky shows through, and their size."""
    pixels, spans = regions
    kept, count, size = np.empty_like(spans), 0, 0
    for region in range(len(spans)):
        start, stop = spans[region, 0], spans[region, 1]
        blot, same = pixels[start:stop], 0
        most = max(STEADY, _SEEN_THROUGH * (_quantile_at(level, blot, 0.5) - floor) / 4)
        for pixel in blot:
            same += abs(level.flat[pixel] - before.flat[pixel]) < most
        if same > STEADY_SHARE * blot.size:
            kept[count, 0], kept[count, 1], count = start, stop, count + 1
            size += blot.size
    return (pixels, kept[:count]), size


@kernel()
def _quantile_at(image: Floats, pixels: Integers, share: float) -> float:
    values = np.empty(max(pixels.size, _FEW), np.float32)
    for index in range(_FEW):
        values[index] = np.inf
    for index in range(pixels.size):
        values[index] = image.flat[pixels[index]]
    if pixels.size > _FEW:
        return quantile_of(values, share)
    rank, found = round(share * (pixels.size - 1)), np.float32(-np.inf)
    for index in range(pixels.size):
        lower = np.int32(0)
        for other in range(_FEW):
            lower = np.int32(lower + (values[other] < values[index]))
        found = values[index] if (lower <= rank) & (values[index] > found) else found
    return float(found)
