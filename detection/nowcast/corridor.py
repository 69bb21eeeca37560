"""The cloud that is on its way to the Sun, layer by layer, by its time of arrival."""

import math
from dataclasses import dataclass

import numpy as np

from detection.arrays import Floats
from detection.motion.warp import project, sample
from detection.view import View

ARRIVALS_S = np.arange(0.0, 901.0, 15.0)

_SUN_RADIUS = 0.004  # on the plane
_WIND_ERROR = 0.05  # cloud ends up this share of its travel away from where its wind takes it
_PAST_WEIGHT = 0.3  # of what earlier frames saw of the same cloud
_FORGETTING_S = 500.0  # cloud that can't be seen any more fades into the layer's mean
_MEAN_S = 150.0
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
    """

    key: int
    transmission: Floats
    seen: Floats
    mean: float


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

    radius = _SUN_RADIUS + _WIND_ERROR * math.hypot(*wind) * ARRIVALS_S
    points = (sun_path - ARRIVALS_S[:, None] * wind)[:, None] + radius[:, None, None] * _SPREAD
    images = np.stack([weighted, visible], axis=-1, dtype=np.float32)
    through, seen = sample(images, project(points, view, np.zeros(2))).mean(axis=1, dtype=float).T
    fresh = through + (1 - seen) * past
    blended = fresh + _PAST_WEIGHT * seen_before * (past - fresh)
    return Corridor(key, blended, seen + (1 - seen) * seen_before, mean)
