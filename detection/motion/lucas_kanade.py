"""Weighted Lucas-Kanade: a weighted least-squares shift in the window around every pixel."""

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.kernels import kernel


def gradient_products(before: Floats, after: Floats, valid: Bools) -> Floats:
    """The terms (xx, xy, yy, xt, yt) of the normal equations, shape (rows, columns, 5).

    The derivatives come from 2x2 kernels, per pixel and per frame. A kernel that reaches past the
    frame or touches a pixel that isn't `valid` contributes nothing.
    """
    return _products(np.asarray(before, float), np.asarray(after, float), valid)


def lucas_kanade(products: Floats, weights: Floats, window_px: int, tau: float) -> Floats:
    """The shift from `before` to `after` in pixels, right and down: shape (rows, columns, 2).

    It is a single linear step, so it holds for shifts smaller than the texture's grain. Where a
    window has no texture or no weight, the ridge leaves a shift of zero.

    Parameters
    ----------
    products
        From `gradient_products`; one pair of frames can be solved under many weights.
    weights
        Shape (rows, columns). All ones gives plain Lucas-Kanade.
    window_px
        The window's width. An even width is raised by one, so that it has a centre.
    tau
        The ridge, greater than zero, in the squared units of the images.
    """
    reach = window_px // 2
    return _solve(_strip_sums(products, np.asarray(weights, float), reach), reach, float(tau))


@kernel()
def _products(before: Floats, after: Floats, valid: Bools) -> Floats:
    rows, columns = before.shape
    products = np.zeros((rows, columns, 5))
    for i in range(rows - 1):
        for j in range(columns - 1):
            if valid[i, j] and valid[i, j + 1] and valid[i + 1, j] and valid[i + 1, j + 1]:
                a, b, c, d = before[i, j], before[i, j + 1], before[i + 1, j], before[i + 1, j + 1]
                later = after[i, j] + after[i, j + 1] + after[i + 1, j] + after[i + 1, j + 1]
                x, y, t = (b - a + d - c) / 2, (c - a + d - b) / 2, (later - (a + b + c + d)) / 4
                for k, product in enumerate((x * x, x * y, y * y, x * t, y * t)):
                    products[i, j, k] = product
    return products


@kernel()
def _strip_sums(products: Floats, weights: Floats, reach: int) -> Floats:
    """The weighted products, summed over a window's width and over all rows above each row.

    A window's sum is the difference of two rows. Unlike a running sum, that is exactly zero for an
    empty window, where the tiny ridge would turn a rounding error into a shift.
    """
    rows, columns, _ = products.shape
    # `along` is padded by a reach on both sides, so that every window is the same two slices.
    along, strips = np.zeros((columns + 2 * reach + 1, 5)), np.empty((rows + 1, columns * 5))
    left, right = along.ravel(), along[2 * reach + 1 :].ravel()
    strips[0] = 0
    for i in range(rows):
        xx = xy = yy = xt = yt = 0.0
        for j in range(columns + reach):
            if j < columns:
                weight, terms = weights[i, j], products[i, j]
                xx, xy, yy = xx + weight * terms[0], xy + weight * terms[1], yy + weight * terms[2]
                xt, yt = xt + weight * terms[3], yt + weight * terms[4]
            total = along[j + reach + 1]
            total[0], total[1], total[2], total[3], total[4] = xx, xy, yy, xt, yt
        for n in range(columns * 5):
            strips[i + 1, n] = strips[i, n] + (right[n] - left[n])
    return strips.reshape(rows + 1, columns, 5)


@kernel(error_model="numpy")
def _solve(strips: Floats, reach: int, tau: float) -> Floats:
    rows, columns = strips.shape[0] - 1, strips.shape[1]
    shift = np.empty((rows, columns, 2))
    for i in range(rows):
        top, end = strips[max(i - reach, 0)], strips[min(i + reach + 1, rows)]
        for j in range(columns):
            xx, xy, yy = end[j, 0] - top[j, 0], end[j, 1] - top[j, 1], end[j, 2] - top[j, 2]
            xt, yt = end[j, 3] - top[j, 3], end[j, 4] - top[j, 4]
            inverse = 1 / (max(xx * yy - xy * xy, 0.0) + tau * (xx + yy + tau))
            shift[i, j, 0] = (xy * yt - (yy + tau) * xt) * inverse
            shift[i, j, 1] = (xy * xt - (xx + tau) * yt) * inverse
    return shift
