"""Connected patches of a picture, and whether they stand out and stay put.

Moving cloud makes dozens of sudden patches in every frame, so their first tests are compiled.
"""

import math
from functools import cache

import cv2
import numpy as np

from detection.arrays import Bools, Floats, Integers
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
_LEAST_PIXELS, _MOST_TRIED = 6, 40
_SUN_PX, _SUN_K = 6.0, 330.0
_WITHIN = 64  # more than there are pixels on a rim


def largest(mask: Bools, least_pixels: int = _LEAST_PIXELS) -> Regions:
    """The largest connected regions."""
    pixels, spans = regions = regions_of(mask, least_pixels)
    if len(spans) <= _MOST_TRIED:
        return regions
    order = np.argsort(spans[:, 0] - spans[:, 1], kind="stable")
    return Regions(pixels, spans[order[:_MOST_TRIED]])


def outline(blot: Bools, level: Floats, sky: Bools) -> Bools:
    """For each pixel around a blot, whether the blot stands out from it."""
    around = grown(blot) & ~grown(blot, RIM_PX - 2)
    stands_out = sky & (level < quantile_where(level, blot, 0.5) - SUDDEN)
    return stands_out[around] if around.any() else np.zeros(1, bool)


def standing_out(
    regions: Regions, level: Floats, step: Floats, sky: Bools, sun: Floats | None
) -> Floats | None:
    """The top level of each region, if it has an `outline` and is not the Sun. NaN elsewhere."""
    sun_x, sun_y = (math.nan, math.nan) if sun is None else sun.tolist()
    found, is_any = _standing_out(*regions, level, step, sky, _rim(), sun_x, sun_y)
    return found if is_any else None


def steady(regions: Regions, level: Floats, before: Floats, floor: float) -> Regions:
    """Those of the regions whose level has stayed, as far as the sky shows through."""
    return Regions(regions.pixels, _steady(*regions, level, before, floor))


def grown(mask: Bools, width_px: int = RIM_PX) -> Bools:
    return np.asarray(cv2.dilate(mask.view(np.uint8), _disc(width_px))).view(bool)


@cache
def _disc(width_px: int) -> Integers:
    return np.asarray(cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (width_px, width_px)))


@cache
def _rim() -> Floats:
    """Around a blot's pixel: 1 as far as its outline, and over `_WITHIN` within that."""
    return (_disc(RIM_PX) + _WITHIN * np.pad(_disc(RIM_PX - 2), 1)).astype(np.float32)


@kernel()
def _standing_out(
    pixels: Integers,
    spans: Integers,
    level: Floats,
    step: Floats,
    sky: Bools,
    rim: Floats,
    sun_x: float,
    sun_y: float,
) -> tuple[Floats, bool]:
    found, is_any = np.empty_like(level), False
    for i in range(found.size):
        found.flat[i] = math.nan
    for region in range(len(spans)):
        seed = pixels[spans[region, 0] : spans[region, 1]]
        spread = max(_ALIKE, _SEEN_THROUGH * _quantile_at(step, seed, 0.75))
        top = _above(level, seed, _quantile_at(level, seed, 0.75) - spread)
        share = _outline_share(top, level, sky, rim, _quantile_at(level, top, 0.5) - SUDDEN)
        if share > OUTLINED and not _is_sun(top, level, sun_x, sun_y):
            for pixel in top:
                found.flat[pixel], is_any = level.flat[pixel], True
    return found, is_any


@kernel()
def _above(level: Floats, pixels: Integers, lowest: float) -> Integers:
    kept, count = np.empty_like(pixels), 0
    for pixel in pixels:
        kept.flat[count] = pixel  # The next overwrites it, unless it counts.
        count += level.flat[pixel] > lowest
    return kept[:count]


@kernel()
def _is_sun(pixels: Integers, level: Floats, sun_x: float, sun_y: float) -> bool:
    """The Sun too appears at once and stays, as a cloud's edge passes. Its place may be NaN."""
    is_hot, is_near, columns = False, True, level.shape[1]
    for pixel in pixels:
        across, down = pixel % columns - sun_x, pixel // columns - sun_y
        is_hot |= level.flat[pixel] > _SUN_K
        is_near &= across * across + down * down < _SUN_PX**2
    return is_hot if math.isnan(sun_x) else is_near


@kernel(error_model="numpy")
def _outline_share(blot: Integers, level: Floats, sky: Bools, rim: Floats, below: float) -> float:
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
                weight = repeated(rim.flat[y * RIM_PX + x], LANES)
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


@kernel()
def _steady(
    pixels: Integers, spans: Integers, level: Floats, before: Floats, floor: float
) -> Integers:
    kept, count = np.empty_like(spans), 0
    for region in range(len(spans)):
        start, stop = spans[region, 0], spans[region, 1]
        blot, same = pixels[start:stop], 0
        most = max(STEADY, _SEEN_THROUGH * (_quantile_at(level, blot, 0.5) - floor) / 4)
        for pixel in blot:
            same += abs(level.flat[pixel] - before.flat[pixel]) < most
        if same > STEADY_SHARE * blot.size:
            kept[count, 0], kept[count, 1], count = start, stop, count + 1
    return kept[:count]


@kernel()
def _quantile_at(image: Floats, pixels: Integers, share: float) -> float:
    values = np.empty(pixels.size, np.float32)
    for index in range(pixels.size):
        values[index] = image.flat[pixels[index]]
    return quantile_of(values, share)
