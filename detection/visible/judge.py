"""From a visible camera's picture to its scene."""

import math
from dataclasses import dataclass, field

import cv2
import numpy as np

from detection.common.arrays import Bools, Floats
from detection.filters import probability, quantile
from detection.geometry.view import View
from detection.preprocessing.reduce import fill_in
from detection.preprocessing.scene import LAYER_COVER, MIN_SKY_PIXELS, WHITE, Scene, plainness
from detection.visible.cues import Cues
from detection.visible.network import weigh
from detection.visible.ratio import sharpened

_LOWEST_UP = -0.1  # a camera file's horizon may be some degrees off, so the picture decides
# Along the skyline, what may be sky is judged too.
_SKYLINE_UP, _SKYLINE_PX, _SKYLINE_LOG_ODDS = 0.35, 7, 9.0
_FIXTURE_LOG_ODDS = 3.0  # added where there has always been an obstruction
_FIXTURE_S = 3600.0
_SURELY_CLEAR = 0.1  # the probability of cloud below which a pixel goes into the library
# Winds are followed away from a fisheye's rim, which its lens describes poorly, and from glare.
_LOWEST_TRACKED_DEG, _GLARE_DEG, _SATURATED = 17.0, 12.0, 245.0
_TEXTURE_SCALE, _TEXTURE_BLACK = 25.0, 8.0  # bring a JPEG's noise to that of a frame in kelvin
_BLACK_SKY, _DARK_SKY, _SUNLIT = 3.0, 14.0, 200.0  # of 255


@dataclass
class Judge:
    """All that is remembered of one camera.

    Attributes
    ----------
    fixtures, frames
        For how much of the last hour each pixel has been obstructed, and the frames so far.
    """

    cues: Cues = field(default_factory=Cues)
    fixtures: Floats | None = None
    frames: int = 0

    def see(self, image: Floats, allowed: Bools, view: View, elapsed_s: float) -> Scene | None:
        """Judge the next picture, (red, green, blue) of 0 to 255. None if it shows no sky."""
        cues, colours = self.cues.take(image, allowed, view)
        odds, up = weigh(cues), view.up
        obstruction = self._with_fixtures(odds.obstruction, elapsed_s)
        allowed = allowed & (up > _LOWEST_UP)
        plain = allowed & (obstruction < 0)
        if np.count_nonzero(plain) < MIN_SKY_PIXELS:
            return None
        beside = cv2.dilate(plain.view(np.uint8), np.ones((_SKYLINE_PX, _SKYLINE_PX))) > 0
        sky = plain | (allowed & beside & (up < _SKYLINE_UP) & (obstruction < _SKYLINE_LOG_ODDS))
        trackable = _trackable(image, plain, view)
        weights = plainness(plain, trackable, view.up)
        cloud = probability(sharpened(odds.cloud, image, colours[1], weights))
        self.cues.library.learn(view, colours, plain & (cloud < _SURELY_CLEAR))

        texture = _TEXTURE_SCALE * np.log(image[..., 0] + _TEXTURE_BLACK)
        unknown = np.full_like(cloud, np.nan)
        return Scene(
            view,
            sky,
            temperature_k=unknown,
            cleaned=WHITE * probability(odds.opacity),
            cloud_probability=cloud,
            height_m=unknown,
            # Filled in, or the edge of a shadow band would bleed into the sky beside it.
            brightness=fill_in(texture, trackable if trackable.any() else sky),
            blurred=sky & ~trackable,
            reliability=_reliability(probability(odds.cloud[weights >= weights.max() / 4])),
        )

    def _with_fixtures(self, log_odds: Floats, elapsed_s: float) -> Floats:
        """A pale wall that stood out against blue sky is still there under an overcast."""
        before = np.zeros_like(log_odds) if self.fixtures is None else self.fixtures
        self.frames += 1
        rate = max(1 / self.frames, min(elapsed_s / _FIXTURE_S, 0.1))
        self.fixtures = before + rate * (probability(log_odds) - before)
        return log_odds + _FIXTURE_LOG_ODDS * before


def is_night(image: Floats, view: View) -> bool:
    """Whether the Sun is down or the sky black. With no site, a dark sky with no Sun is night."""
    if view.sun is not None and view.sun[2] < 0:
        return True
    levels = image[view.up > math.sin(math.radians(_LOWEST_TRACKED_DEG))].ravel()
    if not levels.size:
        return False
    is_day = view.sun is not None or levels.max() > _SUNLIT
    return quantile(levels, 0.7) < (_BLACK_SKY if is_day else _DARK_SKY)


def _reliability(cloud: Floats) -> float:
    """How sure it is that there is a layer, or that there is none.

    A frame's pixels err together. Then the chance of cloud in a given share of them is the
    probability of the least likely pixel within that share.
    """
    layer = quantile(cloud, 1 - LAYER_COVER)
    return max(layer, 1 - layer)


def _trackable(image: Floats, sky: Bools, view: View) -> Bools:
    burnt = (image[..., 0] > _SATURATED) & (image[..., 2] > _SATURATED)
    usable = sky & (view.up > math.sin(math.radians(_LOWEST_TRACKED_DEG)))
    sun = view.sun if view.sun is not None else _deepest(burnt & usable, view)
    if sun is not None:
        usable &= view.directions @ sun < math.cos(math.radians(_GLARE_DEG))
    return cv2.dilate((~usable).astype(np.uint8), np.ones((3, 3))) == 0


def _deepest(burnt: Bools, view: View) -> Floats | None:
    """Without a site, the Sun is taken to be the deepest point of the saturated area."""
    if not burnt.any():
        return None
    depth = cv2.distanceTransform(burnt.astype(np.uint8), cv2.DIST_L2, 3)
    return view.directions.reshape(-1, 3)[depth.argmax()]
