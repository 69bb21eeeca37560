"""What the voters see of each pixel."""

from typing import NamedTuple

import cv2
import numpy as np

from detection.common.arrays import Floats
from detection.common.filters import box_mean, gaussian_blur
from detection.preprocessing.thermal import CleanedFrame

SATURATION_K = 2.4
"""Any greater excess is cloud for sure, and would only spill over the clear pixels beside it."""

_NEAR_PX = 0.8  # about the optics' blur
_AROUND_PX = 7  # wider than a speck of dirt
_MAX_TEXTURE_K = 0.5  # several times the sensor's noise


class PixelFeatures(NamedTuple):
    """An image of each feature, in float32. `np.stack` gives shape (features, rows, columns).

    Attributes
    ----------
    excess_k
        The excess over the clear sky, less `margin_k`, clipped to between 0 and `SATURATION_K`.
    excess_near_k, excess_around_k
        The same, smoothed over about 2 and over 7 pixels.
    margin_k
        The warmth that may be dirt, glow or a tilt of the camera.
    texture_k
        The pixels' mean departure from their neighbours.
    constant
        Ones, whose weight is a classifier's intercept.
    """

    excess_k: Floats
    excess_near_k: Floats
    excess_around_k: Floats
    margin_k: Floats
    texture_k: Floats
    constant: Floats


FEATURES = PixelFeatures._fields
"""The features' names, in the order of the classifiers' weights."""


def pixel_features(frame: CleanedFrame) -> PixelFeatures:
    """The features of every pixel of a cleaned frame."""
    excess_k = (frame.cleaned - frame.margin_k).clip(0, SATURATION_K)
    departure_k = cv2.absdiff(frame.cleaned, box_mean(frame.cleaned, 3))
    return PixelFeatures(
        excess_k=excess_k,
        excess_near_k=gaussian_blur(excess_k, _NEAR_PX),
        excess_around_k=box_mean(excess_k, _AROUND_PX),
        margin_k=frame.margin_k,
        texture_k=box_mean(np.minimum(departure_k, _MAX_TEXTURE_K), 3),
        constant=np.ones(excess_k.shape, np.float32),
    )
