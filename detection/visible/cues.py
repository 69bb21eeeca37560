"""What the network is shown of each pixel: its look, its place, and what the camera remembers."""

import math
from dataclasses import dataclass, field

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.filters import gaussian
from detection.geometry.view import View
from detection.visible.appearance import difference, log_colours, typical
from detection.visible.library import Library
from detection.visible.recent import Recent

LOOK = ("level", "brightness", "redness", "greenness", "relative redness", "detail", "red detail")
PLACE = ("elevation", "near the Sun")
CHANGE = ("brightening", "reddening", "restlessness", "span")
REMEMBERED = ("known", "brighter than clear", "redder than clear")
CUES = LOOK + PLACE + CHANGE + REMEMBERED
"""Each is scaled to about ±1, and is 0 where there is nothing to go by."""

LARGEST = 4.0
_LONGEST_PAUSE_S = 1200.0  # after this the Sun has moved, and everything has changed with it
_METERED_UP = 0.3  # below 17° there may be anything but sky
_FAINT = 0.01  # in log brightness: about the noise. Larger contrasts are compressed


@dataclass
class Cues:
    """One camera's memory of its pictures."""

    recent: Recent | None = None
    library: Library = field(default_factory=Library)

    def take(self, image: Floats, allowed: Bools, view: View) -> tuple[Floats, Floats]:
        """Take in a picture of 0 to 255. Returns its `CUES`, channels first, and `log_colours`."""
        colours, up = log_colours(image), view.up
        metered = allowed & (up > _METERED_UP)
        if not metered.any():
            metered = allowed
        cues = [
            *_look(colours, metered),
            2 * up - 1,
            _near_the_sun(view),
            *self._change(colours, metered, view.time_s),
            *self._remembered(colours, metered, view),
        ]
        return np.clip(np.stack(cues, dtype=np.float32), -LARGEST, LARGEST), colours

    def _change(self, colours: Floats, metered: Bools, time_s: float) -> list[Floats]:
        if self.recent is None or not 0 < time_s - self.recent.time_s <= _LONGEST_PAUSE_S:
            self.library.shelve()
            self.recent = Recent.start(colours, time_s)
            return [np.zeros_like(colours[0])] * len(CHANGE)
        change, restlessness, age_s = self.recent.compare(colours, metered, time_s)
        span = np.full_like(restlessness, math.log1p(age_s / 10) / 2)
        return [_compress(change[0]), _compress(change[1]), _compress(3 * restlessness), span]

    def _remembered(self, colours: Floats, metered: Bools, view: View) -> list[Floats]:
        recalled = self.library.recall(view)
        if recalled is None:
            return [np.zeros_like(colours[0])] * len(REMEMBERED)
        clear, known = recalled
        # Exposure follows the cloud, so only the colour can be compared outright.
        brighter = difference(colours[:1], clear[:1], metered & (known > 0.2))[0]
        return [known, 3 * known * brighter, 5 * known * (colours[1] - clear[1])]


def _look(colours: Floats, metered: Bools) -> list[Floats]:
    brightness, redness, greenness = colours
    return [
        np.exp(brightness) / 100 - 1.2,
        2 * (brightness - typical(brightness, metered)),
        4 * redness + 1,
        4 * greenness,
        6 * (redness - typical(redness, metered)),
        _compress(brightness - gaussian(brightness, 1.5)),
        _compress(redness - gaussian(redness, 3)),
    ]


def _near_the_sun(view: View) -> Floats:
    if view.sun is None:
        return np.zeros(view.lens.shape, np.float32)
    chord = np.sqrt(np.maximum(2 - 2 * (view.directions @ view.sun).astype(np.float32), 0))
    return 0.3 + 2 * np.exp(-chord / 0.35)


def _compress(contrast: Floats) -> Floats:
    return np.arcsinh(contrast / _FAINT) / 2
