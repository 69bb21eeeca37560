"""The layers of the last half hour, each of which outlasts the motion that showed it."""

from dataclasses import dataclass, field

from detection.common.arrays import Floats
from detection.methods.tracker.height import HeightEstimate
from detection.methods.tracker.track import Track

_KEPT_S = 1800.0  # winds aloft hold for about half an hour
_MAX_KEPT = 6


@dataclass(eq=False)
class KnownLayer:
    """`wind` is the last that was measured, at `wind_time_s`. It was last counted at `time_s`."""

    identity: int
    time_s: float
    wind: Floats | None = None
    wind_time_s: float = 0.0
    height: HeightEstimate | None = None


@dataclass
class KnownLayers:
    """`layers` go from the latest counted to the longest unseen."""

    layers: list[KnownLayer] = field(default_factory=list)
    next_identity: int = 1

    @property
    def last_wind(self) -> Floats | None:
        """The wind of the latest counted layer that still has one."""
        return next((layer.wind for layer in self.layers if layer.wind is not None), None)

    def recognise(self, tracks: list[Track | None], time_s: float) -> list[KnownLayer]:
        """The layer that each track follows. None stands for one whose motion doesn't show.

        A layer that regains its texture, with the wind that it had, is the same layer.
        """
        free = [layer for layer in self.layers if time_s - layer.time_s <= _KEPT_S]
        for layer in free:
            if time_s - layer.wind_time_s > _KEPT_S:
                layer.wind = None
        found: dict[int, KnownLayer] = {}
        for fits in (_is_followed, _has_wind, _lacks_wind):
            for index, track in enumerate(tracks):
                if index in found:
                    continue
                if match := next((layer for layer in free if fits(layer, track)), None):
                    found[index] = match
                    free.remove(match)
        layers = [found.get(index) or self._new(time_s) for index in range(len(tracks))]
        for layer, track in zip(layers, tracks, strict=True):
            layer.time_s = time_s
            if track is not None:
                layer.wind, layer.wind_time_s, track.layer = track.wind, time_s, layer.identity
        self.layers = [*layers, *free][:_MAX_KEPT]
        return layers

    def _new(self, time_s: float) -> KnownLayer:
        self.next_identity += 1
        return KnownLayer(self.next_identity - 1, time_s)


def _is_followed(layer: KnownLayer, track: Track | None) -> bool:
    return track is not None and track.layer == layer.identity


def _has_wind(layer: KnownLayer, track: Track | None) -> bool:
    return track is not None and layer.wind is not None and not track.differs_from(layer.wind)


def _lacks_wind(layer: KnownLayer, track: Track | None) -> bool:
    return track is None or layer.wind is None
