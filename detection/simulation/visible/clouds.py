"""Cloud as daylight shows it: in banks and sheets, with ragged edges and lumpy shading."""

import numpy as np

from detection.common.arrays import Floats
from detection.geometry.view import View, to_plane
from detection.simulation.clouds import CloudField, CloudLayer
from detection.simulation.daylight import VISIBLE_DEPTH_RATIO
from detection.simulation.visible.light import Shading
from detection.simulation.visible.noise import log_uniform


class SunlitLayer(CloudField):
    """One random realisation of a layer. It drifts with the wind, as a `CloudField` does."""

    def __init__(self, layer: CloudLayer, first: View, rng: np.random.Generator) -> None:
        super().__init__(layer, first, rng)
        self.shading = Shading.draw(rng)
        self._bank_scale = min(layer.size_m / layer.height_m / log_uniform(rng, 2, 10), 0.5)
        self._patchiness = rng.choice([0.3, 1, 2.5]) * rng.uniform(0.5, 1)
        self._swirl_m = layer.size_m * rng.uniform(0, 0.35)
        self._edge_power = rng.uniform(1, 2.5)
        # Near the horizon we see the sides of clouds, which are less foreshortened and hide gaps.
        self._min_up = rng.uniform(0.05, 0.25)
        self._crowding = rng.uniform(0, 2) * (rng.uniform() < 0.6)
        self._veil_depth = log_uniform(rng, 0.015, 0.4) * (rng.uniform() < 0.22)
        self._front = rng.normal(0, 0.7, 2) * (rng.uniform() < 0.3)

    def depth_and_texture(
        self, directions: Floats, time_s: float, pixel_rad: float
    ) -> tuple[Floats, Floats]:
        """The optical depth along each ray, and noise of unit variance for its shading."""
        layer, elapsed_s = self.layer, time_s - self._first.time_s
        raised = directions.astype(np.float32)
        raised[..., 2] = (np.maximum(raised[..., 2], 0) ** 4 + self._min_up**4) ** 0.25
        path = 1 / raised[..., 2]
        points_m = layer.height_m * to_plane(raised) - elapsed_s * self._velocity_m_s
        if layer.turbulence:  # fixed over the camera, since a whole sky's travel would shred it
            ripples = np.sin(to_plane(raised) @ self._eddies + self._offsets[0]) @ self._eddies.T
            points_m += layer.turbulence * layer.height_m / np.linalg.det(self._eddies) * ripples
        footprint_m = 0.7 * layer.height_m * pixel_rad * path**1.3

        # The one field serves three times, at scales too far apart to show that.
        scale = self._bank_scale
        banks = self._field(scale * (points_m + 1e5), scale * elapsed_s, 2 * scale * footprint_m)
        texture = self._field(-1.6 * points_m, elapsed_s, footprint_m)
        swirled_m = points_m + self._swirl_m * np.stack([banks, 0.4 * texture], axis=-1)
        field = self._field(swirled_m, elapsed_s, footprint_m) + self._patchiness * banks
        field += 2 * np.tanh(points_m @ self._front / layer.height_m)
        field += self._crowding * (1 - raised[..., 2]) ** 4 - self._unformed(elapsed_s)
        inside = np.maximum(field - self._threshold * np.hypot(1, self._patchiness), 0)
        depth = VISIBLE_DEPTH_RATIO * layer.optical_depth * inside**self._edge_power * path**0.7
        depth += self._veil_depth * np.exp(0.7 * banks + 0.2 * field.clip(-3, 3)) * path**0.7
        return depth.astype(np.float32), texture
