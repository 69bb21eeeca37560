"""A visible camera's JPEG and PNG pictures, as 8-bit (red, green, blue). Grey is three alike."""

import io
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from detection.io.frames.entries import Entry, check_size, decoder_errors_as
from detection.io.frames.formats import plain
from detection.io.sources.members import Member
from detection.io.times.in_files import time_in_exif, time_in_name

JPEG_SIGNATURE = b"\xff\xd8\xff"
DAMAGED = "a JPEG that is damaged or was cut short"


def decode_jpeg(data: bytes, name: str) -> NDArray[Any]:
    """The pixels as stored: Exif's orientation is noise in a camera that looks straight up."""
    from PIL.JpegImagePlugin import JpegImageFile

    # OpenCV would fill the missing rows of a truncated file with grey.
    with decoder_errors_as(name, DAMAGED):
        picture = JpegImageFile(io.BytesIO(data))
        check_size(name, picture.width * picture.height)
        return np.asarray(picture if picture.mode == "RGB" else picture.convert("RGB"))


def decode_png(data: bytes, name: str) -> NDArray[Any]:
    """Alpha is dropped, and 16 bits keep their upper 8."""
    pixels = to_bytes(plain.decode_png(data, name))
    return cv2.cvtColor(pixels, cv2.COLOR_GRAY2RGB if pixels.ndim == 2 else cv2.COLOR_BGR2RGB)


def to_bytes(pixels: NDArray[Any]) -> NDArray[Any]:
    """The upper 8 of 16 bits."""
    return pixels if pixels.itemsize == 1 else (pixels >> 8).astype(np.uint8)


def entries(member: Member) -> Iterator[Entry]:
    """A JPEG, with the time in its name or else in its Exif tags."""
    yield Entry(member.name, time_in_name(member.name) or exif_time(member), member.read)


def exif_time(member: Member) -> datetime | None:
    from PIL import ExifTags
    from PIL.JpegImagePlugin import JpegImageFile

    with decoder_errors_as(member.name, DAMAGED):
        tags = JpegImageFile(io.BytesIO(member.read())).getexif().get_ifd(ExifTags.IFD.Exif)
    return time_in_exif({ExifTags.TAGS.get(key, ""): value for key, value in tags.items()})
