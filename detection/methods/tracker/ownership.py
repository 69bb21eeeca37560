"""Which layer each cloudy pixel belongs to: the lowest that shows in it.

A small U-Net (Ronneberger, Fischer and Brox, 2015) says whether one layer shows, from the cloud's
thickness and from which wind explains it. Layers are asked in turn, lowest first, as in the layered
model of Wang and Adelson (1994).
"""

import math
from pathlib import Path

import numpy as np

from detection.arrays import Floats
from detection.filters import probability
from detection.methods.tracker import features
from detection.methods.tracker.features import Sky
from detection.methods.tracker.track import Track
from detection.network import predict_maps

WEIGHTS = Path(__file__).with_name("weights") / "ownership.onnx"
COARSEST_PX = 8
LARGEST = 4.0


def shares(sky: Sky, tracks: list[Track | None]) -> list[Floats]:
    """For each layer, lowest first: the probability that a pixel, if it is cloud, is its own.

    None stands for a layer whose motion was not found. The highest layer may be such a one.
    """
    left, found = np.ones_like(sky.thickness), []
    for index, track in enumerate(tracks[:-1]):
        above = [one for one in tracks[index + 1 :] if one is not None]
        shows: Floats | float = 0.5
        if track is not None:
            shows = probability(predict_maps(WEIGHTS, cues(sky, track, above), COARSEST_PX)[0])
        found.append(left * shows)
        left = left - found[-1]
    return [*found, left]


def cues(sky: Sky, track: Track, above: list[Track]) -> Floats:
    """What the network is shown of a layer and of those `above` it, channels first."""
    seen, scene, zeros = sky.seen, sky.scene, np.zeros_like(sky.thickness)
    own, *others = seen.residuals([track, *above])
    texture, support = seen.texture.variance, seen.support(track)
    rival, coherence = texture, zeros
    for residual, other in zip(others, above, strict=True):
        rival = np.minimum(rival, residual.variance)
        coherence = coherence + seen.support(other).coherence
    thickest = max(features.thickness(track), 0.1)
    constants = (
        2 * max(map(features.thickness, above), default=0) / thickest - 1,
        3 * sky.top * thickest - 1.5,
        math.asinh(track.score / 0.05) - 1.5,
        scene.view.camera.band == "visible",
    )
    images = [
        sky.thickness * (2 / thickest) - 1,
        _arcsinh(scene.cleaned / 2) - 1.5,
        _arcsinh(seen.texture.values),
        np.log(texture / np.minimum(own.variance, texture)) / 2,
        np.log(texture / rival) / 2,
        3 * support.coherence,
        3 * coherence,
        own.valid,
    ]
    maps = np.empty((len(images) + len(constants), *zeros.shape), np.float32)
    for channel, cue in zip(maps, (*images, *constants), strict=True):
        channel[:] = cue
    return maps.clip(-LARGEST, LARGEST, maps)


def _arcsinh(values: Floats) -> Floats:
    """Three times as quick as NumPy's."""
    return np.copysign(np.log(np.abs(values) + np.sqrt(values * values + 1)), values)
