"""Which inputs make one sequence, and what it is called."""

from collections.abc import Iterable, Sequence
from itertools import chain, count
from pathlib import Path, PurePosixPath

from detection.io.frames.formats import video
from detection.io.sources.archives import archive_suffix
from detection.io.sources.listing import is_whole_archive
from detection.io.sources.members import Upload

_SITE_FILES = ("site.toml", "site.toml.txt")  # Notepad adds its own extension.


def group_inputs(paths: Sequence[Path]) -> list[list[Path]]:
    """Divide paths into sequences: one for each folder, archive or video, and one for the rest.

    A site file takes the paths that lie beside it, as when the shell expands `plant/*`.
    """
    for file in paths:
        if is_site_file(file.name) and file.is_file():
            beside = [path for path in paths if path.parent == file.parent]
            return [beside, *group_inputs([path for path in paths if path not in beside])]
    groups: list[list[Path]] = []
    loose: list[Path] = []
    for path in paths:
        if own_name(path) or not path.exists():
            groups.append([path])
        else:
            loose.append(path)
    return [*groups, loose] if loose else groups


def sequence_name(inputs: Sequence[Path | Upload]) -> str:
    """The name of the first folder, archive or video, less its extension, or else `frames`.

    With a site file among the inputs themselves, it is that of the file's folder, or else `site`.
    """
    if file := next((item for item in inputs if is_site_file(item.name)), None):
        path = file.absolute().as_posix() if isinstance(file, Path) else file.name
        return PurePosixPath(path.replace("\\", "/")).parent.name.strip(".") or "site"
    return next(filter(None, map(own_name, inputs)), "frames")


def is_site_file(name: str) -> bool:
    """Whether a path, with either kind of slash, is that of a site file."""
    return name.replace("\\", "/").rpartition("/")[2].lower() in _SITE_FILES


def unique_name(name: str, taken: Iterable[str]) -> str:
    """`name`, or the first of `name-2`, `name-3` and so on that is not taken.

    Case is ignored, because the names become folders and some file systems ignore it.
    """
    folded = {one.casefold() for one in taken}
    candidates = chain([name], (f"{name}-{number}" for number in count(2)))
    return next(one for one in candidates if one.casefold() not in folded)


def own_name(item: Path | Upload) -> str | None:
    """The name of an input that is a sequence by itself; None for a loose file."""
    if isinstance(item, Path) and item.is_dir():
        return item.resolve().name if item.name in ("", "..") else item.name
    name = PurePosixPath(item.name.replace("\\", "/")).name
    if name.lower().endswith(video.SUFFIXES):
        return name.rpartition(".")[0].strip(".")
    return name[: -len(archive_suffix(name))].strip(".") if is_whole_archive(item) else None
