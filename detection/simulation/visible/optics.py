"""What a dome and a lens add to the light: glare, ghosts, dirt and dark corners."""

import cv2
import numpy as np

from detection.common.arrays import Floats
from detection.common.filters import gaussian_blur
from detection.geometry.view import View
from detection.simulation.visible.noise import log_uniform, random_tint, smooth_noise

_COATING = np.array([0.9, 0.85, 1.35], np.float32)  # a coated lens mirrors violet
_DUST = np.array([1.25, 1, 0.8], np.float32)  # dust is yellowish
_BARREL = np.array([1.3, 1, 0.7], np.float32)  # and so is the lens's mirrored barrel


class Optics:
    """One random lens and dome, for the camera of `view`."""

    def __init__(self, view: View, is_cheap: bool, rng: np.random.Generator) -> None:
        shape = view.lens.shape
        self._grid = view.lens.grid.astype(np.float32)
        self._centre = view.lens.centre.astype(np.float32)
        self._focal_px = float(view.lens.focal_px[0])
        self._reach_px = min(self._focal_px * np.pi / 2, 0.6 * max(shape))
        across, down = np.moveaxis(self._grid - self._centre, -1, 0)
        radius = np.hypot(across, down) / np.float32(self._reach_px)

        self._core_rad = log_uniform(rng, 0.012, 0.05)
        self._glare, self._glare_power = log_uniform(rng, 0.2, 8), rng.uniform(1.2, 2.8)
        self._glare_colour = random_tint(rng, rng.choice([0.05, 0.2])) * _COATING ** rng.uniform(
            -0.3, 1
        )
        self._veiling = log_uniform(rng, 0.002, 0.08)
        spokes = np.maximum(smooth_noise(rng, (1, 360), log_uniform(rng, 2, 20))[0], 0) ** 2
        self._spokes = 1 + log_uniform(rng, 0.01, 0.5) * spokes
        self._dust = _draw_dust(rng, radius, np.arctan2(down, across))
        self._dust_colour = random_tint(rng, 0.04) * _DUST ** rng.uniform(-0.3, 1.2)
        sparkles = np.maximum(smooth_noise(rng, shape, rng.uniform(1, 1.6)) - rng.uniform(0, 2), 0)
        self._sparkles = 1 + log_uniform(rng, 0.04, 1.5) * sparkles**2
        self._rings = _draw_rings(rng, radius)[..., None] * random_tint(rng, 0.15) * _BARREL
        self._ghosts = [_Ghost(rng) for _ in range(rng.poisson(rng.choice([0.5, 3])))]
        self._blur_px = rng.uniform(0.3, 0.65)
        blue_scale = 1 + rng.normal(0.002, 0.004)
        self._fringe = cv2.getRotationMatrix2D(view.lens.centre.tolist(), 0, blue_scale)

        # A cheap lens is tinted differently in its middle and at each side.
        uneven = rng.uniform(0.03, 0.35) if is_cheap else log_uniform(rng, 0.005, 0.05)
        tints = [smooth_noise(rng, shape, 90) + rng.normal() * radius**2 for _ in range(3)]
        falloff = rng.uniform(0, 1.6) * np.minimum(radius, 1.2) ** rng.uniform(2, 8)
        rings = log_uniform(rng, 0.003, 0.08) * smooth_noise(rng, (1, 256), 14)[0]
        rings = rings[np.minimum(150 * radius, 255).astype(int)] * np.minimum(radius, 1) ** 2
        specks = np.maximum(
            smooth_noise(rng, shape, log_uniform(rng, 1.5, 6)) - rng.uniform(2, 4), 0
        )
        self._transmittance = np.exp(
            uneven * np.stack(tints, axis=-1) + (rings - falloff - 0.5 * specks)[..., None]
        ).astype(np.float32)

    def flare(self, sun_pixel: Floats, direct: float) -> tuple[Floats, Floats]:
        """The stray light of a free Sun, and each pixel's distance from it in radians.

        `direct` is the share of the Sun's beam that gets past a shadow band.
        """
        sun = sun_pixel.astype(np.float32)
        across, down = np.moveaxis(self._grid - sun, -1, 0)
        angle = np.hypot(across, down) / self._focal_px
        spoke = self._spokes[(np.arctan2(down, across) * (179.5 / np.pi) + 179.5).astype(int)]
        skirt = self._glare * (0.1 / (angle + 0.02)) ** self._glare_power * spoke
        skirt *= 1 + (self._sparkles - 1) * np.exp(-angle / 0.5)
        core = 300 * np.exp(-np.minimum((angle / self._core_rad) ** 2, 50))
        light = (direct * (skirt + core))[..., None] * self._glare_colour
        light += (self._dust * (0.35 + 2 * np.exp(-angle / 0.5)))[..., None] * self._dust_colour
        for ghost in self._ghosts:
            light += direct * ghost.light(self._grid, self._centre, sun, self._reach_px)
        return light, angle

    def transmit(self, light: Floats) -> Floats:
        """The light on the sensor."""
        mean = np.minimum(light[::4, ::4], 5).mean(axis=(0, 1))
        veil = (self._veiling + self._rings * (light[..., 1:2] > mean[1] / 8)) * mean
        blurred = gaussian_blur(light + veil, self._blur_px)
        blurred[..., 2] = cv2.warpAffine(
            blurred[..., 2], self._fringe, light.shape[1::-1], borderMode=cv2.BORDER_REPLICATE
        )
        return blurred * self._transmittance


class _Ghost:
    """A reflection of the Sun inside the lens. It lies on the line through the centre."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._along = rng.uniform(-1.3, 1.5)
        self._size, self._stretch = log_uniform(rng, 0.015, 0.22), log_uniform(rng, 0.4, 3)
        self._sharpness = rng.uniform(1, 4)
        self._hollow = rng.uniform(0.5, 1) * (rng.uniform() < 0.25)
        self._colour = (
            log_uniform(rng, 0.02, 1.5)
            * (0.04 / self._size) ** 0.7
            * random_tint(rng, rng.choice([0.2, 0.7]))
        )

    def light(self, grid: Floats, centre: Floats, sun: Floats, reach_px: float) -> Floats:
        axis = sun - centre
        x, y = axis / (np.hypot(*axis) + 1e-6)
        across, down = np.moveaxis(grid - centre - self._along * axis, -1, 0)
        squared = ((across * x + down * y) / self._stretch) ** 2 + (down * x - across * y) ** 2
        squared = np.minimum(squared / float(self._size * reach_px) ** 2, 20)
        disc = np.exp(-np.minimum(squared**self._sharpness, 30))
        return (disc * (1 - self._hollow * np.exp(-2 * squared)))[..., None] * self._colour


def _draw_dust(rng: np.random.Generator, radius: Floats, bearing: Floats) -> Floats:
    """How much sunlight a dome's film of dust scatters. It lies thickest on top, and is wiped."""
    shape = radius.shape
    blotches = sum(
        rng.uniform(0.03, 0.25) * smooth_noise(rng, shape, size) for size in (1.2, 3, 8, 25)
    )
    if rng.uniform() < 0.3:
        wipes = cv2.resize(
            smooth_noise(rng, (64, 12), 1), (128, 128), interpolation=cv2.INTER_CUBIC
        )
        marks = cv2.remap(wipes, 20 * (bearing + np.pi), 90 * radius, cv2.INTER_LINEAR)
        blotches = blotches + rng.uniform(0.05, 0.3) * marks
    film = np.exp(blotches - rng.uniform(0, 2.5) * radius**2)
    drops = np.maximum(smooth_noise(rng, shape, rng.uniform(1, 3)) - rng.uniform(1.2, 3), 0)
    amount = log_uniform(rng, 0.003, 0.05) if rng.uniform() < 0.6 else log_uniform(rng, 0.05, 0.45)
    return amount * film * (1 + drops * np.exp(0.7 * smooth_noise(rng, shape, 25)))


def _draw_rings(rng: np.random.Generator, radius: Floats) -> Floats:
    """The lens's own barrel, mirrored in the dome: the share of the sky's light that it adds."""
    profile = np.zeros(256, np.float32)
    for _ in range(rng.poisson(2.5)):
        start = rng.integers(70, 150)
        profile[start : start + round(log_uniform(rng, 3, 100))] += log_uniform(rng, 0.008, 0.16)
    return gaussian_blur(profile[np.minimum(150 * radius, 255).astype(int)], rng.uniform(0.5, 1.5))
