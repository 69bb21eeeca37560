"""What the tracker's networks are shown in one sequence, with the right answers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from detection.common.arrays import Floats
from detection.methods.tracker import assignment, height
from detection.methods.tracker.extraction import FeatureExtractor, FrameFeatures
from detection.methods.tracker.track import Track
from detection.results import NOT_SKY
from detection.simulation import Truth
from scripts.train_tracker.skies import Shot

LEVELS = 127 / assignment.CHANNEL_LIMIT  # maps are kept as bytes, so that they all fit in memory
SIDE_PX = 56
_SAME_WIND = 0.28  # of the true speed: thickness, shear and the camera file all bias a wind
_LAYER_SHARE = 0.06  # of the sky: between a layer that surely counts and one that surely doesn't
_BALANCE = 0.8  # 1 gives a scarce layer's pixels as much weight in all as the others'


@dataclass(frozen=True)
class Motions:
    """A frame's features, each track's true height or NaN if it is false, and the true count."""

    sky: Floats
    tracks: Floats
    heights_m: list[float]
    count: int


@dataclass
class Examples:
    """Each of `maps` holds the assignment's channels, where the layer shows, and the weights."""

    motions: list[Motions] = field(default_factory=list)
    maps: list[NDArray[np.int8]] = field(default_factory=list)


def examples(shots: list[Shot], rng: np.random.Generator) -> Examples:
    """For the networks that classify tracks, count layers and assign pixels."""
    found = Examples()
    for index, (shot, frame, own) in enumerate(followed(shots)):
        heights_m = {track: shot.truth.layers[n].cloud.height_m for n, track in own.items()}
        answers = [heights_m.get(track, math.nan) for track in frame.tracks]
        found.motions.append(Motions(frame.of_sky, frame.of_tracks, answers, len(own)))
        if index > 1:  # before that, the tracks have next to no coherence
            found.maps.extend(_maps(shot, frame, own, rng))
    return found


def heights(shots: list[Shot]) -> list[tuple[Floats, float]]:
    """Each layer's features and true height. It needs the assignment's network to be fitted."""
    found = []
    for index, (shot, frame, own) in enumerate(followed(shots)):
        tracks = list(own.values())
        if index % 2 or not tracks or None in tracks[:-1]:
            continue
        shares = assignment.layer_shares(frame.statistics, tracks)
        emissivity = frame.statistics.emissivity
        for below, (number, track) in enumerate(own.items()):
            place = (below, len(own) - 1 - below)
            wind = None if track is None or index == 0 else track.wind
            features = height.height_features(shot.scene, emissivity, shares[below], place, wind)
            if features is not None:
                found.append((features, shot.truth.layers[number].cloud.height_m))
    return found


def followed(
    shots: list[Shot],
) -> Iterator[tuple[Shot, FrameFeatures, dict[int, Track | None]]]:
    """Each shot from the second on, with its features and its layers' tracks."""
    extractor = FeatureExtractor()
    for shot in shots:
        if (frame := extractor.update(shot.scene)) is not None:
            yield shot, frame, _own_tracks(shot.truth, frame.tracks)


def _own_tracks(truth: Truth, tracks: list[Track]) -> dict[int, Track | None]:
    """The strongest track near each shown layer's wind, by the layer's index."""
    winds = {
        number: layer.cloud.wind
        for number, layer in enumerate(truth.layers)
        if layer.visible >= _LAYER_SHARE
    }
    own: dict[int, Track | None] = dict.fromkeys(winds)
    for track in tracks:
        errors = {n: math.dist(track.wind, wind) / math.hypot(*wind) for n, wind in winds.items()}
        near = [n for n in winds if own[n] is None and errors[n] < _SAME_WIND]
        if near:
            own[min(near, key=errors.__getitem__)] = track
    return own


def _maps(
    shot: Shot, frame: FrameFeatures, own: dict[int, Track | None], rng: np.random.Generator
) -> Iterator[NDArray[np.int8]]:
    mask = shot.truth.mask
    for number, track in list(own.items())[:-1]:
        judged = shot.scene.cloud & (mask > number) & (mask != NOT_SKY)
        shows = judged & (mask == number + 1)
        share = shows.sum() / max(judged.sum(), 1)
        if track is None or not 0.03 < share < 0.97:
            continue
        above = [other for n, other in own.items() if n > number and other is not None]
        weights = judged * (0.1 / np.where(shows, share, 1 - share).clip(0.1)) ** _BALANCE
        channels = LEVELS * assignment.input_channels(frame.statistics, track, above)
        stacked = np.rint(np.concatenate([channels, [127 * shows, 127 * weights]])).astype(np.int8)
        top, left = (round(rng.beta(2, 2) * (side - SIDE_PX)) for side in mask.shape)
        yield stacked[:, top : top + SIDE_PX, left : left + SIDE_PX].copy()
