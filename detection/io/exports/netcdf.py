"""A sequence's results and maps as one NetCDF-4 file."""

import json
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import IO, Any, Self

import numpy as np

from detection.io.exports import cf
from detection.io.exports.texts import HORIZONS_S, Origin, Warnings
from detection.io.exports.unfailing import UnfailingFile
from detection.results import FrameResult

NETCDF_NAME = "results.nc"
# Frames held before a write. Each write has a fixed cost, and this many take some tens of MB.
_BATCH_FRAMES = 32
_EPOCH = datetime.fromtimestamp(0, UTC)
_TIME = {
    "units": "microseconds since 1970-01-01 00:00:00",
    "units_metadata": "leap_seconds: none",
    "calendar": "standard",
}


class NetcdfWriter:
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
        self._target = target
        self._origin = origin
        self._batch: list[FrameResult] = []
        self._warnings = Warnings()
        self._file: Any = None

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            target = self._target
            if isinstance(target, Path):
                target = stack.enter_context(target.open("w+b", buffering=0))
            self._disk = UnfailingFile(target)
            # Ctrl-C would fail a write too, but it is raised in the main thread alone.
            self._thread = stack.enter_context(ThreadPoolExecutor(1, "netcdf"))
            stack.callback(self._run, self._close)
            self._run(self._create)
            self._stack = stack.pop_all()
        return self

    def write(self, result: FrameResult) -> None:
        """Append the next frame's result."""
        self._batch.append(result)
        self._warnings.add(result)
        if len(self._batch) == _BATCH_FRAMES:
            self._run(self._flush)

    def __exit__(self, kind: object, *_: object) -> None:
        with self._stack:
            if kind is None:
                self._run(self._finish)

    def _run(self, work: Callable[[], None]) -> None:
        """Call HDF5 so that it sees no write fail, after which it would crash the process."""
        self._thread.submit(work).result()
        self._disk.raise_failure()

    def _create(self) -> None:
        import h5netcdf  # a tenth of a second of start-up that most commands don't need

        # Chunks are written whole and once, so caching them would only hold memory.
        self._file = h5netcdf.File(self._disk, "w", rdcc_nbytes=0)
        origin = self._origin
        _describe(
            self._file,
            Conventions="CF-1.11",
            title="Cloud layers, their winds and a Sun nowcast",
            source=f"Skyweb, method {origin.method}",
            history=f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} written by Skyweb",
            camera=json.dumps(origin.camera.to_dict(), sort_keys=True),
            settings=json.dumps(dict(origin.settings), sort_keys=True),
        )
        if origin.started_from:
            _describe(self._file, started_from=json.dumps(origin.started_from, sort_keys=True))
        self._add_axis(
            "time",
            None,
            "i8",
            standard_name="time",
            long_name="when the frame was taken",
            axis="T",
            **_TIME,
        )
        self._add_axis(
            "layer", None, "i4", long_name="cloud layer, lowest first if order_known", units="1"
        )
        self._add_axis("horizon", HORIZONS_S, "i4", standard_name="forecast_period", units="s")
        self._add(cf.BY_FRAME)
        self._add(cf.BY_LAYER, "layer")
        self._add(cf.BY_HORIZON, "horizon")
        for name, axes, standard_name, long_name in (
            ("forecast_reference_time", ("time",), "forecast_reference_time", "time of issue"),
            ("valid_time", ("time", "horizon"), "time", "time that a forecast is for"),
        ):
            stored = self._file.create_variable(name, axes, "i8")
            _describe(stored, standard_name=standard_name, long_name=long_name, **_TIME)
        for variable in cf.BY_HORIZON:
            _describe(self._file[variable.name], coordinates="forecast_reference_time valid_time")

    def _finish(self) -> None:
        if self._batch:
            self._flush()
        _describe(self._file, warnings=self._warnings.as_json())
        if "mask" in self._file.variables:
            count = max(self._file.dimensions["layer"].size, 1)  # A small cloud is 1 too.
            layers = (f"layer_{number + 1}" for number in range(count))
            _describe(self._file["mask"], **cf.flags(["clear", *layers]))

    def _close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _flush(self) -> None:
        file, batch, self._batch = self._file, self._batch, []
        start = file.dimensions["time"].size
        layers = max(file.dimensions["layer"].size, *(len(result.layers) for result in batch))
        if layers > file.dimensions["layer"].size:
            file.resize_dimension("layer", layers)
            file["layer"][:] = np.arange(1, layers + 1)
        file.resize_dimension("time", start + len(batch))
        times_us = np.array([(one.time - _EPOCH) // timedelta(microseconds=1) for one in batch])
        file["time"][start:] = file["forecast_reference_time"][start:] = times_us
        file["valid_time"][start:] = times_us[:, None] + 10**6 * np.array(HORIZONS_S)

        def store(variables: Iterable[cf.Variable], items: list[Any], read: _Reader) -> None:
            for variable in variables:
                stored = file[variable.name]
                block = np.full((len(batch), *stored.shape[1:]), variable.fill)
                for row, item in enumerate(items):
                    if item and (values := read(variable, item)) is not None:
                        # A frame may have fewer layers than the file.
                        block[row, ...][tuple(slice(size) for size in np.shape(values))] = values
                if block.size:
                    stored[start:] = block

        store(cf.BY_FRAME, batch, _read_one)
        store(cf.BY_LAYER, [one.layers for one in batch], _read_each)
        store(cf.BY_HORIZON, [one.nowcast and one.nowcast.forecasts for one in batch], _read_each)
        if first := next((one.maps for one in batch if one.maps), None):
            if "mask" not in file.variables:
                self._add_maps(*first.mask.shape)
            shape = file["mask"].shape[1:]  # The maps of frames of another size are left missing.
            maps = [
                one.maps if one.maps and one.maps.mask.shape == shape else None for one in batch
            ]
            store(cf.BY_PIXEL + cf.BY_LAYER_AND_PIXEL, maps, _read_one)

    def _add_maps(self, rows: int, columns: int) -> None:
        self._add_axis("y", range(rows), "i4", long_name="pixel row, from the top", units="1")
        self._add_axis("x", range(columns), "i4", long_name="pixel column", units="1")
        self._add(cf.BY_PIXEL, "y", "x")
        self._add(cf.BY_LAYER_AND_PIXEL, "layer", "y", "x")

    def _add_axis(
        self, name: str, values: Iterable[int] | None, dtype: str, **attributes: str
    ) -> None:
        """A dimension and its coordinate. Without values, it can grow."""
        data = None if values is None else np.fromiter(values, dtype)
        self._file.dimensions[name] = None if data is None else len(data)
        _describe(self._file.create_variable(name, (name,), dtype, data), **attributes)

    def _add(self, variables: Iterable[cf.Variable], *axes: str) -> None:
        sizes = (1 if axis == "layer" else self._file.dimensions[axis].size for axis in axes)
        chunks = (1 if "x" in axes else _BATCH_FRAMES, *sizes)
        for variable in variables:
            stored = self._file.create_variable(
                variable.name,
                ("time", *axes),
                variable.dtype,
                fillvalue=variable.fill,
                chunks=chunks,
                compression="gzip",
                compression_opts=1,
                shuffle=True,
            )
            _describe(stored, **variable.attributes)


_Reader = Callable[[cf.Variable, Any], Any]


def _read_one(variable: cf.Variable, item: object) -> Any:
    return variable.read(item)


def _read_each(variable: cf.Variable, items: Iterable[object]) -> list[Any]:
    return [variable.fill if value is None else value for value in map(variable.read, items)]


def _describe(target: Any, **attributes: Any) -> None:
    """Text is stored as characters: some NetCDF readers don't know the string type."""
    for name, value in attributes.items():
        target.attrs[name] = np.bytes_(value.encode()) if isinstance(value, str) else value
