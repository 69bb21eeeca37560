"""One file of an input, wherever it lies, and how it can fail."""

import lzma
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import PurePosixPath
from typing import IO, NamedTuple

from detection.common.disk import raise_unless_the_files_fault
from detection.errors import InputError
from detection.io.sources.limits import MAX_FILE_BYTES

# zipfile raises RuntimeError for a password, and its subclass for an unknown compression.
READ_ERRORS = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


class Upload(NamedTuple):
    """A seekable binary file with the name that its sender gave it. The caller closes it."""

    name: str
    file: IO[bytes]


class Skipped(NamedTuple):
    """A file, or a part of one, that was left out."""

    name: str
    reason: str


class UnusableFileError(InputError):
    """One file can't be used. The rest of its sequence still can."""

    def __init__(self, name: str, reason: str) -> None:
        super().__init__(name, reason)
        self.skipped = Skipped(name, reason)

    def __str__(self) -> str:
        return f"{self.skipped.name}: {self.skipped.reason}."


@dataclass(frozen=True, slots=True)
class Member:
    """One file of an input. `name` is its path within the input, with forward slashes.

    `size` is what its archive declares. `fault` says why a file is known to be unreadable.
    """

    name: str
    opener: Callable[[], AbstractContextManager[IO[bytes]]]
    size: int = 0
    fault: str = ""

    @property
    def path(self) -> PurePosixPath:
        """The name in lower case, for recognising the file."""
        return _path(self.name)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The file from its start. A failure to read it becomes an `UnusableFileError`."""
        if self.fault:
            raise UnusableFileError(self.name, self.fault)
        try:
            with self.opener() as file:
                yield file
        except READ_ERRORS as error:
            raise_unless_the_files_fault(error)
            cause = "it needs a password" if "password" in str(error) else error
            raise UnusableFileError(self.name, f"can't be read: {cause}") from None

    def read(self) -> bytes:
        """The whole file."""
        data = bytearray()
        if self.size <= MAX_FILE_BYTES:
            with self.open() as file:
                while len(data) <= MAX_FILE_BYTES and (block := file.read(2**16)):
                    data += block
        if max(self.size, len(data)) > MAX_FILE_BYTES:
            raise UnusableFileError(self.name, f"larger than {MAX_FILE_BYTES >> 20} MiB")
        return bytes(data)


@lru_cache(maxsize=1)  # Several questions are asked of one file in a row.
def _path(name: str) -> PurePosixPath:
    return PurePosixPath(folded(name))


def folded(name: str) -> str:
    """In lower case, and with accents spelt one way: macOS stores them apart from their letters."""
    return unicodedata.normalize("NFC", name).lower()


def is_clutter(name: str) -> bool:
    """Whether a file is hidden, or left by an operating system."""
    return any(
        part.lower() in ("__macosx", "thumbs.db", "desktop.ini")
        or (part.startswith(".") and part not in (".", ".."))
        for part in name.split("/")
    )
