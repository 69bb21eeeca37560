"""Follow a stream's tracks, and extract each frame's features."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from detection.common.arrays import Floats
from detection.methods.tracker.features import TRACK_FEATURES, sky_features, track_features
from detection.methods.tracker.statistics import FrameStatistics, SkyStatistics
from detection.methods.tracker.track import Track, TrackStatistics
from detection.methods.tracker.track_set import TrackSet
from detection.preprocessing.scene import Scene

# Of the statistics' moving averages.
_SKY_RATE = 0.25
_TRACK_RATE = 0.2

Statistics = TypeVar("Statistics", SkyStatistics, TrackStatistics)


class FrameFeatures(NamedTuple):
    """What is known of a frame once its tracks have been followed.

    Attributes
    ----------
    tracks
        Strongest first.
    of_sky, of_tracks
        The `SKY_FEATURES`, and a row of `TRACK_FEATURES` for each track.
    """

    statistics: FrameStatistics
    tracks: list[Track]
    of_sky: Floats
    of_tracks: Floats


@dataclass
class FeatureExtractor:
    """The tracks, and the moving average of the sky's statistics."""

    track_set: TrackSet = field(default_factory=TrackSet)
    sky: SkyStatistics | None = None

    def update(self, scene: Scene) -> FrameFeatures | None:
        """Take in the next scene. None if no motion can be seen in it."""
        if (matches := self.track_set.update(scene)) is None:
            self.sky = None
            return None
        statistics = FrameStatistics(matches)
        tracks, frames = self.track_set.tracks, self.track_set.frames
        latest = statistics.of_sky(tracks)
        self.sky = _moving_average(self.sky or latest, latest, max(1 / (frames - 1), _SKY_RATE))
        for track in tracks:
            own = statistics.of_track(track, [other for other in tracks if other is not track])
            rate = max(1 / track.age, _TRACK_RATE) if any(track.statistics) else 1
            track.statistics = _moving_average(track.statistics, own, rate)
        step_px = matches.interval_s * scene.view.lens.focal_px.item(0)
        rows = [track_features(track, tracks, step_px) for track in tracks]
        return FrameFeatures(
            statistics,
            tracks,
            of_sky=np.array(sky_features(scene, latest, self.sky, frames, step_px)),
            of_tracks=np.array(rows).reshape(-1, len(TRACK_FEATURES)),
        )


def _moving_average(mean: Statistics, latest: Statistics, rate: float) -> Statistics:
    pairs: Iterable[tuple[Any, Any]] = zip(mean, latest, strict=True)
    return type(mean)(*[old + rate * (new - old) for old, new in pairs])
