"""Snow or frost on the dome: a ragged patch that is out of focus and lit from behind."""

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.common.filters import gaussian_blur
from detection.simulation.visible.noise import log_uniform, random_tint, smooth_noise

_HIDING_SHARE = 0.35  # of the sky's light: where snow takes more, nobody can judge the sky


class Snow:
    """One random patch, for pictures of `shape` (rows, columns)."""

    def __init__(self, shape: tuple[int, int], rng: np.random.Generator) -> None:
        size_px = min(shape)
        middle = np.reshape(shape, (2, 1, 1)) / 2 + rng.normal(0, 0.12 * size_px, (2, 1, 1))
        radii_px = size_px * log_uniform(rng, 0.08, 0.3) * rng.uniform(0.8, 1.25, (2, 1, 1))
        reach = np.hypot(*(np.indices(shape) - middle) / radii_px)
        reach += rng.uniform(0.03, 0.25) * smooth_noise(rng, shape, rng.uniform(6, 20))
        self._cover = gaussian_blur((reach < 1).astype(np.float32), rng.uniform(0.7, 3))
        lumps = np.exp(rng.uniform(0.02, 0.2) * smooth_noise(rng, shape, rng.uniform(4, 16)))
        self._glow = log_uniform(rng, 0.6, 2.5) * lumps[..., None] * random_tint(rng, 0.04)

    def cover(self, light: Floats, lighting: Floats) -> tuple[Floats, Bools]:
        """The sky's light behind snow that is lit by `lighting`, and the pixels that it hides."""
        snowy = light + self._cover[..., None] * (self._glow * lighting.mean() - light)
        return snowy, self._cover > _HIDING_SHARE
