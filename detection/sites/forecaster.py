"""The site's forecaster: one result on every whole minute, from the past alone."""

import heapq
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import groupby
from typing import Self

import numpy as np

from detection.camera import Camera
from detection.physics.clear_sky import clear_sky_ghi_w_m2
from detection.pipeline import state
from detection.sites.description import TOTAL, Site
from detection.sites.digest import Digest
from detection.sites.plan import Plan
from detection.sites.readings import Reading
from detection.sites.results import (
    HORIZONS_S,
    Basis,
    CameraState,
    IrradianceMaps,
    PowerSeries,
    SiteLayer,
    SiteResult,
)

FORMAT_VERSION = 1
LONGEST_SILENCE = timedelta(hours=1)
"""After so long with no frame and no reading, a record has nothing more to forecast from."""
_MINUTE = timedelta(minutes=1)


@dataclass
class _Memory:
    time: datetime | None = None
    index: float = 0.7
    digests: list[Digest] = field(default_factory=list)


class SiteForecaster:
    """Joins a site's cameras and measurements into layers in metres, shadows and power.

    Parameters
    ----------
    site
        The plant. It may have no blocks.
    cameras
        By name: none or more, each with its latitude and longitude. Their order doesn't matter.
    one_wind
        Carry all cloud on the main layer's wind and at its height, to show what the layers add.

    Raises
    ------
    InputError
        If a camera has no place, or stands far from the rest of the site.
    """

    def __init__(
        self, site: Site, cameras: Mapping[str, Camera], *, one_wind: bool = False
    ) -> None:
        self.site, self.cameras, self.one_wind = site, dict(sorted(cameras.items())), one_wind
        self.plan = Plan.of(site, cameras)
        self._memory = _Memory()

    @property
    def time(self) -> datetime | None:
        """The minute of the last result."""
        return self._memory.time

    def step(
        self,
        minute: datetime,
        digests: Mapping[str, Iterable[Digest]] | None = None,
        readings: Iterable[Reading] = (),
    ) -> SiteResult:
        """Take in what has come since the last step, and issue the forecast of a whole minute.

        Parameters
        ----------
        minute
            A whole minute, later than the last. Minutes may be left out.
        digests, readings
            Each camera's by its name, and the site's, in any order, and none later than `minute`.
            What comes late is still used, unless something newer from its source has been.

        Raises
        ------
        InputError
            If the minute or a time breaks those rules, or a camera is not the site's.
        """
        memory, readings = self._memory, list(readings)
        memory.time = minute
        times_s = minute.timestamp() + np.array([0, *HORIZONS_S])
        clear = clear_sky_ghi_w_m2(self.plan, times_s)
        for one in (digests or {}).values():
            memory.digests = list(one)[-1:] or memory.digests
        last = readings[-1] if readings else Reading(minute)
        measured = {**last.block_kw, TOTAL: last.total_kw or sum(last.block_kw.values()) or None}
        if measured[TOTAL] and clear[0] > 30:
            memory.index = 1000 * measured[TOTAL] / self.site.capacity_kw / clear[0]
        sizes = {block.name: block.capacity_kw for block in self.site.blocks}
        power = []
        for name, size in (sizes | {TOTAL: self.site.capacity_kw} if sizes else {}).items():
            clear_kw = size * clear / 1000
            kw = [tuple((memory.index * s * clear_kw[1:]).tolist()) for s in (1, 0.7, 1.3)]
            ramp = (0.1,) * 30 if name == TOTAL else None
            now_kw, basis = float(memory.index * clear_kw[0]), (Basis.STATISTICS,) * 30
            power.append(
                PowerSeries(
                    name,
                    measured.get(name),
                    now_kw,
                    *kw,
                    tuple(clear_kw[1:].tolist()),
                    basis,
                    ramp,
                    ramp,
                )
            )
        layers = tuple(SiteLayer(**vars(one)) for d in memory.digests for one in d.layers)
        axis = np.linspace(-1000, 1000, 48)
        waves = np.sin(axis / 200 + np.arange(31)[:, None, None]) * np.cos(axis / 300)[:, None]
        ghi = (clear[:, None, None] * (0.6 + 0.4 * waves)).astype(np.float32)
        maps = IrradianceMaps((0, *HORIZONS_S), axis, axis, ghi, clear) if memory.digests else None
        return SiteResult(minute, layers, tuple(power), maps, tuple(map(CameraState, self.cameras)))

    def save(self) -> bytes:
        """The site, its cameras and all that has been learnt, as an `.npz` file with no pickle."""
        tree = {
            "site": self.site.to_dict(),
            "cameras": [[name, camera.to_dict()] for name, camera in self.cameras.items()],
            "one_wind": self.one_wind,
            "memory": self._memory,
        }
        return state.dump(tree, FORMAT_VERSION)

    @classmethod
    def restore(cls, saved: bytes) -> Self:
        """Make a forecaster that carries on exactly as the one that was saved would have.

        Raises `InputError` if the bytes are no saved forecaster, or come from a newer release.
        """
        tree = state.load(saved, "site forecaster", FORMAT_VERSION, "site")
        cameras = {name: Camera.from_dict(keys) for name, keys in tree["cameras"]}
        forecaster = cls(Site.from_dict(tree["site"]), cameras, one_wind=tree["one_wind"])
        forecaster._memory = state.rebuild(_Memory, tree["memory"])
        return forecaster


def whole_minute(time: datetime) -> datetime:
    """The first whole minute at or after a time, in UTC: the step that takes what is of then."""
    start = time.astimezone(UTC).replace(second=0, microsecond=0)
    return start if start == time else start + _MINUTE


def replay(
    forecaster: SiteForecaster,
    digests: Mapping[str, Iterable[Digest]],
    readings: Iterable[Reading] = (),
) -> Iterator[SiteResult]:
    """Step through a record, as if everything had arrived in time.

    Parameters
    ----------
    digests, readings
        Each camera's by its name, and the site's, each in time order. They are read lazily.

    Yields
    ------
    A result for every whole minute, from that of the first digest or reading to that of the last.
    Of a gap in all of them, only the first `LONGEST_SILENCE` is issued.
    """
    streams = [_named(name, own) for name, own in digests.items()] + [_named("", readings)]
    merged = heapq.merge(*streams, key=lambda pair: pair[1].time)
    for minute, group in groupby(merged, lambda pair: whole_minute(pair[1].time)):
        if (last := forecaster.time) is not None:
            for number in range(1, min(minute - last, LONGEST_SILENCE + _MINUTE) // _MINUTE):
                yield forecaster.step(last + number * _MINUTE)
        new_digests: dict[str, list[Digest]] = {name: [] for name in digests}
        new_readings = []
        for name, item in group:
            if isinstance(item, Digest):
                new_digests[name].append(item)
            else:
                new_readings.append(item)
        if last is None or minute > last:  # Otherwise a clock ran back.
            yield forecaster.step(minute, new_digests, new_readings)


def _named(name: str, items: Iterable[Digest | Reading]) -> Iterator[tuple[str, Digest | Reading]]:
    return ((name, item) for item in items)
