"""Smoothing and robust statistics of images, in the forms that are quickest on small frames."""

import cv2
import numpy as np

from detection.common.arrays import Floats


def box_mean(image: Floats, width_px: int) -> Floats:
    """The mean over a square of odd width around each pixel. The image's edges are mirrored."""
    return np.asarray(cv2.blur(image, (width_px, width_px)))


def gaussian_blur(image: Floats, sigma_px: float) -> Floats:
    """A Gaussian blur of shape (rows, columns) or (rows, columns, colours). Edges are mirrored."""
    return np.asarray(cv2.GaussianBlur(image, (0, 0), sigma_px))


def moving_average(mean: Floats, latest: Floats, rate: float) -> Floats:
    """One step of an exponential moving average: `mean`, moved a share `rate` toward `latest`."""
    return mean + float(rate) * (latest - mean)


def quantile(values: Floats, share: float) -> float:
    """The nearest-rank quantile of a vector, at a `share` from 0 to 1. NaN if it is empty.

    It is `np.quantile(values, share, method="nearest")`, in a fifth of the time.
    """
    if not values.size:
        return float("nan")
    rank, values = round(share * (values.size - 1)), values.copy()
    values.partition(rank)
    return float(values.item(rank))


def logistic(log_odds: Floats) -> Floats:
    """The probabilities that have these log odds: `scipy.special.expit`, in half the time."""
    return 0.5 + 0.5 * np.tanh(log_odds / 2)


def linear_step(value: float, limits: tuple[float, float]) -> float:
    """0 up to the first limit, 1 from the second, and a straight line between."""
    return min(max((value - limits[0]) / (limits[1] - limits[0]), 0.0), 1.0)
