"""What sets many real thermal cameras apart from a radiometer that looks straight at the sky."""

from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np

from detection.common.arrays import Floats
from detection.simulation.atmosphere import radiance

Gain = Literal["fixed", "stretched", "equalised"]

_STRETCHED_SHARES = (0.01, 0.99)  # of the pixels lie under the ends of the video's range
_TONES = 64  # bins of the histogram that is equalised
_PLATEAU = 3.0  # times the mean: no bin counts for more, or an even sky would fill the range


@dataclass(frozen=True)
class Quirks:
    """A mirror, automatic gain, clipping and compression. The defaults change nothing.

    Attributes
    ----------
    mirror_emissivity
        At even steps of radius, from the image's centre to the middle of its nearer edge. A mirror
        that glows unevenly gives the clear sky any radial profile.
    gain
        An automatic gain fills `range_k` with each frame, by a stretch or by equalising its
        histogram. The values are then no temperatures, though they are given as such.
    range_k
        The least and the greatest value of the video.
    cold_limit_k
        Anything colder reads as this.
    jpeg_quality
        If set, `range_k` is stored as an 8-bit JPEG of this quality.
    """

    mirror_emissivity: tuple[float, ...] = ()
    gain: Gain = "fixed"
    range_k: tuple[float, float] = (235.0, 295.0)
    cold_limit_k: float = 0.0
    jpeg_quality: int | None = None

    def reflect(self, scene: Floats, air_k: float) -> Floats:
        """A scene's radiance, of shape (rows, columns), as seen in a mirror at `air_k`."""
        if not self.mirror_emissivity:
            return scene
        offsets = np.indices(scene.shape) - (np.reshape(scene.shape, (2, 1, 1)) - 1) / 2
        radius = np.hypot(*offsets) / (min(scene.shape) / 2)
        steps = np.linspace(0, 1, len(self.mirror_emissivity))
        return scene + np.interp(radius, steps, self.mirror_emissivity) * (radiance(air_k) - scene)

    def record(self, image_k: Floats) -> Floats:
        """What the camera stores for a frame in kelvin."""
        low_k, high_k = self.range_k
        if self.gain != "fixed":
            coldest_k, warmest_k = np.quantile(image_k, _STRETCHED_SHARES)
            tones_k = np.linspace(coldest_k, warmest_k, _TONES + 1)
            counts = np.ones(_TONES)
            if self.gain == "equalised":
                histogram = np.histogram(image_k, tones_k)[0]
                counts += np.minimum(histogram / histogram.mean(), _PLATEAU)
            shares = np.append(0, counts.cumsum()) / counts.sum()
            image_k = low_k + (high_k - low_k) * np.interp(image_k, tones_k, shares)
        if self.jpeg_quality is not None:
            step_k = (high_k - low_k) / 255
            levels = np.rint((image_k - low_k) / step_k).clip(0, 255).astype(np.uint8)
            _, file = cv2.imencode(".jpg", levels, [cv2.IMWRITE_JPEG_QUALITY, self.jpeg_quality])
            image_k = low_k + step_k * np.asarray(cv2.imdecode(file, cv2.IMREAD_GRAYSCALE), float)
        return np.maximum(image_k, self.cold_limit_k)
