"""Unpacked files, end to end in one nameless temporary file. No member's name reaches the disk."""

import io
import shutil
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import cached_property, partial
from typing import IO, Any


class Spool:
    """Holds copies that can be read in any order. `stack` deletes them."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack

    @cached_property
    def _file(self) -> IO[bytes]:
        return self._stack.enter_context(tempfile.TemporaryFile())

    def add(self, source: IO[bytes]) -> Callable[[], IO[bytes]]:
        """Copy `source`, and return what opens the copy. It must not be one of this spool's."""
        start = self._file.seek(0, io.SEEK_END)
        shutil.copyfileobj(source, self._file)
        return partial(_open, self._file, start, self._file.tell() - start)

    def clear(self) -> None:
        self._file.truncate(0)


def _open(file: IO[bytes], start: int, size: int) -> IO[bytes]:
    return io.BufferedReader(_Window(file, start, size))


class _Window(io.RawIOBase):
    def __init__(self, file: IO[bytes], start: int, size: int) -> None:
        self._file, self._start, self._size, self._position = file, start, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._size)[whence]
        if position < 0:
            raise OSError("a seek before the start of the file")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        self._file.seek(self._start + self._position)
        block = self._file.read(max(0, min(len(buffer), self._size - self._position)))
        buffer[: len(block)] = block
        self._position += len(block)
        return len(block)
