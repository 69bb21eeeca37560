"""The cloud that is on its way to the Sun, layer by layer, by its time of arrival."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from detection.arrays import Floats
from detection.kernels import pixelwise
from detection.motion.warp import sample
from detection.view import View

ARRIVALS_S = np.arange(0.0, 901.0, 15.0)
HORIZONS_S = np.array([60, 120, 180, 300, 600, 900])
STEPS = np.searchsorted(ARRIVALS_S, HORIZONS_S)
BROAD_STEPS = np.append(0, STEPS)
# Each horizon's weights on the arrivals around it, for cloud that comes early or late.
_AROUND = np.exp(-(((ARRIVALS_S - HORIZONS_S[:, None]) / (0.3 * HORIZONS_S[:, None])) ** 2))
_AROUND /= _AROUND.sum(axis=1, keepdims=True)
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
_SPREAD = np.column_stack([_RINGS.real.ravel(), _RINGS.imag.ravel()])


@dataclass(frozen=True, eq=False)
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
        path, broad, mean = np.ones(len(ARRIVALS_S)), np.ones(len(BROAD_STEPS)), 1.0
        seen = np.full(len(ARRIVALS_S), float(bool(corridors)))
        for one in corridors:
            path, seen = path * one.transmission, np.minimum(seen, one.seen)
            broad, mean = broad * (one.mean if one.broad is None else one.broad), mean * one.mean
        return cls(path, seen, broad, mean)

    @property
    def now(self) -> float:
        return float(self.path[0])

    @property
    def around(self) -> Floats:
        """For each horizon, the mean of the cloud that comes a little early or late."""
        return _AROUND @ self.path


def look_upwind(
    key: int,
    view: View,
    sun_path: Floats,
    wind: Floats | None,
    transmission: Floats,
    visible: Floats,
    before: Corridor | None,
    elapsed_s: float,
) -> Corridor:
    """Read a layer upwind of the Sun.

    Parameters
    ----------
    sun_path
        The Sun's place on the plane at each of `ARRIVALS_S`.
    transmission, visible
        Images of what the layer lets through, and of how well it can be seen (0 to 1).
    before
        The same layer's corridor `elapsed_s` earlier. It fills in what is hidden now.
    """
    visible = visible.astype(np.float32, copy=False)
    weighted = transmission.astype(np.float32, copy=False) * visible
    mean = (float(np.vdot(transmission, visible)) + 1e-3) / (float(visible.sum()) + 1e-3)
    past: Floats
    seen_before: Floats
    if before is None:
        past, seen_before = np.full(len(ARRIVALS_S), mean), np.zeros(len(ARRIVALS_S))
    else:
        mean += math.exp(-elapsed_s / _MEAN_S) * (before.mean - mean)
        past, seen_before = _aged(before.transmission, before.seen, mean, elapsed_s)
    if wind is None:
        return Corridor(key, past, seen_before, mean)
    pixels = view.pose.project(_patches(sun_path, *wind.tolist()), 0, 0)
    read = sample(weighted, pixels), sample(visible, pixels)
    blended, seen, broad = _renewed(*read, past, seen_before, mean)
    return Corridor(key, blended, seen, mean, broad)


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
            near = min(int(place), seen.size - 2)
            part = place - near
            then = transmission[near] + part * (transmission[near + 1] - transmission[near])
            past[step] = mean + kept * (then - mean)
            seen_before[step] = kept * (seen[near] + part * (seen[near + 1] - seen[near]))
    return past, seen_before


@pixelwise
def _patches(sun_path: Floats, east: float, north: float) -> Floats:
    """Plane points around the cloud of each arrival, and then of each broad one."""
    narrow, speed = ARRIVALS_S.size, math.hypot(east, north)
    points = np.empty((2, narrow + BROAD_STEPS.size, len(_SPREAD)), np.float32)
    for patch in range(points.shape[1]):
        step = patch if patch < narrow else BROAD_STEPS[patch - narrow]
        least, error = (
            (_SUN_RADIUS, _WIND_ERROR) if patch < narrow else (_BROAD_RADIUS, _BROAD_ERROR)
        )
        radius = least + error * speed * ARRIVALS_S[step]
        for axis, wind in enumerate((east, north)):
            centre = sun_path[step, axis] - ARRIVALS_S[step] * wind
            for point in range(len(_SPREAD)):
                points[axis, patch, point] = centre + radius * _SPREAD[point, axis]
    return points


@pixelwise
def _renewed(
    weighted: Floats, visible: Floats, past: Floats, seen_before: Floats, mean: float
) -> tuple[Floats, Floats, Floats]:
    """A corridor's `transmission`, `seen` and `broad`, from what was read at the `_patches`."""
    blended, seen, broad = np.empty(past.size), np.empty(past.size), np.empty(BROAD_STEPS.size)
    for patch in range(len(visible)):
        through, shown = weighted[patch].sum() / len(_SPREAD), visible[patch].sum() / len(_SPREAD)
        if patch < past.size:
            fresh = through + (1 - shown) * past[patch]
            blended[patch] = fresh + _PAST_WEIGHT * seen_before[patch] * (past[patch] - fresh)
            seen[patch] = shown + (1 - shown) * seen_before[patch]
        else:
            broad[patch - past.size] = (through + _LEAST_SEEN * mean) / (shown + _LEAST_SEEN)
    return blended, seen, broad
