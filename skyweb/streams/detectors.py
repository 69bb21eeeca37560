"""Streams' detectors, kept in a worker's memory from one frame to the next.

A detector's state is fifty times the size of its frame, so it is saved only now and then. A process
that lacks it restores the checkpoint and steps through the frames since, to the very same state.
"""

import time
import uuid
from dataclasses import dataclass, field
from typing import NamedTuple

from detection.detector import Detector
from skyweb.runs import chunks
from skyweb.runs.models import Run
from skyweb.streams.models import Stream

# A checkpoint costs the time of a few frames, and a crash costs half this many for each camera.
CHECKPOINT_FRAMES = 32
MOST_KEPT = 600  # By one process, which has no time for more. Each takes 1 to 6 MB.
IDLE_S = 900  # Then a camera has stopped, and its detector is saved and let go.


class _Kept(NamedTuple):
    detector: Detector
    position: tuple[object, ...]
    since_s: float


@dataclass
class Shelf:
    """One process's detectors. It keeps none unless posts can call it by its `name`."""

    name: str = ""
    is_listening: bool = False
    _kept: dict[int, _Kept] = field(default_factory=dict)

    def open(self) -> None:
        """Start afresh, under a new name."""
        self.name, self._kept = uuid.uuid4().hex, {}

    @property
    def has_room(self) -> bool:
        return self.is_listening and len(self._kept) < MOST_KEPT

    def keep(self, stream: Stream, detector: Detector) -> None:
        """Call it once the results that the detector has come to are committed."""
        self._kept[stream.pk] = _Kept(detector, _position(stream), time.monotonic())

    def take(self, stream: Stream) -> Detector | None:
        """The stream's detector, if nothing has happened to the stream since it was kept."""
        kept = self._kept.pop(stream.pk, None)
        return kept.detector if kept and kept.position == _position(stream) else None

    def drop(self, pk: int) -> None:
        self._kept.pop(pk, None)

    def idle(self, for_s: float) -> list[int]:
        """The streams that have had no frame for so long."""
        before_s = time.monotonic() - for_s
        return [pk for pk, kept in self._kept.items() if kept.since_s <= before_s]


shelf = Shelf()


def _position(stream: Stream) -> tuple[object, ...]:
    return stream.keeper, stream.run_id, stream.reached, stream.unsaved_frames


def rebuilt(stream: Stream, run: Run) -> Detector:
    """The detector as it was after the last result of the stream's run."""
    detector = chunks.restored(run)
    done = run.results.order_by("-pk").select_related("frame")  # A clock may have been set back.
    for result in reversed(done[: stream.unsaved_frames]):
        chunks.judge(detector, result.frame)
    return detector


def is_due(stream: Stream, run: Run, frames: int, is_behind: bool = False) -> bool:
    """Whether these further frames call for a checkpoint. Cameras take theirs in turn.

    A process that `is_behind` hands cameras over at their checkpoints, so it has twice as many.
    """
    interval = CHECKPOINT_FRAMES // 2 if is_behind else CHECKPOINT_FRAMES
    return (run.frames_done + stream.pk) % interval + frames >= interval
