"""MP4, AVI and GIF. Each frame becomes a JPEG of its own."""

import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial

import cv2

from detection.io.frames.entries import Entry, check_size, damage_as
from detection.io.sources.limits import Budget
from detection.io.sources.members import Member, UnusableFileError

SUFFIXES = (".mp4", ".avi", ".gif")
_DAMAGED = "a video that is damaged, was cut short or has an unknown codec"
# Far finer than a video's own compression, with colour at full resolution.
_JPEG = (
    *(cv2.IMWRITE_JPEG_QUALITY, 98),
    *(cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444),
)


def entries(member: Member) -> Iterator[Entry]:
    """The frames have no times: a time-lapse's frame rate is that of its playback."""
    count, budget = 0, Budget()
    with ExitStack() as stack, damage_as(member.name, _DAMAGED):
        capture = _open(member, stack)
        stated = capture.get(cv2.CAP_PROP_FRAME_COUNT)
        while capture.grab():
            budget.spend(member.name, files=1)
            count += 1
    if not count:
        raise UnusableFileError(member.name, _DAMAGED)
    player = _Player(member, count)
    for page in range(count + (stated > count)):  # The one past the end reports the cut.
        yield Entry(member.name, None, partial(player.read, page), page)


class _Player:
    """Decodes forwards, since seeking is inexact. An earlier frame means starting again."""

    def __init__(self, member: Member, count: int) -> None:
        self._member, self._count = member, count
        self._capture: cv2.VideoCapture | None = None
        self._next = 0
        self._stack = ExitStack()
        weakref.finalize(self, self._stack.close)

    def read(self, page: int) -> bytes:
        name = f"{self._member.name}#{page + 1}"
        if page >= self._count:
            raise UnusableFileError(name, "the video holds fewer frames than it states")
        with damage_as(name, _DAMAGED):
            if self._capture is None or page < self._next:
                self._close()
                self._capture = _open(self._member, self._stack)
            while self._next <= page:
                self._capture.grab()
                self._next += 1
            picture = self._capture.retrieve()[1]
            if self._next == self._count:
                self._close()
            return cv2.imencode(".jpg", picture, _JPEG)[1].tobytes()

    def _close(self) -> None:
        self._stack.close()
        self._capture, self._next = None, 0


def _open(member: Member, stack: ExitStack) -> cv2.VideoCapture:
    with member.open() as file:
        head = file.read(12)
        # The decoder goes by contents, and would follow a playlist to other files.
        if not (head[4:8] == b"ftyp" or head[:4] + head[8:] == b"RIFFAVI " or head[:4] == b"GIF8"):
            raise UnusableFileError(member.name, "not an MP4, AVI or GIF video")
        copy = stack.enter_context(tempfile.NamedTemporaryFile(suffix=member.path.suffix))  # noqa: SIM115
        copy.write(head)
        shutil.copyfileobj(file, copy)
    copy.flush()
    capture = cv2.VideoCapture(copy.name, cv2.CAP_FFMPEG)
    stack.callback(capture.release)
    capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 0)
    columns, rows = capture.get(cv2.CAP_PROP_FRAME_WIDTH), capture.get(cv2.CAP_PROP_FRAME_HEIGHT)
    check_size(member.name, int(columns * rows))
    return capture
