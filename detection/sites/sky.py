"""The sky over a site: its cameras' frames in, its layers in metres out."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Self

from detection.camera import Camera
from detection.common.arrays import Floats
from detection.faults import Code, Fault
from detection.geometry.view import direction_and_speed
from detection.methods.tracker.cloud_bases import CloudBases
from detection.results import WindSource
from detection.sites.alignment import align, alignment_faults, choose_pairs
from detection.sites.digest import Digest
from detection.sites.heights import weighted_mean
from detection.sites.layers import SharedLayer, SharedLayers
from detection.sites.plan import Plan
from detection.sites.results import CameraState, HeightSource, SiteLayer
from detection.sites.soundings import by_ceilometer, by_temperature
from detection.sites.stereo import StereoPair
from detection.sites.views import CameraView, Snapshot

_MEASURED_S = 300.0  # an older wind is only remembered
_STARTING_S = 300.0  # a camera gets so long for its first frame


@dataclass
class Sky:
    """All that a site remembers of its cameras and their cloud. Times are Unix times."""

    views: dict[str, CameraView]
    pairs: list[StereoPair]
    layers: SharedLayers = field(default_factory=SharedLayers)
    cloud_bases: CloudBases = field(default_factory=CloudBases)
    expected_since_s: float | None = None

    @classmethod
    def of(cls, plan: Plan, cameras: Mapping[str, Camera]) -> Self:
        """The sky of cameras that have yet to see anything."""
        views = {
            name: CameraView(plan.position_m(camera), camera.band == "thermal")
            for name, camera in cameras.items()
        }
        return cls(views, choose_pairs(views))

    def see(self, camera: str, digest: Digest) -> None:
        """Take in a camera's frame, unless it has no pictures or a later one has come."""
        view, time_s = self.views[camera], digest.time.timestamp()
        if digest.pictures is not None and (view.time_s is None or time_s > view.time_s):
            self.layers.forget_old(time_s)
            identities = self.layers.match(camera, view, digest.layers, time_s)
            view.add(Snapshot(time_s, digest.pictures, identities))

    def survey(self, time_s: float, anchor_errors: Floats | None) -> list[SharedLayer]:
        """Measure the heights of the layers that are present, and give those, lowest first.

        `anchor_errors` tell which camera is right where they disagree: see `align`.
        """
        for view in self.views.values():
            view.forget_old(time_s)
        self.layers.forget_old(time_s)
        self.cloud_bases.update((), time_s)
        layers = self.layers.present(self.views, time_s)
        by_pair = [pair.update(self.views, layers, time_s) for pair in self.pairs]
        align(self.views, self.pairs, anchor_errors)
        for layer in layers:
            if stereo := [found[layer.identity] for found in by_pair if layer.identity in found]:
                layer.heights.add(HeightSource.STEREO, weighted_mean(stereo))
            layer.heights.add(HeightSource.TEMPERATURE, by_temperature(layer, self.views))
        for layer, base in zip(
            layers, by_ceilometer(layers, self.cloud_bases, time_s), strict=True
        ):
            layer.heights.add(HeightSource.CEILOMETER, base)
            layer.heights.fused = layer.heights.combined(time_s)
        return self._lowest_first(layers)

    def describe(self, layers: list[SharedLayer], time_s: float) -> tuple[SiteLayer, ...]:
        """The layers that `survey` gave, as results."""
        all_have_heights = all(layer.heights.fused for layer in layers)
        described = []
        for layer in layers:
            direction_deg = speed_per_km = None
            wind = WindSource.UNKNOWN
            cameras = layer.seen_by(self.views, time_s)
            if layer.wind is not None:
                direction_deg, speed_per_km = direction_and_speed(layer.wind)
                is_measured = cameras and time_s - layer.wind_time_s <= _MEASURED_S
                wind = WindSource.MEASURED if is_measured else WindSource.REMEMBERED
            height = layer.heights.fused
            height_m, p10_m, p90_m = height.estimate.metres if height else (None, None, None)
            is_ordered = any(one.layer.order_known for one in layer.sightings.values())
            described.append(
                SiteLayer(
                    cover=layer.cover,
                    direction_from_deg=direction_deg,
                    speed_per_km=speed_per_km,
                    height_m=height_m,
                    wind=wind,
                    identity=layer.identity,
                    order_known=all_have_heights or is_ordered,
                    height_p10_m=p10_m,
                    height_p90_m=p90_m,
                    height_source=height.source if height else None,
                    cameras=cameras,
                )
            )
        return tuple(described)

    def camera_states(self, time_s: float) -> tuple[CameraState, ...]:
        """How each camera stands."""
        paired = {name for pair in self.pairs if pair.minutes for name in (pair.first, pair.second)}
        return tuple(
            CameraState(
                name,
                None if view.time_s is None else datetime.fromtimestamp(view.time_s, UTC),
                view.is_live(time_s),
                *((view.clock_offset_s, view.north_offset_deg) if name in paired else ()),
            )
            for name, view in self.views.items()
        )

    def faults(self, time_s: float, is_day: bool) -> Iterator[Fault]:
        """Of cameras that disagree, and of those that are silent by day."""
        yield from alignment_faults(self.pairs, time_s, self.views)
        if self.expected_since_s is None or not is_day:
            self.expected_since_s = time_s
        silent = [name for name, view in self.views.items() if not view.is_live(time_s)]
        if silent and time_s - self.expected_since_s >= _STARTING_S:
            left = "the other cameras" if len(silent) < len(self.views) else "the measurements"
            yield Fault(
                Code.CAMERA_SILENT,
                f"No usable frame is coming from {', '.join(silent)}, so the site goes on with"
                f" {left}. Check the camera, its connection and its own warnings.",
            )

    def _lowest_first(self, layers: list[SharedLayer]) -> list[SharedLayer]:
        """By their heights if all have one, or else in the order that the cameras saw."""
        if all(layer.heights.fused for layer in layers):
            return sorted(layers, key=lambda layer: layer.height_m)
        orders = [view.snapshots[-1].layers for view in self.views.values() if view.snapshots]

        def rank(layer: SharedLayer) -> tuple[float, float]:
            own = layer.identity
            places = (order.index(own) - (len(order) - 1) / 2 for order in orders if own in order)
            return sum(places), layer.height_m

        return sorted(layers, key=rank)
