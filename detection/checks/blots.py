"""What lands on the window: a bird, a drop, a leaf, or a film of water over all of it.

Cloud drifts into a place and goes on drifting. These are there from one frame to the next, and then
stay put. They are warm to a thermal camera and dark to a visible one.
"""

import math
from dataclasses import dataclass

import numpy as np

from detection.checks.patches import (
    LEAST_PIXELS,
    OUTLINED,
    RIM_PX,
    STEADY,
    STEADY_SHARE,
    SUDDEN,
    grown,
    largest,
    outline,
    standing_out,
    steady,
)
from detection.common.arrays import Bools, Floats
from detection.faults import Code, Fault
from detection.filters import quantile, quantile_where
from detection.geometry.view import View
from detection.kernels import pixelwise
from detection.preprocessing.morphology import ridges
from detection.preprocessing.regions import Regions, masks, tally
from detection.preprocessing.scene import Scene
from detection.preprocessing.selection import picked, quantile_of

_DARKNESS_SCALE, _BLACK = 14.0, 8.0
_LEAST_SHARE = 0.015  # of the sky, for all blots together
_BROAD_SHARE = 0.05  # so much that appears at once in a clear sky is left out until it is known
_CLEAR_SHARE = 0.01  # of the view: a sky with less cloud is clear
_FILM_SHARE, _FILM_CONTRAST, _FILM_S = 0.8, 0.25, 30.0  # no cloud covers a view in that time
_LONGEST_S = 150.0
_STRIDE = 5  # so few of the pixels tell the level of the whole sky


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
        self, image: Floats, allowed: Bools, view: View, elapsed_s: float, last: Scene | None
    ) -> Bools | None:
        """Take in a picture at the working size, and return the pixels that are covered, if any."""
        level = _level(image)
        before, self.before = self.before, level
        suspected, self.suspected = self.suspected, None
        if before is None:
            return self._covered()
        sky, step, drift, pixels, risen = _stepped(level, before, allowed, view.up)
        if not pixels:
            return self._covered()
        if image.ndim == 2 and self._is_filmed(level, before, sky, risen / pixels, elapsed_s):
            return allowed
        if self.proven is not None:
            self.proven = _remaining(self.proven + drift, level, step)
        if suspected is not None:
            least_pixels = _LEAST_SHARE * pixels if self.proven is None else 0.0
            regions, size = _unchanged(suspected, level, before, drift, sky, least_pixels)
            if size > least_pixels:
                self._prove(regions, before + drift, level, sky, least_pixels)
        covered = self._covered()
        if not 0 < elapsed_s <= _LONGEST_S:
            return covered
        x, y = (math.nan, math.nan) if view.sun_pixel is None else view.sun_pixel.tolist()
        appeared, size = _appeared(level, step, sky if covered is None else sky & ~covered, x, y)
        self.suspected = appeared if size else None
        if size > _BROAD_SHARE * pixels and elapsed_s <= _FILM_S and _is_clear(last):
            sudden = grown(np.isfinite(appeared))
            return sudden if covered is None else covered | sudden
        return covered

    @property
    def are_proven(self) -> bool:
        """Or else what is covered has only just appeared, and is too broad to risk."""
        return self.proven is not None or self.film is not None

    def _covered(self) -> Bools | None:
        return None if self.proven is None else grown(np.isfinite(self.proven))

    def _is_filmed(
        self, level: Floats, before: Floats, sky: Bools, risen_share: float, elapsed_s: float
    ) -> bool:
        """Whether the whole sky has turned at once to an even warmth, and not come back."""
        if self.film is not None:
            if abs(quantile_where(level, sky, 0.1) - self.film) > SUDDEN:
                self.film = None
        elif 0 < elapsed_s <= _FILM_S and risen_share > _FILM_SHARE:
            spread, spread_before = (
                quantile_where(one, sky, 0.9) - quantile_where(one, sky, 0.1)
                for one in (level, before)
            )
            if spread < _FILM_CONTRAST * spread_before:
                self.film = quantile_where(level, sky, 0.1)
        return self.film is not None

    def _prove(
        self, regions: Regions, before: Floats, level: Floats, sky: Bools, least_pixels: float
    ) -> None:
        """Keep the blots that have not moved on, if they are enough. `before` is the last level."""
        stayed = np.zeros_like(sky)
        for blot in masks(regions, sky.shape):
            then, now = (outline(blot, one, sky) for one in (before, level))
            if then.mean() > OUTLINED and now[then].mean() > STEADY_SHARE:
                stayed |= blot
        if np.count_nonzero(stayed) > least_pixels:
            self.proven = np.where(
                stayed, level, np.float32(np.nan) if self.proven is None else self.proven
            )


def islands(solid: Bools, image_k: Floats, sky: Bools) -> Bools | None:
    """The solid things that stand on nothing: no arm that is nearly as warm leads to the edge."""
    least_pixels = _LEAST_SHARE * np.count_nonzero(sky)
    if np.count_nonzero(solid & sky) <= least_pixels:
        return None
    regions = largest(grown(solid | (ridges(image_k, RIM_PX) > SUDDEN), 3), LEAST_PIXELS)
    shore = grown(~np.pad(sky, 1))[1:-1, 1:-1].copy()
    found = (tally(regions, solid) > 0) & solid & (tally(regions, shore) == 0)
    return found if np.count_nonzero(found) > least_pixels else None


def obscured(share: float) -> Fault:
    """For a frame in which this share of the view is covered."""
    seen = "The whole view turned to an even warmth at once, as under rain or dew"
    if share < 1:
        seen = f"Something sits still on {max(share, 0.01):.0%} of the view: a bird, a drop or dirt"
    return Fault(
        Code.OBSCURED,
        f"{seen}. It is left out of the sky. If it stays, clean the window, or add it to the mask.",
    )


def _is_clear(scene: Scene | None) -> bool:
    return scene is not None and int(np.count_nonzero(scene.cloud)) < _CLEAR_SHARE * scene.sky.size


def _level(image: Floats) -> Floats:
    if image.ndim == 2:
        return image
    return -_DARKNESS_SCALE * np.log(np.maximum(image[..., 0], image[..., 2]) + _BLACK)


@pixelwise
def _stepped(
    level: Floats, before: Floats, allowed: Bools, up: Floats
) -> tuple[Bools, Floats, float, int, int]:
    """The sky, the level's step less its drift, that drift, and two counts of pixels.

    They are those of the sky, and those that have risen as they do under a film. The drift is the
    exposure's, or a shutter correction.
    """
    sky, step, pixels, risen = np.empty_like(allowed), np.empty_like(level), 0, 0
    for i in range(level.size):
        is_sky, rise = allowed.flat[i] & (up.flat[i] > 0), level.flat[i] - before.flat[i]
        pixels, risen = pixels + int(is_sky), risen + int(is_sky & (rise > 2 * SUDDEN))
        sky.flat[i], step.flat[i] = is_sky, rise
    drift = quantile_of(picked(step, sky, _STRIDE), 0.5)
    for i in range(level.size):
        step.flat[i] -= np.float32(drift)
    return sky, step, drift, pixels, risen


@pixelwise
def _unchanged(
    suspected: Floats, level: Floats, before: Floats, drift: float, sky: Bools, least_pixels: float
) -> tuple[Regions, int]:
    """The suspected blots that are `steady`, and their size. None are tried if all are too few."""
    blots, expected, count = np.empty_like(sky), np.empty_like(level), 0
    for i in range(level.size):
        is_blot = not math.isnan(suspected.flat[i])
        blots.flat[i], count = is_blot, count + int(is_blot)
        expected.flat[i] = before.flat[i] + np.float32(drift)
    if count <= least_pixels:
        return (np.empty(0, np.int32), np.empty((0, 2), np.int32)), 0
    floor = quantile_of(picked(level, sky, _STRIDE), 0.1)
    return steady(largest(blots, LEAST_PIXELS), level, expected, floor)


@pixelwise
def _appeared(
    level: Floats, step: Floats, sky: Bools, sun_x: float, sun_y: float
) -> tuple[Floats, int]:
    """Patches of one level that were not there in the last frame and are `standing_out`, if any."""
    sudden, count, pixels = np.empty_like(sky), 0, 0
    for i in range(level.size):
        is_sudden = sky.flat[i] & (step.flat[i] > SUDDEN)
        count, pixels = count + int(is_sudden), pixels + int(sky.flat[i])
        sudden.flat[i] = is_sudden
    if count < _LEAST_SHARE * pixels:
        return level, 0
    return standing_out(largest(sudden, LEAST_PIXELS), level, step, sky, sun_x, sun_y)


def _remaining(proven: Floats, level: Floats, step: Floats) -> Floats | None:
    """The blots that are mostly still there, with where they have just shuffled or run to."""
    kept = np.full_like(proven, np.nan)
    for blot in masks(largest(np.isfinite(proven), 1), proven.shape):
        own = quantile(proven[blot], 0.5)
        there = level > own - SUDDEN
        if np.mean(there[blot]) > 0.5:
            spread = grown(blot) & (step > SUDDEN) & (np.abs(level - own) < STEADY)
            kept[there & (blot | spread)] = own
    return kept if np.isfinite(kept).any() else None
