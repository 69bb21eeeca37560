"""One pass over the frames: the bright spots of each, and a few small pictures to look at later."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Self

import numpy as np

from detection.common.arrays import Floats
from detection.errors import InputError
from detection.frame import Frame
from detection.preprocessing.reduce import reduce_colours, reduce_temperatures
from detection.preprocessing.spots import find_spots

_SIDE_PX = 480  # a pixel is then well under the Sun's glare, even on a fisheye
_KEPT = 24  # to twice as many pictures, spread evenly


@dataclass(frozen=True, eq=False)
class Shot:
    """A frame's `Spot`s as rows, in its own pixels."""

    time: datetime
    shape: tuple[int, int]
    spots: Floats


@dataclass(frozen=True, eq=False)
class Survey:
    """Frames of another `shape` than most have are left with no spots.

    Attributes
    ----------
    pictures
        Reduced frames, by their place in `shots`.
    """

    shape: tuple[int, int]
    shots: list[Shot]
    pictures: dict[int, Frame] = field(repr=False)

    @classmethod
    def of(cls, frames: Iterable[Frame]) -> Self:
        """Memory stays flat, however many the frames are."""
        shots: list[Shot] = []
        pictures, stride = {}, 1
        for index, frame in enumerate(frames):
            shape = (frame.image.shape[0], frame.image.shape[1])
            factor = math.ceil(min(shape) / _SIDE_PX)
            reduce = reduce_colours if frame.image.ndim == 3 else reduce_temperatures
            image = reduce(frame.image, (shape[0] // factor, shape[1] // factor))
            spots = np.zeros((0, 4))
            if image is not None:
                spots = np.reshape(find_spots(image), (-1, 4))
                spots[:, :2] = (spots[:, :2] + 0.5) * np.divide(shape, image.shape[:2])[::-1] - 0.5
                spots[:, 2] *= factor
                if index % stride == 0:
                    stored = np.rint(image).astype(np.uint8) if image.ndim == 3 else image
                    pictures[index] = replace(frame, image=stored)
            shots.append(Shot(frame.time, shape, spots))
            if len(pictures) > 2 * _KEPT:
                stride *= 2
                pictures = {place: one for place, one in pictures.items() if place % stride == 0}
        if not pictures:
            raise InputError("There is no usable frame to calibrate from.")
        [(shape, _)] = Counter(shots[place].shape for place in pictures).most_common(1)
        return cls(
            shape,
            [one if one.shape == shape else replace(one, spots=one.spots[:0]) for one in shots],
            {place: one for place, one in pictures.items() if shots[place].shape == shape},
        )

    def within(self, centre_px: Floats, radius_px: float) -> Self:
        """Without the spots outside a circle."""

        def inside(spots: Floats) -> Floats:
            return spots[np.hypot(*(spots[:, :2] - centre_px).T) < radius_px]

        return replace(self, shots=[replace(one, spots=inside(one.spots)) for one in self.shots])

    @property
    def middle_px(self) -> Floats:
        return (np.array(self.shape[::-1]) - 1) / 2
