"""Follow a stream's motions, and gather what each frame says of its layers."""

from dataclasses import dataclass, field
from typing import NamedTuple

from detection.common.arrays import Floats
from detection.images import toward
from detection.methods.tracker import features
from detection.methods.tracker.motions import Motions
from detection.methods.tracker.sky import Sky
from detection.methods.tracker.track import Track
from detection.preprocessing.scene import Scene

_SKY_RATE, _TRACK_RATE = 0.25, 0.2  # of the running means


class Findings(NamedTuple):
    """One frame's maps and its `features`, with its tracks, strongest first, and theirs."""

    sky: Sky
    sky_features: Floats
    tracks: list[Track]
    track_features: Floats


@dataclass
class Evidence:
    """The motions, and the running mean of `Sky.measure`."""

    motions: Motions = field(default_factory=Motions)
    means: Floats | None = None

    def gather(self, scene: Scene, emissivity: Floats) -> Findings | None:
        """Take in a scene. None for the first."""
        seen = self.motions.follow(scene)
        if seen is None:
            return None
        sky, tracks, frames = Sky(scene, emissivity, seen), self.motions.tracks, self.motions.frames
        latest = sky.measure(tracks)
        self.means = _mean(self.means, latest, max(1 / (frames - 1), _SKY_RATE))
        for track in tracks:
            sums = sky.measure_track(track, [other for other in tracks if other is not track])
            track.means = _mean(track.means, sums, max(1 / track.age, _TRACK_RATE))
        elapsed_s = seen.pictures[0].since(seen.pictures[1])
        step_px = elapsed_s * scene.view.lens.focal_px.item(0)
        return Findings(
            sky,
            features.of_sky(scene, latest, self.means, frames, elapsed_s),
            tracks,
            features.of_tracks(tracks, step_px),
        )


def _mean(before: Floats | None, latest: Floats, rate: float) -> Floats:
    return latest if before is None else toward(before, latest, rate)
