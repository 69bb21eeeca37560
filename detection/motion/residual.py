"""What is left of a picture after an earlier one, carried along a wind, is taken from it.

Everything here is judged against the *local* size of the residual. That is what lets a kelvin of
cirrus texture count beside thirty kelvin of cumulus edge.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from detection.arrays import Floats
from detection.filters import box
from detection.kernels import kernel
from detection.motion.parameters import MatchParameters
from detection.motion.picture import Picture
from detection.motion.warp import sample

NOISE_VARIANCE = 0.004  # of a residual where nothing is left to explain, in K²
_RIDGE = 0.05  # keeps a patch from sliding along a straight edge


@dataclass(frozen=True, eq=False)
class Residual:
    """What one motion leaves unexplained. Where `valid` is 0 it has nothing to say."""

    values: Floats
    valid: Floats
    parameters: MatchParameters

    @cached_property
    def variance(self) -> Floats:
        """The local variance, never below the noise, and large where nothing is valid."""
        squares = box(self.values * self.values, self.parameters.patch_px)
        return (squares + 1e-3) / (
            box(self.valid, self.parameters.patch_px) + 1e-5
        ) + NOISE_VARIANCE


@dataclass(frozen=True, eq=False)
class Match:
    """Two pictures compared along a wind.

    Attributes
    ----------
    source
        Where each pixel's cloud was in the earlier picture.
    error, slope
        The pictures' difference, and how it grows with the wind's two components.
    residual
        What remains of the error once each patch may stray a little from the wind.
    """

    source: Floats
    error: Floats
    slope: tuple[Floats, Floats]
    residual: Residual


def at_rest(now: Picture, before: Picture) -> Residual:
    """What is left if nothing moves in the image: all but the Sun, dirt and the fixed pattern."""
    valid = now.valid * before.valid
    return Residual(
        _detail(now.values - before.values, valid, now.parameters), valid, now.parameters
    )


def unexplained(now: Picture) -> Residual:
    """What is left with no earlier picture to go by."""
    return Residual(_detail(now.values, now.valid, now.parameters), now.valid, now.parameters)


def match(now: Picture, before: Picture, wind: Floats) -> Match:
    """Compare two pictures along a wind."""
    source, parameters = now.source(before, wind), now.parameters
    valid = now.valid * (sample(before.valid, source) > 0.99)
    carried = sample(before.values, source, cv2.INTER_CUBIC)
    error = _detail(now.values - carried, valid, parameters)
    east, north = now.plane_gradient(
        _detail(now.values + carried, valid, parameters), valid * (now.since(before) / 2)
    )
    products = (east * east, east * north, north * north, east * error, north * error)
    moments = tuple(box(product, parameters.spread_px) for product in products)
    spread = parameters.spread * math.hypot(*wind) + 1e-9
    residual = subtract_local_flow(error, east, north, moments, spread)
    return Match(source, error, (east, north), Residual(residual, valid, parameters))


def least(residuals: list[Residual]) -> Floats:
    """In each place the least of the residuals, blended smoothly; 0 where any is not valid."""
    if len(residuals) == 1:
        return residuals[0].values
    weights = [1 / (residual.variance * residual.variance) for residual in residuals]
    values = sum(w * r.values for w, r in zip(weights, residuals, strict=True)) / sum(weights)
    return np.asarray(math.prod((residual.valid for residual in residuals), start=values))


def even_contrast(
    values: Floats, parameters: MatchParameters, noise: Floats | float = 0.0
) -> Floats:
    """Scale an image to a local variance of about 1, or less where it is faint.

    `noise` is a further variance below which it counts as faint.
    """
    return values / np.sqrt(
        box(values * values, parameters.contrast_px) + (noise + parameters.faint_variance)
    )


def _detail(values: Floats, valid: Floats, parameters: MatchParameters) -> Floats:
    """The image less its local mean, both taken over the valid pixels."""
    values = values * valid
    return values - valid * box(values, parameters.detail_px) / (
        box(valid, parameters.detail_px) + 1e-5
    )


@kernel(fastmath=True, error_model="numpy")
def subtract_local_flow(
    error: Floats, east: Floats, north: Floats, moments: tuple[Floats, ...], spread: float
) -> Floats:
    """Take from `error` its local ridge regression on two slopes, of length at most `spread`.

    `moments` are the local means of east², east·north, north², east·error and north·error.
    """
    ee, en, nn, er, nr = moments
    residual = np.empty_like(error)
    for y in range(error.shape[0]):
        for x in range(error.shape[1]):
            ridge = _RIDGE * (ee[y, x] + nn[y, x]) + NOISE_VARIANCE / spread**2
            a, b, c = ee[y, x] + ridge, en[y, x], nn[y, x] + ridge
            u = (c * er[y, x] - b * nr[y, x]) / (a * c - b * b)
            v = (a * nr[y, x] - b * er[y, x]) / (a * c - b * b)
            limit = min(spread / (math.sqrt(u * u + v * v) + 1e-12), 1.0)
            residual[y, x] = error[y, x] - limit * (u * east[y, x] + v * north[y, x])
    return residual
