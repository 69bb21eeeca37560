"""A visible camera's JPEG and PNG pictures, as 8-bit (red, green, blue). Grey is three alike."""

import io
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from detection.io.frames.entries import check_size, damage_as
from detection.io.frames.formats import plain

JPEG_SIGNATURE = b"\xff\xd8\xff"


def decode_jpeg(data: bytes, name: str) -> NDArray[Any]:
    """The pixels as stored: Exif's orientation is noise in a camera that looks straight up."""
    from PIL.JpegImagePlugin import JpegImageFile

    # OpenCV would fill the missing rows of a truncated file with grey.
    with damage_as(name, "a JPEG that is damaged or was cut short"):
        picture = JpegImageFile(io.BytesIO(data))
        check_size(name, picture.width * picture.height)
        return np.asarray(picture if picture.mode == "RGB" else picture.convert("RGB"))


def decode_png(data: bytes, name: str) -> NDArray[Any]:
    """Alpha is dropped, and 16 bits keep their upper 8."""
    pixels = plain.decode_png(data, name)
    if pixels.itemsize == 2:
        pixels = (pixels >> 8).astype(np.uint8)
    return cv2.cvtColor(pixels, cv2.COLOR_GRAY2RGB if pixels.ndim == 2 else cv2.COLOR_BGR2RGB)
