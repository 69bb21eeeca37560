"""A sequence's results and maps as one NetCDF-4 file."""

import json
from pathlib import Path
from typing import IO

from detection.io.exports import cf
from detection.io.exports.cf_writer import FORECAST_TIMES, CfWriter, describe, read_each, read_one
from detection.io.exports.texts import HORIZONS_S, Origin
from detection.results import FrameResult

NETCDF_NAME = "results.nc"


class NetcdfWriter(CfWriter[FrameResult]):
    """A context manager that writes a sequence's results and maps to a CF NetCDF-4 file.

    Whatever a frame lacks is left missing. If the disk fills, it raises `OSError`.

    Parameters
    ----------
    target
        A path, or a binary file that is seekable and has no buffer.
    origin
        The camera, method and settings, which become the file's global attributes.
    """

    def __init__(self, target: Path | IO[bytes], origin: Origin) -> None:
        super().__init__(target)
        self._origin = origin

    def _create(self) -> None:
        origin = self._origin
        describe(
            self._file,
            title="Cloud layers, their winds and a Sun nowcast",
            source=f"Skyweb, method {origin.method}",
            camera=json.dumps(origin.camera.to_dict(), sort_keys=True),
            settings=json.dumps(dict(origin.settings), sort_keys=True),
        )
        if origin.started_from:
            describe(self._file, started_from=json.dumps(origin.started_from, sort_keys=True))
        self._add_time_layer_and_horizon("when the frame was taken", HORIZONS_S)
        self._add(cf.BY_FRAME)
        self._add(cf.BY_LAYER, "layer")
        self._add(cf.BY_HORIZON, "horizon", coordinates=FORECAST_TIMES)

    def _finish(self) -> None:
        if "mask" in self._file.variables:
            count = max(self._file.dimensions["layer"].size, 1)  # A small cloud is 1 too.
            layers = (f"layer_{number + 1}" for number in range(count))
            describe(self._file["mask"], **cf.flags(["clear", *layers]))

    def _append(self, batch: list[FrameResult]) -> None:
        file, store = self._file, self._store
        store(cf.BY_FRAME, batch, read_one)
        store(cf.BY_LAYER, [one.layers for one in batch], read_each)
        store(cf.BY_HORIZON, [one.nowcast and one.nowcast.forecasts for one in batch], read_each)
        if first := next((one.maps for one in batch if one.maps), None):
            if "mask" not in file.variables:
                self._add_maps(*first.mask.shape)
            shape = file["mask"].shape[1:]  # The maps of frames of another size are left missing.
            maps = [
                one.maps if one.maps and one.maps.mask.shape == shape else None for one in batch
            ]
            store(cf.BY_PIXEL + cf.BY_LAYER_AND_PIXEL, maps, read_one)

    def _add_maps(self, rows: int, columns: int) -> None:
        self._add_axis("y", range(rows), "i4", long_name="pixel row, from the top", units="1")
        self._add_axis("x", range(columns), "i4", long_name="pixel column", units="1")
        self._add(cf.BY_PIXEL, "y", "x", is_map=True)
        self._add(cf.BY_LAYER_AND_PIXEL, "layer", "y", "x", is_map=True)
