"""Weigh a frame's evidence for one wind, and move that wind by a Gauss-Newton step.

There are two kinds of evidence, each a mean over the sky. *Gain* is how much better this wind
predicts a patch than any rival does, and speaks for cloud that is seen on its own. *Coherence* is
how well that which the other winds leave unexplained keeps moving with this one, and speaks for
cloud that is seen through another layer, or in its gaps. That is the test for transparent motion
of Bergen, Burt, Hingorani and Peleg (1992).
"""

import math

import numpy as np

from detection.common.arrays import Floats
from detection.elementary import log
from detection.filters import box
from detection.images import difference, dot, product, toward
from detection.kernels import ZERO, kernel, pixelwise
from detection.motion.picture import WayBack, plane_gradient, source_of
from detection.motion.residual import VALID, VARIANCE, even_contrast
from detection.motion.warp import linear

_COHERENCE_PX = 7


@kernel()
def weighed(
    stacks: tuple[Floats, Floats],
    images: tuple[Floats, ...],
    way: WayBack,
    information: Floats,
    constants: tuple[float, ...],
    width: int,
) -> tuple[Floats, Floats, Floats, Floats, tuple[float, float, float, float]]:
    """`gain_of`, `coherence_of` and `stepped` in one call: their arrays, and their numbers."""
    (residual, slope), (_, _, _, wind, _) = stacks, way
    error, rival, rival_valid, leftover, trail, see_through, sky = images
    margin, most, lag, faint, memory, prior = constants
    advantage, valid, equations, gain = gain_of(
        residual, slope, error, (rival, rival_valid, sky), margin, most
    )
    coherence, mean, at_rest = coherence_of(
        equations, (trail, leftover, see_through, valid, sky), way, lag, width, faint
    )
    wind, information, correction = stepped(wind, information, memory, equations, prior)
    return advantage, coherence, wind, information, (gain, mean, at_rest, correction)


@pixelwise
def gain_of(
    residual: Floats,
    slope: Floats,
    error: Floats,
    images: tuple[Floats, ...],
    margin: float,
    most: float,
) -> tuple[Floats, Floats, Floats, float]:
    """Each pixel's advantage, where that is known, the wind's `_equations`, and the gain.

    The first three are a match's. `images` are the rivals' variance, where they are valid, and
    where the sky is. The advantage is the log of their variance over the residual's, past the
    margin and within limits.
    """
    rival, rival_valid, sky = images
    advantage, weights = np.empty_like(sky), np.empty_like(sky)
    valid, variance = product(residual[VALID], rival_valid), residual[VARIANCE].ravel()
    out, weight, other, both = advantage.ravel(), weights.ravel(), rival.ravel(), valid.ravel()
    total = ZERO
    for i in range(out.size):
        ahead = log(other[i] / variance[i]) - np.float32(margin)
        out[i] = gain = min(max(ahead, ZERO), np.float32(most)) * both[i]
        weight[i], total = gain / variance[i], total + gain
    return advantage, valid, _equations(slope, error, weights), total / (dot(sky, sky) + 1)


@pixelwise
def coherence_of(
    equations: Floats,
    images: tuple[Floats, ...],
    way: WayBack,
    lag: float,
    width: int,
    faint: float,
) -> tuple[Floats, float, float]:
    """Each pixel's coherence, its mean, and what that would be had the trail not been moved.

    `images` are the trail, the leftover, the pixels' weights, where the match is valid, and where
    the sky is. To the `equations` are added those that bring the trail onto the leftover. Its
    mean age is `lag` times that of its newest frame.
    """
    trail, leftover, see_through, valid, sky = images
    (_, jacobian, _, _, elapsed_s), source = way, source_of(way)
    weighted = product(leftover, see_through)
    moved = even_contrast(linear(trail, source), width, faint)
    coherence, total, pixels = box(product(weighted, moved), _COHERENCE_PX), ZERO, dot(sky, sky) + 1
    for i in range(coherence.size):
        total += coherence.flat[i]
    slope = plane_gradient(toward(leftover, moved, 0.5), jacobian, valid, lag * elapsed_s)
    for index, term in enumerate(_equations(slope, difference(leftover, moved), coherence)):
        equations[index] += term
    return coherence, total / pixels, dot(weighted, even_contrast(trail, width, faint)) / pixels


@kernel()
def stepped(
    wind: Floats, information: Floats, memory: float, equations: Floats, prior: float
) -> tuple[Floats, Floats, float]:
    """The wind and its information after a step under the prior, and the step's length."""
    known, stepped = np.empty((2, 2)), np.empty(2)
    for row in range(2):
        for column in range(2):
            known[row, column] = memory * information[row, column] + equations[row + column]
    a, b, c = known[0, 0] + prior, known[0, 1], known[1, 1] + prior
    east, north = equations[3], equations[4]
    u, v = (c * east - b * north) / (a * c - b * b), (a * north - b * east) / (a * c - b * b)
    stepped[0], stepped[1] = wind[0] - u, wind[1] - v
    return stepped, known, math.hypot(u, v)


@pixelwise
def _equations(slope: Floats, error: Floats, weights: Floats) -> Floats:
    """XᵀWX's three terms and XᵀWy's two, for `error` on two slopes. Negative weights count as 0."""
    east, north, left, weight = slope[0].ravel(), slope[1].ravel(), error.ravel(), weights.ravel()
    ee = en = nn = er = nr = ZERO
    for i in range(left.size):
        e, n = max(weight[i], ZERO) * east[i], max(weight[i], ZERO) * north[i]
        ee, en, nn = ee + e * east[i], en + e * north[i], nn + n * north[i]
        er, nr = er + e * left[i], nr + n * left[i]
    equations = np.empty(5)
    for index, term in enumerate((ee, en, nn, er, nr)):
        equations[index] = term
    return equations
