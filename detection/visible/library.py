"""The clear skies that a camera has shown, by the Sun's position.

Glare, ghosts and a lens's tints look the same whenever the Sun stands in the same place, so a
remembered clear sky tells a veil or an overcast on a camera whose colours mean little.
"""

import math
from dataclasses import dataclass, field

import cv2
import numpy as np

from detection.common.arrays import Bools, Floats
from detection.geometry.view import View

_CELL_PX = 5  # clear sky is smooth, and the library is saved with every streamed frame
_SPELL_RAD = math.radians(7)  # one entry lasts while the Sun moves this far: half an hour
_REACH_RAD = math.radians(14)  # and says nothing of a Sun further away than this
_MAX_ENTRIES = 64  # more than a day's arc; those not seen for longest give way
_ENOUGH_FRAMES = 3.0  # a cell seen clear this often counts fully
_MAX_FRAMES = 20.0  # so that a dome that gets dirtier is followed
_DAY_S = 86_400


@dataclass(eq=False)
class ClearSky:
    """Brightness and red / blue of `log_colours` in coarse cells, and how often each was seen."""

    sun: Floats
    colours: Floats
    frames: Floats

    def add(self, colours: Floats, frames: Floats) -> None:
        """Average in another view of the same sky, at whatever exposure and white balance."""
        change = colours - self.colours
        shared = np.minimum(frames, 1) * np.minimum(self.frames, 1)
        if shared.any():
            offset = (change * shared).sum(axis=(1, 2), keepdims=True) / shared.sum()
            self.colours, change = self.colours + offset, change - offset
        total = self.frames + frames
        self.colours = self.colours + change * (frames / np.maximum(total, 1e-6))
        self.frames = np.minimum(total, _MAX_FRAMES)


@dataclass
class Library:
    """`entries` go from the longest unseen to the latest.

    The `current` one is not consulted until it is finished, so that a mistake can't confirm itself.
    """

    entries: list[ClearSky] = field(default_factory=list)
    current: ClearSky | None = None

    def recall(self, view: View) -> tuple[Floats, Floats] | None:
        """The clear sky for this Sun, and how well each pixel of it is known, from 0 to 1."""
        nearest, apart = self._nearest(_sun(view))
        if nearest is None or apart > _REACH_RAD:
            return None
        known = np.minimum(nearest.frames.astype(np.float32) / _ENOUGH_FRAMES, 1)
        weight, *sums = (_resized(one * known, view.lens.shape) for one in (1, *nearest.colours))
        return np.stack(sums) / (weight + 1e-6), weight * (1 - (apart / _REACH_RAD) ** 2)

    def learn(self, view: View, colours: Floats, clear: Bools) -> None:
        """Remember the pixels of a picture that are surely clear sky."""
        sun = _sun(view)
        if self.current is not None and _angle(self.current.sun, sun) > _SPELL_RAD:
            self.shelve()
        cells = (-(-clear.shape[0] // _CELL_PX), -(-clear.shape[1] // _CELL_PX))
        weight = clear.astype(np.float32)
        share, *sums = (_resized(one * weight, cells) for one in (1, *colours[:2]))
        means, frames = np.stack(sums) / (share + 1e-6), share * (share > 0.5)
        if self.current is not None:
            self.current.add(means, frames)
        elif frames.any():
            self.current = ClearSky(sun, means, frames)

    def shelve(self) -> None:
        """Finish the current entry, and merge it with an earlier day's of the same Sun."""
        if self.current is None:
            return
        entry, self.current = self.current, None
        earlier, apart = self._nearest(entry.sun)
        if earlier is not None and apart < _SPELL_RAD * 0.6:
            entry.add(earlier.colours, earlier.frames.astype(np.float32) / 2)
            self.entries.remove(earlier)
        small = ClearSky(
            entry.sun, entry.colours.astype(np.float16), entry.frames.astype(np.float16)
        )
        self.entries = [*self.entries, small][-_MAX_ENTRIES:]

    def _nearest(self, sun: Floats) -> tuple[ClearSky | None, float]:
        nearest = max(self.entries, key=lambda entry: float(entry.sun @ sun), default=None)
        return nearest, math.inf if nearest is None else _angle(nearest.sun, sun)


def _sun(view: View) -> Floats:
    """Without a site, the time of day says as well when the Sun is back in the same place."""
    if view.sun is not None:
        return view.sun
    hour_angle = 2 * math.pi * (view.time_s % _DAY_S) / _DAY_S
    return np.array([math.cos(hour_angle), math.sin(hour_angle), 0])


def _angle(one: Floats, other: Floats) -> float:
    return math.acos(min(max(float(one @ other), -1), 1))


def _resized(image: Floats, shape: tuple[int, int]) -> Floats:
    how = cv2.INTER_AREA if shape[0] < image.shape[0] else cv2.INTER_LINEAR
    return np.asarray(cv2.resize(image, shape[::-1], interpolation=how))
