"""A user's mask of what is not sky."""

import base64
from functools import lru_cache

import cv2
import numpy as np

from detection.common.arrays import Bools
from detection.errors import InputError

_WHITE = 250  # of 255: a working pixel is sky only if nearly all of it is


@lru_cache(maxsize=64)
def unmasked_pixels(
    mask_png: str | None,
    input_shape: tuple[int, int],
    shape: tuple[int, int],
    frame_px: tuple[int, int] | None = None,
) -> Bools:
    """The pixels that a camera's mask leaves open. The result is shared: do not change it.

    Parameters
    ----------
    mask_png
        A PNG image in base64, light where there is sky. None leaves all pixels open.
    input_shape, shape
        The (rows, columns) of the frames as they come, and as they are processed.
    frame_px
        The (width, height) that the camera's lens is described for. A mask of that size is scaled
        and cut to fit other frames, as the lens is.

    Returns
    -------
    Of `shape`: true where nearly all of the pixel is sky.

    Raises
    ------
    InputError
        If the mask can't be read, or has another size than the frames and `frame_px`.
    """
    if mask_png is None:
        return np.ones(shape, bool)
    try:
        png = np.frombuffer(base64.b64decode(mask_png), np.uint8)
        mask = cv2.imdecode(png, cv2.IMREAD_GRAYSCALE)
    except (ValueError, cv2.error):
        mask = None
    if mask is None:
        raise InputError("The camera's mask is not a readable PNG image.")
    if mask.shape[::-1] == frame_px:
        shown = np.rint(input_shape / np.max(np.divide(input_shape, mask.shape))).astype(int)
        top, left = (mask.shape - shown) // 2
        mask = mask[top : top + shown[0], left : left + shown[1]]
    elif mask.shape != input_shape:
        raise InputError(
            f"The camera's mask is {mask.shape[1]}×{mask.shape[0]} pixels, but the frames are "
            f"{input_shape[1]}×{input_shape[0]}. Save the mask at the frames' size."
        )
    binary = np.where(mask > mask.max() / 2, 255, 0).astype(np.uint8)
    return cv2.resize(binary, shape[::-1], interpolation=cv2.INTER_AREA) > _WHITE
