"""The `tracker` method: follow plane motions, and decide which of them are layers."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from detection.common.arrays import Floats
from detection.common.filters import moving_average
from detection.geometry.view import direction_and_speed
from detection.methods.base import Decision, FoundLayer, Method, Settings
from detection.methods.tracker.assignment import ASSIGNMENT_NETWORK, layer_shares
from detection.methods.tracker.cloud_bases import CloudBases
from detection.methods.tracker.count import (
    COUNT_NETWORK,
    TRACK_NETWORK,
    Classification,
    any_layer_probability,
    classify,
)
from detection.methods.tracker.emissivity import effective_emissivity
from detection.methods.tracker.extraction import FeatureExtractor, FrameFeatures
from detection.methods.tracker.height import (
    HEIGHT_NETWORK,
    HeightEstimate,
    height_features,
    log_height_quantiles,
)
from detection.methods.tracker.layers import KnownLayer, KnownLayers
from detection.methods.tracker.track import Track
from detection.motion.parameters import PARAMETER_FILE
from detection.network import FittedModel
from detection.preprocessing.scene import Scene
from detection.results import WindSource

_PRIOR_COUNTS = [0.6, 0.3, 0.1]  # the probabilities of 1 to 3 layers, from one frame alone
_COUNT_RATE = 0.8  # of their moving average, which steadies a count that is on the edge
_MIN_PROBABILITY = 0.2  # of a layer's track
_MIN_QUICK_SCORE = 0.003  # with less evidence in its last few frames, its wind is not measured
_EARLY_FRAMES = 3  # winds are unsettled until then
_EARLY_PROBABILITY = 0.7  # so a further layer's track must be this likely
_MOVING_PROBABILITY = 0.7  # with a track this likely, the cloud is known to move
_SLOW_INTERVAL_S = 75.0  # between frames farther apart, cloud also matches by chance
_SLOW_PROBABILITY = 0.7  # so a track must be this likely
_CHANCE_SCORE = 0.08  # and score above what unrelated skies do
_KNOWN_ORDER_LOG_ODDS = 1.4  # four to one


@dataclass
class TrackerState:
    """All that the method remembers.

    Attributes
    ----------
    any_layer_probability, count_probabilities
        The probability of any layer, and those of 1 to 3 layers if there is one.
    """

    extractor: FeatureExtractor = field(default_factory=FeatureExtractor)
    known: KnownLayers = field(default_factory=KnownLayers)
    cloud_bases: CloudBases = field(default_factory=CloudBases)
    any_layer_probability: float | None = None
    count_probabilities: Floats | None = None


class Tracker(Method):
    """Finds 0 to 3 layers as the plane motions that are needed to explain the frames."""

    settings_type = Settings
    bands = ("thermal", "visible")
    state: TrackerState

    def __init__(self, settings: Settings) -> None:
        self.state = TrackerState()

    @staticmethod
    def models(band: str) -> list[FittedModel]:
        shared = [PARAMETER_FILE, TRACK_NETWORK, COUNT_NETWORK, ASSIGNMENT_NETWORK]
        return [*shared, HEIGHT_NETWORK] if band == "thermal" else shared

    def step(self, scene: Scene, previous: Scene | None) -> Decision:
        if previous is None:
            self.state = TrackerState(known=KnownLayers([], self.state.known.next_identity))
        elapsed_s = 0.0 if previous is None else scene.view.time_s - previous.view.time_s
        features = self.state.extractor.update(scene)
        tracks = self.state.extractor.track_set.tracks
        classified = _classify(features, elapsed_s)
        if not scene.shows_change:  # Whatever matched is noise.
            classified = classified._replace(track_probabilities=[0.0] * len(tracks))
        count, probabilities = self._count(scene, classified, elapsed_s)
        counted, order_known = _lowest_first(count, tracks, classified)

        if features is not None and count > 1:
            shares = layer_shares(features.statistics, counted)
        else:
            shares = [np.ones(scene.sky.shape, np.float32)] * count
        known = self.state.known.recognise(counted, scene.view.time_s)
        if scene.view.camera.band == "thermal":
            emissivity = features.statistics.emissivity if features else effective_emissivity(scene)
            _update_heights(known, shares, scene, emissivity, elapsed_s)
        layers = [_found_layer(scene, *parts) for parts in zip(known, counted, shares, strict=True)]
        if scene.view.camera.band == "visible":
            layers = [replace(layer, order_known=order_known) for layer in layers]
            layers = self._at_cloud_bases(layers, scene)

        motions = zip(tracks, classified.track_probabilities, strict=True)
        evidence = {
            "count_probabilities": [round(probability, 4) for probability in probabilities],
            "motions": [_motion(track, probability, counted) for track, probability in motions],
        }
        confidence = probabilities[count] * scene.reliability
        small_cloud_wind = None if layers else self._small_cloud_wind(classified)
        return Decision(tuple(layers), confidence, evidence, small_cloud_wind)

    def _at_cloud_bases(self, layers: list[FoundLayer], scene: Scene) -> list[FoundLayer]:
        """The layers, with the heights that a ceilometer has measured for them."""
        self.state.cloud_bases.update(scene.cloud_bases_m, scene.view.time_s)
        heights_m = self.state.cloud_bases.assign(layers, scene.view.time_s)
        pairs = zip(layers, heights_m, strict=True)
        return [replace(layer, height_m=height_m) for layer, height_m in pairs]

    def _small_cloud_wind(self, classified: Classification) -> Floats | None:
        """That of the likeliest track, or else of the layer that was last counted."""
        (track,), _ = _lowest_first(1, self.state.extractor.track_set.tracks, classified)
        return self.state.known.last_wind if track is None else track.wind

    def _count(
        self, scene: Scene, classified: Classification, elapsed_s: float
    ) -> tuple[int, list[float]]:
        """The number of layers, and the probabilities of 0 to 3."""
        state, cover = self.state, scene.cover
        if max(classified.track_probabilities, default=0) > _MOVING_PROBABILITY:
            cover = max(cover, scene.cloud_share)  # It is no haze, however low it lies.
        cloudy = any_layer_probability(state.any_layer_probability, elapsed_s, cover)
        counts: Floats = np.array(classified.count_probabilities)
        if state.count_probabilities is not None:
            counts = moving_average(state.count_probabilities, counts, _COUNT_RATE)
        state.any_layer_probability, state.count_probabilities = cloudy, counts

        # A further layer is counted only with a track to show for it. Else it costs confidence.
        is_early = state.extractor.track_set.frames <= _EARLY_FRAMES
        needed = _EARLY_PROBABILITY if is_early else _MIN_PROBABILITY
        most = max(sum(one > needed for one in classified.track_probabilities), 1)
        count = 1 + int(counts[:most].argmax()) if cloudy > 0.5 else 0
        return count, [1 - cloudy, *(cloudy * counts).tolist()]


def _classify(features: FrameFeatures | None, elapsed_s: float) -> Classification:
    """The networks' answer, without the tracks that slow frames may show by chance."""
    if features is None:
        return Classification(_PRIOR_COUNTS, [], [])
    classified = classify(features.of_sky, features.of_tracks)
    if elapsed_s <= _SLOW_INTERVAL_S:
        return classified
    kept = []
    for track, probability in zip(features.tracks, classified.track_probabilities, strict=True):
        # A young track needs up to twice the score, since it was picked for being the best.
        beats_chance = track.score > _CHANCE_SCORE * (1 + 1 / track.age)
        kept.append(probability if beats_chance and probability > _SLOW_PROBABILITY else 0.0)
    return classified._replace(track_probabilities=kept)


def _lowest_first(
    count: int, tracks: list[Track], classified: Classification
) -> tuple[list[Track | None], bool]:
    """The layers' tracks, and whether their order is sure. A layer with none lies behind."""
    probability = dict(zip(tracks, classified.track_probabilities, strict=True))
    order_score = dict(zip(tracks, classified.order_scores, strict=True))
    likeliest = [
        track
        for track in sorted(tracks, key=lambda track: -probability[track])[:count]
        if probability[track] > _MIN_PROBABILITY and track.quick_score > _MIN_QUICK_SCORE
    ]
    ordered = sorted(likeliest, key=lambda track: -order_score[track])
    is_sure = len(ordered) == count and all(
        order_score[lower] - order_score[upper] > _KNOWN_ORDER_LOG_ODDS
        for lower, upper in pairwise(ordered)
    )
    return [*ordered, *[None] * (count - len(ordered))], count < 2 or is_sure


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
        features = height_features(scene, emissivity, share, place, layer.wind)
        if features is not None:
            quantiles = log_height_quantiles(features)
            layer.height = layer.height or HeightEstimate(quantiles)
            layer.height.update(quantiles, place)


def _found_layer(scene: Scene, layer: KnownLayer, track: Track | None, share: Floats) -> FoundLayer:
    low_m, height_m, high_m = layer.height.metres if layer.height else (None, None, None)
    velocity_px_s, source = None, WindSource.UNKNOWN
    if layer.wind is not None:
        velocity_px_s = scene.view.pose.velocity_px_s(layer.wind)
        source = WindSource.REMEMBERED if track is None else WindSource.MEASURED
    return FoundLayer(
        share,
        height_m,
        velocity_px_s,
        layer.wind,
        source,
        layer.identity,
        height_p10_m=low_m,
        height_p90_m=high_m,
    )


def _motion(track: Track, probability: float, counted: list[Track | None]) -> dict[str, Any]:
    """A track, as an entry of the result's evidence."""
    direction, speed = direction_and_speed(track.wind)
    return {
        "layer": counted.index(track) + 1 if track in counted else None,
        "direction_from_deg": round(direction, 1),
        "speed_per_km": round(speed, 2),
        "frames": track.age,
        "gain": round(track.gain, 4),
        "coherence": round(track.coherence, 4),
        "score": round(track.score, 4),
        "probability": round(probability, 4),
    }
