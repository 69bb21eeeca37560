"""A camera's weather, irradiance and cloud bases, kept from post to post for frames to come."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Annotated, Self

import numpy as np
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, field_validator

from detection.common.arrays import Floats
from detection.io import Member, Skipped
from detection.io.tables.headings import Kind
from detection.io.tables.readings import (
    CEILOMETER,
    HPA_PER_MMHG,
    IRRADIANCE,
    KINDS,
    POWER,
    WEATHER,
    Tables,
)
from detection.io.times.in_cells import UNIX_RANGE_S
from skyweb.cameras.models import Camera
from skyweb.common.queries import Statement, execute_together
from skyweb.streams.models import ReadingHour

HOUR_S = 3600
_KINDS = {kind.folder: kind for kind in KINDS}
_LENT_WEATHER = "site_weather"  # The name of a table beside those of `_KINDS`.
_MAX_AGE_S = max(kind.max_age_s for kind in KINDS)
_MAX_BASES = len(CEILOMETER.quantities)
_READ = "SELECT * FROM streams_readinghour WHERE camera_id = %s AND hour = ANY(%s)"
_STORE = """
    INSERT INTO streams_readinghour (camera_id, hour, "table", rows) VALUES (%s, %s, %s, %s)
    ON CONFLICT (camera_id, hour, "table") DO UPDATE SET rows = excluded.rows
"""

Measured = Annotated[float | None, Field(allow_inf_nan=False)]


class Reading(BaseModel):
    """What was measured at one time. As in a table, an implausible value counts as unknown."""

    model_config = ConfigDict(extra="forbid")

    time: AwareDatetime
    air_temperature_c: Measured = None
    dew_point_c: Measured = None
    pressure_hpa: Measured = None
    ghi_w_m2: Measured = None
    power_kw: Measured = None
    # An empty list says that the ceilometer sees no cloud.
    cloud_bases_m: list[Measured] | None = Field(default=None, max_length=_MAX_BASES)

    @field_validator("time")
    @classmethod
    def _is_plausible(cls, time: datetime) -> datetime:
        if not UNIX_RANGE_S[0] <= time.timestamp() < UNIX_RANGE_S[1]:
            first, last = (datetime.fromtimestamp(limit_s, UTC) for limit_s in UNIX_RANGE_S)
            raise ValueError(f"must lie between {first:%B %Y} and the year {last:%Y}")
        return time


class ReadingTables(Tables):
    """The intake's tables, with rows that can also come from JSON and from the database."""

    @classmethod
    def from_post(
        cls,
        files: list[Member],
        readings: Iterable[Reading],
        skipped: list[Skipped],
        camera: Camera | None = None,
    ) -> Self:
        """The camera's altitude and zone settle what a table leaves unsaid."""
        site = camera.to_engine() if camera and files else None
        tables = cls(
            files, site.altitude_m if site else 0, skipped, site.zone if site else None, site
        )
        weather, irradiance, bases, power = [], [], [], []
        for one in readings:
            mmhg = None if one.pressure_hpa is None else one.pressure_hpa / HPA_PER_MMHG
            air = (one.air_temperature_c, one.dew_point_c, mmhg)
            if air != (None, None, None):
                weather.append((one.time.timestamp(), *air))
            if one.ghi_w_m2 is not None:
                irradiance.append((one.time.timestamp(), one.ghi_w_m2))
            if one.power_kw is not None:
                power.append((one.time.timestamp(), one.power_kw))
            if one.cloud_bases_m is not None:
                unused = [None] * (_MAX_BASES - len(one.cloud_bases_m))
                bases.append((one.time.timestamp(), *one.cloud_bases_m, *unused))
        tables._add(CEILOMETER, np.array(bases, float))
        tables._add(WEATHER, np.array(weather, float))
        tables._add(IRRADIANCE, np.array(irradiance, float))
        tables._add(POWER, np.array(power, float))
        return tables

    def __len__(self) -> int:
        return sum(columns.shape[1] for columns in self.columns.values())

    def _add(self, kind: Kind, values: Floats) -> None:
        if not values.size:
            return
        rows = self.columns[kind].T
        self.columns[kind] = _merged(rows, values.reshape(-1, rows.shape[1])).T


class StoredReadings:
    """A camera's rows in the database. Each hour is read once, so add rows only under a lock."""

    def __init__(self, camera: Camera) -> None:
        self.camera = camera
        self._hours: dict[int, dict[str, bytes]] = {}
        self._changed: set[tuple[int, str]] = set()

    def around(self, times: Iterable[datetime], reach_s: float = 0) -> ReadingTables:
        """The rows that can hold at any of `times`, or lie within `reach_s` of one."""
        hours = _hours(map(datetime.timestamp, times), reach_s)
        self._read(hours)
        tables = ReadingTables([], self.camera.keys.get("altitude_m", 0), [])
        stored = [pair for hour in sorted(hours) for pair in self._hours[hour].items()]
        has_weather = any(table == WEATHER.folder for table, _ in stored)
        kinds = _KINDS if has_weather else _KINDS | {_LENT_WEATHER: WEATHER}
        for table, rows in stored:
            if table in kinds:
                tables._add(kinds[table], np.frombuffer(rows, "<f8"))
        return tables

    def add(self, tables: ReadingTables) -> None:
        """The rows count at once, but only `changes` stores them."""
        self._add({kind.folder: own.T for kind, own in tables.columns.items() if own.size})

    def _add(self, by_name: dict[str, Floats]) -> None:
        parts = {
            (int(hour), table): rows[rows[:, 0] // HOUR_S == hour]
            for table, rows in by_name.items()
            for hour in set((rows[:, 0] // HOUR_S).tolist())
        }
        # With the hours that a frame of the same time asks for.
        self._read(_hours(rows.item(0) for rows in parts.values()))
        for (hour, table), rows in parts.items():
            old = self._hours[hour].get(table, b"")
            new = _merged(rows_before=np.frombuffer(old, "<f8"), rows=rows).astype("<f8").tobytes()
            if new != old:
                self._hours[hour][table] = new
                self._changed.add((hour, table))

    def changes(self) -> list[Statement]:
        """The statements that store the hours which `add` has changed."""
        return [
            (_STORE, [self.camera.pk, hour, table, self._hours[hour][table]])
            for hour, table in self._changed
        ]

    def _read(self, hours: set[int]) -> None:
        if unread := list(hours - self._hours.keys()):
            self._hours |= {hour: {} for hour in unread}
            for stored in ReadingHour.objects.raw(_READ, [self.camera.pk, unread]):
                self._hours[stored.hour][stored.table] = bytes(stored.rows)


def lend_weather(camera: Camera, columns: Floats) -> None:
    """Store a site's weather, as in `Tables.columns`, for when the camera has none of its own."""
    stored = StoredReadings(camera)
    stored._add({_LENT_WEATHER: columns.T})
    if changes := stored.changes():
        execute_together(changes)


def _hours(times_s: Iterable[float], reach_s: float = 0) -> set[int]:
    back_s = max(reach_s, _MAX_AGE_S)
    return {
        hour
        for second in times_s
        for hour in range(int((second - back_s) // HOUR_S), int((second + reach_s) // HOUR_S) + 1)
    }


def _merged(rows_before: Floats, rows: Floats) -> Floats:
    """Both in time order. Of rows with one time, the last given stands."""
    both = np.concatenate([rows_before.reshape(-1, rows.shape[1]), rows])
    if (both[1:, 0] > both[:-1, 0]).all():
        return both
    last_first = both[::-1]
    return last_first[np.unique(last_first[:, 0], return_index=True)[1]]
