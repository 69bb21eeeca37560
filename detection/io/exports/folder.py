"""A sequence's result files on disk."""

import re
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self, TextIO

from detection.faults import Spell
from detection.io.exports.netcdf import NETCDF_NAME, NetcdfWriter
from detection.io.exports.replacing import replacing_files
from detection.io.exports.rows import mask_name, mask_png
from detection.io.exports.texts import TABLES, Origin, Text, Warnings
from detection.results import FrameResult

# Rows are made twice as fast in a run as between frames, which push their code out of the cache.
_BATCH_FRAMES = 32
_MASK_NAME = re.compile(r"masks/\d{10}(\.\d+)?\.png")


class ResultWriter:
    """A context that writes a sequence's result files as results arrive.

    They replace older ones when the context ends. After an exception, the older ones stay.

    Parameters
    ----------
    folder
        Gets the four CSV tables, and whatever the other parameters ask for.
    masks
        Whether to write each frame's mask.
    texts
        More text files, from `detection.io.exports.texts`.
    netcdf
        The results' origin, if a NetCDF file is wanted.
    """

    def __init__(
        self,
        folder: Path,
        masks: bool = False,
        texts: Iterable[Text] = (),
        netcdf: Origin | None = None,
    ) -> None:
        self._folder = folder
        self._masks = masks
        self._warnings = Warnings()
        self._texts = [*TABLES.values(), self._warnings, *texts]
        self._origin = netcdf
        self._batch: list[FrameResult] = []
        self._files: list[TextIO] = []
        self._netcdf: NetcdfWriter | None = None

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            owned = _MASK_NAME if self._masks else None
            self._draft = stack.enter_context(replacing_files(self._folder, owned))
            if self._masks:
                (self._draft / "masks").mkdir()
            for text in self._texts:
                path = self._draft / text.name
                file = stack.enter_context(path.open("w", encoding="utf-8", newline=""))
                file.write(text.start())
                stack.callback(_finish, file, text)
                self._files.append(file)
            stack.callback(self._write_texts)
            if self._origin:
                writer = NetcdfWriter(self._draft / NETCDF_NAME, self._origin)
                self._netcdf = stack.enter_context(writer)
            self._stack = stack.pop_all()
        return self

    def write(self, result: FrameResult) -> None:
        """Add the next frame. One that has no maps gets no mask."""
        self._batch.append(result)
        if len(self._batch) == _BATCH_FRAMES:
            self._write_texts()
        if self._netcdf:
            self._netcdf.write(result)
        if self._masks and result.maps is not None:
            path = self._draft / "masks" / mask_name(result.time)
            path.write_bytes(mask_png(result.maps.input_mask()))

    @property
    def warnings(self) -> list[Spell]:
        """The rows of `warnings.csv` so far."""
        self._write_texts()
        return self._warnings.spells

    def __exit__(self, *exception: Any) -> None:
        self._stack.__exit__(*exception)

    def _write_texts(self) -> None:
        batch, self._batch = self._batch, []
        for text, file in zip(self._texts, self._files, strict=True):
            for result in batch:
                file.writelines(text.add(result))


def _finish(file: TextIO, text: Text) -> None:
    file.write(text.ending)
