"""The `tracker` method: follow plane motions, and filter their number over time."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from detection.arrays import Floats
from detection.methods.base import Decision, FoundLayer, Method, Settings
from detection.methods.tracker import count, layers
from detection.methods.tracker.comparison import Comparison
from detection.methods.tracker.motions import Motions
from detection.methods.tracker.track import Track
from detection.results import WindSource
from detection.scene import Scene
from detection.view import direction_and_speed

_TRUSTED_SCORE = 0.03  # a lone layer's wind counts as measured from here
_WIND_KEPT_S = 1800.0  # winds aloft hold for about half an hour
_HEIGHT_RATE = 0.25
_COMPARING_FRAMES = 3  # a second motion can't be seen in fewer frames than this


@dataclass
class Memory:
    """The identity of the main layer, and the wind that was last measured for it."""

    identity: int
    wind: Floats | None = None
    time_s: float = 0.0


@dataclass
class TrackerState:
    """`belief` holds the probabilities of 0 to 3 layers."""

    motions: Motions = field(default_factory=Motions)
    belief: Floats | None = None
    memory: Memory | None = None


class Tracker(Method):
    """Finds 0 to 3 layers as the plane motions that are needed to explain the frames."""

    settings_type = Settings
    bands = ("thermal", "visible")
    state: TrackerState

    def __init__(self, settings: Settings) -> None:
        self.state = TrackerState()

    def step(self, scene: Scene, previous: Scene | None) -> Decision:
        if previous is None:
            self.state = TrackerState(Motions(next_identity=self.state.motions.next_identity))
        state, motions = self.state, self.state.motions
        seen = motions.follow(scene)
        state.belief = count.update(
            state.belief if motions.frames > _COMPARING_FRAMES else None,
            0.0 if previous is None else scene.view.time_s - previous.view.time_s,
            float(scene.cloud.sum() / scene.sky.sum()),
            [track.evidence if track.age > 1 else track.score for track in motions.tracks],
        )
        number = int(state.belief.argmax())
        tracks = motions.tracks[:number]
        if number == 0:
            found = []
        elif seen is None or not tracks or tracks[0].score < _TRUSTED_SCORE:
            found = [self._untracked_layer(scene)]
        else:
            found = self._tracked_layers(scene, seen, tracks)
        if scene.view.camera.band == "visible":
            found = _at_cloud_bases(found, scene.cloud_bases_m)
        evidence = {
            "count_probabilities": state.belief.round(4).tolist(),
            "motions": [_describe(track, found) for track in motions.tracks],
        }
        confidence = float(state.belief[len(found)]) * scene.reliability
        return Decision(tuple(found), confidence, evidence)

    def _tracked_layers(
        self, scene: Scene, seen: Comparison, tracks: list[Track]
    ) -> list[FoundLayer]:
        self._remember(tracks, scene.view.time_s)
        claims = [layers.claim(seen.support(track)) for track in tracks]
        found = []
        for track, claim, share in zip(tracks, claims, layers.shares(scene, claims), strict=True):
            height_m = layers.height_m(scene, claim * share)
            if height_m is not None:
                before_m = height_m if track.height_m is None else track.height_m
                track.height_m = before_m + _HEIGHT_RATE * (height_m - before_m)
            velocity = seen.pictures[0].velocity_px_s(track.wind)
            found.append(
                FoundLayer(
                    share, track.height_m, velocity, track.wind, WindSource.MEASURED, track.identity
                )
            )
        if scene.view.camera.band == "thermal":
            return sorted(found, key=lambda layer: layer.height_m or np.inf)
        # Without heights the order is a guess: low cloud usually crosses the sky fastest.
        by_speed = np.argsort([-np.hypot(*track.wind) for track in tracks])
        return [replace(found[index], order_known=len(found) == 1) for index in by_speed]

    def _remember(self, tracks: list[Track], time_s: float) -> None:
        """A layer that regains its texture, with the wind that it had, is the same layer."""
        memory, main = self.state.memory, tracks[0]
        if (
            memory is not None
            and (memory.wind is None or not main.differs_from(memory.wind))
            and all(track.identity != memory.identity for track in self.state.motions.tracks)
        ):
            main.identity = memory.identity
        self.state.memory = Memory(main.identity, main.wind, time_s)

    def _untracked_layer(self, scene: Scene) -> FoundLayer:
        memory = self.state.memory
        if memory is None:
            memory = self.state.memory = Memory(self.state.motions.next_identity)
            self.state.motions.next_identity += 1
        if scene.view.time_s - memory.time_s > _WIND_KEPT_S:
            memory.wind = None
        share = np.ones_like(scene.cleaned)
        height_m = layers.height_m(scene, share)
        if memory.wind is None:
            return FoundLayer(share, height_m, identity=memory.identity)
        velocity = scene.view.velocity_px_s(memory.wind)
        return FoundLayer(
            share, height_m, velocity, memory.wind, WindSource.REMEMBERED, memory.identity
        )


def _at_cloud_bases(found: list[FoundLayer], bases_m: tuple[float, ...]) -> list[FoundLayer]:
    """Give layers a ceilometer's heights, lowest first, if it saw as many."""
    if len(bases_m) < len(found):
        return found
    pairs = zip(found, sorted(bases_m), strict=False)
    return [replace(layer, height_m=base_m) for layer, base_m in pairs]


def _describe(track: Track, found: list[FoundLayer]) -> dict[str, Any]:
    direction, speed = direction_and_speed(track.wind)
    numbers = (n for n, layer in enumerate(found, start=1) if layer.wind is track.wind)
    return {
        "layer": next(numbers, None),
        "direction_from_deg": round(direction, 1),
        "speed_per_km": round(speed, 2),
        "frames": track.age,
        "gain": round(track.gain, 4),
        "coherence": round(track.coherence, 4),
        "score": round(track.score, 4),
    }
