"""Replace result files only by complete ones."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from detection.common.disk import disk_fault

_DRAFT_PREFIX = ".skyweb-partial-"


@contextmanager
def replacing_files(folder: Path, outdated: re.Pattern[str] | None = None) -> Iterator[Path]:
    """Give a hidden folder to write in, and move its files to `folder` if the block succeeds.

    Parameters
    ----------
    folder
        It is made if need be. After an exception it is as it was.
    outdated
        Matches the relative paths of older files that are deleted if nothing replaces them.

    Raises
    ------
    OSError
        If the disk is full or fails. Its `filename` is `folder`.
    """
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    for abandoned in folder.glob(f"{_DRAFT_PREFIX}*"):  # By a process that was killed.
        shutil.rmtree(abandoned, ignore_errors=True)
    try:
        with tempfile.TemporaryDirectory(prefix=_DRAFT_PREFIX, dir=folder) as name:
            yield Path(name)
            _sync(Path(name))
            _move(Path(name), folder, folder, outdated)
    except BaseException as error:
        if is_new:
            with suppress(OSError):
                folder.rmdir()
        if isinstance(error, OSError) and (fault := disk_fault(error)):
            raise OSError(fault.errno, fault.strerror, str(folder)) from error
        raise


def _sync(draft: Path) -> None:
    """A network drive may report only now that it is full. Subfolders' many files would be slow."""
    for path in filter(Path.is_file, draft.iterdir()):
        with path.open("ab") as file:
            os.fsync(file.fileno())


def _move(draft: Path, target: Path, root: Path, outdated: re.Pattern[str] | None) -> None:
    target.mkdir(exist_ok=True)
    drafts = sorted(draft.iterdir(), key=Path.is_file)  # The tables vouch for the rest: last.
    unreplaced = set(target.iterdir()) - {target / path.name for path in drafts}
    for path in drafts:
        if path.is_dir():
            _move(path, target / path.name, root, outdated)
        else:
            shutil.move(path, target / path.name)  # A rename, unless `target` is another disk.
    for path in unreplaced:
        if outdated and outdated.fullmatch(path.relative_to(root).as_posix()):
            path.unlink()
