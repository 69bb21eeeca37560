"""MP4, AVI and GIF. Each frame becomes a JPEG of its own."""

import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from itertools import accumulate

import cv2
import numpy as np

from detection.io.frames.entries import Entry, check_size, decoder_errors_as
from detection.io.sources.limits import Budget
from detection.io.sources.members import Member, UnusableFileError

SUFFIXES = (".mp4", ".avi", ".gif")
_DAMAGED = "a video that is damaged, was cut short or has an unknown codec"
_MOST_DAMAGED = 500  # frames in a row. Trying that often at the real end takes no time
# Far finer than a video's own compression, with colour at full resolution.
_JPEG = (
    *(cv2.IMWRITE_JPEG_QUALITY, 98),
    *(cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444),
)


def entries(member: Member) -> Iterator[Entry]:
    """The frames have no times: a time-lapse's frame rate is that of its playback.

    But its timestamps show where frames were dropped or damaged, and those keep their places.
    """
    budget, times_ms = Budget(), []
    with ExitStack() as stack, decoder_errors_as(member.name, _DAMAGED):
        capture = _open(member, stack)
        stated = capture.get(cv2.CAP_PROP_FRAME_COUNT)
        while _grab(capture):
            budget.spend(member.name, files=1)
            times_ms.append(capture.get(cv2.CAP_PROP_POS_MSEC))
    if not times_ms:
        raise UnusableFileError(member.name, _DAMAGED)
    is_timed = member.path.suffix != ".gif"  # whose delays are pauses for the viewer
    pages = _pages(times_ms) if is_timed else list(range(len(times_ms)))
    budget.spend(member.name, files=pages[-1] + 1 - len(pages))
    player = _ForwardReader(member, pages)
    for page in range(pages[-1] + 1 + (stated > pages[-1] + 1)):  # One more reports a cut.
        yield Entry(member.name, None, partial(player.read, page), page)


def _grab(capture: cv2.VideoCapture) -> bool:
    """The next frame that decodes. A damaged one fails just as the end does."""
    return any(capture.grab() for _ in range(_MOST_DAMAGED))


def _pages(times_ms: list[float]) -> list[int]:
    """Each frame's place, in steps of the usual time between two."""
    steps_ms = np.diff(times_ms)
    usual_ms = np.median(steps_ms) if steps_ms.size else 0
    if not usual_ms > 0:
        return list(range(len(times_ms)))
    first = max(round(times_ms[0] / usual_ms), 0)
    return list(accumulate((max(round(step / usual_ms), 1) for step in steps_ms), initial=first))


class _ForwardReader:
    """Decodes forwards, since seeking is inexact. An earlier frame means starting again."""

    def __init__(self, member: Member, pages: list[int]) -> None:
        self._member, self._last_page = member, pages[-1]
        self._order = {page: order for order, page in enumerate(pages)}
        self._capture: cv2.VideoCapture | None = None
        self._next = 0
        self._stack = ExitStack()
        weakref.finalize(self, self._stack.close)

    def read(self, page: int) -> bytes:
        name = f"{self._member.name}#{page + 1}"
        if page > self._last_page:
            raise UnusableFileError(name, "the video holds fewer frames than it states")
        if (order := self._order.get(page)) is None:
            raise UnusableFileError(name, "a frame that was dropped from the video, or is damaged")
        with decoder_errors_as(name, _DAMAGED):
            if self._capture is None or order < self._next:
                self._close()
                self._capture = _open(self._member, self._stack)
            while self._next <= order:
                _grab(self._capture)
                self._next += 1
            picture = self._capture.retrieve()[1]
            if page == self._last_page:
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
