"""The clear-sky index now: measured where it can be, and else judged from the image."""

import math
from dataclasses import dataclass

DIRECT_SHARE = 0.8  # of the clear sky's global irradiance; the rest is diffuse
BLOCKED_SHARE = 0.6  # of the clear level: half of the direct light is gone
CLEAR_TRANSMISSION = 0.9  # with this much light expected, the index shows the clear level
_CLEAR_RATE = 0.05
_HIGHEST_INDEX = 2.0
_CORRECTION_S = 1800.0  # the image's error at the last reading lasts about as long as its cloud
_BRIDGED_S = 900.0  # for so long after a reading, the level counts as measured
_FREE_SUN_K, _FREE_SUN_S = 80.0, 7200.0  # the least that a free Sun shows, and its memory
_DEPTH_RATIO = 2.0  # cloud is this much thicker to sunlight than in the infrared


@dataclass
class Level:
    """What is known of the site's light.

    Attributes
    ----------
    clear_index
        That this site's sensor shows under a free Sun.
    correction, unread_s
        What the last reading added to the image's index, and the time since.
    free_sun_k
        How far a free Sun stands out in a thermal frame.
    """

    clear_index: float = 1.0
    correction: float = 0.0
    unread_s: float = 2 * _BRIDGED_S
    free_sun_k: float = _FREE_SUN_K

    @property
    def is_measured(self) -> bool:
        return self.unread_s <= _BRIDGED_S

    def judge(self, elapsed_s: float, transmission: float, sun_k: float | None) -> float:
        """The index by the image: by the cloud at the Sun, and by the Sun's own strength."""
        self.correction *= math.exp(-elapsed_s / _CORRECTION_S)
        self.unread_s = min(self.unread_s + elapsed_s, 2 * _BRIDGED_S)
        if sun_k is not None:
            faded_k = self.free_sun_k * math.exp(-min(elapsed_s, 300) / _FREE_SUN_S)
            self.free_sun_k = max(faded_k, sun_k, _FREE_SUN_K)
            transmission = (transmission + (sun_k / self.free_sun_k) ** _DEPTH_RATIO) / 2
        seen = self.clear_index * (1 - DIRECT_SHARE + DIRECT_SHARE * transmission)
        return max(seen + self.correction, 0)

    def read(self, measured: float, judged: float, transmission: float) -> float:
        """Take in a measured index, beside the one just judged. Returns it within limits."""
        index = min(max(measured, 0), _HIGHEST_INDEX)
        self.correction, self.unread_s = self.correction + index - judged, 0.0
        if transmission > CLEAR_TRANSMISSION and index > BLOCKED_SHARE * self.clear_index:
            step = _CLEAR_RATE * (index - self.clear_index)
            self.clear_index, self.correction = self.clear_index + step, self.correction - step
        return index
