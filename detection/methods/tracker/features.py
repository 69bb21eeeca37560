"""What the networks that count layers are told of a frame, and of each track in it.

Every feature is scaled to the order of 1. After changing one, refit the networks: docs/models.md.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from detection.methods.tracker.statistics import TEXTURE_CLASSES, THICKNESS_CLASSES, SkyStatistics
from detection.methods.tracker.track import Track
from detection.preprocessing.scene import Scene

_FAINT = 0.005  # evidence is compressed from here up
_LATEST_SCALE = 3.0  # training then heeds the latest frames, and soon lets a layer that has left go
_LONGEST_AGE = 20  # in frames: by then the moving averages have settled


class TrackFeatures(NamedTuple):
    """Of a track alone. The first are the moving averages of its `TrackStatistics`."""

    shared_coherence: float
    coherent_share: float
    gaining_share: float
    thin_coherence: float
    thin_gain: float
    gain: float
    coherence: float
    coherence_at_rest: float
    score: float
    latest_gain: float
    latest_coherence: float
    quick_score: float
    mean_thickness: float
    top_thickness: float
    mean_elevation: float
    shared_support: float
    occlusion: float
    score_trend: float
    log_correction: float
    log_age: float
    log_speed_px: float
    log_speed: float
    is_strongest: float
    is_second: float


class RivalFeatures(NamedTuple):
    """Of a track beside another. All are 0 if there is no other."""

    log_separability: float = 0.0
    log_relative_distance: float = 0.0
    log_distance_px: float = 0.0
    log_speed_ratio: float = 0.0
    heading_cosine: float = 0.0
    rival_score: float = 0.0
    thickness_difference: float = 0.0


TRACK_FEATURES = (
    *TrackFeatures._fields,
    *(f"strongest_{name}" for name in RivalFeatures._fields),
    *(f"nearest_{name}" for name in RivalFeatures._fields),
)
SKY_STATISTIC_FEATURES = (
    *(f"{one}_{other}_share" for one, other in product(THICKNESS_CLASSES, TEXTURE_CLASSES)),
    *(f"{name}_explained" for name in THICKNESS_CLASSES),
    *(f"{name}_unexplained" for name in THICKNESS_CLASSES),
    "log_top_emissivity",
    "log_pixels",
)
SKY_FEATURES = (
    *("is_visible", "is_fisheye", "log_frames", "log_step_px", "sky_change"),
    *SKY_STATISTIC_FEATURES,
)


def sky_features(
    scene: Scene, latest: SkyStatistics, mean: SkyStatistics, frames: int, step_px: float
) -> list[float]:
    """The `SKY_FEATURES`, from a frame's statistics and their moving average over `frames`.

    `step_px` is how far a unit wind moves the image's centre in one frame.
    """
    return [
        float(scene.view.camera.band == "visible"),
        float(scene.view.camera.lens == "fisheye"),
        math.log(min(frames, _LONGEST_AGE) / 6),
        math.log(step_px / 1500),
        2 * float(np.abs(latest.root_shares - mean.root_shares).sum()),
        *(2 * mean.root_shares).ravel().tolist(),
        *mean.explained.tolist(),
        *(mean.unexplained / 2).tolist(),
        mean.log_top_emissivity,
        mean.log_pixels - math.log(5000),
    ]


def track_features(track: Track, tracks: list[Track], step_px: float) -> list[float]:
    """The `TRACK_FEATURES` of one of the `tracks`, which go from the strongest to the weakest.

    Its nearest rival is taken from the stronger tracks, if there are any.
    """
    rank, rivals = tracks.index(track), [other for other in tracks if other is not track]
    own = _own_features(track, rank, step_px)
    if not rivals:
        return [*own, *RivalFeatures(), *RivalFeatures()]
    nearest = min(tracks[:rank] or rivals, key=track.relative_distance)
    beside = {rival: _rival_features(track, rival, step_px) for rival in {rivals[0], nearest}}
    return [*own, *beside[rivals[0]], *beside[nearest]]


def _own_features(track: Track, rank: int, step_px: float) -> TrackFeatures:
    statistics = track.statistics
    trend = (max(track.quick_score, 0) + _FAINT) / (max(track.score, 0) + _FAINT)
    return TrackFeatures(
        shared_coherence=_compress(statistics.shared_coherence),
        coherent_share=_compress(statistics.coherent_share),
        gaining_share=_compress(statistics.gaining_share),
        thin_coherence=_compress(statistics.thin_coherence),
        thin_gain=_compress(statistics.thin_gain),
        gain=_compress(statistics.gain),
        coherence=_compress(statistics.coherence),
        coherence_at_rest=_compress(statistics.coherence_at_rest),
        score=_compress(track.score),
        latest_gain=_LATEST_SCALE * _compress(track.gain),
        latest_coherence=_LATEST_SCALE * _compress(track.coherence),
        quick_score=_LATEST_SCALE * _compress(track.quick_score),
        mean_thickness=2 * statistics.mean(statistics.support_thickness),
        top_thickness=2 * statistics.top_thickness,
        mean_elevation=8 * statistics.mean(statistics.support_elevation),
        shared_support=2 * statistics.mean(statistics.shared_support),
        occlusion=10 * statistics.occlusion,
        score_trend=_LATEST_SCALE * 2 * math.log(trend),
        log_correction=math.log(statistics.correction + 0.01),
        log_age=math.log(min(track.age, _LONGEST_AGE) / 4),
        log_speed_px=math.log(track.speed * step_px),
        log_speed=math.log(track.speed / 0.003),
        is_strongest=float(rank == 0),
        is_second=float(rank == 1),
    )


def _rival_features(track: Track, rival: Track, step_px: float) -> RivalFeatures:
    # Streaky cloud also fits winds that differ along its streaks: the aperture problem. So the
    # separability is the share of the winds' information that lies along their difference.
    east, north = (track.wind - rival.wind).tolist()
    (east_east, east_north), (_, north_north) = (track.information + rival.information).tolist()
    along = east_east * east**2 + 2 * east_north * east * north + north_north * north**2
    distance, speed, rival_speed = math.hypot(east, north), track.speed, rival.speed
    separability = along / (distance**2 * (east_east + north_north) + 1e-12)
    return RivalFeatures(
        log_separability=math.log(separability + 0.02) + 1,
        log_relative_distance=math.log(track.relative_distance(rival) + 0.05),
        log_distance_px=math.log(distance * step_px + 0.1),
        log_speed_ratio=math.log(speed / rival_speed),
        heading_cosine=float(track.wind.dot(rival.wind)) / (speed * rival_speed),
        rival_score=_compress(rival.score),
        thickness_difference=3 * (track.statistics.top_thickness - rival.statistics.top_thickness),
    )


def _compress(evidence: float) -> float:
    """Linear for faint evidence of either sign, and logarithmic for strong."""
    return math.asinh(evidence / _FAINT) / 2
