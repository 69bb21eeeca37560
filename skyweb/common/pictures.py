"""How a frame is coloured, on every page that shows one."""

from base64 import b64encode
from contextlib import suppress
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from detection.errors import InputError
from detection.io import decode_pixels

# The Sun takes up less of a frame than this, so it can't wash out the colour scale.
HOTTEST_PERCENT = 2
# Cloud edges stay sharp, and a picture is a few tens of kilobytes.
JPEG_QUALITY = 85


def decode_any_band(data: bytes, likely_band: str = "thermal") -> NDArray[Any]:
    """Decode an image file whose camera is not known yet: as `likely_band`, or else the other."""
    with suppress(InputError):
        return decode_pixels(data, band=likely_band)
    return decode_pixels(data, band="visible" if likely_band == "thermal" else "thermal")


def thinned(values: NDArray[Any], max_columns: int) -> NDArray[Any]:
    """Take every nth row and column, so that at most `max_columns` columns remain.

    Nothing is interpolated, so each value shown is one that was measured. Returns floats.
    """
    stride = -(-values.shape[1] // max_columns)
    return values[::stride, ::stride].astype(float)


def colour_range(values: NDArray[Any]) -> tuple[float, float] | None:
    """The low and high ends of a frame's colour scale, in its units. None if all are NaN."""
    alive = values[np.isfinite(values)]
    if not alive.size:
        return None
    return float(alive.min()), float(np.percentile(alive, 100 - HOTTEST_PERCENT))


def encode(pixels: NDArray[Any], max_columns: int) -> tuple[bytes, str]:
    """Encode a frame for a browser, at most `max_columns` wide. Returns bytes and media type.

    An RGB frame, (rows, columns, 3), becomes a JPEG. One band, (rows, columns), becomes a PNG on
    the inferno scale.
    """
    if pixels.ndim == 3:
        scale = min(max_columns / pixels.shape[1], 1)
        size = [max(round(scale * side), 1) for side in pixels.shape[1::-1]]
        bgr = cv2.resize(pixels, size, interpolation=cv2.INTER_AREA)[..., ::-1]
        _, jpeg = cv2.imencode(".jpg", bgr, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])
        return jpeg.tobytes(), "image/jpeg"
    shown = thinned(pixels, max_columns)
    levels = np.nan_to_num(np.interp(shown, colour_range(shown) or (0, 1), (0, 255)))
    _, png = cv2.imencode(".png", cv2.applyColorMap(levels.astype(np.uint8), cv2.COLORMAP_INFERNO))
    return png.tobytes(), "image/png"


def data_url(pixels: NDArray[Any], max_columns: int) -> str:
    """A `data:` URL of a frame's picture, at most `max_columns` wide, for an `img` element."""
    data, media_type = encode(pixels, max_columns)
    return f"data:{media_type};base64,{b64encode(data).decode()}"
