"""What is left of a picture after an earlier one, carried along a wind, is taken from it.

Everything here is judged against the *local* size of the residual. That is what lets a kelvin of
cirrus texture count beside thirty kelvin of cumulus edge.
"""

import math
from typing import NamedTuple

import numpy as np

from detection.common.arrays import Floats
from detection.filters import box
from detection.images import difference, product
from detection.kernels import ONE, kernel, pixelwise, singles
from detection.motion.picture import Picture, WayBack, plane_gradient, source_of
from detection.motion.warp import carried

VALUES, VALID, VARIANCE = range(3)
"""A *residual* is a stack of these maps: what one motion leaves unexplained.

Where `VALID` is 0 it has nothing to say. `VARIANCE` is the local one: never below the noise, and
large where nothing is valid.
"""
MOST_BLENDED = 4
(NOISE_VARIANCE,) = singles(0.004)  # of a residual where nothing is left to explain, in K²
(_RIDGE,) = singles(0.05)  # keeps a patch from sliding along a straight edge
_NO_SHARE, _NO_SQUARES = singles(1e-5, 1e-3)


class Match(NamedTuple):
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
    residual: Floats


def at_rest(now: Picture, before: Picture) -> Floats:
    """The residual if nothing moves in the image: all but the Sun, dirt and the fixed pattern."""
    change, valid = difference(now.values, before.values), product(now.valid, before.valid)
    return _fine_residual(change, valid, now.parameters.detail_px, now.parameters.patch_px)


def unexplained(now: Picture) -> Floats:
    """The residual with no earlier picture to go by."""
    return _fine_residual(now.values, now.valid, now.parameters.detail_px, now.parameters.patch_px)


def match(now: Picture, before: Picture, wind: Floats) -> Match:
    """Compare two pictures along a wind."""
    parameters, images = now.parameters, (now.values, now.valid, before.values, before.valid)
    widths_px = parameters.detail_px, parameters.spread_px, parameters.patch_px
    return Match(*_matched(images, now.way_back(before, wind), parameters.spread, widths_px))


def least(residuals: list[Floats]) -> Floats:
    """In each place the least of the residuals' values, blended smoothly; 0 if any is not valid."""
    if len(residuals) == 1:
        return residuals[0][VALUES]
    return _blended(tuple((residuals * MOST_BLENDED)[:MOST_BLENDED]), len(residuals))


@pixelwise
def even_contrast(values: Floats, width: int, faint: float) -> Floats:
    """Scale an image to a local variance of about 1, or less where that is `faint`."""
    evened = box(product(values, values), width)
    out, own = evened.ravel(), values.ravel()
    for i in range(out.size):
        out[i] = own[i] / np.sqrt(out[i] + np.float32(faint))
    return evened


@pixelwise
def even_contrast_over(
    values: Floats, width: int, faint: float, residual: Floats, share: float
) -> Floats:
    """The same, where a share of a residual's variance counts as faint too."""
    evened = box(product(values, values), width)
    out, own, variance = evened.ravel(), values.ravel(), residual[VARIANCE].ravel()
    for i in range(out.size):
        out[i] = own[i] / np.sqrt(out[i] + np.float32(share) * variance[i] + np.float32(faint))
    return evened


@kernel()
def _matched(
    images: tuple[Floats, ...], way: WayBack, straying: float, widths_px: tuple[int, ...]
) -> tuple[Floats, Floats, Floats, Floats]:
    (now, now_valid, before, was_valid), (detail_px, spread_px, patch_px) = images, widths_px
    (_, jacobian, _, wind, elapsed_s), source = way, source_of(way)
    moved, moved_valid = carried(before, was_valid, source)
    error, total, valid = _paired(now, now_valid, moved, moved_valid, detail_px)
    slope = plane_gradient(total, jacobian, valid, elapsed_s / 2)
    left = _less_local_flow(error, slope, spread_px, straying * math.hypot(wind[0], wind[1]) + 1e-9)
    return source, error, slope, _residual(left, valid, patch_px)


@kernel()
def _fine_residual(image: Floats, valid: Floats, detail_px: int, patch_px: int) -> Floats:
    values = product(image, valid)
    _remove_mean(values, valid, box(valid, detail_px), detail_px)
    return _residual(values, valid, patch_px)


@pixelwise
def _residual(values: Floats, valid: Floats, patch_px: int) -> Floats:
    residual = np.empty((3, *values.shape), np.float32)
    own, is_valid = values.ravel(), valid.ravel()
    squares, share = box(product(values, values), patch_px).ravel(), box(valid, patch_px).ravel()
    maps = residual.reshape(3, own.size)
    for i in range(own.size):
        maps[VALUES, i], maps[VALID, i] = own[i], is_valid[i]
        maps[VARIANCE, i] = (squares[i] + _NO_SQUARES) / (share[i] + _NO_SHARE) + NOISE_VARIANCE
    return residual


@pixelwise
def _paired(
    now: Floats, valid: Floats, moved: Floats, was_valid: Floats, detail_px: int
) -> tuple[Floats, Floats, Floats]:
    """The detail of two images' difference and of their sum, and where both are valid."""
    error, total, both = np.empty_like(now), np.empty_like(now), np.empty_like(now)
    a, b, is_, was = now.ravel(), moved.ravel(), valid.ravel(), was_valid.ravel()
    less, plus, weights = error.ravel(), total.ravel(), both.ravel()
    for i in range(a.size):
        weights[i] = weight = is_[i] * was[i]
        less[i], plus[i] = (a[i] - b[i]) * weight, (a[i] + b[i]) * weight
    share = box(both, detail_px)
    _remove_mean(error, both, share, detail_px)
    _remove_mean(total, both, share, detail_px)
    return error, total, both


@pixelwise
def _remove_mean(image: Floats, valid: Floats, valid_share: Floats, width: int) -> None:
    """Take its local mean over the valid pixels from an image that is 0 in the others."""
    mean = box(image, width).ravel()
    values, is_valid, share = image.ravel(), valid.ravel(), valid_share.ravel()
    for i in range(values.size):
        values[i] -= is_valid[i] * mean[i] / (share[i] + _NO_SHARE)


@pixelwise
def _less_local_flow(error: Floats, slope: Floats, width: int, spread: float) -> Floats:
    """Take from `error` its local ridge regression on two slopes, of length at most `spread`."""
    ee, nn = _moment(slope[0], slope[0], width), _moment(slope[1], slope[1], width)
    er, nr = _moment(slope[0], error, width), _moment(slope[1], error, width)
    en, residual = _moment(slope[0], slope[1], width), np.empty_like(error)
    out, left, east, north = residual.ravel(), error.ravel(), slope[0].ravel(), slope[1].ravel()
    least_ridge, per_spread = np.float32(NOISE_VARIANCE / spread**2), np.float32(1 / spread)
    for i in range(out.size):
        # In units of the ridge, so that no square overflows.
        unit = ONE / (_RIDGE * (ee[i] + nn[i]) + least_ridge)
        a, b, c = ee[i] * unit + ONE, en[i] * unit, nn[i] * unit + ONE
        u, v = (c * er[i] - b * nr[i]) * unit, (a * nr[i] - b * er[i]) * unit
        divisor = max(a * c - b * b, np.sqrt(u * u + v * v) * per_spread)
        out[i] = left[i] - (u * east[i] + v * north[i]) / divisor
    return residual


@kernel()
def _moment(one: Floats, other: Floats, width: int) -> Floats:
    return box(product(one, other), width).ravel()


@pixelwise
def _blended(residuals: tuple[Floats, ...], count: int) -> Floats:
    """Of the first `count`. The tuple's length is fixed, since each would be compiled anew."""
    blend = np.zeros_like(residuals[0][VALUES])
    out, total, kept = blend.ravel(), np.zeros_like(blend).ravel(), np.ones_like(blend).ravel()
    for one in range(count):
        maps = residuals[one].reshape(3, out.size)
        for i in range(out.size):
            weight = ONE / (maps[VARIANCE, i] * maps[VARIANCE, i])
            out[i] += weight * maps[VALUES, i]
            total[i] += weight
            kept[i] *= maps[VALID, i]
    for i in range(out.size):
        out[i] *= kept[i] / total[i]
    return blend
