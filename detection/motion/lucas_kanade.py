"""Weighted Lucas-Kanade: a weighted least-squares shift in the window around every pixel."""

from typing import NamedTuple

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.kernels import kernel


class Derivatives(NamedTuple):
    """An image's change per pixel rightward, per pixel downward, and per frame: (rows, columns)."""

    x: Floats
    y: Floats
    t: Floats


def derivatives(before: Floats, after: Floats, valid: Bools) -> Derivatives:
    """The terms of the optical flow equation, x u + y v + t = 0, from two frames.

    All arrays have shape (rows, columns). Each term is zero wherever its 2x2 kernel reaches past
    the frame or touches a pixel that isn't `valid`.
    """
    frames = np.ascontiguousarray(before, float), np.ascontiguousarray(after, float)
    return Derivatives(*_finite_differences(*frames, np.ascontiguousarray(valid)))


def lucas_kanade(terms: Derivatives, weights: Floats, window_px: int, tau: float) -> Floats:
    """The optical flow of Lucas and Kanade (1981), with a weight on each pixel and a ridge.

    It is a single linear step, so it holds for shifts smaller than the texture's grain.

    Parameters
    ----------
    terms
        From `derivatives`. One pair of frames can be solved under many weights.
    weights
        Shape (rows, columns). All ones gives plain Lucas-Kanade.
    window_px
        The window's width. An even width is raised by one, so that it has a centre.
    tau
        The ridge, greater than zero, in the squared units of the images.

    Returns
    -------
    The shift from the first frame to the second in pixels, right and down, of shape
    (rows, columns, 2). It is zero where a window has no texture or no weight.
    """
    reach_px = window_px // 2
    sums = _sums_above(*terms, np.ascontiguousarray(weights, float), reach_px)
    return _solve(sums, reach_px, float(tau))


@kernel()
def _finite_differences(
    before: Floats, after: Floats, valid: Bools
) -> tuple[Floats, Floats, Floats]:
    """Over the square of four pixels that has its top left corner at each pixel."""
    x, y, t = np.zeros(before.shape), np.zeros(before.shape), np.zeros(before.shape)
    for i in range(before.shape[0] - 1):
        for j in range(before.shape[1] - 1):
            if valid[i, j] and valid[i, j + 1] and valid[i + 1, j] and valid[i + 1, j + 1]:
                a, b, c, d = before[i, j], before[i, j + 1], before[i + 1, j], before[i + 1, j + 1]
                later = after[i, j] + after[i, j + 1] + after[i + 1, j] + after[i + 1, j + 1]
                x[i, j] = (b - a + d - c) / 2
                y[i, j] = (c - a + d - b) / 2
                t[i, j] = (later - (a + b + c + d)) / 4
    return x, y, t


@kernel()
def _sums_above(x: Floats, y: Floats, t: Floats, weights: Floats, reach_px: int) -> Floats:
    """The weighted products xx, xy, yy, xt and yt, summed over a window's width and all rows above.

    The shape is (rows + 1, columns, 5), and a window's sum is the difference of two rows. Unlike a
    box filter's running sum, that is exactly zero for an empty window, where the tiny ridge would
    turn a rounding error into a shift.
    """
    rows, columns = weights.shape
    above = np.zeros((rows + 1, columns * 5))
    # A row's cumulative sums, padded so that every window lies between the same two slices.
    cumulative = np.zeros((columns + 2 * reach_px + 1, 5))
    left, right = cumulative.ravel(), cumulative[2 * reach_px + 1 :].ravel()
    for i in range(rows):
        xx = xy = yy = xt = yt = 0.0
        for j in range(columns + reach_px):
            if j < columns:
                weighted_x, weighted_y = weights[i, j] * x[i, j], weights[i, j] * y[i, j]
                xx += weighted_x * x[i, j]
                xy += weighted_x * y[i, j]
                yy += weighted_y * y[i, j]
                xt += weighted_x * t[i, j]
                yt += weighted_y * t[i, j]
            so_far = cumulative[j + reach_px + 1]
            so_far[0], so_far[1], so_far[2], so_far[3], so_far[4] = xx, xy, yy, xt, yt
        for n in range(columns * 5):
            above[i + 1, n] = above[i, n] + (right[n] - left[n])
    return above.reshape(rows + 1, columns, 5)


@kernel(error_model="numpy")
def _solve(above: Floats, reach_px: int, tau: float) -> Floats:
    """Each window's 2x2 normal equations by Cramer's rule, from `_sums_above`."""
    rows, columns = above.shape[0] - 1, above.shape[1]
    shift_px = np.empty((rows, columns, 2))
    for i in range(rows):
        top, end = above[max(i - reach_px, 0)], above[min(i + reach_px + 1, rows)]
        for j in range(columns):
            xx, xy, yy = end[j, 0] - top[j, 0], end[j, 1] - top[j, 1], end[j, 2] - top[j, 2]
            xt, yt = end[j, 3] - top[j, 3], end[j, 4] - top[j, 4]
            inverse_determinant = 1 / (max(xx * yy - xy * xy, 0.0) + tau * (xx + yy + tau))
            shift_px[i, j, 0] = (xy * yt - (yy + tau) * xt) * inverse_determinant
            shift_px[i, j, 1] = (xy * xt - (xx + tau) * yt) * inverse_determinant
    return shift_px
