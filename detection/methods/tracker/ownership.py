"""Which layer each cloudy pixel belongs to: the lowest that shows in it.

A small U-Net (Ronneberger, Fischer and Brox, 2015) says whether one layer shows, from the cloud's
thickness and from which wind explains it. Layers are asked in turn, lowest first, as in the layered
model of Wang and Adelson (1994).
"""

import math
from functools import reduce
from pathlib import Path

import numpy as np

from detection.common.arrays import Floats, Single
from detection.elementary import arcsinh, log, logistic
from detection.kernels import ONE, TWO, formula, pixelwise, singles
from detection.methods.tracker.features import thickness
from detection.methods.tracker.sky import Sky
from detection.methods.tracker.track import Track
from detection.motion.residual import VALID, VALUES, VARIANCE
from detection.network.unet import predict_maps

WEIGHTS = Path(__file__).with_name("weights") / "ownership.npz"
LARGEST = 4.0
_LARGEST, _USUAL_WARMTH, _COHERENCE_SCALE = singles(LARGEST, 1.5, 3)
_IMAGES = 8  # of the cues. The rest are the same in every pixel


def shares(sky: Sky, tracks: list[Track | None]) -> list[Floats]:
    """For each layer, lowest first: the probability that a pixel, if it is cloud, is its own.

    None stands for a layer whose motion was not found. The highest layer may be such a one.
    """
    left, found = np.ones(sky.thin.shape, np.float32), []
    for index, track in enumerate(tracks[:-1]):
        above = [one for one in tracks[index + 1 :] if one is not None]
        if track is None:
            log_odds = np.zeros_like(left)
        else:
            (log_odds,) = predict_maps(WEIGHTS, cues(sky, track, above))
        found.append(_taken(left, log_odds))
    return [*found, left]


def cues(sky: Sky, track: Track, above: list[Track]) -> Floats:
    """What the network is shown of a layer and of those `above` it, channels first."""
    seen, scene = sky.seen, sky.scene
    coherences = [seen.support(other).coherence for other in above] or [np.zeros_like(sky.thin)]
    own, *others = [thickness(one.means) for one in (track, *above) if one.means is not None]
    thickest = max(own, 0.1)
    constants = (
        2 * max(others, default=0) / thickest - 1,
        3 * sky.top * thickest - 1.5,
        math.asinh(track.score / 0.05) - 1.5,
        float(scene.view.camera.band == "visible"),
    )
    return _cues(
        (sky.thickness, scene.cleaned, seen.support(track).coherence, reduce(np.add, coherences)),
        (seen.texture, *seen.residuals([track])),
        reduce(np.minimum, [one[VARIANCE] for one in seen.residuals(above) or [seen.texture]]),
        thickest,
        constants,
    )


@pixelwise
def _cues(
    images: tuple[Floats, ...],
    residuals: tuple[Floats, ...],
    rival: Floats,
    thickest: float,
    constants: tuple[float, ...],
) -> Floats:
    """`residuals` are of no wind and of the layer's. `rival` is the least variance above it."""
    thick, cleaned, coherence, above = images
    texture, own = residuals[0].reshape(3, rival.size), residuals[1].reshape(3, rival.size)
    maps = np.empty((_IMAGES + len(constants), rival.size), np.float32)
    for i in range(rival.size):
        maps[0, i] = _limited(thick.flat[i] * np.float32(2 / thickest) - ONE)
        maps[1, i] = _limited(arcsinh(cleaned.flat[i] / TWO) - _USUAL_WARMTH)
        maps[2, i] = _limited(arcsinh(texture[VALUES, i]))
    for i in range(rival.size):
        maps[3, i] = _limited(log(max(texture[VARIANCE, i] / own[VARIANCE, i], ONE)) / TWO)
        maps[4, i] = _limited(log(max(texture[VARIANCE, i] / rival.flat[i], ONE)) / TWO)
    for i in range(rival.size):
        maps[5, i] = _limited(_COHERENCE_SCALE * coherence.flat[i])
        maps[6, i] = _limited(_COHERENCE_SCALE * above.flat[i])
        maps[7, i] = own[VALID, i]
    for channel, constant in enumerate(constants):
        maps[_IMAGES + channel].fill(_limited(np.float32(constant)))
    return maps.reshape(len(maps), *rival.shape)


@formula
def _limited(cue: Single) -> Single:
    return min(max(cue, -_LARGEST), _LARGEST)


@pixelwise
def _taken(left: Floats, log_odds: Floats) -> Floats:
    """The part of what is `left` that a layer with these odds of showing takes out of it."""
    taken = np.empty_like(left)
    for i in range(left.size):
        taken.flat[i] = left.flat[i] * logistic(log_odds.flat[i])
        left.flat[i] -= taken.flat[i]
    return taken
