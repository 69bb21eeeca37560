"""Weigh one frame's evidence for one wind.

There are two kinds of evidence, each a mean over the sky. *Gain* is how much better this wind
predicts a patch than any rival does, and speaks for cloud that is seen on its own. *Coherence* is
how well that which the other winds leave unexplained keeps moving with this one, and speaks for
cloud that is seen through another layer, or in its gaps. That is the test for transparent motion
of Bergen, Burt, Hingorani and Peleg (1992).
"""

from typing import NamedTuple

import cv2
import numpy as np

from detection.common.arrays import Floats
from detection.common.filters import box_mean
from detection.kernels import ZERO, pixelwise
from detection.motion.masked_image import MaskedImage
from detection.motion.residual import Match, normalise_contrast
from detection.motion.warp import warp

_COHERENCE_PX = 7  # the square over which a template and a residual are correlated


class Rivals(NamedTuple):
    """Every explanation of a frame but one wind's: the other winds, standing still, and none.

    Attributes
    ----------
    variance, valid
        The least of their residuals' variances, and where all of those are valid.
    unexplained
        What the other winds leave, with its contrast normalised.
    """

    variance: Floats
    valid: Floats
    unexplained: Floats


class Evidence(NamedTuple):
    """How strongly one frame speaks for a wind, and how it would correct it.

    Attributes
    ----------
    gain_map, coherence_map
        For each pixel.
    gain, coherence
        Their means over the sky.
    coherence_at_rest
        What the coherence would be had the template not been advected. An imprint has much.
    normal_equations
        Shape (2, 3): the Hessian and, beside it, the gradient of the squared errors by the wind.
    """

    gain_map: Floats
    coherence_map: Floats
    gain: float
    coherence: float
    coherence_at_rest: float
    normal_equations: Floats


class Template(NamedTuple):
    """The motion-compensated mean of what a wind's rivals left unexplained in earlier frames.

    Attributes
    ----------
    values
        The mean, aligned with the image `newest`.
    lag
        Its mean age, as a multiple of that image's.
    """

    values: Floats
    newest: MaskedImage
    lag: float


def weigh(
    now: MaskedImage,
    wind: Floats,
    match: Match,
    template: Template,
    rivals: Rivals,
    transparency: Floats,
) -> Evidence:
    """The evidence of the image `now` for a wind, given its `match` with the image before.

    `transparency` weighs each pixel's coherence.
    """
    parameters, residual = now.parameters, match.residual
    log_ratio = np.asarray(cv2.log(rivals.variance / residual.variance), np.float32)
    valid = residual.valid * rivals.valid
    limits = parameters.gain_margin, parameters.max_gain
    gain_map, weights, gain = _gain(log_ratio, residual.variance, valid, *limits)
    of_gain = _normal_equations(match.gradient, match.error, weights)

    contrast = parameters.contrast_px, parameters.faint_variance
    advected = warp(template.values, now.backward_map(template.newest, wind))
    advected = normalise_contrast(advected, *contrast)
    weighted = rivals.unexplained * transparency
    coherence_map = box_mean(weighted * advected, _COHERENCE_PX)
    age_s = template.lag * now.seconds_since(template.newest)
    gradient = now.plane_gradient(rivals.unexplained + advected, valid, age_s / 2)
    of_coherence = _normal_equations(gradient, rivals.unexplained - advected, coherence_map)

    at_rest = np.vdot(weighted, normalise_contrast(template.values, *contrast))
    pixels = now.valid_pixels + 1
    return Evidence(
        gain_map,
        coherence_map,
        gain=float(gain) / pixels,
        coherence=cv2.sumElems(coherence_map)[0] / pixels,
        coherence_at_rest=float(at_rest) / pixels,
        normal_equations=of_gain + of_coherence,
    )


@pixelwise
def _gain(
    log_ratio: Floats, variance: Floats, valid: Floats, margin: float, most: float
) -> tuple[Floats, Floats, float]:
    """By how much a log ratio of variances exceeds the margin, from 0 to `most`.

    Returns that gain, its weight in the wind's least squares, and its sum.
    """
    gain, weights, total = np.empty_like(valid), np.empty_like(valid), ZERO
    for i in range(gain.size):
        excess = log_ratio.flat[i] - np.float32(margin)
        gain.flat[i] = valid.flat[i] * min(max(excess, ZERO), np.float32(most))
        weights.flat[i] = gain.flat[i] / variance.flat[i]
        total += gain.flat[i]
    return gain, weights, total


@pixelwise
def _normal_equations(gradient: Floats, error: Floats, weights: Floats) -> Floats:
    """XᵀWX beside XᵀWy, for the error y on the gradient X. Negative weights count as 0."""
    east, north, errors = gradient[0].ravel(), gradient[1].ravel(), error.ravel()
    east_east = east_north = north_north = east_error = north_error = ZERO
    for i in range(errors.size):
        weight = max(weights.flat[i], ZERO)
        east_east += weight * east[i] * east[i]
        east_north += weight * east[i] * north[i]
        north_north += weight * north[i] * north[i]
        east_error += weight * east[i] * errors[i]
        north_error += weight * north[i] * errors[i]
    equations = np.empty((2, 3))
    equations[0, 0], equations[0, 1], equations[0, 2] = east_east, east_north, east_error
    equations[1, 0], equations[1, 1], equations[1, 2] = east_north, north_north, north_error
    return equations
