"""What lands on the window: a bird, a drop, a leaf, or a film of water over all of it.

Cloud drifts into a place and goes on drifting. These are there from one frame to the next, and then
stay put. They are warm to a thermal camera and dark to a visible one.
"""

import math
from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from detection.arrays import Bools, Floats, Integers
from detection.faults import Code, Fault
from detection.filters import quantile
from detection.kernels import kernel
from detection.view import View

# In kelvin. For a visible camera one stands for 7 % less light.
_SUDDEN, _ALIKE, _STEADY = 6.0, 3.0, 1.5
_DARKNESS_SCALE, _BLACK = 14.0, 8.0
_SEEN_THROUGH = 0.25  # of the sky behind a drop
_OUTLINED, _STEADY_SHARE = 0.6, 0.85  # of the pixels around a blot; and of those and its own
_LEAST_PIXELS, _LEAST_SHARE = 6, 0.015  # of one blot; and of the sky, for all together
_BROAD_SHARE = 0.05  # so much that appears at once in a clear sky is left out until it is known
_MOST_TRIED = 40
_RIM_PX = 7  # so near the lens, an edge is out of focus
_FILM_SHARE, _FILM_CONTRAST, _FILM_S = 0.8, 0.25, 30.0  # no cloud covers a view in that time
_LONGEST_S = 150.0
_SUN_PX, _SUN_K = 6.0, 330.0


@dataclass
class Blots:
    """Each map is NaN but in a blot, where it holds the level that the blot came with.

    Attributes
    ----------
    before
        The last frame's level.
    suspected, proven
        The blots that appeared in the last frame, and those that have stayed.
    film
        The level of a film over the whole window.
    """

    before: Floats | None = None
    suspected: Floats | None = None
    proven: Floats | None = None
    film: float | None = None

    def find(
        self, image: Floats, allowed: Bools, view: View, elapsed_s: float, was_clear: bool
    ) -> Bools:
        """Take in a picture at the working size, and return the pixels that are covered."""
        level, sky = _level(image), allowed & (view.up > 0)
        before, self.before = self.before, level
        suspected, self.suspected = self.suspected, None
        if before is not None and sky.any():
            step = level - before
            if image.ndim == 2 and self._is_filmed(level[sky], before[sky], elapsed_s):
                return allowed
            drift = quantile(step[sky][::5], 0.5)  # the exposure, or a shutter correction
            step = step - np.float32(drift)
            if self.proven is not None:
                self.proven = _remaining(self.proven + np.float32(drift), level, step)
            if suspected is not None:
                self._prove(suspected, before + np.float32(drift), level, sky)
            if 0 < elapsed_s <= _LONGEST_S:
                self.suspected = _appeared(level, step, sky & ~self._covered(sky), view)
        if self.suspected is not None and was_clear and elapsed_s <= _FILM_S:
            sudden = np.isfinite(self.suspected)
            if sudden.sum() > _BROAD_SHARE * sky.sum():
                return self._covered(sky) | _grown(sudden)
        return self._covered(sky)

    @property
    def are_proven(self) -> bool:
        """Or else what is covered has only just appeared, and is too broad to risk."""
        return self.proven is not None or self.film is not None

    def _covered(self, sky: Bools) -> Bools:
        return np.zeros_like(sky) if self.proven is None else _grown(np.isfinite(self.proven))

    def _is_filmed(self, level: Floats, before: Floats, elapsed_s: float) -> bool:
        """Whether the whole sky has turned at once to an even warmth, and not come back."""
        if self.film is not None:
            if abs(quantile(level, 0.1) - self.film) > _SUDDEN:
                self.film = None
        elif (
            0 < elapsed_s <= _FILM_S
            and np.count_nonzero(level - before > 2 * _SUDDEN) > _FILM_SHARE * level.size
        ):
            spread, spread_before = (quantile(x, 0.9) - quantile(x, 0.1) for x in (level, before))
            if spread < _FILM_CONTRAST * spread_before:
                self.film = quantile(level, 0.1)
        return self.film is not None

    def _prove(self, suspected: Floats, before: Floats, level: Floats, sky: Bools) -> None:
        """Keep the blots that have neither changed nor moved on. `before` is the last level."""
        stayed, floor = np.zeros_like(sky), quantile(level[sky][::5], 0.1)
        regions, numbers = _numbered(np.isfinite(suspected))
        for number in _steady(regions, numbers, level, before, floor):
            blot = regions == number
            then, now = (_outline(blot, one, sky) for one in (before, level))
            if then.mean() > _OUTLINED and now[then].mean() > _STEADY_SHARE:
                stayed |= blot
        if self.proven is not None or np.count_nonzero(stayed) > _LEAST_SHARE * np.count_nonzero(
            sky
        ):
            self.proven = np.where(
                stayed, level, np.float32(np.nan) if self.proven is None else self.proven
            )


def islands(solid: Bools, image_k: Floats, sky: Bools) -> Bools:
    """The solid things that stand on nothing: no arm that is nearly as warm leads to the edge."""
    found = np.zeros_like(solid)
    if np.count_nonzero(solid & sky) > _LEAST_SHARE * np.count_nonzero(sky):
        ridge = cv2.morphologyEx(image_k, cv2.MORPH_TOPHAT, np.ones((_RIM_PX, _RIM_PX))) > _SUDDEN
        shore = _grown(~np.pad(sky, 1))[1:-1, 1:-1]
        for region in _regions(_grown(solid | ridge, 3)):
            found |= region & solid & ~(region & shore).any()
        found &= found.sum() > _LEAST_SHARE * sky.sum()
    return found


def obscured(share: float) -> Fault:
    """For a frame in which this share of the view is covered."""
    seen = "The whole view turned to an even warmth at once, as under rain or dew"
    if share < 1:
        seen = f"Something sits still on {max(share, 0.01):.0%} of the view: a bird, a drop or dirt"
    return Fault(
        Code.OBSCURED,
        f"{seen}. It is left out of the sky. If it stays, clean the window, or add it to the mask.",
    )


def _level(image: Floats) -> Floats:
    if image.ndim == 2:
        return image
    return -_DARKNESS_SCALE * np.log(np.maximum(image[..., 0], image[..., 2]) + _BLACK)


def _appeared(level: Floats, step: Floats, sky: Bools, view: View) -> Floats | None:
    """Patches of one level that were not there in the last frame, and stand out on most sides."""
    sudden = sky & (step > _SUDDEN)
    if np.count_nonzero(sudden) < _LEAST_SHARE * np.count_nonzero(sky):
        return None
    sun = (np.nan, np.nan) if view.sun_pixel is None else view.sun_pixel.tolist()
    found = _standing_out(*_numbered(sudden), level, step, sky, _rim(), *sun)
    return np.where(found, level, np.float32(np.nan)) if found.any() else None


def _outline(blot: Bools, level: Floats, sky: Bools) -> Bools:
    """For each pixel around a blot, whether the blot stands out from it."""
    around = _grown(blot) & ~_grown(blot, _RIM_PX - 2)
    stands_out = sky & (level < quantile(level[blot], 0.5) - _SUDDEN)
    return stands_out[around] if around.any() else np.zeros(1, bool)


def _remaining(proven: Floats, level: Floats, step: Floats) -> Floats | None:
    """The blots that are mostly still there, with where they have just shuffled or run to."""
    kept = np.full_like(proven, np.nan)
    for blot in _regions(np.isfinite(proven), least_pixels=1):
        own = quantile(proven[blot], 0.5)
        there = level > own - _SUDDEN
        if np.mean(there[blot]) > 0.5:
            spread = _grown(blot) & (step > _SUDDEN) & (np.abs(level - own) < _STEADY)
            kept[there & (blot | spread)] = own
    return kept if np.isfinite(kept).any() else None


def _regions(mask: Bools, least_pixels: int = _LEAST_PIXELS) -> list[Bools]:
    regions, numbers = _numbered(mask, least_pixels)
    return [regions == number for number in numbers]


def _numbered(mask: Bools, least_pixels: int = _LEAST_PIXELS) -> tuple[Integers, Integers]:
    """The number of each pixel's connected region, and those of the largest."""
    regions = np.asarray(cv2.connectedComponents(mask.view(np.uint8), connectivity=4)[1], np.int32)
    areas = np.bincount(regions[mask])
    largest = np.argsort(-areas, kind="stable")[:_MOST_TRIED]
    return regions, largest[areas[largest] >= least_pixels]


def _grown(mask: Bools, width_px: int = _RIM_PX) -> Bools:
    return np.asarray(cv2.dilate(mask.view(np.uint8), _disc(width_px))).view(bool)


@cache
def _disc(width_px: int) -> Integers:
    return np.asarray(cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (width_px, width_px)))


@cache
def _rim() -> Integers:
    """Around a blot's pixel: 1 as far as its outline, and 2 within that."""
    return _disc(_RIM_PX) + np.pad(_disc(_RIM_PX - 2), 1)


# Moving cloud makes dozens of sudden patches in every frame, so their first tests are compiled.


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
    """The top level of each of these regions, if it has an `_outline` and is not the Sun."""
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
        below, around, lower = _quantile_at(level, seed[:size], 0.5) - _SUDDEN, 0, 0
        for y in range(top, bottom):
            for x in range(left, right):
                if near[y, x] == 1:
                    around, lower = around + 1, lower + (sky[y, x] and level[y, x] < below)
                near[y, x] = 0
        if lower > _OUTLINED * around and not is_sun:
            for pixel in seed[:size]:
                found.flat[pixel] = True
    return found


@kernel()
def _steady(
    regions: Integers, numbers: Integers, level: Floats, before: Floats, floor: float
) -> Integers:
    """Those of the regions whose level has stayed, as far as the sky shows through."""
    (members, ends), kept, count = _members(regions), np.empty_like(numbers), 0
    for number in numbers:
        blot, same = members[ends[number - 1] : ends[number]], 0
        most = max(_STEADY, _SEEN_THROUGH * (_quantile_at(level, blot, 0.5) - floor) / 4)
        for pixel in blot:
            same += abs(level.flat[pixel] - before.flat[pixel]) < most
        if same > _STEADY_SHARE * blot.size:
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
