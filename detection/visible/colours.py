"""A picture in terms that exposure and white balance only shift: logarithms and their ratios."""

from typing import NamedTuple

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.common.filters import quantile

_BLACK_OFFSET = 4.0  # of 255: added before logarithms, so that dark noise isn't amplified
_TONE_BINS = 6  # a tone curve is smooth, and each bin must hold much more than one cloud


class LogColours(NamedTuple):
    """Natural logarithms, each of shape (rows, columns).

    Attributes
    ----------
    brightness
        Of the geometric mean of red, green and blue.
    red_blue
        Of red over blue: about 0 for white cloud, and less for blue sky.
    greenness
        Of green over the geometric mean of red and blue.
    """

    brightness: Floats
    red_blue: Floats
    greenness: Floats


def log_colours(image: Floats) -> LogColours:
    """The `LogColours` of a picture of shape (rows, columns, 3): red, green, blue of 0 to 255."""
    red, green, blue = (np.log(colour + _BLACK_OFFSET) for colour in np.moveaxis(image, -1, 0))
    return LogColours((red + green + blue) / 3, red - blue, green - (red + blue) / 2)


def subtract_median(image: Floats, where: Bools) -> Floats:
    """An image less its median over every fourth of some pixels, if there are any.

    For one of the `LogColours`, this removes the exposure or the white balance.
    """
    sample = image[::2, ::2][where[::2, ::2]]
    return image - (quantile(sample, 0.5) if sample.size else 0.0)


def subtract_tone_curve(brightness: Floats, earlier: Floats, where: Bools) -> Floats:
    """The change between two images of log brightness, less what a change of exposure explains.

    A camera compresses its highlights and lifts its blacks, so a change of exposure shifts each
    brightness by another amount. That curve is the median change over the pixels `where`, in bins
    of brightness. It may bend by no more than it shifts, or it would explain away arriving cloud.
    """
    change, level = brightness - earlier, brightness + earlier
    changes, levels = (image[::2, ::2][where[::2, ::2]] for image in (change, level))
    if changes.size < _TONE_BINS:
        return change
    shift = quantile(changes, 0.5)
    bins = np.array_split(levels.argsort(), _TONE_BINS)
    bends = np.clip([quantile(changes[one], 0.5) - shift for one in bins], -abs(shift), abs(shift))
    middles = [levels[one[one.size // 2]] for one in bins]
    return change - shift - np.interp(level, middles, bends).astype(np.float32)
