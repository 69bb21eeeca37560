"""Read a float32 image at other places than its pixels. It is zero outside, and at a NaN place."""

from typing import Any

import numpy as np

from detection.common.arrays import Floats, Integers
from detection.images import place
from detection.kernels import ONE, ZERO, formula, kernel, pixelwise
from detection.lanes import consecutive, load, repeated, store, times, times_plus, total

_MARGIN = 4  # of zeros around the image: the pixels that a place far outside reads
_RUN = 8  # places that are read at once, where they follow each other as pixels do
# Keys's (1981) weights of four pixels in a row, with OpenCV's a = -0.75. They are cubics in the way
# from the second pixel to the third, and each row here has one power's coefficients.
_CUBIC = np.array(
    [[-0.75, 1.25, -1.25, 0.75], [1.5, -2.25, 1.5, -0.75], [-0.75, 0, 0.75, 0], [0, 1, 0, 0]],
    np.float32,
)


@kernel(fastmath={"contract"})
def linear(image: Floats, pixels: Floats) -> Floats:
    """The image's values at x and y, of shape (2, rows, columns), by bilinear interpolation."""
    framed, (corners, across, down) = _framed(image), _located(image, pixels)
    values, stride = np.empty_like(pixels[0]), framed.shape[1]
    out, flat = values.ravel(), framed.ravel()
    a, b, c, d = flat, flat[1:], flat[stride:], flat[stride + 1 :]
    for i in range(out.size):
        at = corners[i]
        upper, lower = a[at] + across[i] * (b[at] - a[at]), c[at] + across[i] * (d[at] - c[at])
        out[i] = upper + down[i] * (lower - upper)
    return values


@kernel(fastmath={"contract"})
def cubic(image: Floats, pixels: Floats) -> Floats:
    """The same by cubic convolution, which keeps more of the finest detail."""
    framed, (corners, across, down) = _framed(image), _located(image, pixels)
    values, stride = np.empty_like(pixels[0]), framed.shape[1]
    out, by_row = values.ravel(), np.empty((4, across.size), np.float32)
    for row in range(4):
        for i in range(0, out.size, _RUN):
            store(by_row, row * across.size + i, _weights(row, load(down, i, _RUN)))
    for i in range(out.size):
        first, part = np.int64(corners[i]) - stride - 1, repeated(across[i], 4)
        weights = load(_CUBIC, 0, 4)
        columns = times(repeated(by_row[0, i], 4), load(framed, first, 4))
        for step in range(1, 4):
            weights = times_plus(weights, part, load(_CUBIC, 4 * step, 4))
            line = load(framed, first + step * stride, 4)
            columns = times_plus(repeated(by_row[step, i], 4), line, columns)
        out[i] = total(times(weights, columns))
    return values


@kernel()
def moved(image: Floats, pixels: Floats) -> Floats:
    """`cubic`, quicker where the places lie about as the pixels do, and slower elsewhere."""
    corners, across, down = _located(image, pixels)
    return _in_runs(_framed(image), corners, across, down).reshape(pixels.shape[1:])


@kernel()
def carried(image: Floats, valid: Floats, pixels: Floats) -> tuple[Floats, Floats]:
    """`moved`, and the least of `valid` in the four pixels around each place."""
    framed, (corners, across, down) = _framed(valid), _located(image, pixels)
    flat, stride, kept = framed.ravel(), framed.shape[1], np.empty_like(pixels[0])
    below, least, out = flat[stride:], np.empty_like(flat), kept.ravel()
    for i in range(below.size - 1):
        least[i] = min(flat[i], flat[i + 1], below[i], below[i + 1])
    for i in range(out.size):
        out[i] = least[corners[i]]
    return _in_runs(_framed(image), corners, across, down).reshape(kept.shape), kept


@kernel()
def _in_runs(framed: Floats, corners: Integers, across: Floats, down: Floats) -> Floats:
    """Read each run as if it were whole. The next one overwrites what lies past its end."""
    out, stride, i = np.empty_like(across), framed.shape[1], 0
    while i < out.size - _RUN:
        first = np.int64(corners[np.uint64(i)]) - stride - 1
        x, y, sums = load(across, i, _RUN), load(down, i, _RUN), repeated(0, _RUN)
        for row in range(4):
            line = times(_weights(0, x), load(framed, first + row * stride, _RUN))
            for column in range(1, 4):
                values = load(framed, first + row * stride + column, _RUN)
                line = times_plus(_weights(column, x), values, line)
            sums = times_plus(_weights(row, y), line, sums)
        store(out, i, sums)
        i += consecutive(corners, i, _RUN)
    return out[:-_RUN]


@formula
def _weights(pixel: int, parts: Any) -> Any:
    weights = repeated(_CUBIC[0, pixel], _RUN)
    for power in range(1, 4):
        weights = times_plus(weights, parts, repeated(_CUBIC[power, pixel], _RUN))
    return weights


@kernel()
def _framed(image: Floats) -> Floats:
    """With a further row, into which a run from the last place reads."""
    rows, columns = image.shape
    framed = np.zeros((rows + 2 * _MARGIN + 1, columns + 2 * _MARGIN), np.float32)
    place(image, framed, _MARGIN)
    return framed


@pixelwise
def _located(image: Floats, pixels: Floats) -> tuple[Integers, Floats, Floats]:
    """The index in `_framed` of the pixel before each place, and the way on across and down.

    Each is followed by a `_RUN` of zeros.
    """
    xs, ys, (rows, columns) = pixels[0].ravel(), pixels[1].ravel(), image.shape
    corners = np.empty(xs.size + _RUN, np.uint32)
    across, down = np.empty(corners.size, np.float32), np.empty(corners.size, np.float32)
    for i in range(xs.size, corners.size):
        corners[i], across[i], down[i] = 0, ZERO, ZERO
    least, stride = np.float32(2 - _MARGIN), np.int32(columns + 2 * _MARGIN)
    for i in range(xs.size):
        x = min(xs[i] if xs[i] > least else least, np.float32(columns) + ONE)
        y = min(ys[i] if ys[i] > least else least, np.float32(rows) + ONE)
        left, top = np.floor(x), np.floor(y)
        corners[i] = (np.int32(top) + _MARGIN) * stride + np.int32(left) + _MARGIN
        across[i], down[i] = x - left, y - top
    return corners, across, down
