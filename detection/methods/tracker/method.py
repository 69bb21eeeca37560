"""The `tracker` method: follow plane motions, and decide which of them are layers."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from detection.common.arrays import Floats
from detection.geometry.view import direction_and_speed
from detection.methods.base import Decision, FoundLayer, Method, Settings
from detection.methods.tracker import count, height, ownership
from detection.methods.tracker.count import Verdict
from detection.methods.tracker.evidence import Evidence, Findings
from detection.methods.tracker.layers import KnownLayer, KnownLayers
from detection.methods.tracker.opacity import effective_emissivity
from detection.methods.tracker.track import Track
from detection.preprocessing.scene import Scene
from detection.results import WindSource

_FIRST_COUNTS = [0.6, 0.3, 0.1]  # the chances of 1 to 3 layers, from one frame alone
_COUNT_RATE = 0.8  # steadies a count that is on the edge
_MEASURED = 0.2  # a layer's track is at least this likely real
_SILENT = 0.003  # and gives its wind while its last few frames hold this much evidence
_EARLY, _EARLY_FRAMES = 0.7, 3  # a further layer's is this likely, while winds are unsettled
_MOVING = 0.7  # with a track this likely real, the cloud is known to move
_SLOW_GAP_S = 75.0  # between frames farther apart, cloud also matches by chance
_SLOW_REAL, _CHANCE = 0.7, 0.08  # so a track must be this likely, and score above unrelated skies
_KNOWN_ORDER = 1.4  # in log odds: four to one


@dataclass
class TrackerState:
    """`cloudiness` is the probability of any layer, and `counts` that of 1 to 3 if there is one."""

    evidence: Evidence = field(default_factory=Evidence)
    known: KnownLayers = field(default_factory=KnownLayers)
    cloudiness: float | None = None
    counts: Floats | None = None


class Tracker(Method):
    """Finds 0 to 3 layers as the plane motions that are needed to explain the frames."""

    settings_type = Settings
    bands = ("thermal", "visible")
    state: TrackerState

    def __init__(self, settings: Settings) -> None:
        self.state = TrackerState()

    def step(self, scene: Scene, previous: Scene | None) -> Decision:
        if previous is None:
            self.state = TrackerState(known=KnownLayers([], self.state.known.next_identity))
        elapsed_s = 0.0 if previous is None else scene.view.time_s - previous.view.time_s
        emissivity = effective_emissivity(scene)
        findings = self.state.evidence.gather(scene, emissivity)
        verdict = Verdict(_FIRST_COUNTS, [], [])
        if findings is not None:
            verdict = count.judge(findings.sky_features, findings.track_features)
            if elapsed_s > _SLOW_GAP_S:
                verdict = _beyond_chance(verdict, findings.tracks)
        number, belief = self._count(scene, verdict, elapsed_s)
        tracks, order_known = _lowest_first(number, findings, verdict)

        if findings is not None and number > 1:
            shares = ownership.shares(findings.sky, tracks)
        else:
            shares = [np.ones(emissivity.shape, np.float32)] * number
        known = self.state.known.recognise(tracks, scene.view.time_s)
        if scene.view.camera.band == "thermal":
            _update_heights(known, shares, scene, emissivity, elapsed_s)
        found = [_found(*parts, findings) for parts in zip(known, tracks, shares, strict=True)]
        if scene.view.camera.band == "visible":
            found = [replace(layer, order_known=order_known) for layer in found]
            found = _at_cloud_bases(found, scene.cloud_bases_m)
        motions = zip(findings.tracks if findings else [], verdict.real, strict=True)
        evidence = {
            "count_probabilities": [round(chance, 4) for chance in belief],
            "motions": [_describe(track, real, tracks) for track, real in motions],
        }
        return Decision(tuple(found), belief[number] * scene.reliability, evidence)

    def _count(self, scene: Scene, verdict: Verdict, elapsed_s: float) -> tuple[int, list[float]]:
        """The number of layers, and the probabilities of 0 to 3."""
        state = self.state
        cover = scene.cover
        if max(verdict.real, default=0) > _MOVING:  # then it is no haze, however low it lies
            cover = max(cover, scene.cloud_share)
        state.cloudiness = count.cloudiness(state.cloudiness, elapsed_s, cover)
        before = verdict.counts if state.counts is None else state.counts.tolist()
        counts = [a + _COUNT_RATE * (b - a) for a, b in zip(before, verdict.counts, strict=True)]
        state.counts = np.array(counts)
        belief = [1 - state.cloudiness, *[state.cloudiness * chance for chance in counts]]
        # A further layer is counted only with a motion to show for it. Else it costs confidence.
        needed = _MEASURED if state.evidence.motions.frames > _EARLY_FRAMES else _EARLY
        followed = max(len([real for real in verdict.real if real > needed]), 1)
        return (1 + counts.index(max(counts[:followed])) if state.cloudiness > 0.5 else 0), belief


def _beyond_chance(verdict: Verdict, tracks: list[Track]) -> Verdict:
    """A young track needs up to twice the score, since it was picked for being the best."""
    kept = [
        real if real > _SLOW_REAL and track.score > _CHANCE * (1 + 1 / track.age) else 0.0
        for track, real in zip(tracks, verdict.real, strict=True)
    ]
    return verdict._replace(real=kept)


def _lowest_first(
    number: int, findings: Findings | None, verdict: Verdict
) -> tuple[list[Track | None], bool]:
    """The layers' tracks, and whether their order is sure. A layer with none lies behind."""
    followed = findings.tracks if findings else []
    likeliest = [
        n
        for n in sorted(range(len(followed)), key=lambda n: -verdict.real[n])[:number]
        if verdict.real[n] > _MEASURED and followed[n].quick_score > _SILENT
    ]
    order = sorted(likeliest, key=lambda n: -verdict.lowness[n])
    tracks: list[Track | None] = [followed[n] for n in order]
    is_known = all(
        verdict.lowness[a] - verdict.lowness[b] > _KNOWN_ORDER for a, b in pairwise(order)
    )
    untracked = number - len(tracks)
    return tracks + [None] * untracked, number < 2 or (is_known and not untracked)


def _update_heights(
    known: list[KnownLayer],
    shares: list[Floats],
    scene: Scene,
    emissivity: Floats,
    elapsed_s: float,
) -> None:
    for below, (layer, share) in enumerate(zip(known, shares, strict=True)):
        place = (below, len(known) - 1 - below)
        if layer.height is not None:
            layer.height.wait(elapsed_s)
            if not layer.height.is_due(place):
                continue
        features = height.describe(scene, emissivity, share, place, layer.wind)
        if features is not None:
            estimate = height.estimate(features)
            layer.height = layer.height or height.Height(estimate)
            layer.height.update(estimate, place)


def _found(
    layer: KnownLayer, track: Track | None, share: Floats, findings: Findings | None
) -> FoundLayer:
    low_m, height_m, high_m = layer.height.metres if layer.height else (None, None, None)
    velocity_px_s, wind, source = None, None, WindSource.UNKNOWN
    if layer.wind is not None and findings is not None:
        velocity_px_s, wind = findings.sky.seen.pictures[0].velocity_px_s(layer.wind), layer.wind
        source = WindSource.REMEMBERED if track is None else WindSource.MEASURED
    return FoundLayer(
        share,
        height_m,
        velocity_px_s,
        wind,
        source,
        layer.identity,
        height_p10_m=low_m,
        height_p90_m=high_m,
    )


def _at_cloud_bases(found: list[FoundLayer], bases_m: tuple[float, ...]) -> list[FoundLayer]:
    """Give layers a ceilometer's heights, lowest first, if it saw as many."""
    if len(bases_m) < len(found):
        return found
    pairs = zip(found, sorted(bases_m), strict=False)
    return [replace(layer, height_m=base_m) for layer, base_m in pairs]


def _describe(track: Track, real: float, counted: list[Track | None]) -> dict[str, Any]:
    direction, speed = direction_and_speed(track.wind)
    return {
        "layer": counted.index(track) + 1 if track in counted else None,
        "direction_from_deg": round(direction, 1),
        "speed_per_km": round(speed, 2),
        "frames": track.age,
        "gain": round(track.gain, 4),
        "coherence": round(track.coherence, 4),
        "score": round(track.score, 4),
        "probability": round(real, 4),
    }
