"""A visible camera's noise, as its own pictures show it.

Noise is measured in the difference between pictures, so it includes the flicker of JPEG's blocks,
which no single picture shows. It is kept in levels of 255, in which it depends little on the
brightness. In logarithms, the same noise is ten times larger in a dark sky than in a bright one.
"""

from dataclasses import dataclass

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.common.filters import box_mean, quantile

_BIN_LEVELS = np.array([12.0, 24.0, 48.0, 96.0, 192.0])  # the middles of the bins of brightness
_BIN_EDGES = np.log(np.sqrt(_BIN_LEVELS[1:] * _BIN_LEVELS[:-1]))
_MIN_BIN_PIXELS = 25  # of the sample: fewer give no quantile
_SAMPLE_STRIDE = 3  # in rows and columns: neighbours are alike
_PATCH_PX = 5  # a pixel's noise is the mean over this square
_QUIETEST_SHARE = 0.3  # of a bin's pixels, in which there is the least chance of moving cloud
_MIN_LEVELS = 0.3  # rounding to whole levels makes this much, even where JPEG has flattened all
_MAX_LEVELS = 1.2  # more, after averaging down, is fine cloud all over the picture
_MAX_RATIO = 1.6  # of the noisiest bin to the quietest. More is cloud of one brightness
_FALLING_RATE = 0.4  # cloud only ever adds change, so a lower measurement is soon believed
_RISING_RATE = 0.05  # and a higher one slowly, as the gain rises at dusk


@dataclass
class NoiseModel:
    """A noise level function (Liu, Freeman, Szeliski and Kang, 2006), learnt as the pictures come.

    Attributes
    ----------
    levels
        For each bin of brightness, the mean absolute change of fine detail that noise alone makes,
        in levels of 255. None until two pictures have been compared.
    """

    levels: Floats | None = None

    def update(self, fine_change: Floats, brightness: Floats, metered: Bools) -> Floats:
        """Learn from a picture, and return each pixel's noise in log brightness.

        Parameters
        ----------
        fine_change
            The absolute change in the fine detail of the log brightness, of shape (rows, columns).
        brightness
            The picture's log brightness, as in `LogColours`.
        metered
            The pixels to measure in.
        """
        level = np.exp(brightness)
        sample = np.s_[::_SAMPLE_STRIDE, ::_SAMPLE_STRIDE]
        changes = box_mean(fine_change * level, _PATCH_PX)[sample][metered[sample]]
        latest = _noise_by_bin(changes, brightness[sample][metered[sample]])
        before = latest if self.levels is None else self.levels
        rate = np.where(latest < before, _FALLING_RATE, _RISING_RATE)
        self.levels = before + rate * (latest - before)
        return np.interp(level, _BIN_LEVELS, self.levels).astype(np.float32) / level

    def levels_at(self, level: float) -> float:
        """The noise at one brightness, in levels of 255. It is the least possible if unmeasured."""
        return (
            _MIN_LEVELS
            if self.levels is None
            else float(np.interp(level, _BIN_LEVELS, self.levels))
        )


def _noise_by_bin(changes: Floats, brightness: Floats) -> Floats:
    """The quiet pixels' change in each bin. A bin with too few pixels follows its neighbours."""
    bins = np.searchsorted(_BIN_EDGES, brightness)
    filled = np.flatnonzero(np.bincount(bins) >= _MIN_BIN_PIXELS)
    if not filled.size:
        return np.full(_BIN_LEVELS.size, _MAX_LEVELS)
    quiet = np.array([quantile(changes[bins == index], _QUIETEST_SHARE) for index in filled])
    quiet = quiet.clip(_MIN_LEVELS, _MAX_LEVELS)
    quiet = np.minimum(quiet, _MAX_RATIO * max(quiet.min(), _MAX_LEVELS / 2))
    return np.interp(np.arange(_BIN_LEVELS.size), filled, quiet)
