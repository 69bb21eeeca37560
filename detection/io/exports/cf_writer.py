"""What a camera's and a site's NetCDF files share: their first axes, and how they are written."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import IO, Any, Generic, Self, TypeVar

import numpy as np

from detection.io.exports import cf
from detection.io.exports.texts import Warnings
from detection.io.exports.unfailing import UnfailingFile
from detection.results import FrameResult
from detection.sites import SiteResult

FORECAST_TIMES = "forecast_reference_time valid_time"
"""The auxiliary coordinates of a variable that has horizons."""
# Results held before a write. Each write has a fixed cost, and this many take some tens of MB.
_BATCH_RESULTS = 32
_EPOCH = datetime.fromtimestamp(0, UTC)
_TIME = {
    "units": "microseconds since 1970-01-01 00:00:00",
    "units_metadata": "leap_seconds: none",
    "calendar": "standard",
}

_Result = TypeVar("_Result", bound=FrameResult | SiteResult)
_Reader = Callable[[cf.Variable, Any], Any]


class CfWriter(ABC, Generic[_Result]):
    """A context manager that appends results to a CF NetCDF-4 file, in batches.

    If the disk fills, it raises `OSError`. `target` is a path, or a binary file that is seekable
    and has no buffer.
    """

    def __init__(self, target: Path | IO[bytes]) -> None:
        self._target = target
        self._batch: list[_Result] = []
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
            self._run(self._open)
            self._stack = stack.pop_all()
        return self

    def write(self, result: _Result) -> None:
        """Append the next result."""
        self._batch.append(result)
        self._warnings.add(result)
        if len(self._batch) == _BATCH_RESULTS:
            self._run(self._flush)

    def __exit__(self, kind: object, *_: object) -> None:
        with self._stack:
            if kind is None:
                self._run(self._end)

    @abstractmethod
    def _create(self) -> None:
        """Give the empty file its attributes, axes and variables."""

    @abstractmethod
    def _append(self, batch: list[_Result]) -> None:
        """`_store` a batch, for which the axes have grown."""

    def _finish(self) -> None:
        """Add whatever is known only after the last result."""

    def _run(self, work: Callable[[], None]) -> None:
        """Call HDF5 so that it sees no write fail, after which it would crash the process."""
        self._thread.submit(work).result()
        self._disk.raise_failure()

    def _open(self) -> None:
        import h5netcdf  # a tenth of a second of start-up that most commands don't need

        # Chunks are written whole and once, so caching them would only hold memory.
        self._file = h5netcdf.File(self._disk, "w", rdcc_nbytes=0)
        history = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} written by Skyweb"
        describe(self._file, Conventions="CF-1.11", history=history)
        self._create()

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
        file["valid_time"][start:] = times_us[:, None] + 10**6 * file["horizon"][:].astype("i8")
        self._append(batch)

    def _end(self) -> None:
        if self._batch:
            self._flush()
        describe(self._file, warnings=self._warnings.as_json())
        self._finish()

    def _close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _store(self, variables: Iterable[cf.Variable], items: list[Any], read: _Reader) -> None:
        """Fill the variables' last rows, one from each item. An empty one leaves it missing."""
        for variable in variables:
            stored = self._file[variable.name]
            block = np.full((len(items), *stored.shape[1:]), variable.fill)
            for row, item in enumerate(items):
                if item and (values := read(variable, item)) is not None:
                    # A result may have fewer layers than the file.
                    block[row, ...][tuple(slice(size) for size in np.shape(values))] = values
            if block.size:
                stored[self._file.dimensions["time"].size - len(items) :] = block

    def _add_time_layer_and_horizon(self, time_name: str, horizons_s: Sequence[int]) -> None:
        self._add_axis(
            "time", None, "i8", standard_name="time", long_name=time_name, axis="T", **_TIME
        )
        self._add_axis(
            "layer", None, "i4", long_name="cloud layer, lowest first if order_known", units="1"
        )
        self._add_axis("horizon", horizons_s, "i4", standard_name="forecast_period", units="s")
        for name, axes, standard_name, long_name in (
            ("forecast_reference_time", ("time",), "forecast_reference_time", "time of issue"),
            ("valid_time", ("time", "horizon"), "time", "time that a forecast is for"),
        ):
            stored = self._file.create_variable(name, axes, "i8")
            describe(stored, standard_name=standard_name, long_name=long_name, **_TIME)

    def _add_axis(
        self, name: str, values: Iterable[float] | None, dtype: str, **attributes: str
    ) -> None:
        """A dimension and its coordinate. Without values, it can grow."""
        data = None if values is None else np.fromiter(values, dtype)
        self._file.dimensions[name] = None if data is None else len(data)
        describe(self._file.create_variable(name, (name,), dtype, data), **attributes)

    def _add(
        self, variables: Iterable[cf.Variable], *axes: str, is_map: bool = False, **attributes: str
    ) -> None:
        """Variables over time and these axes. Maps are chunked so that one time reads quickly."""
        sizes = (1 if axis == "layer" else self._file.dimensions[axis].size for axis in axes)
        chunks = (1 if is_map else _BATCH_RESULTS, *sizes)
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
            describe(stored, **variable.attributes, **attributes)


def read_one(variable: cf.Variable, item: object) -> Any:
    return variable.read(item)


def read_each(variable: cf.Variable, items: Iterable[object]) -> list[Any]:
    return [variable.fill if value is None else value for value in map(variable.read, items)]


def describe(target: Any, **attributes: Any) -> None:
    """Text is stored as characters: some NetCDF readers don't know the string type."""
    for name, value in attributes.items():
        target.attrs[name] = np.bytes_(value.encode()) if isinstance(value, str) else value
