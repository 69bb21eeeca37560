"""Resample an image between its pixels."""

import cv2
import numpy as np

from detection.common.arrays import Floats


def warp(image: Floats, coordinates: Floats, *, cubic: bool = False) -> Floats:
    """An image's values at other coordinates than its pixels'.

    Parameters
    ----------
    image
        Float32 of shape (rows, columns). It counts as 0 outside, and at a NaN coordinate.
    coordinates
        x and y in pixels, as float32 of shape (2, other rows, other columns).
    cubic
        Interpolate by cubic convolution (Keys, 1981), which keeps more of the finest detail than
        bilinear interpolation does.
    """
    interpolation = cv2.INTER_CUBIC if cubic else cv2.INTER_LINEAR
    return np.asarray(cv2.remap(image, coordinates[0], coordinates[1], interpolation))
