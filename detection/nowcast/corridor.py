"""The cloud that is on its way to the Sun, layer by layer, by its time of arrival."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple, Self

import numpy as np

from detection.common.arrays import Floats
from detection.geometry.pose import LOWEST_UP, projected
from detection.geometry.view import View
from detection.images import dot, product
from detection.kernels import ZERO, kernel, pixelwise
from detection.motion.warp import linear

ARRIVALS_S = np.arange(0.0, 901.0, 15.0)
HORIZONS_S = np.array([60, 120, 180, 300, 600, 900])
STEPS = np.searchsorted(ARRIVALS_S, HORIZONS_S)
BROAD_STEPS = np.append(0, STEPS)
_SUN_RADIUS = 0.004  # on the plane
_WIND_ERROR = 0.05  # cloud ends up this share of its travel away from where its wind takes it
_BROAD_RADIUS, _BROAD_ERROR = 0.08, 0.3  # the same for the field of cloud that it comes with
_PAST_WEIGHT = 0.3  # of what earlier frames saw of the same cloud
_FORGETTING_S = 500.0  # cloud that can't be seen any more fades into the layer's mean
_MEAN_S = 150.0
_LEAST_SEEN = 0.03  # of a wide patch, for it to say more than the layer's mean does
# Three rings of six points, each standing for an equal share of a round normal distribution.
_RINGS = np.array([0.6, 1.2, 2.0])[:, None] * np.exp(1j * np.pi / 6 * np.arange(0, 12, 2))
_RINGS[1] *= np.exp(1j * np.pi / 6)
_SPREAD = np.array([_RINGS.real.ravel(), _RINGS.imag.ravel()])

_Pair = tuple[Floats, Floats]
_Past = tuple[Floats, Floats, float]  # a corridor's transmission, what was seen, and its mean


@dataclass(eq=False, slots=True)
class Corridor:
    """One layer's share of direct sunlight let through, at each of `ARRIVALS_S`.

    Attributes
    ----------
    key
        Tells the layer from the others, from frame to frame.
    seen
        How much of that cloud has been seen, from 0 to 1. For the rest, `mean` stands in.
    broad
        The share over a wide patch: now, and at each of `HORIZONS_S`.
    """

    key: int
    transmission: Floats
    seen: Floats
    mean: float
    broad: Floats | None = None


_UNSEEN = Corridor(0, np.ones(len(ARRIVALS_S)), np.zeros(len(ARRIVALS_S)), 1.0)


class Outlook(NamedTuple):
    """The Sun's direct transmission through all layers, by the images.

    `path` and `seen` have a value for each of `ARRIVALS_S`, and `broad` is as in `Corridor`. `mean`
    is over the whole view.
    """

    path: Floats
    seen: Floats
    broad: Floats
    mean: float

    @classmethod
    def through(cls, corridors: Sequence[Corridor]) -> Self:
        if not corridors:
            path = np.ones(len(ARRIVALS_S))
            return cls(path, np.zeros_like(path), np.ones(len(BROAD_STEPS)), 1.0)
        broads = [
            np.full(len(BROAD_STEPS), one.mean) if one.broad is None else one.broad
            for one in corridors
        ]
        return cls(
            reduce(np.multiply, [one.transmission for one in corridors]),
            reduce(np.minimum, [one.seen for one in corridors]),
            reduce(np.multiply, broads),
            math.prod([one.mean for one in corridors]),
        )

    @property
    def now(self) -> float:
        return self.path.item(0)


def look_upwind(
    key: int,
    view: View,
    suns: tuple[Floats, Floats],
    wind: Floats | None,
    transmission: Floats,
    visible: Floats,
    before: Corridor | None,
    elapsed_s: float,
) -> Corridor:
    """Read a layer upwind of the Sun.

    Parameters
    ----------
    suns
        The Sun's direction at the first and the last of `ARRIVALS_S`.
    transmission, visible
        Images of what the layer lets through, and of how well it can be seen (0 to 1).
    before
        The same layer's corridor `elapsed_s` earlier. It fills in what is hidden now.
    """
    if before is None:
        before, elapsed_s = _UNSEEN, math.inf
    images, past = (transmission, visible), (before.transmission, before.seen, before.mean)
    if wind is None:
        return Corridor(key, *_remembered(images, past, float(elapsed_s)))
    return Corridor(key, *_looked(images, past, float(elapsed_s), suns, wind, view.pose.optics))


@kernel()
def _remembered(images: _Pair, before: _Past, elapsed_s: float) -> _Past:
    """An earlier corridor, `elapsed_s` on."""
    (image, visible), (transmission, seen, mean) = images, before
    latest = _mean(image, visible)
    mean = latest + math.exp(-elapsed_s / _MEAN_S) * (mean - latest)
    past, seen_before = _aged(transmission, seen, mean, elapsed_s)
    return past, seen_before, mean


@kernel()
def _looked(
    images: _Pair, before: _Past, elapsed_s: float, suns: _Pair, wind: Floats, optics: Floats
) -> tuple[Floats, Floats, float, Floats]:
    """The same with what is seen upwind now, and `broad`."""
    (image, visible), (past, seen_before, mean) = images, _remembered(images, before, elapsed_s)
    pixels = projected(_patches(suns[0], suns[1], wind), 0.0, 0.0, optics)
    blended, shown, broad = _renewed(image, visible, pixels, past, seen_before, mean)
    return blended, shown, mean, broad


@kernel(forceinline=True)
def between(values: Floats, place: float) -> float:
    """By a straight line between two steps. `place` is from 0 to the last index."""
    near = min(int(place), values.size - 2)
    return values[near] + (place - near) * (values[near + 1] - values[near])


@pixelwise
def _mean(transmission: Floats, visible: Floats) -> float:
    """It is 1 if nothing is visible."""
    total = ZERO
    for i in range(visible.size):
        total += visible.flat[i]
    return (dot(transmission, visible) + 1e-3) / (total + 1e-3)


@pixelwise
def _aged(
    transmission: Floats, seen: Floats, mean: float, elapsed_s: float
) -> tuple[Floats, Floats]:
    """A corridor's cloud, once it has come nearer and faded toward the mean."""
    past, seen_before = np.full(seen.size, mean), np.zeros(seen.size)
    kept = math.exp(-elapsed_s / _FORGETTING_S)
    for step in range(seen.size):
        place = step + elapsed_s / ARRIVALS_S[1]
        if place <= seen.size - 1:
            past[step] = mean + kept * (between(transmission, place) - mean)
            seen_before[step] = kept * between(seen, place)
    return past, seen_before


@kernel()
def _patches(first_sun: Floats, last_sun: Floats, wind: Floats) -> Floats:
    """Plane points around the cloud of each arrival, and then of each broad one."""
    narrow, speed = ARRIVALS_S.size, math.hypot(wind[0], wind[1])
    points = np.empty((2, narrow + BROAD_STEPS.size, _SPREAD.shape[1]), np.float32)
    for axis in range(2):
        start = first_sun[axis] / max(first_sun[2], LOWEST_UP)
        drift = (last_sun[axis] / max(last_sun[2], LOWEST_UP) - start) / ARRIVALS_S[-1]
        for patch in range(points.shape[1]):
            step = patch if patch < narrow else BROAD_STEPS[patch - narrow]
            least, error = (
                (_SUN_RADIUS, _WIND_ERROR) if patch < narrow else (_BROAD_RADIUS, _BROAD_ERROR)
            )
            radius = least + error * speed * ARRIVALS_S[step]
            centre = start + ARRIVALS_S[step] * (drift - wind[axis])
            for point in range(_SPREAD.shape[1]):
                points[axis, patch, point] = centre + radius * _SPREAD[axis, point]
    return points


@pixelwise
def _renewed(
    transmission: Floats,
    visible: Floats,
    pixels: Floats,
    past: Floats,
    seen_before: Floats,
    mean: float,
) -> tuple[Floats, Floats, Floats]:
    """A corridor's `transmission`, `seen` and `broad`, by the images at the `_patches`' pixels."""
    weighted, weights = linear(product(transmission, visible), pixels), linear(visible, pixels)
    blended, seen, broad = np.empty(past.size), np.empty(past.size), np.empty(BROAD_STEPS.size)
    for patch in range(len(weights)):
        through = shown = 0.0
        for point in range(_SPREAD.shape[1]):
            through += weighted[patch, point] / _SPREAD.shape[1]
            shown += weights[patch, point] / _SPREAD.shape[1]
        if patch < past.size:
            fresh = through + (1 - shown) * past[patch]
            blended[patch] = fresh + _PAST_WEIGHT * seen_before[patch] * (past[patch] - fresh)
            seen[patch] = shown + (1 - shown) * seen_before[patch]
        else:
            broad[patch - past.size] = (through + _LEAST_SEEN * mean) / (shown + _LEAST_SEEN)
    return blended, seen, broad
