"""Turn the chosen hypothesis into layers with heights and winds over the ground."""

import math
from functools import lru_cache

import cv2
import numpy as np

from detection.arrays import Floats
from detection.lens import Lens
from detection.methods.base import FoundLayer
from detection.methods.paper.hypotheses import Hypothesis
from detection.results import WindSource
from detection.scene import Scene
from detection.view import View, to_plane

# Flow windows overlap so much that more pixels than this add nothing to a layer's wind.
_WIND_PIXELS = 200
# The camera's turning is so smooth across the image that a grid this size describes it.
_TURNING_GRID = (20, 15)


def describe_layers(
    hypothesis: Hypothesis, scene: Scene, previous: Scene | None
) -> tuple[FoundLayer, ...]:
    """The hypothesis's layers, lowest first."""
    interval_s = 0.0 if previous is None else scene.view.time_s - previous.view.time_s
    turning_px = None
    if previous is not None and interval_s > 0 and hypothesis.flows_px:
        turning_px = _turning_px(previous.view, scene.view)
    # Outside the cloud the mixture says nothing, and each layer is as likely as the other.
    shares = np.where(scene.cloud, hypothesis.shares, 1 / len(hypothesis.shares))

    layers = []
    for index, weights in enumerate(hypothesis.shares):
        total = weights.sum()
        height_m = float(np.vdot(weights, scene.height_m) / total) if total > 0 else None
        layer = FoundLayer(shares[index], height_m)
        if previous is not None and turning_px is not None:
            flow_px = hypothesis.flows_px[index]
            shift = _plane_shift(flow_px, weights, scene, previous)
            if shift is not None:
                velocity_px_s, wind = (flow_px - turning_px) / interval_s, shift / interval_s
                layer = FoundLayer(layer.share, height_m, velocity_px_s, wind, WindSource.MEASURED)
        layers.append(layer)
    return tuple(sorted(layers, key=lambda one: math.inf if one.height_m is None else one.height_m))


def _turning_px(before: View, after: View) -> Floats:
    """How far the camera's turning alone moves each pixel, shape (rows, columns, 2)."""
    lens = after.lens
    pixels, rays = _coarse_grid(lens)
    moved = after.pixels(rays @ before.axes) - pixels
    return np.asarray(cv2.resize(moved, lens.shape[::-1]), float)


@lru_cache(maxsize=16)
def _coarse_grid(lens: Lens) -> tuple[Floats, Floats]:
    pixels = np.asarray(cv2.resize(lens.grid, _TURNING_GRID), float)
    return pixels, lens.rays(pixels)


def _plane_shift(flow_px: Floats, weights: Floats, scene: Scene, previous: Scene) -> Floats | None:
    """The median translation of a layer's own pixels, or None if it has none.

    Each end of a vector is placed by its own frame's view, which takes out the camera's turning.
    """
    own = np.flatnonzero(weights >= 0.5)
    if len(own) == 0:
        return None
    own = own[:: math.ceil(len(own) / _WIND_PIXELS)]
    lens = scene.view.lens

    def at_own(field: Floats) -> Floats:
        return field.reshape(weights.size, -1).take(own, axis=0)

    starts = to_plane(at_own(lens.grid_rays) @ previous.view.axes)
    ends = at_own(lens.grid) + at_own(flow_px)
    shifts = scene.view.pixels_to_plane(ends) - starts
    return np.array(np.sort(shifts, axis=0)[len(own) // 2])
