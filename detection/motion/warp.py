"""Read an image at other places than its pixels."""

import cv2
import numpy as np

from detection.arrays import Floats


def sample(image: Floats, pixels: Floats, interpolation: int = cv2.INTER_LINEAR) -> Floats:
    """The image's values at x and y, of shape (2, rows, columns); zero outside it."""
    return np.asarray(cv2.remap(image, pixels[0], pixels[1], interpolation))
