"""Which layer each cloudy pixel belongs to: the lowest that shows in it.

A small U-Net (Ronneberger, Fischer and Brox, 2015) says whether one layer shows, from the cloud's
thickness and from which wind explains it. Layers are asked in turn, lowest first, as in the layered
model of Wang and Adelson (1994).
"""

import math
from functools import reduce
from pathlib import Path
from typing import NamedTuple

import numpy as np

from detection.common.arrays import Floats
from detection.common.filters import logistic
from detection.methods.tracker.statistics import FrameStatistics
from detection.methods.tracker.track import Track
from detection.network import UNet

CHANNEL_LIMIT = 4.0
"""Every input channel is clipped to plus and minus this."""
_MIN_THICKNESS = 0.1  # of a layer: thinner ones would amplify the noise


class Channels(NamedTuple):
    """What the network is shown of a layer and of those above it, scaled to the order of 1."""

    relative_thickness: Floats  # to the layer's own thickest cloud
    warmth: Floats  # above clear sky
    detail: Floats
    explained: Floats  # the log variance that the layer's wind removes
    explained_above: Floats
    coherence: Floats
    coherence_above: Floats | float
    valid: Floats
    thickness_above: float  # relative to the layer's
    top_emissivity: float
    score: float
    is_visible: float


ASSIGNMENT_NETWORK = UNet(Path(__file__).with_name("weights") / "assignment.onnx", Channels._fields)


def layer_shares(frame: FrameStatistics, tracks: list[Track | None]) -> list[Floats]:
    """For each layer, lowest first: the probability that a pixel, if it is cloud, is its own.

    None stands for a layer whose motion was not found. The highest layer may be such a one.
    """
    remaining, shares = np.ones_like(frame.thickness), []
    for index, track in enumerate(tracks[:-1]):
        log_odds = np.zeros_like(remaining)
        if track is not None:
            above = [one for one in tracks[index + 1 :] if one is not None]
            (log_odds,) = ASSIGNMENT_NETWORK.predict(input_channels(frame, track, above))
        shares.append(remaining * logistic(log_odds))
        remaining = remaining - shares[-1]
    return [*shares, remaining]


def input_channels(frame: FrameStatistics, track: Track, above: list[Track]) -> Floats:
    """The `Channels` for a layer's track, as float32 of shape (channels, rows, columns)."""
    matches, detail = frame.matches, frame.matches.detail
    own, *others = matches.residuals([track, *above])
    variance_above = reduce(np.minimum, [one.variance for one in others or [detail]])
    thickness = max(track.statistics.top_thickness, _MIN_THICKNESS)
    thickness_above = max((one.statistics.top_thickness for one in above), default=0)
    channels = Channels(
        relative_thickness=frame.thickness * (2 / thickness) - 1,
        warmth=np.arcsinh(matches.scene.cleaned / 2) - 1.5,
        detail=np.arcsinh(detail.values),
        explained=np.log(np.maximum(detail.variance / own.variance, 1)) / 2,
        explained_above=np.log(np.maximum(detail.variance / variance_above, 1)) / 2,
        coherence=3 * matches.evidence[track].coherence_map,
        coherence_above=3 * sum(matches.evidence[one].coherence_map for one in above),
        valid=own.valid,
        thickness_above=2 * thickness_above / thickness - 1,
        top_emissivity=3 * frame.top_emissivity * thickness - 1.5,
        score=math.asinh(track.score / 0.05) - 1.5,
        is_visible=float(matches.scene.view.camera.band == "visible"),
    )
    stacked = np.empty((len(channels), *own.valid.shape), np.float32)
    for plane, channel in zip(stacked, channels, strict=True):
        plane[:] = channel
    return stacked.clip(-CHANNEL_LIMIT, CHANNEL_LIMIT)
