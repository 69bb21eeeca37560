"""Connected patches of a picture, and whether they stand out and stay put.

Moving cloud makes dozens of sudden patches in every frame, so their first tests are compiled.
"""

import math
from functools import cache

import cv2
import numpy as np

from detection.arrays import Bools, Floats, Integers
from detection.filters import quantile
from detection.kernels import kernel

# In kelvin. For a visible camera one stands for 7 % less light.
SUDDEN, _ALIKE, STEADY = 6.0, 3.0, 1.5
OUTLINED, STEADY_SHARE = 0.6, 0.85  # of the pixels around a blot; and of those and its own
RIM_PX = 7  # so near the lens, an edge is out of focus
_SEEN_THROUGH = 0.25  # of the sky behind a drop
_LEAST_PIXELS, _MOST_TRIED = 6, 40
_SUN_PX, _SUN_K = 6.0, 330.0


def separate(mask: Bools, least_pixels: int = _LEAST_PIXELS) -> list[Bools]:
    """The largest connected regions, each as a mask."""
    regions, numbers = numbered(mask, least_pixels)
    return [regions == number for number in numbers]


def numbered(mask: Bools, least_pixels: int = _LEAST_PIXELS) -> tuple[Integers, Integers]:
    """The number of each pixel's connected region, and those of the largest."""
    regions = np.asarray(cv2.connectedComponents(mask.view(np.uint8), connectivity=4)[1], np.int32)
    areas = np.bincount(regions[mask])
    largest = np.argsort(-areas, kind="stable")[:_MOST_TRIED]
    return regions, largest[areas[largest] >= least_pixels]


def outline(blot: Bools, level: Floats, sky: Bools) -> Bools:
    """For each pixel around a blot, whether the blot stands out from it."""
    around = grown(blot) & ~grown(blot, RIM_PX - 2)
    stands_out = sky & (level < quantile(level[blot], 0.5) - SUDDEN)
    return stands_out[around] if around.any() else np.zeros(1, bool)


def standing_out(
    regions: Integers,
    numbers: Integers,
    level: Floats,
    step: Floats,
    sky: Bools,
    sun: list[float] | None,
) -> Bools:
    """The top level of each of these regions, if it has an `outline` and is not the Sun."""
    sun_x, sun_y = (math.nan, math.nan) if sun is None else map(float, sun)
    return _standing_out(regions, numbers, level, step, sky, _rim(), sun_x, sun_y)


def grown(mask: Bools, width_px: int = RIM_PX) -> Bools:
    return np.asarray(cv2.dilate(mask.view(np.uint8), _disc(width_px))).view(bool)


@cache
def _disc(width_px: int) -> Integers:
    return np.asarray(cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (width_px, width_px)))


@cache
def _rim() -> Integers:
    """Around a blot's pixel: 1 as far as its outline, and 2 within that."""
    return _disc(RIM_PX) + np.pad(_disc(RIM_PX - 2), 1)


@kernel()
def _standing_out(
    regions: Integers,
    numbers: Integers,
    level: Floats,
    step: Floats,
    sky: Bools,
    rim: Integers,
    sun_x: float,
    sun_y: float,
) -> Bools:
    found, near = np.zeros(sky.shape, np.bool_), np.zeros(sky.shape, np.uint8)
    (rows, columns), reach = sky.shape, len(rim) // 2
    members, ends = _members(regions)
    for number in numbers:
        seed = members[ends[number - 1] : ends[number]]
        spread = max(_ALIKE, _SEEN_THROUGH * _quantile_at(step, seed, 0.75))
        lowest, size, is_sun = _quantile_at(level, seed, 0.75) - spread, 0, not math.isnan(sun_x)
        top, left, bottom, right = rows, columns, 0, 0
        for pixel in seed:
            y, x = pixel // columns, pixel % columns
            if level[y, x] > lowest:
                seed[size], size = pixel, size + 1
                # The Sun too appears at once and stays, as a cloud's edge passes.
                if math.isnan(sun_x):
                    is_sun = is_sun or level[y, x] > _SUN_K
                else:
                    is_sun = is_sun and math.hypot(x - sun_x, y - sun_y) < _SUN_PX
                top, bottom = min(top, max(y - reach, 0)), max(bottom, min(y + reach + 1, rows))
                left, right = min(left, max(x - reach, 0)), max(right, min(x + reach + 1, columns))
                for row in range(max(y - reach, 0), min(y + reach + 1, rows)):
                    for column in range(max(x - reach, 0), min(x + reach + 1, columns)):
                        own = rim[row - y + reach, column - x + reach]
                        near[row, column] = max(near[row, column], own)
        below, around, lower = _quantile_at(level, seed[:size], 0.5) - SUDDEN, 0, 0
        for y in range(top, bottom):
            for x in range(left, right):
                if near[y, x] == 1:
                    around, lower = around + 1, lower + (sky[y, x] and level[y, x] < below)
                near[y, x] = 0
        if lower > OUTLINED * around and not is_sun:
            for pixel in seed[:size]:
                found.flat[pixel] = True
    return found


@kernel()
def steady(
    regions: Integers, numbers: Integers, level: Floats, before: Floats, floor: float
) -> Integers:
    """Those of the regions whose level has stayed, as far as the sky shows through."""
    (members, ends), kept, count = _members(regions), np.empty_like(numbers), 0
    for number in numbers:
        blot, same = members[ends[number - 1] : ends[number]], 0
        most = max(STEADY, _SEEN_THROUGH * (_quantile_at(level, blot, 0.5) - floor) / 4)
        for pixel in blot:
            same += abs(level.flat[pixel] - before.flat[pixel]) < most
        if same > STEADY_SHARE * blot.size:
            kept[count], count = number, count + 1
    return kept[:count]


@kernel()
def _members(regions: Integers) -> tuple[Integers, Integers]:
    """The regions' pixels, in the order of their numbers, and where each region's end."""
    flat, members = regions.ravel(), np.empty(regions.size, np.int64)
    ends = np.zeros(regions.size + 2, np.int64)
    for number in flat:
        ends[number + 1] += number > 0
    for index in range(1, ends.size):
        ends[index] += ends[index - 1]
    for pixel in range(flat.size):
        if flat[pixel]:
            members[ends[flat[pixel]]] = pixel
            ends[flat[pixel]] += 1
    return members, ends


@kernel()
def _quantile_at(image: Floats, pixels: Integers, share: float) -> float:
    """`quantile` of some pixels, by Hoare's selection, which compiles far sooner than NumPy's."""
    values = np.empty(pixels.size, np.float32)
    for index in range(pixels.size):
        values[index] = image.flat[pixels[index]]
    rank, low, high = round(share * (values.size - 1)), 0, values.size - 1
    while low < high:
        pivot, up, down = values[rank], low, high
        while up <= down:
            while values[up] < pivot:
                up += 1
            while pivot < values[down]:
                down -= 1
            if up <= down:
                values[up], values[down], up, down = values[down], values[up], up + 1, down - 1
        low, high = up if down < rank else low, down if rank < up else high
    return float(values[rank])
