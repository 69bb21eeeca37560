"""What has changed in the last minutes. Cloud does; clear sky, glare and masts hardly do."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.filters import box, gaussian
from detection.visible.appearance import difference

_STEP_S = 25.0  # frames closer than this show too little change to be worth remembering
_RATE = 0.35  # the background is a mean of about the last five remembered frames
_DETAIL_PX = 7  # broader changes are those of the lighting


@dataclass
class Recent:
    """A running mean of the last pictures, and how restless each pixel has been.

    Attributes
    ----------
    background
        The mean of their `log_colours`, brought to the exposure of the latest.
    restlessness
        The mean size of the changes in their detail.
    time_s, mean_time_s
        Of the latest picture, and of them all on average.
    """

    background: Floats
    restlessness: Floats
    time_s: float
    mean_time_s: float
    frames: int = 1

    @classmethod
    def start(cls, colours: Floats, time_s: float) -> Self:
        """The memory after one picture."""
        return cls(colours, np.zeros_like(colours[0]), time_s, time_s)

    def compare(self, colours: Floats, sky: Bools, time_s: float) -> tuple[Floats, Floats, float]:
        """Take in a picture. Returns its change, the restlessness and the background's age."""
        change, age_s = difference(colours, self.background, sky), time_s - self.mean_time_s
        stir = gaussian(np.abs(change[0] - box(change[0], _DETAIL_PX)), 0.8)
        restlessness = self.restlessness + max(1 / self.frames, _RATE) * (stir - self.restlessness)
        if time_s - self.time_s >= _STEP_S:
            self.frames += 1
            rate = max(1 / self.frames, _RATE)
            self.background = colours - (1 - rate) * change
            self.restlessness, self.time_s = restlessness, time_s
            self.mean_time_s += rate * age_s
        return change, restlessness, age_s
