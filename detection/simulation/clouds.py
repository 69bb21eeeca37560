"""Cloud layers: random fields that drift with the wind and change shape as they go."""

import math
from dataclasses import dataclass

import cv2
import numpy as np
from scipy.special import ndtri

from detection.common.arrays import Floats
from detection.errors import InputError
from detection.geometry.view import View, to_plane, wind_vector
from detection.simulation.atmosphere import Atmosphere, Sheet, airmass, radiance

_TILE_TEXELS = 256
# The tile's ripples are this long, so that straight lines between texels are smooth enough.
_RIPPLE_TEXELS = 10
_OCTAVES = 5
# Not a whole number, so that the octaves' tiles never repeat together.
_OCTAVE_RATIO = 2.13
# A layer is drawn as this many levels, which shift against each other as a thick cloud's parts do.
_LEVELS = 3
# Thicker cloud hangs lower, so even an opaque deck varies by this share of its radiance (1 K).
_BASE_RELIEF = 0.017
_EDDY_RAD = 2.5  # the phase of the largest eddies turns this much in a distance of the height
_GUST_RADIUS = 0.2  # as a share of the frame's shorter side
_BANK_SCALE = 0.17  # features are this share of the size of their banks


@dataclass(frozen=True)
class Genus:
    """A kind of cloud. Each pair is the range from which a scene draws a `CloudLayer`'s field."""

    height_m: tuple[float, float]
    speed_m_s: tuple[float, float]
    cover: tuple[float, float]
    optical_depth: tuple[float, float]
    thickness_m: tuple[float, float]
    size_m: tuple[float, float]
    lifetime_s: tuple[float, float]
    stretch: tuple[float, float]
    roughness: tuple[float, float]


# fmt: off
GENERA = {
    #           height         speed     cover         optical depth thickness
    #           size           lifetime      stretch     roughness
    "cu": Genus((900, 2400),   (3, 12),  (0.25, 0.55), (4, 10),      (150, 400),
                (700, 1800),   (600, 1500),  (1, 1.3),   (0.5, 0.65)),
    "sc": Genus((700, 2000),   (3, 12),  (0.55, 0.85), (2, 5),       (80, 250),
                (500, 1400),   (900, 2400),  (1, 1.8),   (0.55, 0.75)),
    "st": Genus((300, 1000),   (2, 6),   (0.98, 1),    (1, 2.5),     (50, 150),
                (500, 1200),   (900, 2400),  (1, 1.6),   (0.45, 0.6)),
    "ac": Genus((3000, 5500),  (8, 24),  (0.45, 0.75), (0.7, 2.5),   (80, 300),
                (900, 2500),   (1200, 3000), (1, 2),     (0.7, 1)),
    "as": Genus((3200, 6000),  (8, 26),  (0.93, 1),    (0.3, 1),     (200, 600),
                (3000, 7000),  (2400, 5000), (1.2, 2.5), (0.45, 0.6)),
    "ci": Genus((7000, 10500), (15, 42), (0.5, 0.85),  (0.12, 0.6),  (200, 700),
                (3000, 8000),  (2400, 6000), (1.8, 4),   (0.55, 0.75)),
}
"""Cumulus, stratocumulus, stratus, altocumulus, altostratus and cirrus."""
# fmt: on


@dataclass(frozen=True)
class CloudLayer:
    """One simulated layer of cloud. The defaults make fair-weather cumulus.

    Attributes
    ----------
    height_m
        Of the base, above ground.
    direction_from_deg, speed_m_s
        The wind at the base: where it comes from, clockwise from north, and its speed.
    cover
        The share of the whole layer that holds cloud. A narrow view may see more or less.
    optical_depth
        In the infrared, straight up, one standard deviation of the field inside a cloud's edge.
    thickness_m
        From the base to the top.
    size_m, lifetime_s
        Of the largest features. Smaller ones change sooner. An infinite lifetime freezes them.
    stretch, stretch_bearing_deg
        How much longer than wide the features are, and along which bearing.
    roughness
        The strength of each octave relative to the next larger one.
    arrives_s, leaves_s
        Seconds from the start at which the layer's front or rear edge passes the image's centre.
    forming_s
        If above 0 it has no such edge, but forms or dissolves everywhere, in about this time.
    patchiness
        How much the cloud gathers in banks, far larger than its features, and fades between them.
    veil_depth
        The optical depth of a smooth veil that moves with the layer and fills its gaps.
    bank_drift
        The share of the wind with which banks and veil move. Those of a lee wave stand still.
    turbulence
        How much the wind varies from place to place, as a share of its speed.
    shear
        The top's wind less the base's, along it and to its right, as shares of the base's speed.
    gust
        The wind in one patch of the view less that elsewhere, in the same terms.
    """

    height_m: float
    direction_from_deg: float
    speed_m_s: float
    cover: float = 0.45
    optical_depth: float = 6.0
    thickness_m: float = 200.0
    size_m: float = 1000.0
    lifetime_s: float = 1000.0
    stretch: float = 1.0
    stretch_bearing_deg: float = 0.0
    roughness: float = 0.6
    arrives_s: float | None = None
    leaves_s: float | None = None
    forming_s: float = 0.0
    patchiness: float = 0.0
    veil_depth: float = 0.0
    bank_drift: float = 1.0
    turbulence: float = 0.0
    gust: tuple[float, float] = (0.0, 0.0)
    shear: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        if not 0 < self.cover <= 1:
            raise InputError(f"A layer's cover is above 0 and at most 1, not {self.cover}.")
        if min(self.height_m, self.size_m, self.lifetime_s, self.stretch) <= 0:
            raise InputError("A layer's height, size, lifetime and stretch are above 0.")

    @property
    def speed_per_km(self) -> float:
        """Speed in m/s per km of the base's height."""
        return 1000 * self.speed_m_s / self.height_m

    @property
    def wind(self) -> Floats:
        """The base's translation on the plane, per second (see `detection.geometry.view`)."""
        return wind_vector(self.direction_from_deg, self.speed_per_km)


class CloudField:
    """One random realisation of a layer, from the time of the view `first`."""

    def __init__(self, layer: CloudLayer, first: View, rng: np.random.Generator) -> None:
        self.layer = layer
        self._first = first
        self._tile = _ripple_tile(rng)
        self._threshold = -float(ndtri(min(layer.cover, 0.999)))
        self._heights_m = layer.height_m + np.linspace(0, layer.thickness_m, _LEVELS)
        self._velocity_m_s = layer.wind * layer.height_m
        self._downwind = wind_vector(layer.direction_from_deg, 1000)
        self._sizes_m = layer.size_m / _OCTAVE_RATIO ** np.arange(_OCTAVES)
        strengths = layer.roughness ** np.arange(_OCTAVES)
        self._strengths = strengths / np.linalg.norm(strengths)
        self._offsets = rng.uniform(0, _TILE_TEXELS, (_OCTAVES, 2))
        self._eddies = _EDDY_RAD * _rotation(self._offsets[1, 0] * 360 / _TILE_TEXELS)
        squeeze = np.diag([layer.stretch**0.5, layer.stretch**-0.5])
        self._to_texels = [
            _rotation(rng.uniform(0, 360))
            @ squeeze
            @ _rotation(layer.stretch_bearing_deg)
            * (_RIPPLE_TEXELS / size_m)
            for size_m in self._sizes_m
        ]

    def optical_depths(
        self,
        directions: Floats,
        time_s: float,
        pixel_rad: float,
        origins_m: Floats | tuple[float, float] = (0.0, 0.0),
    ) -> Floats:
        """Along rays of shape (rows, columns, 3), for each level: (levels, rows, columns).

        The rays start on the ground at `origins_m`, east and north: one point, or one for each.
        """
        layer, elapsed_s = self.layer, time_s - self._first.time_s
        # A slanting ray would meet the levels so far apart that each cloud showed three times.
        rise_m = (self._heights_m - layer.height_m)[:, None, None] * directions[..., 2] ** 2
        points_m = (layer.height_m + rise_m)[..., None] * to_plane(directions) + origins_m
        ground_m, travel_m = points_m[0].copy(), elapsed_s * self._velocity_m_s
        points_m -= travel_m
        if layer.turbulence:
            phases = points_m[0] @ self._eddies / layer.height_m + self._offsets[0]
            points_m -= layer.turbulence * math.hypot(*travel_m) * math.sqrt(2) * np.sin(phases)
        if any(layer.shear):
            levels = np.linspace(0, 1, _LEVELS)[:, None, None, None]
            points_m -= levels * _relative_travel_m(travel_m, layer.shear)
        if any(layer.gust):
            points_m -= self._in_gust(directions)[..., None] * _relative_travel_m(
                travel_m, layer.gust
            )
        path = airmass(directions[..., 2]).astype(np.float32)
        footprint_m = layer.height_m * pixel_rad * path**1.5
        excess = self._field(points_m, elapsed_s, footprint_m) - self._threshold
        excess -= self._unformed(elapsed_s)
        # Cloud narrows toward its top.
        excess -= np.linspace(0, 0.4, _LEVELS, dtype=np.float32)[:, None, None]
        banks = np.zeros_like(path)
        if layer.patchiness or layer.veil_depth:
            banks_m = _BANK_SCALE * (ground_m - layer.bank_drift * travel_m)
            banks = self._field(banks_m, _BANK_SCALE * elapsed_s, footprint_m)
            excess += layer.patchiness * banks
        for passes_s, side in ((layer.arrives_s, 1), (layer.leaves_s, -1)):
            if passes_s is not None and not layer.forming_s:
                outside_m = side * (points_m @ self._downwind - self._edge_m(passes_s))
                excess -= (4 + abs(self._threshold)) * np.maximum(outside_m / layer.size_m + 0.2, 0)
        inside = np.maximum(excess, 0)
        # Water thickens faster than linearly from a cloud's edge, which keeps the edge soft.
        depths: Floats = inside * np.sqrt(inside) * (path * (layer.optical_depth / _LEVELS))
        if layer.patchiness or layer.veil_depth:
            fading = np.exp(np.minimum(layer.patchiness * banks, 0))
            depths = depths * fading + np.exp(0.8 * banks) * (path * layer.veil_depth / _LEVELS)
        return depths

    def sheet(self, depths: Floats, atmosphere: Atmosphere) -> Sheet:
        """The light of the levels together. Each emits as much as it absorbs."""
        emission, through = np.zeros_like(depths[0]), np.ones_like(depths[0])
        for height_m, passed in zip(self._heights_m, np.exp(-depths), strict=True):
            emission += through * (1 - passed) * float(radiance(atmosphere.temperature_k(height_m)))
            through *= passed
        emission *= 1 + _BASE_RELIEF * np.tanh(np.log1p(depths.sum(axis=0)) - 2)
        return Sheet(self.layer.height_m, emission, through)

    def _in_gust(self, directions: Floats) -> Floats:
        """From 0 to 1: a round patch, which covers about a twelfth of the view."""
        lens = self._first.lens
        radius_rad = _GUST_RADIUS * min(lens.shape) / float(lens.focal_px[0])
        offset_px = (self._offsets[2] / _TILE_TEXELS - 0.5) * min(lens.shape) * 0.4
        centre = lens.rays(lens.centre + offset_px) @ self._first.axes
        return np.exp(-((np.linalg.norm(directions - centre, axis=-1) / min(radius_rad, 0.4)) ** 6))

    def _unformed(self, elapsed_s: float) -> float:
        """How far the field is lowered, before the layer has formed or after it has dissolved."""
        layer = self.layer
        return sum(
            4 * max(side * (passes_s - elapsed_s) / layer.forming_s + 0.5, 0)
            for passes_s, side in ((layer.arrives_s, 1), (layer.leaves_s, -1))
            if passes_s is not None and layer.forming_s
        )

    def _edge_m(self, passes_s: float) -> float:
        """How far downwind, in the drifting field, the image's centre is at that time."""
        first = self._first
        axis = View(first.camera, first.time_s + passes_s, first.lens.input_shape).axes[2]
        centre_m = to_plane(axis) * self.layer.height_m - passes_s * self._velocity_m_s
        return float(centre_m @ self._downwind)

    def _field(self, points_m: Floats, elapsed_s: float, footprint_m: Floats) -> Floats:
        """A Gaussian field of unit variance, less the detail that a pixel is too coarse to show."""
        shape = points_m.shape[:-1]
        points = points_m.reshape(-1, 2)
        field = np.zeros(shape, np.float32)
        for size_m, strength, to_texels, offset in zip(
            self._sizes_m.tolist(), self._strengths, self._to_texels, self._offsets, strict=True
        ):
            texels = points @ to_texels.T
            texels += offset
            texels -= _TILE_TEXELS * np.floor(texels / _TILE_TEXELS)
            # Eddies turn over in a time that goes as their size to the power 2/3 (Kolmogorov).
            lifetime_s = self.layer.lifetime_s * (size_m / self.layer.size_m) ** (2 / 3)
            # Blending two independent tiles changes the pattern without moving it.
            phase = math.pi / 2 * elapsed_s / lifetime_s
            first, second = (strength * turn(phase) for turn in (math.cos, math.sin))
            tile = cv2.addWeighted(self._tile[0], first, self._tile[1], second, 0)
            where = texels.astype(np.float32).reshape(-1, shape[-1], 2)
            octave = cv2.remap(tile, where, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)
            field += octave.reshape(shape) * np.exp(-4 * (footprint_m / size_m) ** 2)
        return field


def _ripple_tile(rng: np.random.Generator) -> Floats:
    """Two independent, periodic fields of unit variance with ripples about one octave wide."""
    along = np.fft.fftfreq(_TILE_TEXELS) * _RIPPLE_TEXELS
    frequency = np.hypot(along[:, None], along[None, : _TILE_TEXELS // 2 + 1])
    band = frequency * np.exp(-1.5 * frequency**2)
    noise = rng.standard_normal((2, _TILE_TEXELS, _TILE_TEXELS))
    tile = np.fft.irfft2(np.fft.rfft2(noise) * band)
    return np.asarray(tile / tile.std(), np.float32)


def _relative_travel_m(travel_m: Floats, shares: tuple[float, float]) -> Floats:
    """A displacement of these shares of the travel: along it, and to its right."""
    along, across = shares
    return travel_m @ [[along, -across], [across, along]]


def _rotation(angle_deg: float) -> Floats:
    cos, sin = math.cos(math.radians(angle_deg)), math.sin(math.radians(angle_deg))
    return np.array([[cos, -sin], [sin, cos]])
