"""One set of layers for all of a site's cameras, matched by their winds.

On the ground plane a layer has the same wind from wherever it is seen, and in either band. Each
frame's layers are dealt to the site's by a linear assignment (Kuhn, 1955).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linear_sum_assignment

from detection.common.arrays import Floats
from detection.geometry.view import wind_vector
from detection.results import Layer, WindSource
from detection.sites import sky_grid
from detection.sites.heights import Heights
from detection.sites.views import CameraView

_SAME_WIND_SHARE = 0.25  # of the speed: winds that differ by more, or by 14°, are of two layers
_SAME_WIND = 0.0003  # on the plane, per second: what a calm layer's wind is uncertain by
_CONTINUITY = 0.5  # off the cost of the pair that a camera made before
_WINDLESS_COST = 0.9  # where a wind is unknown: any fitting wind is a better match
_WIND_S = 30.0  # the time constant of a layer's wind, which the cameras have already smoothed
_KEPT_S = 1800.0  # an unseen layer's wind and height hold for about this long
_MAX_KEPT = 8
_BRIDGED_S = 180.0  # a layer that the cameras lose sight of is still there for this long
_PROBATION_S = 300.0  # most false motions that one camera of several finds have gone by then
_ECHO_DIFFERENCE = 2.0  # a wind so near that of a layer which several see is mostly that layer
_SURE_COVER = 0.3  # a layer that covers so much is no false motion


@dataclass
class Sighting:
    """A layer as one camera last found it, at a Unix time."""

    time_s: float
    layer: Layer


@dataclass(eq=False)
class SharedLayer:
    """A layer of the site.

    Attributes
    ----------
    first_time_s, time_s
        When it was first and last seen.
    sightings
        By the cameras' names.
    wind
        On the ground plane and per second. It was last measured at `wind_time_s`.
    """

    identity: int
    first_time_s: float
    time_s: float
    sightings: dict[str, Sighting] = field(default_factory=dict)
    wind: Floats | None = None
    wind_time_s: float = 0.0
    heights: Heights = field(default_factory=Heights)

    @property
    def cover(self) -> float:
        """The mean of the covers that the cameras found when it was last seen."""
        recent = (one for one in self.sightings.values() if self.time_s - one.time_s <= _BRIDGED_S)
        return float(np.mean([one.layer.cover or 0 for one in recent]))

    @property
    def height_m(self) -> float:
        """The height at which its shadows are cast: a guess from its speed, if nothing is known."""
        return self.heights.working_m(self.wind)

    def differs_from(self, other: "SharedLayer") -> bool:
        """Whether both layers have winds, and those are plainly different."""
        if self.wind is None or other.wind is None:
            return False
        return wind_difference(self.wind, other.wind) > 1

    def seen_by(self, views: dict[str, CameraView], time_s: float) -> tuple[str, ...]:
        """The working cameras whose last frames show it, at a Unix time."""
        return tuple(
            name
            for name, view in views.items()
            if view.is_live(time_s) and self.identity in view.snapshots[-1].layers
        )

    def update(self, camera: str, sighting: Sighting, wind: Floats | None) -> None:
        """Take in a sighting, whose `wind` is by true north."""
        self.sightings[camera], self.time_s = sighting, max(self.time_s, sighting.time_s)
        if wind is None:
            return
        if self.wind is None:
            self.wind = wind
        if sighting.layer.wind is WindSource.MEASURED:
            # Cameras that are in step each count, though no time lies between them.
            elapsed_s = max(sighting.time_s - self.wind_time_s, _WIND_S / 2)
            self.wind_time_s = max(self.wind_time_s, sighting.time_s)
            self.wind = self.wind - math.expm1(-elapsed_s / _WIND_S) * (wind - self.wind)


@dataclass
class SharedLayers:
    """The layers of the last half hour, oldest first."""

    layers: list[SharedLayer] = field(default_factory=list)
    next_identity: int = 1

    def match(
        self, camera: str, view: CameraView, found: Sequence[Layer], time_s: float
    ) -> list[int]:
        """Take in the layers that a camera found at a Unix time, and give their identities here."""
        winds = [_wind(one, view.north_offset_deg) for one in found]
        costs = np.reshape(
            [
                _cost(own, wind, shared, camera, time_s)
                for own, wind in zip(found, winds, strict=True)
                for shared in self.layers
            ],
            (len(found), len(self.layers)),
        )
        pairs = zip(*linear_sum_assignment(np.minimum(costs, 1)), strict=True)
        matches = {row: self.layers[column] for row, column in pairs if costs[row, column] < 1}
        identities = []
        for row, (own, wind) in enumerate(zip(found, winds, strict=True)):
            shared = matches.get(row) or self._new(time_s)
            shared.update(camera, Sighting(time_s, own), wind)
            identities.append(shared.identity)
        return identities

    def forget_old(self, time_s: float) -> None:
        """Drop the layers that have long been unseen at a Unix time."""
        latest = sorted(self.layers, key=lambda one: -one.time_s)[:_MAX_KEPT]
        self.layers = [
            one for one in self.layers if one in latest and time_s - one.time_s <= _KEPT_S
        ]

    def present(self, views: dict[str, CameraView], time_s: float) -> list[SharedLayer]:
        """The layers that are in the sky at a Unix time, as far as the last pictures tell."""
        live = [view for view in views.values() if view.is_live(time_s)]
        shown = live or [view for view in views.values() if view.snapshots]
        if not shown:
            return []
        last_s = max(view.snapshots[-1].time_s for view in shown)
        in_view = {one for view in shown for one in view.snapshots[-1].layers}
        recent = [
            one
            for one in self.layers
            if one.identity in in_view
            or (in_view and last_s - one.time_s <= _BRIDGED_S and _has_lasted(one))
        ]
        if len(shown) == 1:
            return recent
        shared = [one for one in recent if len(one.sightings) > 1]
        return [one for one in recent if one in shared or _stands_alone(one, shared)] or recent

    def _new(self, time_s: float) -> SharedLayer:
        self.layers.append(SharedLayer(self.next_identity, time_s, time_s))
        self.next_identity += 1
        return self.layers[-1]


def wind_difference(one: Floats, other: Floats) -> float:
    """How far apart two winds are. Under 1, they may be the same layer's."""
    speed = math.hypot(*(one + other).tolist()) / 2
    return math.dist(one.tolist(), other.tolist()) / (_SAME_WIND_SHARE * speed + _SAME_WIND)


def _stands_alone(layer: SharedLayer, shared: list[SharedLayer]) -> bool:
    """Whether a layer that only one camera of several has found is believed."""
    for other in shared:
        if layer.wind is None or other.wind is None:
            continue
        if wind_difference(layer.wind, other.wind) < _ECHO_DIFFERENCE:
            return False
    return _has_lasted(layer) or layer.cover >= _SURE_COVER


def _has_lasted(layer: SharedLayer) -> bool:
    return layer.time_s - layer.first_time_s >= _PROBATION_S


def _wind(layer: Layer, north_offset_deg: float) -> Floats | None:
    if layer.direction_from_deg is None or layer.speed_per_km is None:
        return None
    wind = wind_vector(layer.direction_from_deg, layer.speed_per_km)
    return sky_grid.turned(wind, north_offset_deg)


def _cost(
    own: Layer, wind: Floats | None, shared: SharedLayer, camera: str, time_s: float
) -> float:
    """Of taking a camera's layer for one of the site's. A new layer costs 1."""
    if wind is None or shared.wind is None:
        cost = _WINDLESS_COST
    else:
        cost = wind_difference(wind, shared.wind)
    before = shared.sightings.get(camera)
    if before and own.identity is not None and before.layer.identity == own.identity:
        cost -= _CONTINUITY
    return cost + (1 - _WINDLESS_COST) * (time_s - shared.time_s) / _KEPT_S
