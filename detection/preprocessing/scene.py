"""A frame as the methods receive it: cleaned, segmented and at the working size."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.geometry.view import View
from detection.kernels import ONE, TWO, ZERO, pixelwise, singles
from detection.physics.air import Air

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

    @property
    def trackable(self) -> Bools:
        """The sky in which motion is followed."""
        return self._division[0]

    @property
    def texture(self) -> Floats:
        """The image in which motion is followed, on a scale where the noise is about 0.1."""
        return self.temperature_k if self.brightness is None else self.brightness

    @property
    def cloud(self) -> Bools:
        """Pixels of sky that hold cloud."""
        return self._division[1]

    @property
    def cloud_share(self) -> float:
        """Of the sky's pixels."""
        return self._division[2]

    @property
    def cover(self) -> float:
        """The share of cloud, weighted by `plainness`."""
        return self._division[3]

    @cached_property
    def _division(self) -> tuple[Bools, Bools, float, float]:
        blurred = np.zeros_like(self.sky) if self.blurred is None else self.blurred
        return _divided(self.sky, blurred, self.cloud_probability, self.view.up)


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
def _divided(
    sky: Bools, blurred: Bools, probability: Floats, up: Floats
) -> tuple[Bools, Bools, float, float]:
    trackable, cloud = np.empty_like(sky), np.empty_like(sky)
    is_sky, is_blurred, chance = sky.ravel(), blurred.ravel(), probability.ravel()
    is_trackable, is_cloud = trackable.ravel(), cloud.ravel()
    for i in range(is_sky.size):
        is_trackable[i] = is_sky[i] & ~is_blurred[i]
        is_cloud[i] = is_sky[i] & (chance[i] >= ONE / TWO)
    weights = plainness(sky, trackable, up).ravel()
    clouds = pixels = covered = total = ZERO
    for i in range(is_sky.size):
        clouds, pixels = clouds + np.float32(is_cloud[i]), pixels + np.float32(is_sky[i])
        covered, total = covered + weights[i] * np.float32(is_cloud[i]), total + weights[i]
    return trackable, cloud, np.float64(clouds) / pixels, covered / total
