"""What the count's networks are told of a frame, and of each motion in it.

Every feature is scaled to the order of 1. Changing one means fitting the networks anew.
"""

import math

import numpy as np

from detection.common.arrays import Floats
from detection.kernels import kernel
from detection.methods.tracker.sky import CELLS
from detection.methods.tracker.track import Track
from detection.preprocessing.scene import Scene

_FAINT = 0.005  # evidence is compressed from here up
_LATEST_SCALE = 3.0  # training then heeds the latest frames, and soon lets a layer that has left go
_LONGEST_AGE = 20  # in frames: by then the running means have settled
_OWN, _RELATED = 24, 7  # the features of a track alone, and beside another
# In a track's row: its wind, its information, its age, its evidence, and its running means.
_WIND, _INFORMATION, _AGE, _SCORE, _LATEST, _MEANS = 0, 2, 6, 7, 8, 11


def of_sky(scene: Scene, latest: Floats, means: Floats, frames: int, elapsed_s: float) -> Floats:
    """From `Sky.measure` of this frame, and its running mean."""
    camera = scene.view.camera
    others = (
        float(camera.band == "visible"),
        float(camera.lens == "fisheye"),
        math.log(min(frames, _LONGEST_AGE) / 6),
        math.log(elapsed_s * scene.view.lens.focal_px.item(0) / 1500),
    )
    return _of_sky(others, latest, means)


def of_tracks(tracks: list[Track], step_px: float) -> Floats:
    """A row for each, from its running means and its place among them. They go strongest first.

    `step_px` is how far a unit wind moves the picture's centre in one frame.
    """
    rows = []
    for track in tracks:
        assert track.means is not None
        upper, lower = track.information.tolist()
        evidence = [track.age, track.score, track.gain, track.coherence, track.quick_score]
        rows.append(track.wind.tolist() + upper + lower + evidence + track.means.tolist())
    return _of_tracks(np.array(rows, float, ndmin=2)[: len(rows)], step_px)


@kernel(error_model="numpy")
def thickness(means: Floats) -> float:
    """About that of a track's thickest cloud, as a share of the frame's, by its running means."""
    weight = means[0] + 1e-9
    return means[1] / weight + 1.3 * math.sqrt(max(means[2] / weight - (means[1] / weight) ** 2, 0))


@kernel()
def _of_sky(others: tuple[float, ...], latest: Floats, means: Floats) -> Floats:
    features = np.zeros(len(others) + 1 + means.size)
    for index, other in enumerate(others):
        features[index] = other
    for index, mean in enumerate(means):
        features[len(others)] += abs(latest[index] - mean) * (index < CELLS)
        features[len(others) + 1 + index] = mean
    return features


@kernel(error_model="numpy")
def _of_tracks(tracks: Floats, step_px: float) -> Floats:
    """Each track's own features, and those beside its strongest rival and its nearest."""
    features = np.zeros((len(tracks), _OWN + 2 * _RELATED))
    for rank, track in enumerate(tracks):
        _add_own(features[rank], track, rank, step_px)
        if len(tracks) > 1:
            strongest = nearest = int(rank == 0)
            for other in range(strongest, rank or len(tracks)):  # a stronger one, if there is any
                if _apart(track, tracks[other]) < _apart(track, tracks[nearest]):
                    nearest = other
            _add_relation(features[rank, _OWN:], track, tracks[strongest], step_px)
            _add_relation(features[rank, _OWN + _RELATED :], track, tracks[nearest], step_px)
    return features


@kernel(error_model="numpy")
def _add_own(features: Floats, track: Floats, rank: int, step_px: float) -> None:
    means, speed, score = track[_MEANS:], _speed(track), track[_SCORE]
    evidence, weight, quick_score = means[5:-2], means[0] + 1e-9, track[_LATEST + 2]
    for index, one in enumerate(evidence):
        features[index] = _compressed(one)
    others = (
        _compressed(score),
        _LATEST_SCALE * _compressed(track[_LATEST]),
        _LATEST_SCALE * _compressed(track[_LATEST + 1]),
        _LATEST_SCALE * _compressed(quick_score),
        2 * means[1] / weight,
        2 * thickness(means),
        8 * means[3] / weight,
        2 * means[4] / weight,
        10 * means[-2],
        _LATEST_SCALE * 2 * math.log((max(quick_score, 0) + _FAINT) / (max(score, 0) + _FAINT)),
        math.log(means[-1] + 0.01),
        math.log(min(track[_AGE], _LONGEST_AGE) / 4),
        math.log(speed * step_px),
        math.log(speed / 0.003),
        1.0 * (rank == 0),
        1.0 * (rank == 1),
    )
    for index, other in enumerate(others):
        features[evidence.size + index] = other


@kernel(error_model="numpy")
def _add_relation(features: Floats, track: Floats, other: Floats, step_px: float) -> None:
    # Streaky cloud also fits winds that differ along its streaks: the aperture problem.
    u, v = track[_WIND] - other[_WIND], track[_WIND + 1] - other[_WIND + 1]
    a = track[_INFORMATION] + other[_INFORMATION]
    b = track[_INFORMATION + 1] + other[_INFORMATION + 1]
    c = track[_INFORMATION + 3] + other[_INFORMATION + 3]
    across = (a * u * u + 2 * b * u * v + c * v * v) / ((u * u + v * v) * (a + c) + 1e-12)
    along = track[_WIND] * other[_WIND] + track[_WIND + 1] * other[_WIND + 1]
    relation = (
        math.log(across + 0.02) + 1,
        math.log(_apart(track, other) + 0.05),
        math.log(math.hypot(u, v) * step_px + 0.1),
        math.log(_speed(track) / _speed(other)),
        along / (_speed(track) * _speed(other)),
        _compressed(other[_SCORE]),
        3 * (thickness(track[_MEANS:]) - thickness(other[_MEANS:])),
    )
    for index, one in enumerate(relation):
        features[index] = one


@kernel(error_model="numpy")
def _apart(track: Floats, other: Floats) -> float:
    """As `Track.apart`."""
    u, v = track[_WIND] - other[_WIND], track[_WIND + 1] - other[_WIND + 1]
    return math.hypot(u, v) / max(_speed(track), _speed(other))


@kernel()
def _speed(track: Floats) -> float:
    return math.hypot(track[_WIND], track[_WIND + 1])


@kernel()
def _compressed(evidence: float) -> float:
    return math.asinh(evidence / _FAINT) / 2
