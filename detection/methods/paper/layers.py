"""Turn the chosen hypothesis into layers with heights and winds over the ground."""

import math
from dataclasses import replace
from functools import lru_cache

import cv2
import numpy as np

from detection.common.arrays import Floats
from detection.geometry.lens import Lens
from detection.geometry.view import View, to_plane
from detection.methods.base import FoundLayer
from detection.methods.paper.hypotheses import Hypothesis
from detection.preprocessing.scene import Scene
from detection.results import WindSource

_WIND_PIXELS = 200  # flow windows overlap so much that more pixels add nothing to a layer's wind
_TURNING_GRID = (20, 15)  # the camera's turning is so smooth across the image that this holds it


def describe_layers(
    hypothesis: Hypothesis, scene: Scene, previous: Scene | None
) -> tuple[FoundLayer, ...]:
    """The hypothesis's layers, lowest first. They have winds if it has flows since `previous`."""
    layers = []
    for index, weights in enumerate(hypothesis.shares):
        # Outside the cloud the mixture says nothing, so all layers are equally likely there.
        share = np.where(scene.cloud, weights, 1 / len(hypothesis.shares))
        total = float(weights.sum())
        height_m = float(np.vdot(weights, scene.height_m)) / total if total > 0 else None
        layer = FoundLayer(share, height_m)
        if previous is not None and hypothesis.flows_px:
            flow_px = hypothesis.flows_px[index]
            layer = _with_wind(layer, flow_px, weights, previous.view, scene.view)
        layers.append(layer)
    return tuple(sorted(layers, key=lambda one: math.inf if one.height_m is None else one.height_m))


def _with_wind(
    layer: FoundLayer, flow_px: Floats, weights: Floats, before: View, after: View
) -> FoundLayer:
    """Add the median translation of the pixels that are mostly this layer's, if there are any.

    Each end of a vector is placed by its own frame's view, which takes out the camera's turning.
    """
    interval_s = after.time_s - before.time_s
    own = (weights.ravel() >= 0.5).nonzero()[0]
    if interval_s <= 0 or not own.size:
        return layer
    own = own[:: math.ceil(own.size / _WIND_PIXELS)]
    pixels, rays, shifts_px = (
        image.reshape(weights.size, -1).take(own, axis=0)
        for image in (after.lens.grid, after.lens.grid_rays, flow_px)
    )
    shifts = after.pixels_to_plane(pixels + shifts_px) - to_plane(rays @ before.axes)
    median = np.sort(shifts, axis=0)[own.size // 2]
    velocity_px_s = (flow_px.astype(np.float32) - _turning_px(before, after)) / interval_s
    return replace(
        layer, velocity_px_s=velocity_px_s, wind=median / interval_s, source=WindSource.MEASURED
    )


def _turning_px(before: View, after: View) -> Floats | float:
    """How far the camera's turning alone moves each pixel, shape (rows, columns, 2)."""
    if before.axes is after.axes:
        return 0.0
    pixels, rays = _coarse_grid(after.lens)
    shifts_px = after.pixels(rays @ before.axes) - pixels
    return np.asarray(cv2.resize(shifts_px.astype(np.float32), after.lens.shape[::-1]))


@lru_cache(maxsize=16)
def _coarse_grid(lens: Lens) -> tuple[Floats, Floats]:
    """The pixels of `_TURNING_GRID`, and their rays in the camera's axes."""
    pixels = np.asarray(cv2.resize(lens.grid, _TURNING_GRID), float)
    return pixels, lens.rays(pixels)
