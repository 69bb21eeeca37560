"""From light to a picture: exposure, white balance, colour, tone curve and noise."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.common.filters import gaussian_blur, quantile
from detection.simulation.visible.noise import log_uniform, random_tint, smooth_noise

_LUMA = np.array([0.3, 0.55, 0.15], np.float32)


@dataclass(frozen=True, eq=False)
class ColourSensor:
    """A camera's electronics.

    Attributes
    ----------
    level, metered_share
        Exposure brings this quantile of the sky's light to this level. A dark filter lowers it.
    gains, grey_world
        The fixed white balance, and how far an automatic one then pulls the sky toward grey.
    mixing
        The colour matrix, which leaves grey as it is.
    shoulder, gamma, black, white
        The tone curve: how much highlights are compressed, and its ends, from 0 to 1.
    flattening, curves
        A picture merged from several exposures has its brightness evened out, and kinks in the
        curve of each colour.
    drift
        How much exposure changes from frame to frame. White balance changes a third as much.
    noise
        Its standard deviation, in levels of 255.
    hunting
        How much an automatic exposure that never settles swings besides, as a logarithm.
    """

    level: float
    metered_share: float
    gains: Floats
    grey_world: float
    mixing: Floats
    shoulder: float
    gamma: float
    black: float
    white: float
    flattening: float
    curves: Floats
    drift: float
    noise: float
    is_monochrome: bool
    hunting: float = 0.0

    @classmethod
    def draw(cls, is_cheap: bool, rng: np.random.Generator) -> Self:
        """From a research imager to a webcam behind a welding glass."""
        is_dark = is_cheap and rng.uniform() < 0.6
        hue = rng.normal(0, 0.1 if is_cheap else 0.04, (3, 3))
        hue += np.outer([0, rng.normal(0, 0.15), 0], [-1, 0, 1])
        saturation = rng.uniform(0.3, 1.1) if is_cheap else rng.uniform(0.75, 1.25)
        mixing = saturation * np.eye(3) + (1 - saturation) * _LUMA + hue - hue.mean(1)[:, None]
        ripple = rng.normal(0, log_uniform(rng, 0.0005, 0.008), (3, 14))
        return cls(
            level=log_uniform(rng, 0.015, 0.15) if is_dark else log_uniform(rng, 0.15, 0.8),
            metered_share=rng.uniform(0.5, 0.9),
            gains=random_tint(rng, 0.25 if is_cheap else 0.06),
            grey_world=rng.uniform(0, 0.8 if is_cheap else 0.25) * (rng.uniform() < 0.5),
            mixing=mixing.astype(np.float32),
            shoulder=rng.choice([0, rng.uniform(0.3, 1)]).item(),
            gamma=rng.uniform(1.4 if is_cheap else 1.7, 2.6),
            flattening=rng.uniform(0.1, 0.65) * (rng.uniform() < 0.4),
            curves=np.linspace(0, 1, 14) + ripple,
            black=rng.uniform(-0.04, 0.05),
            white=1.0 if rng.uniform() < 0.85 else rng.uniform(0.6, 1),
            drift=log_uniform(rng, 0.005, 0.15),
            noise=log_uniform(rng, 0.1, 1.2),
            is_monochrome=is_cheap and rng.uniform() < 0.25,
        )

    def measure(self, light: Floats, sky: Bools, rng: np.random.Generator) -> Floats:
        """Red, green and blue of 0 to 255, not rounded. Only `sky` is metered."""
        metered = light[::3, ::3][sky[::3, ::3]] if sky[::3, ::3].any() else light.reshape(-1, 3)
        brightest = quantile(metered[:, 1], self.metered_share)
        cast = np.minimum(metered, 2 * brightest).mean(axis=0)
        balance = (
            self.gains * (cast[1] / cast) ** self.grey_world * random_tint(rng, self.drift / 3)
        )
        swing = math.hypot(self.drift, self.hunting)
        exposed = light * (balance * self.level / brightest * rng.lognormal(0, swing))
        if self.flattening:
            around = np.log(exposed[..., 1] / self.level + 0.15)
            exposed *= np.exp(-self.flattening * (around + gaussian_blur(around, 4)) / 2)[..., None]
        if self.is_monochrome:
            exposed = exposed @ _LUMA[:, None]
        levels = np.minimum(exposed / (1 + self.shoulder * exposed), 1) ** (1 / self.gamma)
        if not self.is_monochrome:
            knots = np.linspace(0, 1, self.curves.shape[1])
            bent = [np.interp(levels[..., n], knots, curve) for n, curve in enumerate(self.curves)]
            levels = np.stack(bent, axis=-1, dtype=np.float32) @ self.mixing.T
        levels = 255 * (self.black + (self.white - self.black) * levels)
        levels += self.noise * rng.standard_normal((*sky.shape, 1), np.float32)
        for channel in range(levels.shape[2]):  # compression leaves its errors in blotches
            levels[..., channel] += self.noise * 0.6 * smooth_noise(rng, sky.shape, 1.5 + channel)
        return np.broadcast_to(np.clip(levels, 0, 255), light.shape).astype(np.float32)
