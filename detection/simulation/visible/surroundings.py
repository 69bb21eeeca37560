"""What stands between a camera and the sky: the skyline, masts, housings and a shadow band."""

import math

import cv2
import numpy as np

from detection.common.arrays import Floats
from detection.common.filters import gaussian_blur
from detection.geometry.view import View
from detection.simulation.visible.noise import log_uniform, random_tint, smooth_noise

_BEARINGS = np.linspace(-np.pi, np.pi, 720)
_SUPERSAMPLING = 4  # things are drawn this much finer than the pixels


class Surroundings:
    """One random site, for the camera of `view`."""

    def __init__(self, view: View, rng: np.random.Generator) -> None:
        self._shape = shape = view.lens.shape
        self._skyline_up = np.sin(np.radians(_draw_skyline_deg(rng)))
        self._ground = _draw_surface(rng, shape, log_uniform(rng, 0.015, 0.45))
        self._cover = np.zeros(shape, np.float32)
        self._albedo = np.zeros((*shape, 3), np.float32)
        self._draw_fixtures(view, rng)
        has_band = view.camera.lens == "fisheye" and rng.uniform() < 0.25
        self._band_rad = rng.uniform(0.06, 0.16) if has_band else 0.0
        self._band_is_ball = rng.uniform() < 0.35
        self._band = _draw_surface(rng, shape, log_uniform(rng, 0.005, 0.2))
        self.glint = log_uniform(rng, 0.01, 0.6)
        """The share of the Sun's glare that gets past a shadow band."""

    def seen_from(self, view: View) -> tuple[Floats, Floats, bool]:
        """The share of each pixel that is covered, its albedo, and whether the Sun is shaded."""
        east, north, up = np.moveaxis(view.directions.astype(np.float32), -1, 0)
        skyline = np.interp(np.arctan2(east, north), _BEARINGS, self._skyline_up)
        focal_px = float(view.lens.focal_px[0])
        cover = np.clip(0.5 + (skyline - up) * focal_px, 0, 1).astype(np.float32)
        cover, albedo = _composite(
            cover, cover[..., None] * self._ground, self._cover, self._albedo
        )
        if self._band_rad and view.sun_pixel is not None:
            band = self._shadow_band(view.lens.centre, view.sun_pixel, self._band_rad * focal_px)
            cover, albedo = _composite(cover, albedo, band, band[..., None] * self._band)
        return cover, albedo, bool(self._band_rad)

    def _shadow_band(self, centre: Floats, sun: Floats, half_width_px: float) -> Floats:
        outward = (sun - centre) / (math.dist(sun, centre) + 1e-6)
        rim = centre + outward * max(self._shape)
        if self._band_is_ball:
            ball = self._stroke([sun, sun], 2 * half_width_px)
            return np.maximum(ball, self._stroke([sun, rim], half_width_px / 3))
        return self._stroke([centre, rim], 2 * half_width_px)

    def _draw_fixtures(self, view: View, rng: np.random.Generator) -> None:
        centre, size = view.lens.centre, min(self._shape)
        reach = min(view.lens.focal_px[0] * math.pi / 2, 0.6 * size)

        def place(bearing: float, radius: float) -> Floats:
            return centre + radius * reach * np.array([math.cos(bearing), math.sin(bearing)])

        def add(cover: Floats, albedo: float) -> None:
            paint = cover[..., None] * _draw_surface(rng, self._shape, albedo)
            self._cover, self._albedo = _composite(self._cover, self._albedo, cover, paint)

        if rng.uniform() < 0.2:  # a camera on an arm, over a mirror
            arm = self._stroke([centre, place(rng.uniform(0, 7), 2)], rng.uniform(1.5, 4))
            head = self._stroke([centre, centre + rng.normal(0, 2, 2)], rng.uniform(6, 14))
            add(np.maximum(arm, head), log_uniform(rng, 0.005, 0.25))
        for _ in range(rng.poisson(1.2)):  # masts
            bearing = rng.uniform(0, 7)
            ends = [place(bearing, 1.5), place(bearing + rng.normal(0, 0.1), rng.uniform(0.3, 0.9))]
            add(self._stroke(ends, log_uniform(rng, 0.4, 4)), log_uniform(rng, 0.005, 0.5))
        for _ in range(rng.poisson(rng.choice([0.2, 2]))):  # panels, walls and other domes
            middle, extent = (
                place(rng.uniform(0, 7), rng.uniform(0.7, 1.1)),
                rng.uniform(0.03, 0.15),
            )
            offsets = rng.normal(0, 1, (rng.integers(4, 9), 2))
            if rng.uniform() < 0.35:
                turn = np.linspace(0, 2 * np.pi, 24)
                offsets = 1.5 * np.column_stack([np.cos(turn), np.sin(turn)]) @ offsets[:2]
            albedo = rng.uniform(0.1, 0.9) if rng.uniform() < 0.6 else log_uniform(rng, 0.01, 0.2)
            add(self._polygon(middle + size * extent * offsets), albedo)
        if view.camera.lens == "fisheye" and rng.uniform() < 0.85:  # beyond the image circle
            rim_px = view.lens.focal_px[0] * math.pi / 2 * rng.uniform(0.95, 1.15)
            radius = np.linalg.norm(view.lens.grid - centre, axis=-1).astype(np.float32)
            is_lit = rng.uniform() < 0.25
            albedo = log_uniform(rng, 0.05, 2) if is_lit else log_uniform(rng, 0.0005, 0.02)
            beyond = (radius - np.float32(rim_px)) / rng.uniform(1, 4)
            add(np.clip(0.5 + beyond, 0, 1), albedo)
        if rng.uniform() < 0.25:  # a caption
            canvas = self._canvas()
            corner = (int(rng.integers(canvas.shape[1] // 2)), int(rng.choice([14, 4 * size - 6])))
            cv2.putText(canvas, str(rng.integers(10**14)), corner, 0, 0.5, (255,), 2)
            add(self._reduced(canvas), 3)

    def _canvas(self) -> np.ndarray:
        return np.zeros([_SUPERSAMPLING * side for side in self._shape], np.uint8)

    def _reduced(self, canvas: np.ndarray) -> Floats:
        reduced = cv2.resize(canvas, self._shape[::-1], interpolation=cv2.INTER_AREA)
        return reduced.astype(np.float32) / 255

    def _stroke(self, points: list[Floats], width_px: float) -> Floats:
        canvas = self._canvas()
        line = np.rint(_SUPERSAMPLING * np.array(points)).astype(np.int32)
        cv2.polylines(canvas, [line], False, (255,), max(round(_SUPERSAMPLING * width_px), 1))
        return self._reduced(canvas)

    def _polygon(self, corners: Floats) -> Floats:
        canvas = self._canvas()
        hull = cv2.convexHull((_SUPERSAMPLING * corners).astype(np.int32))
        cv2.fillConvexPoly(canvas, hull, (255,))
        return self._reduced(canvas)


def _composite(
    cover: Floats, albedo: Floats, front: Floats, paint: Floats
) -> tuple[Floats, Floats]:
    """Lay one thing over another. Albedos are multiplied by their cover already."""
    return cover + front * (1 - cover), paint + (1 - front[..., None]) * albedo


def _draw_skyline_deg(rng: np.random.Generator) -> Floats:
    """Hills, houses and trees."""

    def waves(length: int) -> Floats:
        return smooth_noise(rng, (1, len(_BEARINGS)), length)[0]

    level = rng.uniform(-5, 3) if rng.uniform() < 0.7 else rng.uniform(4, 15)
    tilt = log_uniform(rng, 0.5, 9) * np.sin(_BEARINGS + rng.uniform(0, 7))
    skyline = level + tilt + log_uniform(rng, 0.2, 4) * waves(70)
    for _ in range(rng.poisson(rng.choice([0.5, 3, 10]))):
        start, width = rng.integers(len(_BEARINGS)), round(log_uniform(rng, 5, 90))
        top = np.full(len(_BEARINGS), level + log_uniform(rng, 2, 25))
        if rng.uniform() < 0.4:
            crown = 1 - ((np.arange(len(_BEARINGS)) - start) / width * 2 - 1) ** 2
            top = top * crown + 1.5 * waves(3)
        span = np.s_[start : start + width]
        skyline[span] = np.maximum(skyline[span], top[span])
    return skyline


def _draw_surface(rng: np.random.Generator, shape: tuple[int, int], albedo: float) -> Floats:
    """Patches of paint or plants: mostly warm or green, and seldom as blue as the sky."""
    patches = gaussian_blur(np.sign(smooth_noise(rng, shape, log_uniform(rng, 3, 25))), 0.5)
    pattern = log_uniform(rng, 0.03, 0.7) * patches
    pattern += log_uniform(rng, 0.02, 0.4) * smooth_noise(rng, shape, 1.5)
    warmth = rng.uniform(-0.1, 0.6) * np.array([0.7, 0.3, -1], np.float32)
    colour = np.exp(warmth + patches[..., None] * np.log(random_tint(rng, 0.08))) * random_tint(
        rng, 0.1
    )
    pattern += rng.uniform(0, 0.4) * smooth_noise(rng, shape, 30)
    return albedo * np.exp(pattern)[..., None] * colour
