"""Join all the cameras' recent pictures into one map of each layer.

A pixel of a picture shows cloud that has since moved on with its layer's wind. Cloud that is hidden
in one picture, by the Sun's glare or by a lower layer, is open to view in another.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import cv2
import numpy as np

from detection.common.arrays import Floats
from detection.sites import sky_grid
from detection.sites.digest import LEVELS
from detection.sites.layers import SharedLayer, wind_difference
from detection.sites.views import CameraView, Snapshot

_SIZE_PX = 128
_UNIT_SQUARE = sky_grid.square(_SIZE_PX, 1)
_MARGIN = 0.5  # on the plane, around the plant: a layer's guessed height may be far off
_MAX_TRAVEL = 3.0  # on the plane: farther upwind, cloud is too low in the sky to be made out
_FORESEEN_S = 900.0  # nor does cloud keep its shape for longer
_RECENCY_S = 90.0  # a picture that is so much older counts 1/e as much
_FAINT_WEIGHT = 0.003  # cloud whose pictures weigh no more than this counts as half seen
_MAX_OPACITY = 0.99  # thicker cloud looks no different
_HIDING = 0.7  # of an upper layer's weight, behind opaque cloud that may have been misassigned
_BLURS_PX = (0, 1, 2, 4, 8, 16)
_LEAST_BLUR = 0.01  # on the plane: the Sun's disc, and the error of a lens
_BLUR_PER_TRAVEL = 0.05  # cloud ends up this share of its travel away from where its wind takes it
_BLUR_PER_S = 0.0001  # on the plane: for its change of shape
_UNKNOWN_SPEED = 0.003  # on the plane, per second: a usual wind, in any direction


@dataclass(frozen=True, eq=False)
class Mosaic:
    """One layer's transmission of sunlight, as it lies now.

    It is a square on the ground plane of the point `viewpoint_m`, amid the cameras.

    Attributes
    ----------
    centre, cell
        Where the square's middle lies on that plane, and a pixel's width.
    mean
        The mean transmission, which stands in for cloud that was not seen.
    blurred
        For each of some blurs: the departure from that mean, and how far it was seen, as the two
        channels of an image.
    age_s
        Of the newest picture.
    """

    layer: SharedLayer
    viewpoint_m: Floats
    centre: Floats
    cell: float
    mean: float
    blurred: list[Floats]
    age_s: float

    def sight_lines(self, ground_m: Floats, suns: Floats, height_m: float | Floats) -> Floats:
        """Where the rays from the ground to the Sun pierce a layer at some height, on the plane.

        `ground_m` has the shape (points, 2), and `suns`, the Sun's places on the plane, (times, 2).
        """
        parallax = (ground_m - self.viewpoint_m) / height_m
        return suns[:, None].astype(np.float32) + parallax.astype(np.float32)

    def read(self, points: Floats, leads_s: Floats) -> Floats:
        """The expected transmission, and how far its cloud was seen, at some times from now.

        Parameters
        ----------
        points
            From `sight_lines`, of shape (times, points, east or north).

        Returns
        -------
        Both from 0 to 1, of shape (transmission or seen, times, points).
        """
        travel = np.outer(leads_s, np.zeros(2) if self.layer.wind is None else self.layer.wind)
        corners = (self.centre + travel - self.cell * (_SIZE_PX - 1) / 2).astype(np.float32)
        pixels = (points.astype(np.float32, copy=False) - corners[:, None]) / self.cell
        speed = _UNKNOWN_SPEED
        if self.layer.wind is not None:
            speed = _BLUR_PER_TRAVEL * math.hypot(*self.layer.wind.tolist())
        blurs = _LEAST_BLUR + (speed + _BLUR_PER_S) * (leads_s + self.age_s).clip(0)
        levels = np.interp(blurs / self.cell, _BLURS_PX, np.arange(len(_BLURS_PX)))
        values = np.zeros((*points.shape[:2], 2), np.float32)
        for level, image in enumerate(self.blurred):
            weights = (1 - np.abs(levels - level)).clip(0).astype(np.float32)
            if (rows := weights.nonzero()[0]).size:
                found = cv2.remap(image, pixels[rows], None, cv2.INTER_LINEAR)
                values[rows] += weights[rows, None, None] * found
        return np.array([self.mean + values[..., 0], values[..., 1]])


def mosaics(
    views: Sequence[CameraView],
    layers: Sequence[SharedLayer],
    known: Sequence[SharedLayer],
    sun: Floats,
    radius_m: float,
    time_s: float,
) -> list[Mosaic]:
    """A mosaic of each layer, of the cloud that is on its way between a plant and the Sun.

    Parameters
    ----------
    views
        The cameras that have pictures.
    layers
        Those to be mapped, lowest first: one or more.
    known
        All that the pictures may name. The cloud of one that is not mapped goes to the layer with
        the nearest wind.
    sun
        The unit vector (east, north, up) to the Sun.
    radius_m
        Of the ground around the site's origin whose shadows are wanted.
    """
    owners = {one.identity: _nearest(one, layers) for one in known}
    viewpoint_m = np.mean([view.position_m[:2] for view in views], axis=0)
    newest_s = max(view.snapshots[-1].time_s for view in views)
    squares = [_square(layer, sun, viewpoint_m, radius_m) for layer in layers]
    sums = np.zeros((len(layers), _SIZE_PX, _SIZE_PX, 2), np.float32)
    for view in views:
        for snapshot in view.snapshots:
            recency = math.exp((snapshot.time_s - newest_s) / _RECENCY_S)
            images = _split(snapshot, owners, len(layers), sun.item(2))
            since_s = time_s - snapshot.time_s - view.clock_offset_s
            for layer, (centre, cell), image, total in zip(
                layers, squares, images, sums, strict=True
            ):
                shift = centre + (viewpoint_m - view.position_m[:2]) / layer.height_m
                if layer.wind is not None:
                    shift = shift - layer.wind * since_s
                points = sky_grid.shifted(_UNIT_SQUARE * np.float32(cell), shift)
                total += recency * view.sample(image, points, layer.height_m)
    return [
        Mosaic(layer, viewpoint_m, *square, *_departures(total), max(time_s - newest_s, 0))
        for layer, square, total in zip(layers, squares, sums, strict=True)
    ]


def _nearest(layer: SharedLayer, layers: Sequence[SharedLayer]) -> int:
    """The place among `layers` of this one, or else of that whose wind is nearest to its."""

    def difference(other: SharedLayer) -> float:
        if layer.wind is None or other.wind is None:
            return math.inf
        return wind_difference(layer.wind, other.wind)

    return layers.index(layer if layer in layers else min(layers, key=difference))


def _square(
    layer: SharedLayer, sun: Floats, viewpoint_m: Floats, radius_m: float
) -> tuple[Floats, float]:
    """The centre and the cell of a square that holds the plant's sky, and the cloud upwind."""
    upwind = np.zeros(2) if layer.wind is None else -layer.wind * _FORESEEN_S
    upwind *= _MAX_TRAVEL / max(math.hypot(*upwind.tolist()), _MAX_TRAVEL)
    width = np.abs(upwind).max() + 2 * (radius_m / layer.height_m + _MARGIN)
    return sun[:2] / sun[2] - viewpoint_m / layer.height_m + upwind / 2, float(width / _SIZE_PX)


def _split(snapshot: Snapshot, owners: dict[int, int], count: int, sun_up: float) -> list[Floats]:
    """For each layer, an image of two channels: its transmission times a weight, and that weight.

    A pixel's optical depth is turned from its own slant to the Sun's, and shared among the layers.
    A layer is poorly seen behind the lower ones.
    """
    pictures = snapshot.pictures
    depth = cv2.LUT(pictures.opacity, _optical_depths()) * _up() / np.float32(sun_up)
    weights = pictures.clarity * _up() ** 2 / LEVELS  # Low down, a pixel covers much cloud.
    images: list[Floats] = []
    open_to_view = np.ones_like(depth)
    for place in range(count):
        share: Floats | bool = place == 0
        if count > 1 and snapshot.layers:
            share = snapshot.share([one for one in snapshot.layers if owners.get(one, 0) == place])
        transmission, seen = cv2.exp(-depth * share), weights * open_to_view
        images.append(np.asarray(cv2.merge([transmission * seen, seen])))
        open_to_view = open_to_view * (1 - _HIDING * (1 - transmission))
    return images


def _departures(sums: Floats) -> tuple[float, list[Floats]]:
    """A mosaic's `mean` and `blurred`, from the sum of its pictures."""
    light, weights = cv2.split(sums)
    mean = float(
        (light.sum(dtype=float) + _FAINT_WEIGHT) / (weights.sum(dtype=float) + _FAINT_WEIGHT)
    )
    blurred = [cv2.merge([light - mean * weights, weights]) / (weights + _FAINT_WEIGHT)[..., None]]
    for before_px, blur_px in pairwise(_BLURS_PX):
        blurred.append(sky_grid.blur(blurred[-1], math.sqrt(blur_px**2 - before_px**2)))
    return mean, blurred


@cache
def _optical_depths() -> Floats:
    """Along a pixel's own ray, for each level of opacity, by the Beer-Lambert law."""
    return -np.log1p(-_MAX_OPACITY * np.arange(LEVELS + 1) / LEVELS).astype(np.float32)


@cache
def _up() -> Floats:
    """The sine of each pixel's elevation."""
    return sky_grid.directions()[..., 2].clip(0).astype(np.float32)
