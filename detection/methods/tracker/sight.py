"""What the tracker follows in a scene: its texture less the sensor's, and where layers show."""

import math

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.filters import blur, box, quantile_where
from detection.images import product
from detection.kernels import ONE, ZERO, pixelwise, singles
from detection.motion.parameters import MatchParameters
from detection.motion.picture import Picture
from detection.preprocessing.scene import Scene

(_PATTERN_KEPT,) = singles(0.99)


def picture_of(scene: Scene, parameters: MatchParameters) -> Picture:
    """The scene's texture, smoothed, and valid a pixel inside the sky that can be tracked."""
    values = _centred(scene.texture, parameters.smoothing_px)
    return Picture(scene.view, values, _eroded(scene.trackable))


def see_through(scene: Scene, parameters: MatchParameters) -> Floats:
    """Weights of about 1, higher where cloud is thin or absent and a layer behind it can show."""
    sky = scene.trackable
    thin_k = quantile_where(scene.cleaned, sky, parameters.thin_share)
    if math.isnan(thin_k):
        sky, thin_k = scene.sky, quantile_where(scene.cleaned, scene.sky, parameters.thin_share)
    limits = max(thin_k, parameters.thin_k), parameters.opaque_weight, parameters.foreshortened_up
    return _see_through(scene.cleaned, sky, scene.view.up, *limits)


@pixelwise
def learnt_pattern(
    pattern: Floats, residual: Floats, rate: float, variance: float, hurry: float
) -> Floats:
    """The fixed pattern, with a part of what no wind explains.

    That part is `rate` where the residual is well under `variance`, and `hurry` more everywhere.
    """
    learnt = box(product(residual, residual), 3)
    out, before, left = learnt.ravel(), pattern.ravel(), residual.ravel()
    for i in range(out.size):
        trust = np.float32(rate) / (ONE + out[i] / np.float32(variance)) + np.float32(hurry)
        out[i] = _PATTERN_KEPT * before[i] + trust * left[i]
    return learnt


@pixelwise
def _centred(image: Floats, sigma_px: float) -> Floats:
    """Blurred, and less its mean."""
    blurred, total = blur(image, sigma_px), ZERO
    values = blurred.ravel()
    for i in range(values.size):
        total += values[i]
    for i in range(values.size):
        values[i] -= total / np.float32(values.size)
    return blurred


@pixelwise
def _eroded(mask: Bools) -> Floats:
    """1 where a pixel and its eight neighbours are all in the mask."""
    inner, (rows, columns), flat = np.zeros(mask.shape, np.float32), mask.shape, mask.ravel()
    upright, middle, below = np.empty_like(flat[2 * columns :]), flat[columns:], flat[2 * columns :]
    for i in range(upright.size):
        upright[i] = flat[i] & middle[i] & below[i]
    out = inner.ravel()[columns + 1 :]
    for i in range(upright.size - 2):
        out[i] = upright[i] & upright[i + 1] & upright[i + 2]
    for y in range(rows):
        inner[y, 0] = inner[y, columns - 1] = 0
    return inner


@pixelwise
def _see_through(
    cleaned: Floats, sky: Bools, up: Floats, thin_k: float, opaque: float, foreshortened_up: float
) -> Floats:
    weights, total, pixels = np.empty_like(cleaned), ZERO, ZERO
    out = weights.ravel()
    for i in range(out.size):
        thickness = max(cleaned.flat[i], ZERO) / np.float32(thin_k)
        out[i] = np.float32(opaque) + ONE / (ONE + thickness * thickness * thickness * thickness)
        total, pixels = total + out[i] * np.float32(sky.flat[i]), pixels + np.float32(sky.flat[i])
    for i in range(out.size):
        raised = min(max(up.flat[i] / np.float32(foreshortened_up), ZERO), ONE)
        out[i] *= pixels / total * raised * raised
    return weights
