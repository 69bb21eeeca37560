"""What the camera and its surroundings add to the sky. Defaults follow real Girasol frames."""

from dataclasses import dataclass

import cv2
import numpy as np

from detection.common.arrays import Bools, Floats
from detection.geometry.view import View
from detection.simulation.atmosphere import brightness_temperature_k, radiance

SATURATION_K = 450.57
_SPOTS = 6


@dataclass(frozen=True)
class Sensor:
    """A microbolometer behind a window. With every field at 0 it is perfect.

    Attributes
    ----------
    noise_k, fixed_pattern_k
        Standard deviations of a pixel in time, and between pixels.
    flicker_k
        Standard deviation of the whole frame's jump from one frame to the next.
    shutter_step_k
        The whole frame drifts by about this much between shutter corrections, then jumps back.
    dirt, corner_patch
        The emissivity of the worst spot on the window, and of the housing in one corner.
    blur_px
        Standard deviation of the lens's blur.
    skyline_deg
        The greatest elevation of the hills. A pole stands three times as high.
    """

    noise_k: float = 0.09
    fixed_pattern_k: float = 0.24
    flicker_k: float = 0.3
    shutter_step_k: float = 2.0
    dirt: float = 0.015
    corner_patch: float = 0.15
    blur_px: float = 0.5
    skyline_deg: float = 2.0


@dataclass(frozen=True)
class Obstructions:
    """What stands between the lens and the sky. Sizes are shares of the frame's shorter side.

    Attributes
    ----------
    arm_width, arm_turn_deg
        An arm runs from the frame's edge to a head at its centre. Unturned, it comes from below.
    housing_reach
        How far a housing juts into the frame, from the side opposite the arm.
    bird_frames
        The indices of the frames in which a bird perches on the arm.
    warmth_k
        How much warmer than the air all of these are.
    arms
        How many arms there are, at even angles.
    """

    arm_width: float = 0.0
    arm_turn_deg: float = 0.0
    housing_reach: float = 0.0
    bird_frames: range = range(0)
    warmth_k: float = 0.0
    arms: int = 1

    def hidden(self, shape: tuple[int, int], index: int) -> Bools:
        """The pixels that they cover in one frame."""
        y, x = (np.indices(shape) - (np.reshape(shape, (2, 1, 1)) - 1) / 2) / min(shape)
        turned = (x + 1j * y) * np.exp(-1j * np.radians(self.arm_turn_deg))
        across, along = turned.real, turned.imag
        hidden = np.abs(turned) < self.arm_width
        for arm in range(self.arms):
            own = turned * np.exp(2j * np.pi * arm / self.arms)
            hidden |= (np.abs(own.real) < self.arm_width / 2) & (own.imag > 0)
        if self.housing_reach:
            hidden |= along < self.housing_reach - 0.5 - across**2
        if index in self.bird_frames:
            fidget = 0.01 * np.sin(2.4 * index)
            hidden |= np.hypot((across - fidget) / 0.08, (along - 0.2 - fidget) / 0.03) < 1
        return hidden


class Instrument:
    """One random realisation of a sensor, for frames of `shape` (rows, columns)."""

    def __init__(self, sensor: Sensor, shape: tuple[int, int], rng: np.random.Generator) -> None:
        self._sensor = sensor
        rows, columns = shape
        # Readout circuits give each row and each column an offset of its own.
        self._pattern_k = sensor.fixed_pattern_k * (
            0.85 * rng.standard_normal(shape)
            + 0.37 * rng.standard_normal((rows, 1))
            + 0.37 * rng.standard_normal(columns)
        )
        self._window = _window_emissivity(sensor, shape, rng)
        self._shutter_period_s = rng.uniform(180, 600)
        self._shutter_phase = rng.uniform()
        self._drift_k = sensor.shutter_step_k * rng.choice([-1, 1])
        self._hill_phases = rng.uniform(0, 2 * np.pi, 2)
        self._pole_rad = rng.uniform(-np.pi, np.pi)

    def ground(self, view: View) -> Bools:
        """The pixels that show hills or the pole."""
        east, north, up = np.moveaxis(view.directions, -1, 0)
        skyline = np.radians(self._sensor.skyline_deg)
        if up.min() > 3 * skyline:
            return np.zeros(up.shape, bool)
        azimuth = np.arctan2(east, north)
        broad, narrow = self._hill_phases
        height = 0.6 + 0.3 * np.sin(3 * azimuth + broad) + 0.1 * np.sin(17 * azimuth + narrow)
        height[np.abs(azimuth - self._pole_rad) < 0.01] = 3
        return np.asarray(up < skyline * height)

    def measure(
        self, scene: Floats, view: View, sun_share: float, air_k: float, rng: np.random.Generator
    ) -> Floats:
        """The frame in kelvin, for a scene's radiance and the share of the Sun let through."""
        sensor = self._sensor
        if sensor.blur_px:
            scene = np.asarray(cv2.GaussianBlur(scene, (0, 0), sensor.blur_px), float)
        if view.sun_pixel is not None and sun_share:
            scene = scene + sun_share * _sun_radiance(view.lens.grid - view.sun_pixel)
        kelvin = brightness_temperature_k(scene + self._window * (radiance(air_k) - scene))
        since_shutter = (view.time_s / self._shutter_period_s + self._shutter_phase) % 1
        kelvin += self._drift_k * (since_shutter - 0.5) + rng.normal(0, sensor.flicker_k / 2**0.5)
        kelvin += self._pattern_k + rng.normal(0, sensor.noise_k, kelvin.shape)
        return np.asarray(np.rint(100 * np.minimum(kelvin, SATURATION_K)) / 100)


def _sun_radiance(offset_px: Floats) -> Floats:
    """The Sun is smaller than a pixel, so it shows the lens's core and its long skirt."""
    squared = offset_px[..., 0] ** 2 + offset_px[..., 1] ** 2
    return 0.3 * np.exp(-np.minimum(squared, 50) / 0.6) + 0.022 / (squared + 0.5) ** 1.3


def _window_emissivity(sensor: Sensor, shape: tuple[int, int], rng: np.random.Generator) -> Floats:
    """Dirt and the housing are too near to be in focus, so they are smooth."""
    y, x = (np.indices(shape) + 0.5) / np.reshape(shape, (2, 1, 1))
    emissivity = sensor.dirt * 2 * ((x - 0.5) ** 2 + (y - 0.5) ** 2)
    for spot_x, spot_y, radius, strength in rng.uniform(
        (0, 0, 0.03, 0.2), (1, 1, 0.12, 1), (_SPOTS, 4)
    ):
        distance = np.hypot(x - spot_x, y - spot_y) / radius
        emissivity += sensor.dirt * strength * np.exp(-(distance**2))
    corner_x, corner_y = rng.integers(0, 2, 2)
    reach_x, reach_y = rng.uniform(0.15, 0.4, 2)
    distance = np.abs(x - corner_x) / reach_x + np.abs(y - corner_y) / reach_y
    return np.asarray(emissivity + sensor.corner_patch * np.exp(-(distance**2)))
