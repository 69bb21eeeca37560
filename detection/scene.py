"""A frame as the methods receive it: cleaned, segmented and at the working size."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from detection.air import Air
from detection.arrays import Bools, Floats
from detection.kernels import ONE, ZERO, pixelwise, singles
from detection.view import View

WHITE = 45.0
"""A visible camera's `cleaned` for opaque cloud: the kelvins that it has for a thermal one."""
LAYER_COVER = 0.05
"""Cloud over less of the sky than this is no layer."""
MIN_SKY_PIXELS = 100
"""A frame that shows less sky than this can't be judged."""
# Below 30°, haze and the skyline are ever more like cloud.
_PLAIN_UP, _LEAST_RAISED = singles(0.5, 0.1)
(_BLURRED_SHARE,) = singles(0.6)  # and so is the glare around the Sun


@dataclass(frozen=True, eq=False)
class Scene:
    """All arrays have shape (rows, columns) and are finite, also where there is no sky.

    Attributes
    ----------
    sky
        Pixels that can be judged: not ground, an obstruction, or the Sun's disc.
    temperature_k
        Brightness temperature with the Sun and the window removed.
    cleaned
        Kelvin above clear sky: the atmosphere is removed too.
    height_m
        The height of an opaque cloud at the pixel's temperature.
    sun_k
        How far the Sun's brightest pixel stands above its surroundings; None if out of view.
    brightness
        For a visible camera only. Its `temperature_k` and `height_m` are NaN, and its `cleaned` is
        the cloud's opacity, from 0 to `WHITE`.
    blurred
        Sky that can be judged but shows no true motion: by the horizon, the Sun or an obstruction.
    reliability
        The probability that cloud was not taken for clear sky, or the reverse, in the frame as a
        whole. It is low where the evidence is weak, and caps the confidence of the count.
    """

    view: View
    sky: Bools
    temperature_k: Floats
    cleaned: Floats
    cloud_probability: Floats
    height_m: Floats
    air: Air = field(default_factory=Air)
    sun_k: float | None = None
    brightness: Floats | None = None
    cloud_bases_m: tuple[float, ...] = ()
    blurred: Bools | None = None
    reliability: float = 1.0

    @cached_property
    def trackable(self) -> Bools:
        """The sky in which motion is followed."""
        return self.sky if self.blurred is None else self.sky & ~self.blurred

    @property
    def texture(self) -> Floats:
        """The image in which motion is followed, on a scale where the noise is about 0.1."""
        return self.temperature_k if self.brightness is None else self.brightness

    @cached_property
    def cloud(self) -> Bools:
        """Pixels of sky that hold cloud."""
        return self.sky & (self.cloud_probability >= 0.5)

    @cached_property
    def cloud_share(self) -> float:
        """Of the sky's pixels."""
        return int(np.count_nonzero(self.cloud)) / int(np.count_nonzero(self.sky))

    @cached_property
    def cover(self) -> float:
        """The share of cloud, weighted by `plainness`."""
        return _cover(self.cloud, plainness(self.sky, self.trackable, self.view.up))


@pixelwise
def plainness(sky: Bools, trackable: Bools, up: Floats) -> Floats:
    """From 0 to 1: how much each pixel counts in deciding whether there is a layer."""
    weights = np.empty_like(up)
    for i in range(up.size):
        raised = min(max(up.flat[i] / _PLAIN_UP, _LEAST_RAISED), ONE)
        own = max(np.float32(trackable.flat[i]), _BLURRED_SHARE * np.float32(sky.flat[i]))
        weights.flat[i] = own * raised * raised
    return weights


@pixelwise
def _cover(cloud: Bools, weights: Floats) -> float:
    covered = total = ZERO
    for i in range(weights.size):
        covered, total = (
            covered + weights.flat[i] * np.float32(cloud.flat[i]),
            total + weights.flat[i],
        )
    return covered / total
