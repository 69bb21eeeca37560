"""A picture in terms that exposure and white balance only shift: logarithms and their ratios."""

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.filters import quantile

_BLACK = 4.0  # of 255: added before logarithms, so that the noise of dark pixels isn't amplified


def log_colours(image: Floats) -> Floats:
    """Log brightness, log(red / blue) and log(green / both), shape (3, rows, columns)."""
    red, green, blue = (np.log(image[..., channel] + _BLACK) for channel in range(3))
    return np.stack([(red + green + blue) / 3, red - blue, green - (red + blue) / 2])


def typical(values: Floats, where: Bools) -> float:
    """The median of an image over some pixels, from a sample of them; 0 if there are none."""
    sample = values[::2, ::2][where[::2, ::2]]
    return quantile(sample, 0.5) if sample.size else 0.0


def difference(colours: Floats, earlier: Floats, where: Bools) -> Floats:
    """What has changed between two `log_colours`, other than exposure and white balance."""
    change = colours - earlier
    for channel in change:
        channel -= typical(channel, where)
    return change
