"""A mask's file as the text of `Camera.mask_png`. The PNG's title keeps the file's name."""

import base64
import io
from pathlib import PureWindowsPath
from typing import NamedTuple

from detection.errors import InputError

# Above any sky camera's frame. Checked in the header, before memory is taken for the pixels.
_MAX_PIXELS = 25_000_000


class MaskFile(NamedTuple):
    """A mask's file name, and its rows and columns."""

    name: str
    shape: tuple[int, int]


def embed_mask(data: bytes, name: str, source: str) -> str:
    """The PNG file `name` as a grey PNG in base64. `source` is what named it, for the error."""
    from PIL.PngImagePlugin import PngImageFile, PngInfo

    title, grey = PngInfo(), io.BytesIO()
    title.add_text("Title", PureWindowsPath(name).name)  # which takes either slash
    try:
        picture = PngImageFile(io.BytesIO(data))
        if picture.width * picture.height > _MAX_PIXELS:
            raise ValueError("too large")
        picture.convert("L").save(grey, "PNG", pnginfo=title)
    except (OSError, SyntaxError, ValueError):
        raise InputError(f"{source}: its mask, {name}, is not a readable PNG image.") from None
    return base64.b64encode(grey.getvalue()).decode()


def describe_mask(mask_png: str) -> MaskFile:
    """The name and shape of the mask in a `Camera.mask_png`, from its header alone."""
    from PIL.PngImagePlugin import PngImageFile

    try:
        picture = PngImageFile(io.BytesIO(base64.b64decode(mask_png)))
    except (OSError, SyntaxError, ValueError):
        raise InputError("The camera's mask is not a readable PNG image.") from None
    return MaskFile(str(picture.info.get("Title", "of the camera")), picture.size[::-1])
