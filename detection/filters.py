"""OpenCV's filters, typed for float images, a quick quantile, and two soft steps."""

import cv2
import numpy as np

from detection.arrays import Floats


def box(image: Floats, width: int) -> Floats:
    """The mean over a square around each pixel."""
    return np.asarray(cv2.blur(image, (width, width)))


def boxes(images: Floats, width: int) -> Floats:
    """`box` for each of a stack of images."""
    means = np.empty_like(images)
    for index in range(len(images)):
        cv2.blur(images[index], (width, width), means[index])
    return means


def gaussian(image: Floats, sigma_px: float) -> Floats:
    """A Gaussian blur."""
    return np.asarray(cv2.GaussianBlur(image, (0, 0), sigma_px))


def quantile(values: Floats, share: float) -> float:
    """The nearest-rank quantile of a non-empty vector, several times quicker than NumPy's."""
    rank, values = round(share * (values.size - 1)), values.copy()
    values.partition(rank)
    return float(values[rank])


def probability(log_odds: Floats) -> Floats:
    """The logistic function, in a form that can't overflow."""
    return 0.5 + 0.5 * np.tanh(log_odds / 2)


def ramp(value: float, limits: tuple[float, float]) -> float:
    """0 up to the first limit, 1 from the second, and a straight line between."""
    return min(max((value - limits[0]) / (limits[1] - limits[0]), 0.0), 1.0)
