"""From a visible camera's picture to its scene."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import cv2
import numpy as np

from detection.common.arrays import Bools, Floats
from detection.common.filters import logistic, moving_average, quantile
from detection.common.regions import dilate
from detection.geometry.view import View
from detection.preprocessing.reduce import inpaint
from detection.preprocessing.scene import (
    LAYER_COVER,
    MIN_SKY_PIXELS,
    UNCHANGED_RELIABILITY,
    WHITE,
    Scene,
    cover_weights,
)
from detection.visible import fixtures, network
from detection.visible.colours import log_colours
from detection.visible.input_channels import ChannelExtractor
from detection.visible.red_blue_ratio import sharpen_outlines
from detection.visible.stillness import Stillness

_LOWEST_UP = -0.1  # a camera file's horizon may be some degrees off, so the picture decides
_SKYLINE_UP = 0.35  # below 20°, the network takes hazy sky for ground
_SKYLINE_PX = 7  # so the sky is dilated there by a square of this width
_SKYLINE_LOG_ODDS = 9.0  # but not onto what is surely an obstruction

_OBSTRUCTION_PRIOR_LOG_ODDS = 3.0  # added where there has always been an obstruction
_OBSTRUCTION_MEMORY_S = 3600.0  # a shadow band moves on in this time
_MAX_OBSTRUCTION_RATE = 0.1  # so that one frame after a pause doesn't replace the memory
_DEPOSIT_RIM_PX = 5  # a deposit's blurred rim is no sky either

_MAX_CLEAR_PROBABILITY = 0.1  # of cloud: only surely clear pixels go into the library
_MIN_RELIABILITY_WEIGHT = 0.25  # of the largest: low sky says little about there being a layer
_MAX_OVERRULED_SHARE = 0.5  # of the sky: more that only stillness calls clear may be thin fog
_MIN_RED_BLUE_RANGE = 0.02  # over the sky, in logarithms: with less, a picture has no colour
_COLOURLESS_RELIABILITY = 0.65  # without colour, blue sky between clouds looks like more cloud

_TRACKABLE_UP = math.sin(math.radians(17))  # lower down, a fisheye's lens is poorly described
_GLARE_DEG = 12.0  # glare this near the Sun doesn't move with the cloud
_SATURATED = 245.0  # of 255
_TEXTURE_SCALE = 25.0  # brings a JPEG's noise to that of a frame in kelvin
_TEXTURE_OFFSET = 8.0  # of 255: added before the logarithm, so that dark noise isn't amplified


class Segmented(NamedTuple):
    """A picture's scene, whose temperatures and heights are NaN, and what the checks need.

    Attributes
    ----------
    level, noise_levels
        The sky's median brightness and the camera's noise there, in levels of 255.
    deposit_share
        The share of the view that lies under snow, frost or the like.
    """

    scene: Scene
    level: float
    noise_levels: float
    deposit_share: float


@dataclass
class VisibleSegmenter:
    """Segments one visible camera's pictures, and holds all that is learnt of that camera.

    Attributes
    ----------
    channels
        Holds the background, the noise and the clear-sky library.
    obstruction_frequency
        For what share of the last hour each pixel has been obstructed.
    frames
        How many pictures have been segmented.
    obstructed
        The obstructions of the last one.
    stillness
        What has stood still, and so is no cloud.
    """

    channels: ChannelExtractor = field(default_factory=ChannelExtractor)
    obstruction_frequency: Floats | None = None
    frames: int = 0
    obstructed: Bools | None = None
    stillness: Stillness = field(default_factory=Stillness)

    def segment(
        self, image: Floats, allowed: Bools, view: View, elapsed_s: float
    ) -> Segmented | None:
        """Find the sky in the next picture, and the cloud in that sky.

        Parameters
        ----------
        image
            Red, green and blue of 0 to 255, in single precision, of shape (rows, columns, 3).
        allowed
            The pixels that are neither masked nor contaminated, of shape (rows, columns).
        view
            Where the pixels look, and when.
        elapsed_s
            The time since the last usable picture.

        Returns
        -------
        The scene, and what bears on its faults. None if too little sky shows.
        """
        red, _, blue = np.moveaxis(image, -1, 0)
        colours = log_colours(image)
        channels, foreground = self.channels.extract(colours, allowed, view)
        self.stillness.update(foreground, elapsed_s)
        log_odds, changing = network.predict(channels), self.stillness.changing

        obstruction = self._hold_to_past(log_odds.obstruction, changing, view)
        allowed = allowed & (view.up > _LOWEST_UP)
        obstruction[fixtures.glows(obstruction < 0, colours, view)] = -np.inf
        verdict = self.stillness.overrule(
            log_odds.cloud, colours, allowed & (obstruction < 0), view
        )
        deposits = dilate(verdict.deposits, _DEPOSIT_RIM_PX)
        obstruction[deposits] = _SKYLINE_LOG_ODDS
        self._remember(np.maximum(logistic(log_odds.obstruction), deposits), obstruction, elapsed_s)
        sure_sky = allowed & (obstruction < 0)
        if np.count_nonzero(sure_sky) < MIN_SKY_PIXELS:
            return None
        sky = sure_sky | (allowed & _skyline(sure_sky, obstruction, view))
        trackable = _trackable(sure_sky, (red > _SATURATED) & (blue > _SATURATED), view)

        weights = cover_weights(sure_sky, trackable, view.up)
        cloud = logistic(sharpen_outlines(verdict.log_odds, colours.red_blue, blue, weights))
        self.channels.library.learn(view, colours, sure_sky & (cloud < _MAX_CLEAR_PROBABILITY))

        unknown = np.full_like(cloud, np.nan)
        scene = Scene(
            view,
            sky,
            temperature_k=unknown,
            cleaned=WHITE * logistic(log_odds.opacity + verdict.log_odds - log_odds.cloud),
            cloud_probability=cloud,
            height_m=unknown,
            brightness=_texture(red, trackable if trackable.any() else sky),
            untrackable=sky & ~trackable,
            changing=changing,
        )
        has_colour = bool(np.ptp(colours.red_blue[sure_sky]) > _MIN_RED_BLUE_RANGE)
        reliability = _reliability(scene, verdict.log_odds, weights, has_colour)
        if np.mean((log_odds.cloud > 0)[sure_sky]) - scene.cloud_share > _MAX_OVERRULED_SHARE:
            reliability = min(reliability, UNCHANGED_RELIABILITY)
        level = math.exp(quantile(colours.brightness[sure_sky], 0.5))
        still = self.stillness.proven_still(view)
        return Segmented(
            replace(scene, reliability=reliability),
            level=level,
            noise_levels=self.channels.noise_model.levels_at(level),
            deposit_share=fixtures.deposit_share(sure_sky, still, colours, allowed, view),
        )

    def _hold_to_past(self, log_odds: Floats, changing: Bools | None, view: View) -> Floats:
        """The log odds of an obstruction: higher where one has been, and low where one drifts.

        A pale wall that stood out against blue sky is still there under an overcast.
        """
        if (frequency := self.obstruction_frequency) is None:
            return log_odds.copy()
        log_odds = log_odds + _OBSTRUCTION_PRIOR_LOG_ODDS * frequency
        if changing is not None and self.obstructed is not None:
            log_odds[fixtures.drifting(changing, self.obstructed, frequency, view)] = -np.inf
        return log_odds

    def _remember(self, seen: Floats, log_odds: Floats, elapsed_s: float) -> None:
        """Add what this picture alone showed to the frequency, and keep what was made of it."""
        self.frames, self.obstructed = self.frames + 1, log_odds >= 0
        rate = max(1 / self.frames, min(elapsed_s / _OBSTRUCTION_MEMORY_S, _MAX_OBSTRUCTION_RATE))
        before = self.obstruction_frequency
        self.obstruction_frequency = seen if before is None else moving_average(before, seen, rate)


def _skyline(sure_sky: Bools, obstruction_log_odds: Floats, view: View) -> Bools:
    """The low pixels beside the sky that may be sky too."""
    beside = dilate(sure_sky, _SKYLINE_PX)
    return beside & (view.up < _SKYLINE_UP) & (obstruction_log_odds < _SKYLINE_LOG_ODDS)


def _trackable(sky: Bools, saturated: Bools, view: View) -> Bools:
    """The sky in which motion is followed: away from the horizon, the Sun and any edge."""
    usable = sky & (view.up > _TRACKABLE_UP)
    sun = view.sun if view.sun is not None else _guess_sun(saturated & usable, view)
    if sun is not None:
        usable &= view.directions @ sun < math.cos(math.radians(_GLARE_DEG))
    return ~dilate(~usable, 3)


def _guess_sun(saturated: Bools, view: View) -> Floats | None:
    """Without a site, the Sun is taken to be the deepest point of the saturated area."""
    if not saturated.any():
        return None
    depth_px = cv2.distanceTransform(saturated.view(np.uint8), cv2.DIST_L2, 3)
    return view.directions.reshape(-1, 3)[depth_px.argmax()]


def _texture(red: Floats, known: Bools) -> Floats:
    """The image to follow motion in. It is filled in, or a shadow band would bleed into the sky."""
    return inpaint(_TEXTURE_SCALE * np.log(red + _TEXTURE_OFFSET), known)


def _reliability(scene: Scene, cloud_log_odds: Floats, weights: Floats, has_colour: bool) -> float:
    """How sure it is that there is a layer, or that there is none.

    A frame's pixels err together. Then the chance of cloud in a given share of them is the
    probability of the least likely pixel within that share.
    """
    cloud = logistic(cloud_log_odds[weights >= _MIN_RELIABILITY_WEIGHT * weights.max()])
    layer = quantile(cloud, 1 - LAYER_COVER)
    reliability = max(layer, 1 - layer)
    if layer < 0.5 and scene.cover < LAYER_COVER:
        return reliability
    if not has_colour:
        return min(reliability, _COLOURLESS_RELIABILITY)
    has_changed = scene.changing is not None and scene.shows_change
    return reliability if has_changed else min(reliability, UNCHANGED_RELIABILITY)
