"""Turn the chosen hypothesis into layers with heights and winds over the ground."""

import math
from functools import lru_cache

import cv2
import numpy as np

from detection.common.arrays import Bools, Floats, Integers
from detection.geometry.lens import Lens
from detection.geometry.pose import LOWEST_UP
from detection.geometry.view import View
from detection.kernels import kernel, pixelwise
from detection.methods.base import FoundLayer
from detection.methods.paper.hypotheses import Hypothesis
from detection.preprocessing.scene import Scene
from detection.preprocessing.selection import quantile_of
from detection.results import WindSource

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
    heights_m, elsewhere = np.asarray(scene.height_m, np.float32), 1 / len(hypothesis.shares)

    layers = []
    for index, weights in enumerate(hypothesis.shares):
        share, total, moment_m = _weigh(weights, scene.cloud, heights_m, elsewhere)
        height_m = moment_m / total if total > 0 else None
        layer = FoundLayer(share, height_m)
        if previous is not None and turning_px is not None:
            flow_px = hypothesis.flows_px[index]
            shift = _plane_shift(flow_px, weights, scene, previous)
            if shift is not None:
                velocity_px_s, wind = _velocity(flow_px, turning_px, interval_s), shift / interval_s
                layer = FoundLayer(share, height_m, velocity_px_s, wind, WindSource.MEASURED)
        layers.append(layer)
    return tuple(sorted(layers, key=lambda one: math.inf if one.height_m is None else one.height_m))


@pixelwise
def _weigh(
    weights: Floats, cloud: Bools, heights_m: Floats, elsewhere: float
) -> tuple[Floats, float, float]:
    """A layer's share, the sum of its weights, and that of its weighted heights.

    Outside the cloud the mixture says nothing, so the share is `elsewhere`.
    """
    share, total, moment_m = np.empty(weights.shape), 0.0, 0.0
    own, is_cloud, height_m, out = weights.ravel(), cloud.ravel(), heights_m.ravel(), share.ravel()
    for i in range(own.size):
        out[i] = own[i] if is_cloud[i] else elsewhere
        total, moment_m = total + own[i], moment_m + own[i] * height_m[i]
    return share, total, moment_m


@pixelwise
def _velocity(flow_px: Floats, turning_px: Floats, interval_s: float) -> Floats:
    velocity_px_s = np.empty(flow_px.shape, np.float32)
    flow, turning, out = flow_px.ravel(), turning_px.ravel(), velocity_px_s.ravel()
    for i in range(out.size):
        out[i] = (flow[i] - turning[i]) / interval_s
    return velocity_px_s


def _turning_px(before: View, after: View) -> Floats:
    """How far the camera's turning alone moves each pixel, shape (rows, columns, 2)."""
    lens = after.lens
    if before.axes is after.axes:
        return np.zeros((*lens.shape, 2), np.float32)
    pixels, rays = _coarse_grid(lens)
    moved = after.pixels(rays @ before.axes) - pixels
    return np.asarray(cv2.resize(moved.astype(np.float32), lens.shape[::-1]))


@lru_cache(maxsize=16)
def _coarse_grid(lens: Lens) -> tuple[Floats, Floats]:
    pixels = np.asarray(cv2.resize(lens.grid, _TURNING_GRID), float)
    return pixels, lens.rays(pixels)


def _plane_shift(flow_px: Floats, weights: Floats, scene: Scene, previous: Scene) -> Floats | None:
    """The median translation of a layer's own pixels, or None if it has none.

    Each end of a vector is placed by its own frame's view, which takes out the camera's turning.
    """
    own, ends = _own_pixels(weights, flow_px)
    if len(own) == 0:
        return None
    lens = scene.view.lens
    starts = lens.grid_rays.reshape(-1, 3).take(own, axis=0)
    return _median_shift(starts.dot(previous.view.axes), lens.rays(ends).dot(scene.view.axes))


@kernel()
def _own_pixels(weights: Floats, flow_px: Floats) -> tuple[Integers, Floats]:
    """Evenly many of the pixels with half the weight: their flat indices, and where they move."""
    flat, found, count = weights.ravel(), np.empty(weights.size, np.intp), 0
    for pixel in range(flat.size):
        found[np.uint64(count)] = pixel
        count += int(flat[pixel] >= 0.5)
    step = max(math.ceil(count / _WIND_PIXELS), 1)
    ends = np.empty((math.ceil(count / step), 2))
    for i in range(len(ends)):
        found[i] = found[i * step]
        y, x = divmod(found[i], weights.shape[1])
        ends[i, 0], ends[i, 1] = x + flow_px[y, x, 0], y + flow_px[y, x, 1]
    return found[: len(ends)], ends


@kernel()
def _median_shift(starts: Floats, ends: Floats) -> Floats:
    """On the plane, between directions of shape (pixels, 3). Of two middle values, the higher."""
    median, shifts = np.empty(2), np.empty(len(starts), np.float32)
    for axis in range(2):
        for i in range(len(starts)):
            start = starts[i, axis] / max(starts[i, 2], LOWEST_UP)
            shifts[i] = ends[i, axis] / max(ends[i, 2], LOWEST_UP) - start
        median[axis] = quantile_of(shifts, len(starts) // 2 / max(len(starts) - 1, 1))
    return median
