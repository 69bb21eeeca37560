"""A file for HDF5, which crashes the process when it closes a file after a failed write."""

import io
from typing import IO, Any


class UnfailingFile(io.RawIOBase):
    """A file whose writes seem to succeed. From the first that fails, they are kept in memory.

    So its user reads back what it wrote, and can close cleanly. Call `raise_failure` often.

    Parameters
    ----------
    file
        Empty, seekable, open for reading and writing, and with no buffer. It is left open.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._position = self._size = 0
        self._failure: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def raise_failure(self) -> None:
        """Raise the error of the first write that failed, if one has."""
        if self._failure:
            raise self._failure

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        start, size = self._position, len(buffer)
        self._file.seek(start)
        block = bytearray(self._file.read(size).ljust(size, b"\0"))
        for offset, data in self._unwritten:
            first, last = max(offset, start), min(offset + len(data), start + size)
            if first < last:
                block[first - start : last - start] = data[first - offset : last - offset]
        memoryview(buffer).cast("B")[:] = block
        self._position += size
        return size

    def write(self, buffer: Any) -> int:
        data = rest = bytes(buffer)
        try:
            self._file.seek(self._position)
            while rest and not self._failure:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            self._failure = error
        if rest:
            self._unwritten.append((self._position, data))
        self._position += len(data)
        self._size = max(self._size, self._position)
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        self._size = self._position if size is None else size
        try:
            self._file.truncate(self._size)
        except OSError as error:
            self._failure = self._failure or error
        return self._size
