"""A site's result files that are text. Whoever builds one from the same minutes gets its bytes."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from detection.camera import Camera
from detection.io.exports.rows import LAYER_COLUMNS, cell, layer_rows
from detection.io.exports.texts import JsonDocument, Table, TextOf, Warnings
from detection.io.spreadsheets.writing import format_time
from detection.sites import HORIZONS_S, CameraState, PowerSeries, Site, SiteResult

SITE_LAYER_COLUMNS = (*LAYER_COLUMNS, "height_source")
POWER_COLUMNS = (
    "time",
    "horizon_s",
    "block",
    "power_kw",
    "power_p10_kw",
    "power_p90_kw",
    "basis",
    "ramp_down",
    "ramp_up",
    "clear_kw",
)
_DECIMALS = 3  # of a kilowatt, as in a camera's forecast, and of a probability

SiteText = TextOf[SiteResult]
"""A text file of a site's results."""


@dataclass(frozen=True)
class SiteOrigin:
    """What made a site's results: the site, and its cameras by name. JSON and NetCDF record it."""

    site: Site
    cameras: Mapping[str, Camera]

    def record(self) -> dict[str, Any]:
        """The keys of the `site` file and of the `cameras`' files, as JSON values."""
        cameras = {name: camera.to_dict() for name, camera in self.cameras.items()}
        return {"site": self.site.to_dict(), "cameras": cameras}


def site_layer_rows(result: SiteResult) -> list[list[str]]:
    """A minute's rows in `layers.csv`, lowest layer first."""
    return [
        [*row, str(layer.height_source or "")]
        for row, layer in zip(layer_rows(result), result.layers, strict=True)
    ]


def power_rows(result: SiteResult) -> list[list[str]]:
    """A minute's rows in `power.csv`: for each horizon in turn, the blocks and the total."""
    time = format_time(result.time)
    return [
        [
            time,
            str(horizon_s),
            series.block,
            cell(series.power_kw[index], _DECIMALS),
            cell(series.power_p10_kw[index], _DECIMALS),
            cell(series.power_p90_kw[index], _DECIMALS),
            str(series.basis[index]),
            cell(series.ramp_down[index] if series.ramp_down else None, _DECIMALS),
            cell(series.ramp_up[index] if series.ramp_up else None, _DECIMALS),
            cell(series.clear_kw[index], _DECIMALS),
        ]
        for index, horizon_s in enumerate(HORIZONS_S)
        for series in result.power
    ]


SITE_TABLES: dict[str, Table[SiteResult]] = {
    "layers": Table("layers.csv", SITE_LAYER_COLUMNS, site_layer_rows),
    "power": Table("power.csv", POWER_COLUMNS, power_rows),
}


def minute_record(result: SiteResult) -> dict[str, Any]:
    """A minute's `time`, `layers`, `power` and `cameras` as JSON values, with rounded numbers."""
    layers = zip(SITE_TABLES["layers"].records(result), result.layers, strict=True)
    return {
        "time": format_time(result.time),
        "layers": [record | {"cameras": list(layer.cameras)} for record, layer in layers],
        "power": [_series_record(series) for series in result.power],
        "cameras": [_camera_record(camera) for camera in result.cameras],
    }


class SiteJsonDocument(SiteText):
    """A site's `results.json`: the `origin`, a minute on each line, and the warnings."""

    name, media_type = JsonDocument.name, JsonDocument.media_type

    def __init__(self, origin: SiteOrigin) -> None:
        self._origin = origin
        self._separator = "\n"
        self._warnings = Warnings()

    def start(self) -> str:
        about = self._origin.record() | {"horizons_s": HORIZONS_S}
        return json.dumps(about, sort_keys=True).removesuffix("}") + ', "minutes": ['

    def add(self, result: SiteResult) -> Iterable[str]:
        self._warnings.add(result)
        separator, self._separator = self._separator, ",\n"
        return [separator + json.dumps(minute_record(result))]

    @property
    def ending(self) -> str:
        return f'\n], "warnings": {self._warnings.as_json()}}}\n'


def _series_record(series: PowerSeries) -> dict[str, Any]:
    ahead = ("power_kw", "power_p10_kw", "power_p90_kw", "clear_kw", "ramp_down", "ramp_up")
    return {
        "block": series.block,
        "measured_kw": _number(series.measured_kw),
        "estimated_kw": _number(series.estimated_kw),
        "basis": list(series.basis),
        **{key: _numbers(getattr(series, key)) for key in ahead},
    }


def _camera_record(camera: CameraState) -> dict[str, Any]:
    return {
        "name": camera.name,
        "last_time": camera.last_time and format_time(camera.last_time),
        "is_live": camera.is_live,
        "clock_offset_s": _number(camera.clock_offset_s, 1),
        "north_offset_deg": _number(camera.north_offset_deg, 2),
    }


def _number(value: float | None, decimals: int = _DECIMALS) -> float | None:
    return float(text) if (text := cell(value, decimals)) else None


def _numbers(values: Iterable[float] | None) -> list[float | None] | None:
    return None if values is None else [_number(value) for value in values]
