"""A frame as the methods receive it: cleaned, segmented and at the working size."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.geometry.view import View
from detection.physics.air import Air

WHITE = 45.0
"""A visible camera's `cleaned` for opaque cloud: the kelvins that it has for a thermal one."""
LAYER_COVER = 0.05
"""Cloud over less of the sky than this is no layer."""
MIN_SKY_PIXELS = 100
"""A frame that shows less sky than this can't be judged."""
UNCHANGED_RELIABILITY = 0.85
"""The most that cloud may be trusted while it has shown no motion and no change."""
_MIN_CHANGING_SHARE = 0.03  # of the cloud: noise alone stands out in fewer pixels
_FULL_WEIGHT_UP = 0.5  # below 30°, haze and the skyline are ever more like cloud
_LEAST_ELEVATION_WEIGHT = 0.1  # before it is squared
_UNTRACKABLE_WEIGHT = 0.6  # the glare around the Sun is like cloud too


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
    sun_peak_k
        How far the Sun's brightest pixel stands above its surroundings; None if out of view.
    brightness
        For a visible camera only. Its `temperature_k` and `height_m` are NaN, and its `cleaned` is
        the cloud's opacity, from 0 to `WHITE`.
    untrackable
        Sky that can be judged but shows no true motion: by the horizon, the Sun or an obstruction.
    reliability
        The probability that cloud was not taken for clear sky, or the reverse, in the frame as a
        whole. It is low where the evidence is weak, and caps the confidence of the count.
    changing
        The pixels whose change since the last frames stands above the camera's own noise. None
        where there is nothing to compare with.
    """

    view: View
    sky: Bools
    temperature_k: Floats
    cleaned: Floats
    cloud_probability: Floats
    height_m: Floats
    air: Air = field(default_factory=Air)
    sun_peak_k: float | None = None
    brightness: Floats | None = None
    cloud_bases_m: tuple[float, ...] = ()
    untrackable: Bools | None = None
    reliability: float = 1.0
    changing: Bools | None = None

    @cached_property
    def trackable(self) -> Bools:
        """The sky in which motion is followed."""
        return self.sky if self.untrackable is None else self.sky & ~self.untrackable

    @property
    def texture(self) -> Floats:
        """The image in which motion is followed, on a scale where the noise is about 0.1."""
        return self.temperature_k if self.brightness is None else self.brightness

    @cached_property
    def cloud(self) -> Bools:
        """The pixels of sky that hold cloud."""
        return self.sky & (self.cloud_probability >= 0.5)

    @cached_property
    def cloud_share(self) -> float:
        """The share of the sky's pixels that hold cloud."""
        return int(np.count_nonzero(self.cloud)) / int(np.count_nonzero(self.sky))

    @property
    def shows_change(self) -> bool:
        """Whether the cloud changes by more than noise, as it must for a wind to be measured."""
        if self.changing is None:
            return True
        cloud = self.cloud & self.trackable
        changed = int(np.count_nonzero(cloud & self.changing))
        return changed > _MIN_CHANGING_SHARE * int(np.count_nonzero(cloud))

    @cached_property
    def cover(self) -> float:
        """The share of cloud, in which pixels count less where they are easily misjudged."""
        if not self.cloud_share:
            return 0.0
        weights = cover_weights(self.sky, self.trackable, self.view.up)
        return float((weights * self.cloud).sum() / weights.sum())


def cover_weights(sky: Bools, trackable: Bools, up: Floats) -> Floats:
    """How much each pixel counts in deciding whether there is a layer, from 0 to 1.

    Parameters
    ----------
    sky, trackable
        As in `Scene`, of shape (rows, columns).
    up
        The sine of each pixel's elevation.
    """
    elevation_weights = (up / _FULL_WEIGHT_UP).clip(_LEAST_ELEVATION_WEIGHT, 1) ** 2
    return elevation_weights * np.maximum(trackable, np.float32(_UNTRACKABLE_WEIGHT) * sky)
