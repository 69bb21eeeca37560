"""Whether a visible camera's picture is too dark to segment."""

import math

from detection.common.arrays import Floats
from detection.common.filters import quantile
from detection.geometry.view import View

_METERED_UP = math.sin(math.radians(17))  # lower down there are lamps
# Of 255.
_BLACK_SKY = 3.0  # by day, a camera that exposes for the Sun still shows more
_DARK_SKY = 14.0  # with no sign of day, a darker sky is night
_SUNLIT = 200.0  # with no site, a pixel this bright is the sign of day


def is_night(image: Floats, view: View) -> bool:
    """Whether the Sun is down or the sky black. With no site, a dark sky with no Sun is night.

    `image` holds red, green and blue of 0 to 255, in the shape (rows, columns, 3) of `view`.
    """
    if view.sun is not None and view.sun[2] < 0:
        return True
    values = image[view.up > _METERED_UP].ravel()
    if not values.size:
        return False
    is_day = view.sun is not None or values.max() > _SUNLIT
    return quantile(values, 0.7) < (_BLACK_SKY if is_day else _DARK_SKY)
