"""The cloud that is on its way to the Sun, layer by layer, by its time of arrival."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from detection.arrays import Floats
from detection.motion.warp import project, sample
from detection.view import View

ARRIVALS_S = np.arange(0.0, 901.0, 15.0)
HORIZONS_S = np.array([60, 120, 180, 300, 600, 900])

_STEPS = np.searchsorted(ARRIVALS_S, HORIZONS_S)
_BROAD_STEPS = np.append(0, _STEPS)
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

    `mean` is over the whole view. `ahead`, `around` and `seen` have a value for each horizon, and
    `broad` one for now before those.
    """

    now: float
    mean: float
    ahead: Floats
    around: Floats
    broad: Floats
    seen: Floats

    @classmethod
    def through(cls, corridors: Sequence[Corridor]) -> Self:
        path = math.prod((one.transmission for one in corridors), start=np.ones(len(ARRIVALS_S)))
        broad = math.prod(
            (one.mean if one.broad is None else one.broad for one in corridors),
            start=np.ones(len(_BROAD_STEPS)),
        )
        seen = np.min([one.seen[_STEPS] for one in corridors] or [np.zeros(len(_STEPS))], axis=0)
        mean = math.prod(one.mean for one in corridors)
        return cls(float(path[0]), mean, path[_STEPS], _AROUND @ path, np.asarray(broad), seen)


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
    weighted = transmission * visible
    mean = float(weighted.sum() + 1e-3) / float(visible.sum() + 1e-3)
    past, seen_before = np.full(len(ARRIVALS_S), mean), np.zeros(len(ARRIVALS_S))
    if before is not None:
        mean += math.exp(-elapsed_s / _MEAN_S) * (before.mean - mean)
        kept, then_s = math.exp(-elapsed_s / _FORGETTING_S), ARRIVALS_S + elapsed_s
        past = mean + kept * (np.interp(then_s, ARRIVALS_S, before.transmission, right=mean) - mean)
        seen_before = kept * np.interp(then_s, ARRIVALS_S, before.seen, right=0)
    if wind is None:
        return Corridor(key, past, seen_before, mean)

    travel, centres = math.hypot(*wind) * ARRIVALS_S, sun_path - ARRIVALS_S[:, None] * wind
    radii = np.append(
        _SUN_RADIUS + _WIND_ERROR * travel, _BROAD_RADIUS + _BROAD_ERROR * travel[_BROAD_STEPS]
    )
    points = np.vstack([centres, centres[_BROAD_STEPS]])[:, None] + radii[:, None, None] * _SPREAD
    images = np.stack([weighted, visible], axis=-1, dtype=np.float32)
    read = sample(images, project(points, view, np.zeros(2))).mean(axis=1, dtype=float).T
    (through, seen), (wide, wide_seen) = np.split(read, [len(ARRIVALS_S)], axis=1)
    fresh = through + (1 - seen) * past
    blended = fresh + _PAST_WEIGHT * seen_before * (past - fresh)
    broad = (wide + _LEAST_SEEN * mean) / (wide_seen + _LEAST_SEEN)
    return Corridor(key, blended, seen + (1 - seen) * seen_before, mean, broad)
