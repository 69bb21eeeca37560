"""Motion-compensated residuals: what is left of an image, less an earlier one advected by a wind.

Everything here is judged against the *local* size of the residual. That is what lets a kelvin of
cirrus texture count beside thirty kelvin of cumulus edge. All images are float32 of shape
(rows, columns), and a wind is east and north on the ground plane, per second.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from detection.common.arrays import Floats
from detection.common.filters import box_mean
from detection.kernels import ONE, pixelwise
from detection.motion.masked_image import MaskedImage
from detection.motion.warp import warp

_NOISE_VARIANCE = 0.004  # of a residual where nothing is left to explain, in K²
_RIDGE = 0.05  # keeps a patch from sliding along a straight edge
# A patch with no valid pixel gets the ratio of these two as its variance, which is large.
_EMPTY_SQUARES = 1e-3
_EMPTY_SHARE = 1e-5
_FULL_COVERAGE = np.float32(1 - 1e-6)  # all, but for rounding


class Residual(NamedTuple):
    """What one explanation of an image leaves unexplained.

    Attributes
    ----------
    values, valid
        The residual, and 1 where it is known. Elsewhere both are 0.
    variance
        Its local mean square: never below the noise, and large where nothing is valid.
    """

    values: Floats
    valid: Floats
    variance: Floats


class Match(NamedTuple):
    """Two images compared along a wind.

    Attributes
    ----------
    backward_map
        Where each pixel's cloud was in the earlier image: shape (x or y, rows, columns).
    error
        The fine detail of the later image, less that of the advected earlier one.
    gradient
        How the error grows with the wind: shape (east or north, rows, columns).
    residual
        What remains of the error once each patch may stray a little from the wind.
    """

    backward_map: Floats
    error: Floats
    gradient: Floats
    residual: Residual


def match(now: MaskedImage, before: MaskedImage, wind: Floats) -> Match:
    """Compare an image with an earlier one that is advected by a wind."""
    parameters, backward_map = now.parameters, now.backward_map(before, wind)
    advected = warp(before.values, backward_map, cubic=True)
    coverage = warp(before.valid, backward_map)
    difference, total, valid = _pair(now.values, now.valid, advected, coverage)
    error, total = _high_pass([difference, total], valid, parameters.detail_px)
    gradient = now.plane_gradient(total, valid, now.seconds_since(before) / 2)
    max_flow = parameters.local_flow_share * math.hypot(*wind.tolist()) + 1e-9
    values = _subtract_local_flow(error, gradient, parameters.local_flow_px, max_flow)
    return Match(backward_map, error, gradient, _with_variance(values, valid, parameters.patch_px))


def residual_at_rest(now: MaskedImage, before: MaskedImage) -> Residual:
    """The residual if nothing moves in the image. That explains the Sun, dirt and fixed pattern."""
    valid = now.valid * before.valid
    (values,) = _high_pass([(now.values - before.values) * valid], valid, now.parameters.detail_px)
    return _with_variance(values, valid, now.parameters.patch_px)


def fine_detail(now: MaskedImage) -> Residual:
    """The residual with no earlier image to go by: all of the image's fine detail."""
    (values,) = _high_pass([now.values * now.valid], now.valid, now.parameters.detail_px)
    return _with_variance(values, now.valid, now.parameters.patch_px)


def soft_minimum(residuals: Sequence[Residual]) -> Floats:
    """At each pixel, mostly the value of the residual with the least variance.

    It is 0 where any of them is not valid.
    """
    first, *others = residuals
    if not others:
        return first.values
    weights = 1 / first.variance**2
    values, valid = weights * first.values, first.valid
    for other in others:
        weight = 1 / other.variance**2
        values, weights = values + weight * other.values, weights + weight
        valid = valid * other.valid
    return values * valid / weights


def normalise_contrast(values: Floats, width_px: int, faint_variance: Floats | float) -> Floats:
    """Scale an image to a variance of about 1 in each square of `width_px`.

    Texture whose variance is under `faint_variance` is amplified less.
    """
    return values / np.sqrt(box_mean(values * values, width_px) + faint_variance)


@pixelwise
def _pair(
    now: Floats, now_valid: Floats, advected: Floats, coverage: Floats
) -> tuple[Floats, Floats, Floats]:
    """The difference and the sum of two images where both are valid, and that mask.

    `coverage` is the earlier mask, advected too. It is 1 only between four valid pixels.
    """
    difference, total, valid = np.empty_like(now), np.empty_like(now), np.empty_like(now)
    for i in range(now.size):
        valid.flat[i] = now_valid.flat[i] * np.float32(coverage.flat[i] > _FULL_COVERAGE)
        difference.flat[i] = (now.flat[i] - advected.flat[i]) * valid.flat[i]
        total.flat[i] = (now.flat[i] + advected.flat[i]) * valid.flat[i]
    return difference, total, valid


def _high_pass(images: list[Floats], valid: Floats, width_px: int) -> list[Floats]:
    """Each image, which is 0 where it is not valid, less its local mean over the valid pixels."""
    valid_share = box_mean(valid, width_px)
    return [_subtract_mean(one, box_mean(one, width_px), valid, valid_share) for one in images]


@pixelwise
def _subtract_mean(image: Floats, mean: Floats, valid: Floats, valid_share: Floats) -> Floats:
    detail = np.empty_like(image)
    for i in range(image.size):
        valid_mean = mean.flat[i] / (valid_share.flat[i] + np.float32(_EMPTY_SHARE))
        detail.flat[i] = image.flat[i] - valid.flat[i] * valid_mean
    return detail


def _with_variance(values: Floats, valid: Floats, patch_px: int) -> Residual:
    squares, valid_share = box_mean(values * values, patch_px), box_mean(valid, patch_px)
    return Residual(values, valid, _variance(squares, valid_share))


@pixelwise
def _variance(mean_squares: Floats, valid_share: Floats) -> Floats:
    variance = np.empty_like(mean_squares)
    for i in range(variance.size):
        squares = mean_squares.flat[i] + np.float32(_EMPTY_SQUARES)
        share = valid_share.flat[i] + np.float32(_EMPTY_SHARE)
        variance.flat[i] = squares / share + np.float32(_NOISE_VARIANCE)
    return variance


def _subtract_local_flow(error: Floats, gradient: Floats, width_px: int, max_flow: float) -> Floats:
    """Take from `error` what a further wind of at most `max_flow` explains in each window.

    That wind is the window's least squares (Lucas and Kanade, 1981), with a ridge.
    """
    east, north = gradient
    products = east * east, east * north, north * north, east * error, north * error
    moments = tuple([box_mean(product, width_px) for product in products])
    return _subtract_flow(error, gradient, moments, max_flow)


@pixelwise
def _subtract_flow(
    error: Floats, gradient: Floats, moments: tuple[Floats, ...], max_flow: float
) -> Floats:
    """Solve each pixel's 2×2 normal equations, and subtract the flow times the gradient."""
    east, north = gradient[0], gradient[1]
    east_east, east_north, north_north, east_error, north_error = moments
    residual, least_ridge = np.empty_like(error), np.float32(_NOISE_VARIANCE / max_flow**2)
    for i in range(error.size):
        # In units of the ridge, so that no square overflows.
        a, b, c = east_east.flat[i], east_north.flat[i], north_north.flat[i]
        unit = ONE / (np.float32(_RIDGE) * (a + c) + least_ridge)
        a, b, c = a * unit + ONE, b * unit, c * unit + ONE
        u = (c * east_error.flat[i] - b * north_error.flat[i]) * unit
        v = (a * north_error.flat[i] - b * east_error.flat[i]) * unit
        divisor = max(a * c - b * b, np.sqrt(u * u + v * v) / np.float32(max_flow))
        residual.flat[i] = error.flat[i] - (u * east.flat[i] + v * north.flat[i]) / divisor
    return residual
