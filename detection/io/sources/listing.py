"""Folders, archives and uploads as one flat list of files."""

import os
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import partial
from pathlib import Path
from typing import IO

from detection.errors import InputError
from detection.io.sources.archives import Unpacker, archive_suffix
from detection.io.sources.members import Member, Upload, is_clutter


def list_members(item: Path | Upload, stack: ExitStack) -> list[Member]:
    """List the files in one folder, archive or upload, as `list_all` does for several."""
    return list_all([item], stack)


def list_all(
    items: Iterable[Path | Upload], stack: ExitStack, keeps_names: bool = False
) -> list[Member]:
    """List the files in folders, archives and uploads, without hidden and system files.

    Archives within them are opened too. Nothing is decoded.

    Parameters
    ----------
    items
        The inputs. They share one allowance of `detection.io.sources.limits`.
    stack
        Keeps the archives open. The files can be read until it closes.
    keeps_names
        Whether the files of a folder or an archive that is an input have its name before theirs.

    Raises
    ------
    InputError
        If an input is missing or unreadable, or a limit is passed.
    """
    unpacker = Unpacker(stack)
    members = []
    for item in items:
        if isinstance(item, Upload):
            files: Iterable[Member] = [
                Member(item.name.replace("\\", "/"), partial(_from_start, item.file))
            ]
        elif item.is_dir():
            files = folder_members(item, f"{item.name}/" if keeps_names else "")
        elif item.is_file():
            files = [Member(item.name, partial(_open, item))]
        else:
            raise InputError(f"{item}: no such file or folder.")
        is_archive = is_whole_archive(item) and not keeps_names
        for file in files:
            unpacker.budget.spend(item.name, files=1)
            if is_archive:
                members += unpacker.members(file)
            elif not is_clutter(file.name):
                members += unpacker.expand(file)
    return members


def folder_members(folder: Path, prefix: str = "") -> Iterator[Member]:
    """Yield the files at any depth under a folder, less hidden ones. Archives are not opened.

    Each is named by `prefix` and its path within the folder.
    """

    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: can't be read: {error.strerror}.")

    visited = set()
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        folders.sort()
        if (real := Path(parent).resolve()) in visited:  # a link back up the tree
            folders.clear()
            continue
        visited.add(real)
        within = "".join(f"{part}/" for part in Path(parent).relative_to(folder).parts)
        for name in names:
            if not is_clutter(within + name):
                yield Member(prefix + within + name, partial(_open, f"{parent}{os.sep}{name}"))


def is_whole_archive(item: Path | Upload) -> bool:
    """A NumPy archive is not one: it often holds a single frame, and its name holds the time."""
    is_folder = isinstance(item, Path) and item.is_dir()
    return archive_suffix(item.name) not in ("", ".npz") and not is_folder


def _open(path: Path | str) -> IO[bytes]:
    return open(path, "rb")  # noqa: PTH123 (A Path takes longer to make than a frame to open.)


def _from_start(file: IO[bytes]) -> AbstractContextManager[IO[bytes]]:
    file.seek(0)
    return nullcontext(file)
