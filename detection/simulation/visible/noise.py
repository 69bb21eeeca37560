"""Random numbers, colours and images."""

import math

import cv2
import numpy as np

from detection.common.arrays import Floats


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw a number between two positive limits, whose logarithm is uniformly distributed."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def smooth_noise(rng: np.random.Generator, shape: tuple[int, int], size_px: float) -> Floats:
    """Smooth noise of about unit variance, with features `size_px` wide."""
    coarse = rng.standard_normal([round(side / size_px) + 2 for side in shape], np.float32)
    return np.asarray(cv2.resize(coarse, shape[::-1], interpolation=cv2.INTER_CUBIC))


def random_tint(rng: np.random.Generator, spread: float) -> Floats:
    """Gains of red, green and blue whose product is 1."""
    logs = rng.normal(0, spread, 3)
    return np.exp(logs - logs.mean()).astype(np.float32)
