"""A site's layers, power and irradiance maps as one NetCDF-4 file."""

import json
from pathlib import Path
from typing import IO

import numpy as np

from detection.io.exports import cf
from detection.io.exports.cf_writer import FORECAST_TIMES, CfWriter, describe, read_each, read_one
from detection.io.exports.site_texts import SiteOrigin
from detection.sites import HORIZONS_S, TOTAL, IrradianceMaps, Plan, SiteResult

_WGS_84 = {"semi_major_axis": 6_378_137.0, "inverse_flattening": 298.257223563}


class SiteNetcdfWriter(CfWriter[SiteResult]):
    """A context manager that writes a site's minutes to a CF NetCDF-4 file.

    Whatever a minute lacks is left missing. If the disk fills, it raises `OSError`.

    Parameters
    ----------
    target
        A path, or a binary file that is seekable and has no buffer.
    origin
        The site and its cameras, which become the file's global attributes.
    """

    def __init__(self, target: Path | IO[bytes], origin: SiteOrigin) -> None:
        super().__init__(target)
        self._origin = origin

    def _create(self) -> None:
        describe(
            self._file,
            title="A site's cloud layers, irradiance maps and power forecast",
            source="Skyweb",
            **{key: json.dumps(own, sort_keys=True) for key, own in self._origin.record().items()},
        )
        self._add_time_layer_and_horizon("whole minute of issue", (0, *HORIZONS_S))
        self._add(cf.SITE_BY_LAYER, "layer")
        if self._origin.site.blocks:
            self._add_power()

    def _append(self, batch: list[SiteResult]) -> None:
        self._store(cf.SITE_BY_LAYER, [one.layers for one in batch], read_each)
        if self._origin.site.blocks:
            by_block = cf.SITE_BY_BLOCK + cf.SITE_BY_BLOCK_AND_HORIZON
            self._store(by_block, [one.power for one in batch], read_each)
            self._store(cf.SITE_BY_HORIZON, [one.total for one in batch], read_one)
        if first := next((one.maps for one in batch if one.maps), None):
            if "ghi" not in self._file.variables:
                self._add_maps(first)
            self._store(cf.SITE_CLEAR_SKY + cf.SITE_BY_PLACE, [one.maps for one in batch], read_one)

    def _add_power(self) -> None:
        blocks = self._origin.site.blocks
        names = np.array([name.encode() for name in (*(block.name for block in blocks), TOTAL)])
        self._file.dimensions["block"] = len(names)
        self._file.dimensions["name_length"] = names.itemsize
        characters = names.view("S1").reshape(len(names), -1)
        describe(
            self._file.create_variable("block_name", ("block", "name_length"), data=characters),
            long_name="name of the block, or total for the whole plant",
            _Encoding="utf-8",
        )
        self._add(cf.SITE_BY_BLOCK, "block", coordinates="block_name")
        coordinates = f"block_name {FORECAST_TIMES}"
        self._add(cf.SITE_BY_BLOCK_AND_HORIZON, "block", "horizon", coordinates=coordinates)
        self._add(cf.SITE_BY_HORIZON, "horizon", coordinates=FORECAST_TIMES)

    def _add_maps(self, maps: IrradianceMaps) -> None:
        """The grid's rows follow parallels and its columns meridians, so a GIS can place it."""
        plan = Plan.of(self._origin.site, self._origin.cameras)
        latitudes = plan.to_degrees(np.outer(maps.north_m, [0, 1]))[:, 0]
        longitudes = np.unwrap(plan.to_degrees(np.outer(maps.east_m, [1, 0]))[:, 1], period=360)
        for name, degrees, way, metres, axis in (
            ("latitude", latitudes, "north", maps.north_m, "Y"),
            ("longitude", longitudes, "east", maps.east_m, "X"),
        ):
            self._add_axis(
                name, degrees, "f8", standard_name=name, units=f"degrees_{way}", axis=axis
            )
            stored = self._file.create_variable(way, (name,), "f4", metres)
            describe(stored, long_name=f"distance {way} of the middle of the site", units="m")
        crs = self._file.create_variable("crs", (), "i4")
        describe(crs, grid_mapping_name="latitude_longitude", **_WGS_84)
        self._add(cf.SITE_CLEAR_SKY, "horizon", coordinates=FORECAST_TIMES)
        self._add(
            cf.SITE_BY_PLACE,
            *("horizon", "latitude", "longitude"),
            is_map=True,
            coordinates=f"{FORECAST_TIMES} north east",
            grid_mapping="crs",
        )
