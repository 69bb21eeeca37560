"""From a visible camera's picture to its scene."""

import math
from dataclasses import dataclass, field

import cv2
import numpy as np

from detection.common.arrays import Bools, Floats
from detection.common.filters import logistic, moving_average, quantile
from detection.geometry.view import View
from detection.preprocessing.reduce import inpaint
from detection.preprocessing.scene import LAYER_COVER, MIN_SKY_PIXELS, WHITE, Scene, cover_weights
from detection.visible import network
from detection.visible.colours import log_colours
from detection.visible.input_channels import ChannelExtractor
from detection.visible.red_blue_ratio import sharpen_outlines

_LOWEST_UP = -0.1  # a camera file's horizon may be some degrees off, so the picture decides
_SKYLINE_UP = 0.35  # below 20°, the network takes hazy sky for ground
_SKYLINE_PX = 7  # so the sky is dilated there by a square of this width
_SKYLINE_LOG_ODDS = 9.0  # but not onto what is surely an obstruction

_OBSTRUCTION_PRIOR_LOG_ODDS = 3.0  # added where there has always been an obstruction
_OBSTRUCTION_MEMORY_S = 3600.0  # a shadow band moves on in this time
_MAX_OBSTRUCTION_RATE = 0.1  # so that one frame after a pause doesn't replace the memory

_MAX_CLEAR_PROBABILITY = 0.1  # of cloud: only surely clear pixels go into the library
_MIN_RELIABILITY_WEIGHT = 0.25  # of the largest: low sky says little about there being a layer

_TRACKABLE_UP = math.sin(math.radians(17))  # lower down, a fisheye's lens is poorly described
_GLARE_DEG = 12.0  # glare this near the Sun doesn't move with the cloud
_SATURATED = 245.0  # of 255
_TEXTURE_SCALE = 25.0  # brings a JPEG's noise to that of a frame in kelvin
_TEXTURE_OFFSET = 8.0  # of 255: added before the logarithm, so that dark noise isn't amplified


@dataclass
class VisibleSegmenter:
    """Segments one visible camera's pictures, and holds all that is learnt of that camera.

    Attributes
    ----------
    channels
        Holds the background and the clear-sky library.
    obstruction_frequency
        For what share of the last hour each pixel has been obstructed.
    frames
        How many pictures have been segmented.
    """

    channels: ChannelExtractor = field(default_factory=ChannelExtractor)
    obstruction_frequency: Floats | None = None
    frames: int = 0

    def segment(self, image: Floats, allowed: Bools, view: View, elapsed_s: float) -> Scene | None:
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
        The scene, whose temperatures and heights are NaN. None if too little sky shows.
        """
        red, _, blue = np.moveaxis(image, -1, 0)
        colours = log_colours(image)
        channels, _ = self.channels.extract(colours, allowed, view)
        log_odds = network.predict(channels)

        obstruction = self._add_obstruction_prior(log_odds.obstruction, elapsed_s)
        allowed = allowed & (view.up > _LOWEST_UP)
        sure_sky = allowed & (obstruction < 0)
        if np.count_nonzero(sure_sky) < MIN_SKY_PIXELS:
            return None
        sky = sure_sky | (allowed & _skyline(sure_sky, obstruction, view))
        trackable = _trackable(sure_sky, (red > _SATURATED) & (blue > _SATURATED), view)

        weights = cover_weights(sure_sky, trackable, view.up)
        cloud = logistic(sharpen_outlines(log_odds.cloud, colours.red_blue, blue, weights))
        self.channels.library.learn(view, colours, sure_sky & (cloud < _MAX_CLEAR_PROBABILITY))

        unknown = np.full_like(cloud, np.nan)
        return Scene(
            view,
            sky,
            temperature_k=unknown,
            cleaned=WHITE * logistic(log_odds.opacity),
            cloud_probability=cloud,
            height_m=unknown,
            brightness=_texture(red, trackable if trackable.any() else sky),
            untrackable=sky & ~trackable,
            reliability=_reliability(log_odds.cloud, weights),
        )

    def _add_obstruction_prior(self, log_odds: Floats, elapsed_s: float) -> Floats:
        """Raise the odds of an obstruction where there has been one, and update that memory.

        A pale wall that stood out against blue sky is still there under an overcast.
        """
        frequency = self.obstruction_frequency
        if frequency is None:
            frequency = np.zeros_like(log_odds)
        self.frames += 1
        rate = max(1 / self.frames, min(elapsed_s / _OBSTRUCTION_MEMORY_S, _MAX_OBSTRUCTION_RATE))
        self.obstruction_frequency = moving_average(frequency, logistic(log_odds), rate)
        return log_odds + _OBSTRUCTION_PRIOR_LOG_ODDS * frequency


def _skyline(sure_sky: Bools, obstruction_log_odds: Floats, view: View) -> Bools:
    """The low pixels beside the sky that may be sky too."""
    beside = _dilate(sure_sky, _SKYLINE_PX)
    return beside & (view.up < _SKYLINE_UP) & (obstruction_log_odds < _SKYLINE_LOG_ODDS)


def _trackable(sky: Bools, saturated: Bools, view: View) -> Bools:
    """The sky in which motion is followed: away from the horizon, the Sun and any edge."""
    usable = sky & (view.up > _TRACKABLE_UP)
    sun = view.sun if view.sun is not None else _guess_sun(saturated & usable, view)
    if sun is not None:
        usable &= view.directions @ sun < math.cos(math.radians(_GLARE_DEG))
    return ~_dilate(~usable, 3)


def _guess_sun(saturated: Bools, view: View) -> Floats | None:
    """Without a site, the Sun is taken to be the deepest point of the saturated area."""
    if not saturated.any():
        return None
    depth_px = cv2.distanceTransform(saturated.view(np.uint8), cv2.DIST_L2, 3)
    return view.directions.reshape(-1, 3)[depth_px.argmax()]


def _texture(red: Floats, known: Bools) -> Floats:
    """The image to follow motion in. It is filled in, or a shadow band would bleed into the sky."""
    return inpaint(_TEXTURE_SCALE * np.log(red + _TEXTURE_OFFSET), known)


def _reliability(cloud_log_odds: Floats, weights: Floats) -> float:
    """How sure the network is that there is a layer, or that there is none.

    A frame's pixels err together. Then the chance of cloud in a given share of them is the
    probability of the least likely pixel within that share.
    """
    cloud = logistic(cloud_log_odds[weights >= _MIN_RELIABILITY_WEIGHT * weights.max()])
    layer = quantile(cloud, 1 - LAYER_COVER)
    return max(layer, 1 - layer)


def _dilate(mask: Bools, width_px: int) -> Bools:
    return cv2.dilate(mask.view(np.uint8), np.ones((width_px, width_px), np.uint8)) > 0
