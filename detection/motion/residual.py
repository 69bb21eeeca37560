"""What is left of a picture after an earlier one, carried along a wind, is taken from it.

Everything here is judged against the *local* size of the residual. That is what lets a kelvin of
cirrus texture count beside thirty kelvin of cumulus edge.
"""

import math
from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from detection.arrays import Floats
from detection.filters import box
from detection.kernels import pixelwise
from detection.motion.parameters import MatchParameters
from detection.motion.picture import Picture
from detection.motion.warp import sample

NOISE_VARIANCE = 0.004  # of a residual where nothing is left to explain, in K²
_RIDGE = 0.05  # keeps a patch from sliding along a straight edge


@dataclass(frozen=True, eq=False)
class Residual:
    """What one motion leaves unexplained. Where `valid` is 0 it has nothing to say.

    `variance` is the local one: never below the noise, and large where nothing is valid.
    """

    values: Floats
    valid: Floats
    variance: Floats

    @classmethod
    def of(cls, values: Floats, valid: Floats, parameters: MatchParameters) -> Self:
        width = parameters.patch_px
        return cls(values, valid, _variance(box(values * values, width), box(valid, width)))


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
    slope: Floats
    residual: Residual


def at_rest(now: Picture, before: Picture) -> Residual:
    """What is left if nothing moves in the image: all but the Sun, dirt and the fixed pattern."""
    valid = now.valid * before.valid
    return Residual.of(
        _detail(now.values - before.values, valid, now.parameters), valid, now.parameters
    )


def unexplained(now: Picture) -> Residual:
    """What is left with no earlier picture to go by."""
    return Residual.of(_detail(now.values, now.valid, now.parameters), now.valid, now.parameters)


def match(now: Picture, before: Picture, wind: Floats) -> Match:
    """Compare two pictures along a wind."""
    source, parameters = now.source(before, wind), now.parameters
    carried = sample(before.values, source, cv2.INTER_CUBIC)
    pair = _paired(now.values, carried, now.valid, sample(before.valid, source))
    error, total = _less_mean(pair, boxes(pair, parameters.detail_px))
    valid = pair[-1]
    slope = now.plane_gradient(total, valid, now.since(before) / 2)
    moments = boxes(_products(slope, error), parameters.spread_px)
    spread = parameters.spread * math.hypot(*wind.tolist()) + 1e-9
    residual = subtract_local_flow(error, slope, moments, spread)
    return Match(source, error, slope, Residual.of(residual, valid, parameters))


def boxes(images: Floats, width: int) -> Floats:
    return np.array([box(image, width) for image in images])


def least(residuals: list[Residual]) -> Floats:
    """In each place the least of the residuals, blended smoothly; 0 where any is not valid."""
    if len(residuals) == 1:
        return residuals[0].values
    return _blended(np.array([(one.values, one.variance, one.valid) for one in residuals]))


def even_contrast(
    values: Floats, parameters: MatchParameters, noise: Floats | None = None
) -> Floats:
    """Scale an image to a local variance of about 1, or less where it is faint.

    `noise` is a further variance below which it counts as faint.
    """
    variance = box(values * values, parameters.contrast_px)
    return _evened(
        values, variance if noise is None else variance + noise, parameters.faint_variance
    )


def _detail(values: Floats, valid: Floats, parameters: MatchParameters) -> Floats:
    """The image less its local mean, both taken over the valid pixels."""
    stack = np.array([values * valid, valid])
    return _less_mean(stack, boxes(stack, parameters.detail_px))[0]


@pixelwise
def _paired(now: Floats, carried: Floats, valid: Floats, was_valid: Floats) -> Floats:
    """The difference and the sum of two images where both are valid, and where that is."""
    pair = np.empty((3, *now.shape), np.float32)
    a, b, is_, was = now.ravel(), carried.ravel(), valid.ravel(), was_valid.ravel()
    difference, total, both = pair[0].ravel(), pair[1].ravel(), pair[2].ravel()
    for i in range(a.size):
        both[i] = weight = is_[i] * np.float32(was[i] > np.float32(0.99))
        difference[i], total[i] = (a[i] - b[i]) * weight, (a[i] + b[i]) * weight
    return pair


@pixelwise
def _less_mean(stack: Floats, means: Floats) -> Floats:
    """Images less their local means, over the valid pixels that the last of the stack marks."""
    details = np.empty_like(stack[:-1])
    valid, share = stack[-1].ravel(), means[-1].ravel()
    for index in range(len(details)):
        out, values, mean = details[index].ravel(), stack[index].ravel(), means[index].ravel()
        for i in range(out.size):
            out[i] = values[i] - valid[i] * mean[i] / (share[i] + np.float32(1e-5))
    return details


@pixelwise
def _products(slope: Floats, error: Floats) -> Floats:
    """East², east·north, north², east·error and north·error."""
    products = np.empty((5, *error.shape), np.float32)
    east, north, left = slope[0].ravel(), slope[1].ravel(), error.ravel()
    pairs = ((east, east), (east, north), (north, north), (east, left), (north, left))
    for index, (one, other) in enumerate(pairs):
        out = products[index].ravel()
        for i in range(out.size):
            out[i] = one[i] * other[i]
    return products


@pixelwise
def subtract_local_flow(error: Floats, slope: Floats, moments: Floats, spread: float) -> Floats:
    """Take from `error` its local ridge regression on two slopes, of length at most `spread`.

    `moments` are the local means of `_products`.
    """
    residual = np.empty_like(error)
    out, left, east, north = residual.ravel(), error.ravel(), slope[0].ravel(), slope[1].ravel()
    ee, en, nn = moments[0].ravel(), moments[1].ravel(), moments[2].ravel()
    er, nr = moments[3].ravel(), moments[4].ravel()
    for i in range(out.size):
        ridge = _RIDGE * (ee[i] + nn[i]) + NOISE_VARIANCE / spread**2
        a, b, c = ee[i] + ridge, en[i], nn[i] + ridge
        u, v = c * er[i] - b * nr[i], a * nr[i] - b * er[i]  # times the determinant
        scale = 1 / max(a * c - b * b, math.sqrt(u * u + v * v) / spread)
        out[i] = left[i] - scale * (u * east[i] + v * north[i])
    return residual


@pixelwise
def _evened(values: Floats, variance: Floats, faint: float) -> Floats:
    evened = np.empty_like(values)
    out, own, local = evened.ravel(), values.ravel(), variance.ravel()
    for i in range(out.size):
        out[i] = own[i] / np.sqrt(local[i] + np.float32(faint))
    return evened


@pixelwise
def _variance(mean_squares: Floats, valid_share: Floats) -> Floats:
    variance = np.empty_like(mean_squares)
    out, squares, share = variance.ravel(), mean_squares.ravel(), valid_share.ravel()
    for i in range(out.size):
        out[i] = (squares[i] + np.float32(1e-3)) / (share[i] + np.float32(1e-5)) + NOISE_VARIANCE
    return variance


@pixelwise
def _blended(residuals: Floats) -> Floats:
    """Of shape (residuals, values or variance or valid, rows, columns)."""
    blend = np.zeros_like(residuals[0, 0])
    out, total, kept = blend.ravel(), np.zeros_like(blend).ravel(), np.ones_like(blend).ravel()
    for one in range(len(residuals)):
        values, variance = residuals[one, 0].ravel(), residuals[one, 1].ravel()
        valid = residuals[one, 2].ravel()
        for i in range(out.size):
            weight = np.float32(1) / (variance[i] * variance[i])
            out[i] += weight * values[i]
            total[i] += weight
            kept[i] *= valid[i]
    for i in range(out.size):
        out[i] *= kept[i] / total[i]
    return blend
