"""The cloud that is on its way to the Sun, by its time of arrival.

A layer's *corridor* is the strip of sky that its wind will carry across the Sun. Positions are on
the ground plane of `detection.geometry.view`: east and north, divided by height.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import cv2
import numpy as np

from detection.common.arrays import Floats
from detection.geometry.view import View
from detection.kernels import kernel
from detection.motion.warp import warp

ARRIVAL_STEP_S = 15.0
ARRIVALS_S = ARRIVAL_STEP_S * np.arange(61)
"""The times from now, up to 15 minutes, at which a corridor is sampled."""
HORIZONS_S = np.array([60, 120, 180, 300, 600, 900])
"""The times from now for which a forecast is issued."""
HORIZON_STEPS = np.searchsorted(ARRIVALS_S, HORIZONS_S)
"""The index of each horizon in `ARRIVALS_S`."""
WIDE_STEPS = np.append(0, HORIZON_STEPS)
"""The arrivals that also get a wide patch: now, and each horizon."""

_SUN_RADIUS = 0.004  # on the plane: the Sun's disc, and so the smallest patch
_SUN_WIDENING = 0.05  # cloud ends up this share of its travel away from where its wind takes it
_WIDE_RADIUS = 0.08  # on the plane: takes in the field of cloud around the Sun
_WIDE_WIDENING = 0.3  # of the travel: still holds the right cloud if the wind is far off
_AROUND_SUN_PX = 3.0  # a patch of this radius reaches past the Sun's masked disc
_AROUND_SUN_S = 150.0  # with no wind, cloud there tells little of the Sun after this time
_USUAL_SPEED = 0.003  # on the plane, per second: 3 m/s per km
_PAST_WEIGHT = 0.3  # of what earlier frames saw of the same cloud, against one frame's noise
_FORGETTING_S = 500.0  # hidden cloud changes, so its memory fades into the layer's mean
_VIEW_MEAN_S = 150.0  # time constant of that mean: longer than one cloud takes to pass
_MEAN_WEIGHT = 0.03  # a wide patch of which less is seen says no more than the layer's mean
_EMPTY_VIEW_PX = 1e-3  # of clear sky, added so that a layer that is wholly hidden has a mean of 1

# The patches that are read: a narrow one for each arrival, then the wide ones.
_PATCH_COUNTS = (ARRIVALS_S.size, WIDE_STEPS.size)
_PATCH_ARRIVALS_S = np.append(ARRIVALS_S, ARRIVALS_S[WIDE_STEPS])
_PATCH_RADII = np.repeat([_SUN_RADIUS, _WIDE_RADIUS], _PATCH_COUNTS)
_PATCH_WIDENINGS = np.repeat([_SUN_WIDENING, _WIDE_WIDENING], _PATCH_COUNTS)
# A patch is three rings of six points, each for an equal share of a round normal distribution.
_PATCH_POINTS = np.array(
    [
        (radius * math.cos(math.radians(angle_deg)), radius * math.sin(math.radians(angle_deg)))
        for radius, first_deg in ((0.6, 0), (1.2, 30), (2.0, 0))
        for angle_deg in range(first_deg, 360, 60)
    ]
)


@dataclass(frozen=True, eq=False)
class Corridor:
    """The share of direct sunlight that cloud upwind will let through, from 0 to 1.

    Attributes
    ----------
    transmission
        At each of `ARRIVALS_S`.
    seen
        At each of `ARRIVALS_S`: how much of that cloud has been seen, in this frame or earlier,
        from 0 to 1. `view_mean` stands in for the rest or, with no wind, the cloud around the Sun.
    wide_transmission
        Averaged over a wide patch, at each of `WIDE_STEPS`.
    view_mean
        The running mean of the transmission over the whole view.
    layer_key
        Tells a layer from the others, from frame to frame.
    """

    transmission: Floats
    seen: Floats
    wide_transmission: Floats
    view_mean: float
    layer_key: int = 0

    @property
    def at_sun(self) -> float:
        """The transmission of the cloud that is before the Sun now."""
        return self.transmission.item(0)


CLOUDLESS = Corridor(
    np.ones(ARRIVALS_S.size), np.zeros(ARRIVALS_S.size), np.ones(WIDE_STEPS.size), view_mean=1.0
)
"""The corridor of a sky with no cloud, and of a new layer before it is first read."""


def through_all(corridors: Sequence[Corridor]) -> Corridor:
    """One corridor for light that passes through every layer: the transmissions multiply."""

    def stacked(lower: Corridor, upper: Corridor) -> Corridor:
        return Corridor(
            lower.transmission * upper.transmission,
            np.minimum(lower.seen, upper.seen),
            lower.wide_transmission * upper.wide_transmission,
            lower.view_mean * upper.view_mean,
        )

    return reduce(stacked, corridors) if corridors else CLOUDLESS


def advect(values: Floats, elapsed_s: float, beyond: float = 0.0) -> Floats:
    """Values at `ARRIVALS_S`, once their cloud has come `elapsed_s` nearer. `beyond` follows it."""
    return np.asarray(np.interp(ARRIVALS_S + elapsed_s, ARRIVALS_S, values, right=beyond))


def look_upwind(
    transmission: Floats,
    visibility: Floats,
    wind: Floats | None,
    view: View,
    sun_path: Floats,
    previous: Corridor | None,
    elapsed_s: float,
    layer_key: int = 0,
) -> Corridor:
    """Read one layer upwind of the Sun, and fill in from memory what is hidden.

    Parameters
    ----------
    transmission, visibility
        What the layer lets through, and how well it can be seen: float32 from 0 to 1, of shape
        (rows, columns).
    wind
        The layer's translation on the plane, per second. Without one, the memory only ages,
        and gives way to the cloud on all sides of the Sun.
    sun_path
        The Sun on the plane at the first and at the last of `ARRIVALS_S`, shape (2, 2).
    previous
        The same layer's corridor `elapsed_s` earlier, or None for a new layer.
    """
    if previous is None:
        previous, elapsed_s = CLOUDLESS, math.inf
    weighted = transmission * visibility
    light_px, visible_px = cv2.sumElems(weighted)[0], cv2.sumElems(visibility)[0]
    latest = (light_px + _EMPTY_VIEW_PX) / (visible_px + _EMPTY_VIEW_PX)
    mean = latest + math.exp(-elapsed_s / _VIEW_MEAN_S) * (previous.view_mean - latest)
    kept = math.exp(-elapsed_s / _FORGETTING_S)
    remembered = mean + kept * (advect(previous.transmission, elapsed_s, mean) - mean)
    seen_before = kept * advect(previous.seen, elapsed_s)
    if wind is None:
        innovation = _look_around(weighted, visibility, view, sun_path[0], remembered)
        expected = remembered + (1 - seen_before) * innovation
        return Corridor(expected, seen_before, np.full(WIDE_STEPS.size, mean), mean, layer_key)
    pixels = view.pose.project(_patch_points(sun_path, np.ascontiguousarray(wind, float)))
    # Outside the frame both read as 0: nothing is seen there.
    light, visible = warp(weighted, pixels), warp(visibility, pixels)
    return Corridor(*_merge(light, visible, remembered, seen_before, mean), mean, layer_key)


def _look_around(
    light: Floats, visibility: Floats, view: View, sun: Floats, expected: Floats
) -> Floats:
    """What the cloud on all sides of the Sun adds to the transmission `expected` at `ARRIVALS_S`.

    It is read over a patch that grows with the time, and tells ever less. `light` is the image of
    transmission times `visibility`, and `sun` is on the plane.
    """
    pixel_size = math.hypot(1, *sun.tolist()) / view.lens.focal_px.item(0)
    radii = _AROUND_SUN_PX * pixel_size + _USUAL_SPEED * ARRIVALS_S
    points = sun[:, None, None] + radii[:, None] * _PATCH_POINTS.T[:, None]
    pixels = view.pose.project(np.ascontiguousarray(points, np.float32))
    passed, shown = (warp(image, pixels).mean(axis=1) for image in (light, visibility))
    innovation = (passed - expected * shown) / (shown + _MEAN_WEIGHT)
    return np.asarray(innovation * np.exp(-ARRIVALS_S / _AROUND_SUN_S))


@kernel()
def _patch_points(sun_path: Floats, wind: Floats) -> Floats:
    """Where the cloud of each patch is now: east and north, of shape (2, patches, points)."""
    points = np.empty((2, _PATCH_ARRIVALS_S.size, len(_PATCH_POINTS)), np.float32)
    speed = math.hypot(wind[0], wind[1])
    for axis in range(2):
        sun_drift = (sun_path[1, axis] - sun_path[0, axis]) / ARRIVALS_S[-1]
        for patch, arrival_s in enumerate(_PATCH_ARRIVALS_S):
            centre = sun_path[0, axis] + arrival_s * (sun_drift - wind[axis])
            radius = _PATCH_RADII[patch] + _PATCH_WIDENINGS[patch] * speed * arrival_s
            for point in range(len(_PATCH_POINTS)):
                points[axis, patch, point] = centre + radius * _PATCH_POINTS[point, axis]
    return points


@kernel()
def _merge(
    light: Floats, visible: Floats, remembered: Floats, seen_before: Floats, view_mean: float
) -> tuple[Floats, Floats, Floats]:
    """A corridor's three arrays, from its memory and from this frame's (patches, points).

    `light` is the transmission at those points times `visible`.
    """
    (patches, points), narrow = light.shape, remembered.size
    transmission, seen, wide = np.empty(narrow), np.empty(narrow), np.empty(patches - narrow)
    for patch in range(patches):
        passed = shown = 0.0
        for point in range(points):
            passed += float(light[patch, point])
            shown += float(visible[patch, point])
        passed, shown = passed / points, shown / points
        if patch < narrow:
            fresh = passed + (1 - shown) * remembered[patch]
            past_weight = _PAST_WEIGHT * seen_before[patch]
            transmission[patch] = fresh + past_weight * (remembered[patch] - fresh)
            seen[patch] = shown + (1 - shown) * seen_before[patch]
        else:
            wide[patch - narrow] = (passed + _MEAN_WEIGHT * view_mean) / (shown + _MEAN_WEIGHT)
    return transmission, seen, wide
