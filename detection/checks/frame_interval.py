"""The order of the frames, and the interval between them."""

from dataclasses import dataclass

import cv2
import numpy as np

from detection.faults import Code, Fault, spoken
from detection.geometry.view import View
from detection.results import FrameResult, Status, WindSource

_NARROW_VIEW_GAP_S = 150.0  # after a longer pause, low cloud has left a narrow view
_WIDE_VIEW_GAP_S = 420.0  # by then cloud has changed its shape, however much of it stays in view
_FAST_WIND_PER_S = 0.008  # on the plane: low cloud's, of 8 m/s per km
_FOLLOWED_UP = 0.3  # lower down, cloud is too foreshortened to follow
_SLOW_GAP_S = 75.0  # from here, cloud in which no wind is found has likely moved too far
_MIN_LONG_GAPS = 2  # one alone is an outage
_MIN_WINDLESS_FRAMES = 5  # a wind takes some frames to find
_CLOCK_SETTING_S = 3600.0  # a step back by this much, or less, may be the clock being set


@dataclass
class FrameIntervalCheck:
    """Notices frames that are too far apart for winds, and times that run back.

    Attributes
    ----------
    time_s
        The Unix time of the last frame.
    long_gaps
        How many gaps in a row were too long to follow cloud across.
    windless_frames
        How many slow frames in a row had cloud, but gave no wind.
    """

    time_s: float | None = None
    long_gaps: int = 0
    windless_frames: int = 0

    def check(self, result: FrameResult) -> Fault | None:
        """Take in the next frame's result. Returns a `too-slow` or `clock-jump` fault, if any."""
        before_s, self.time_s = self.time_s, result.time.timestamp()
        if before_s is None:
            return None
        elapsed_s = self.time_s - before_s
        # Frames with no count are left out, since many cameras slow down at night.
        if result.count is not None and self._is_too_slow(result, elapsed_s):
            return Fault(
                Code.TOO_SLOW,
                f"The frames are {spoken(elapsed_s)} apart, which is too far to follow cloud, so"
                " winds are unknown. Take a frame at least once a minute.",
            )
        return clock_jump_fault(elapsed_s) if elapsed_s < 0 else None

    def _is_too_slow(self, result: FrameResult, elapsed_s: float) -> bool:
        has_wind = any(layer.wind is WindSource.MEASURED for layer in result.layers)
        is_windless = elapsed_s > _SLOW_GAP_S and result.count and not has_wind
        is_long = elapsed_s > _NARROW_VIEW_GAP_S and result.status is not Status.OK
        self.long_gaps = self.long_gaps + 1 if is_long else 0
        self.windless_frames = self.windless_frames + 1 if is_windless else 0
        return self.long_gaps >= _MIN_LONG_GAPS or self.windless_frames >= _MIN_WINDLESS_FRAMES


def can_follow_cloud(before: View, view: View) -> bool:
    """Whether motion can be measured from an earlier frame's view to a later one's.

    Time must run forward, fast low cloud must not have crossed the whole view, and the Sun's place
    must be known in both or in neither.
    """
    elapsed_s = view.time_s - before.time_s
    if (view.sun is None) != (before.sun is None) or not 0 < elapsed_s <= _WIDE_VIEW_GAP_S:
        return False
    if elapsed_s <= _NARROW_VIEW_GAP_S:
        return True
    points = view.plane[view.up > _FOLLOWED_UP].astype(np.float32)
    if len(points) < 3:
        return False
    _, sides, _ = cv2.minAreaRect(points)
    return min(sides) > _FAST_WIND_PER_S * elapsed_s


def clock_jump_fault(step_s: float) -> Fault:
    """The `clock-jump` fault of a frame whose time is `step_s` seconds before the last frame's."""
    cause = "was being set" if abs(step_s) <= _CLOCK_SETTING_S else "was wrong for a while"
    return Fault(
        Code.CLOCK_JUMP,
        f"The frames' times run back by {spoken(step_s)}, so the camera's clock {cause}. Keep it"
        " on UTC with a time server.",
    )
