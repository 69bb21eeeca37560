"""Filters for float images, a quick quantile, and two soft steps."""

import cv2
import numpy as np

from detection.arrays import Floats
from detection.kernels import pixelwise

_WIDEST_ADDED = 7  # in wider squares, OpenCV's running sums are quicker than adding every pixel


def box(image: Floats, width: int) -> Floats:
    """The mean over a square of odd width around each pixel, with the image's edges mirrored."""
    return boxes(image[None], width)[0]


def boxes(images: Floats, width: int) -> Floats:
    """`box` for each of a stack of images."""
    _, rows, columns = images.shape
    means = np.empty(images.shape, images.dtype)
    if images.dtype == np.float32 and 3 <= width <= min(_WIDEST_ADDED, rows, columns):
        _add_squares(np.ascontiguousarray(images), width, means)
    else:
        for image, mean in zip(images, means, strict=True):
            cv2.blur(image, (width, width), mean)
    return means


@pixelwise
def _add_squares(images: Floats, width: int, means: Floats) -> None:
    """Along the rows as if they were one line, mending their ends, and then down the columns."""
    (count, rows, columns), reach = images.shape, width // 2
    sums = np.empty((rows + 2 * reach, columns), np.float32)
    line, first = sums.ravel(), reach * columns + reach
    for index in range(count):
        image = images[index]
        _add_taps(image.ravel(), 1, width, 1.0, line[first : line.size - first])
        for x in range(reach):
            for y in range(rows):
                left = right = np.float32(0)
                for tap in range(x - reach, x + reach + 1):
                    left += image[y, np.uint64(abs(tap))]
                    right += image[y, np.uint64(columns - 1 - abs(tap))]
                sums[y + reach, x], sums[y + reach, columns - 1 - x] = left, right
        for y in range(reach):
            for x in range(columns):
                sums[y, x], sums[-1 - y, x] = sums[2 * reach - y, x], sums[y - 1 - 2 * reach, x]
        _add_taps(line, columns, width, 1 / width**2, means[index].ravel())


@pixelwise
def _add_taps(line: Floats, step: int, taps: int, scale: float, sums: Floats) -> None:
    """Of 3, 5 or 7 values that lie `step` apart."""
    a, b, c, d = line, line[step:], line[2 * step :], line[3 * step :]
    e, f, g, factor = line[4 * step :], line[5 * step :], line[6 * step :], np.float32(scale)
    if taps == 3:
        for i in range(sums.size):
            sums[i] = factor * (a[i] + b[i] + c[i])
    elif taps == 5:
        for i in range(sums.size):
            sums[i] = factor * (a[i] + b[i] + c[i] + d[i] + e[i])
    else:
        for i in range(sums.size):
            sums[i] = factor * (a[i] + b[i] + c[i] + d[i] + e[i] + f[i] + g[i])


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
