"""What lands on the window: a bird, a drop, a leaf, or a film of water over all of it.

Cloud drifts into a place and goes on drifting. These are there from one frame to the next, and then
stay put. They are warm to a thermal camera and dark to a visible one.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from detection.arrays import Bools, Floats
from detection.checks.patches import (
    OUTLINED,
    RIM_PX,
    STEADY,
    STEADY_SHARE,
    SUDDEN,
    grown,
    numbered,
    outline,
    separate,
    standing_out,
    steady,
)
from detection.faults import Code, Fault
from detection.filters import quantile
from detection.view import View

_DARKNESS_SCALE, _BLACK = 14.0, 8.0
_LEAST_SHARE = 0.015  # of the sky, for all blots together
_BROAD_SHARE = 0.05  # so much that appears at once in a clear sky is left out until it is known
_FILM_SHARE, _FILM_CONTRAST, _FILM_S = 0.8, 0.25, 30.0  # no cloud covers a view in that time
_LONGEST_S = 150.0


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
                return self._covered(sky) | grown(sudden)
        return self._covered(sky)

    @property
    def are_proven(self) -> bool:
        """Or else what is covered has only just appeared, and is too broad to risk."""
        return self.proven is not None or self.film is not None

    def _covered(self, sky: Bools) -> Bools:
        return np.zeros_like(sky) if self.proven is None else grown(np.isfinite(self.proven))

    def _is_filmed(self, level: Floats, before: Floats, elapsed_s: float) -> bool:
        """Whether the whole sky has turned at once to an even warmth, and not come back."""
        if self.film is not None:
            if abs(quantile(level, 0.1) - self.film) > SUDDEN:
                self.film = None
        elif (
            0 < elapsed_s <= _FILM_S
            and np.count_nonzero(level - before > 2 * SUDDEN) > _FILM_SHARE * level.size
        ):
            spread, spread_before = (quantile(x, 0.9) - quantile(x, 0.1) for x in (level, before))
            if spread < _FILM_CONTRAST * spread_before:
                self.film = quantile(level, 0.1)
        return self.film is not None

    def _prove(self, suspected: Floats, before: Floats, level: Floats, sky: Bools) -> None:
        """Keep the blots that have neither changed nor moved on. `before` is the last level."""
        stayed, floor = np.zeros_like(sky), quantile(level[sky][::5], 0.1)
        regions, numbers = numbered(np.isfinite(suspected))
        for number in steady(regions, numbers, level, before, floor):
            blot = regions == number
            then, now = (outline(blot, one, sky) for one in (before, level))
            if then.mean() > OUTLINED and now[then].mean() > STEADY_SHARE:
                stayed |= blot
        is_enough = np.count_nonzero(stayed) > _LEAST_SHARE * np.count_nonzero(sky)
        if is_enough or self.proven is not None:
            self.proven = np.where(
                stayed, level, np.float32(np.nan) if self.proven is None else self.proven
            )


def islands(solid: Bools, image_k: Floats, sky: Bools) -> Bools:
    """The solid things that stand on nothing: no arm that is nearly as warm leads to the edge."""
    found = np.zeros_like(solid)
    if np.count_nonzero(solid & sky) > _LEAST_SHARE * np.count_nonzero(sky):
        ridge = cv2.morphologyEx(image_k, cv2.MORPH_TOPHAT, np.ones((RIM_PX, RIM_PX))) > SUDDEN
        shore = grown(~np.pad(sky, 1))[1:-1, 1:-1]
        for region in separate(grown(solid | ridge, 3)):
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
    sudden = sky & (step > SUDDEN)
    if np.count_nonzero(sudden) < _LEAST_SHARE * np.count_nonzero(sky):
        return None
    sun = None if view.sun_pixel is None else view.sun_pixel.tolist()
    found = standing_out(*numbered(sudden), level, step, sky, sun)
    return np.where(found, level, np.float32(np.nan)) if found.any() else None


def _remaining(proven: Floats, level: Floats, step: Floats) -> Floats | None:
    """The blots that are mostly still there, with where they have just shuffled or run to."""
    kept = np.full_like(proven, np.nan)
    for blot in separate(np.isfinite(proven), least_pixels=1):
        own = quantile(proven[blot], 0.5)
        there = level > own - SUDDEN
        if np.mean(there[blot]) > 0.5:
            spread = grown(blot) & (step > SUDDEN) & (np.abs(level - own) < STEADY)
            kept[there & (blot | spread)] = own
    return kept if np.isfinite(kept).any() else None
