import io
from contextlib import ExitStack

import cv2
import numpy as np
import pytest

from detection.io import Upload
from detection.io.intake.bands import recognise_band
from detection.io.sources.listing import list_all

THERMAL = cv2.imencode(".png", np.full((6, 8), 25_000, np.uint16))[1].tobytes()
JPEG, PNG = (
    cv2.imencode(kind, np.full((6, 8, 3), 90, np.uint8))[1].tobytes() for kind in (".jpg", ".png")
)
np.save(STACK := io.BytesIO(), np.full((5, 6, 8), 250.0))


def series(pattern, data):
    return {pattern.format(number): data for number in range(4)}


@pytest.mark.parametrize(
    ("files", "band"),
    [
        (series("{}.jpg", JPEG), "visible"),
        (series("{}.png", PNG) | {"0.png": b"damaged", "notes.txt": b"Roof"}, "visible"),
        (series("{}.jpg", JPEG) | {"dark.png": THERMAL}, "visible"),
        (series("visible/{}.png", PNG), "visible"),
        (series("{}.png", THERMAL) | {"mask.png": PNG}, "thermal"),
        (series("{}.png", THERMAL) | series("{}.jpg", JPEG), "thermal"),
        ({"infrared/1.png": THERMAL} | series("visible/{}.png", PNG), "thermal"),
        ({"day.npy": STACK.getvalue()} | series("site{}.jpg", JPEG), "thermal"),
        ({"notes.txt": b"Roof"}, "thermal"),
    ],
)
def test_the_band_is_that_of_most_frames(files, band):
    with ExitStack() as stack:
        members = list_all([Upload(name, io.BytesIO(data)) for name, data in files.items()], stack)
        assert recognise_band(members) == band
