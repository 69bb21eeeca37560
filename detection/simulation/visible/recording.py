"""What a camera's firmware does to a finished picture: it writes over it, and compresses it."""

from dataclasses import dataclass
from datetime import datetime
from typing import Self

import cv2
import numpy as np

from detection.common.arrays import Bools, Bytes, Floats
from detection.simulation.visible.noise import log_uniform

_SUPERSAMPLING = 4  # text is drawn this much finer than the pixels
_LINE_PX = 30  # from one line of text to the next, for a font of scale 1
_LABELS = ("Exposure {:.3f} ms", "Sensor {:.1f} C", "Gain {:.0f}", "{:.2f} hPa")
_LEGIBLE_SHARE = 0.06  # of a pixel: with this much ink it shows no sky


@dataclass(frozen=True)
class Overlay:
    """The time and some readings, which change in every picture.

    Attributes
    ----------
    corner
        The (x, y) of the text's top left, as shares of the picture's width and height.
    line_px, lines
        The height of a line, and how many there are.
    colour
        Red, green and blue of 0 to 255.
    """

    corner: tuple[float, float] = (0.02, 0.02)
    line_px: float = 5.0
    lines: int = 4
    colour: tuple[float, float, float] = (255, 255, 255)

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Self:
        """Mostly white, and at the top or the bottom."""
        red, green, blue = 255.0 * rng.integers(2, size=3) if rng.uniform() < 0.3 else [255.0] * 3
        return cls(
            corner=(rng.choice([0.02, rng.uniform(0, 0.6)]), rng.choice([0.01, 0.03, 0.8, 0.9])),
            line_px=log_uniform(rng, 2.5, 9),
            lines=int(rng.integers(1, len(_LABELS) + 2)),
            colour=(red, green, blue),
        )

    def write(
        self, image: Floats, time: datetime, rng: np.random.Generator
    ) -> tuple[Floats, Bools]:
        """The picture with the text, and the pixels that the text hides."""
        rows, columns, _ = image.shape
        canvas = np.zeros((_SUPERSAMPLING * rows, _SUPERSAMPLING * columns), np.uint8)
        left, top = np.multiply(self.corner, canvas.shape[::-1])
        step = _SUPERSAMPLING * self.line_px
        readings = [label.format(rng.uniform(0, 40)) for label in _LABELS]
        for line, text in enumerate([f"{time:%Y-%m-%d %H:%M:%S}", *readings][: self.lines]):
            origin = round(left), round(top + (line + 1) * step)
            cv2.putText(canvas, text, origin, cv2.FONT_HERSHEY_SIMPLEX, step / _LINE_PX, (255,), 2)
        ink = cv2.resize(canvas, (columns, rows), interpolation=cv2.INTER_AREA) / np.float32(255)
        written = image + ink[..., None] * (np.array(self.colour, np.float32) - image)
        return written, ink > _LEGIBLE_SHARE


@dataclass(frozen=True)
class Compression:
    """JPEG at the camera's own size, which is then averaged down again.

    Attributes
    ----------
    quality
        From 0 to 100.
    zoom
        How many times wider the camera's picture is than the simulated one.
    noise
        The standard deviation of the camera's pixels before compression, in levels of 255.
    """

    quality: int = 70
    zoom: int = 2
    noise: float = 1.0

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Self:
        """From a thumbnail to a good archive."""
        zoom = int(rng.choice([1, 2, 2, 3]))
        return cls(int(rng.integers(70 if zoom == 1 else 45, 96)), zoom, log_uniform(rng, 0.3, 3))

    def apply(self, image: Floats, rng: np.random.Generator) -> Floats:
        """A picture of 0 to 255, of shape (rows, columns, 3), as it is read back from its file."""
        large = cv2.resize(image, None, fx=self.zoom, fy=self.zoom, interpolation=cv2.INTER_CUBIC)
        noisy = large + self.noise * rng.standard_normal((*large.shape[:2], 1), np.float32)
        levels: Bytes = np.rint(noisy[..., ::-1].clip(0, 255)).astype(np.uint8)
        _, file = cv2.imencode(".jpg", levels, [cv2.IMWRITE_JPEG_QUALITY, self.quality])
        read = np.asarray(cv2.imdecode(file, cv2.IMREAD_COLOR_RGB), np.float32)
        return np.asarray(cv2.resize(read, image.shape[1::-1], interpolation=cv2.INTER_AREA))
