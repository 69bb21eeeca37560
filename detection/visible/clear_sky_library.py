"""A clear-sky library: the clear skies that a camera has shown, by the Sun's position.

Glare, ghosts and a lens's tints look the same whenever the Sun stands in the same place, so a
remembered clear sky tells a veil or an overcast on a camera whose colours mean little.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import cv2
import numpy as np

from detection.common.arrays import Bools, Floats
from detection.geometry.view import View
from detection.visible.colours import LogColours

_CELL_PX = 5  # clear sky is smooth, and the library is saved with every streamed frame
_MIN_CLEAR_SHARE = 0.5  # of a cell: less may be the thin edge of a cloud
_ENTRY_RAD = math.radians(7)  # one entry lasts while the Sun moves this far: half an hour
_MERGE_RAD = 0.6 * _ENTRY_RAD  # an entry this near is another day's, and not the one before
_REACH_RAD = math.radians(14)  # an entry says nothing of a Sun further away than this
_MAX_ENTRIES = 64  # more than a day's arc; those not seen for longest give way
_ENOUGH_FRAMES = 3.0  # a cell seen clear this often counts fully
_MAX_FRAMES = 20.0  # so that a dome that gets dirtier is followed
_EARLIER_DAY_WEIGHT = 0.5  # likewise
_TINY = 1e-6  # keeps a mean of nothing at 0
_DAY_S = 86_400


class ClearSky(NamedTuple):
    """A clear sky's `LogColours`, and from 0 to 1 how well each pixel of it is known."""

    brightness: Floats
    red_blue: Floats
    weight: Floats


@dataclass(eq=False)
class Entry:
    """The clear sky for one position of the Sun, in coarse cells.

    Attributes
    ----------
    sun
        The Sun's direction when the entry began.
    brightness, red_blue
        Each cell's mean `LogColours`.
    frames
        How often each cell was seen clear.
    """

    sun: Floats
    brightness: Floats
    red_blue: Floats
    frames: Floats

    def merge(self, other: "Entry") -> None:
        """Average in another view of the same sky, at that one's exposure and white balance."""
        overlap = np.minimum(other.frames, 1) * np.minimum(self.frames, 1)
        total = self.frames + other.frames
        rate = other.frames / np.maximum(total, _TINY)

        def merged(own: Floats, others: Floats) -> Floats:
            change = others - own
            offset = (change * overlap).sum() / overlap.sum() if overlap.any() else 0.0
            return own + offset + rate * (change - offset)

        self.brightness = merged(self.brightness, other.brightness)
        self.red_blue = merged(self.red_blue, other.red_blue)
        self.frames = np.minimum(total, _MAX_FRAMES)


@dataclass
class ClearSkyLibrary:
    """One camera's clear skies.

    Attributes
    ----------
    entries
        From the longest unseen to the latest, in half precision.
    open_entry
        The one being learnt. It is not looked up, so that a mistake can't confirm itself.
    """

    entries: list[Entry] = field(default_factory=list)
    open_entry: Entry | None = None

    def look_up(self, view: View) -> ClearSky | None:
        """The clear sky for a view's Sun, at the view's size. None if no entry is near enough."""
        entry, angle_rad = self._nearest(_sun(view))
        if entry is None or angle_rad > _REACH_RAD:
            return None
        known = np.minimum(entry.frames.astype(np.float32) / _ENOUGH_FRAMES, 1)
        brightness, red_blue, weight = _resample(entry, known, view.lens.shape)
        return ClearSky(brightness, red_blue, weight * (1 - (angle_rad / _REACH_RAD) ** 2))

    def learn(self, view: View, colours: LogColours, clear: Bools) -> None:
        """Add the `clear` pixels of a picture, which has the view's size, to the open entry."""
        sun = _sun(view)
        if self.open_entry is not None and _angle_rad(self.open_entry.sun, sun) > _ENTRY_RAD:
            self.close_entry()
        rows, columns = (math.ceil(side / _CELL_PX) for side in clear.shape)
        brightness, red_blue, share = _resample(colours, clear.astype(np.float32), (rows, columns))
        latest = Entry(sun, brightness, red_blue, share * (share > _MIN_CLEAR_SHARE))
        if self.open_entry is not None:
            self.open_entry.merge(latest)
        elif latest.frames.any():
            self.open_entry = latest

    def close_entry(self) -> None:
        """File the open entry, merged with an earlier day's for the same Sun."""
        entry, self.open_entry = self.open_entry, None
        if entry is None:
            return
        earlier, angle_rad = self._nearest(entry.sun)
        if earlier is not None and angle_rad < _MERGE_RAD:
            frames = _EARLIER_DAY_WEIGHT * earlier.frames.astype(np.float32)
            entry.merge(replace(earlier, frames=frames))
            self.entries.remove(earlier)
        halved = (
            one.astype(np.float16) for one in (entry.brightness, entry.red_blue, entry.frames)
        )
        self.entries = [*self.entries, Entry(entry.sun, *halved)][-_MAX_ENTRIES:]

    def _nearest(self, sun: Floats) -> tuple[Entry | None, float]:
        entry = max(self.entries, key=lambda one: float(one.sun @ sun), default=None)
        return entry, math.inf if entry is None else _angle_rad(entry.sun, sun)


def _sun(view: View) -> Floats:
    """Without a site, the time of day says as well when the Sun is back in the same place."""
    if view.sun is not None:
        return view.sun
    hour_angle = 2 * math.pi * (view.time_s % _DAY_S) / _DAY_S
    return np.array([math.cos(hour_angle), math.sin(hour_angle), 0])


def _angle_rad(one: Floats, other: Floats) -> float:
    return math.acos(min(max(float(one @ other), -1), 1))


def _resample(colours: LogColours | Entry, weight: Floats, shape: tuple[int, int]) -> ClearSky:
    """Resize by normalised convolution, so that pixels with no weight don't bleed into the rest."""
    interpolation = cv2.INTER_AREA if shape[0] < weight.shape[0] else cv2.INTER_LINEAR
    brightness, red_blue, total = (
        np.asarray(cv2.resize(image, shape[::-1], interpolation=interpolation), np.float32)
        for image in (weight * colours.brightness, weight * colours.red_blue, weight)
    )
    return ClearSky(brightness / (total + _TINY), red_blue / (total + _TINY), total)
