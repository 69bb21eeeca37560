"""The frames' order and spacing."""

from dataclasses import dataclass

import cv2

from detection.faults import Code, Fault, spoken
from detection.geometry.view import View
from detection.results import FrameResult, Status, WindSource

LONGEST_GAP_S = 150.0
"""After a longer pause, low cloud has left a narrow view and nothing can be matched."""
_WIDEST_GAP_S = 420.0  # by then cloud has changed its shape, however much of it stays in view
_FAST = 0.008  # on the plane, per second: low cloud's wind
_FOLLOWED_UP = 0.3
_SLOW_GAP_S = 75.0  # from here, cloud in which no wind is found has likely moved too far
_GAPS, _WINDLESS_FRAMES = 2, 5  # one long gap is an outage, and a wind takes some frames to find
_LEAP_S = 3600.0  # a step back by this much, or less, may be the clock being set


@dataclass
class Pace:
    """`gaps` counts the long ones in a row, and `windless` the slow frames that gave no wind."""

    time_s: float | None = None
    gaps: int = 0
    windless: int = 0

    def check(self, result: FrameResult) -> Fault | None:
        """Take in a frame's result."""
        before_s, self.time_s = self.time_s, result.time.timestamp()
        if before_s is None:
            return None
        elapsed_s = self.time_s - before_s
        if result.count is None:  # many cameras slow down at night
            return stepped_back(elapsed_s) if elapsed_s < 0 else None
        is_windless = (
            elapsed_s > _SLOW_GAP_S
            and result.count
            and not any(layer.wind is WindSource.MEASURED for layer in result.layers)
        )
        self.gaps = (
            self.gaps + 1 if elapsed_s > LONGEST_GAP_S and result.status is not Status.OK else 0
        )
        self.windless = self.windless + 1 if is_windless else 0
        if self.gaps >= _GAPS or self.windless >= _WINDLESS_FRAMES:
            return Fault(
                Code.TOO_SLOW,
                f"The frames are {spoken(elapsed_s)} apart, which is too far to follow cloud, so"
                " winds are unknown. Take a frame at least once a minute.",
            )
        return stepped_back(elapsed_s) if elapsed_s < 0 else None


def can_follow(view: View, elapsed_s: float) -> bool:
    """Whether enough of the cloud of so long ago is still in view."""
    if not LONGEST_GAP_S < elapsed_s <= _WIDEST_GAP_S:
        return 0 < elapsed_s <= LONGEST_GAP_S
    points = view.plane[view.up > _FOLLOWED_UP]
    return len(points) > 2 and min(cv2.minAreaRect(points.astype("f4"))[1]) > _FAST * elapsed_s


def stepped_back(step_s: float) -> Fault:
    """For a frame whose time is earlier than that of the frame before it."""
    cause = "was being set" if abs(step_s) <= _LEAP_S else "was wrong for a while"
    return Fault(
        Code.CLOCK_JUMP,
        f"The frames' times run back by {spoken(step_s)}, so the camera's clock {cause}. Keep it"
        " on UTC with a time server.",
    )
