"""Which cameras are compared, and what each one's clock and north are corrected by."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from detection.common.arrays import Floats
from detection.faults import Code, Fault
from detection.sites.baseline import height_error
from detection.sites.stereo import StereoPair
from detection.sites.views import CameraView

_PARTNERS = 2  # for each camera: the cost then grows with their number, and not with its square
_USUAL_HEIGHT_M = 2500.0  # for which partners are chosen
_WARNED_S = 8.0  # a smaller offset may be a lens's error, and moves a shadow by under 100 m
_WARNED_DEG = 2.0  # a good calibration leaves less
_SETTLED_MINUTES = 3  # of evidence, before a warning


def choose_pairs(views: dict[str, CameraView]) -> list[StereoPair]:
    """Pair each camera with those that give the best heights with it."""

    def error(pair: tuple[str, str]) -> tuple[float, float]:
        one, other = (views[name].position_m[:2].tolist() for name in pair)
        baseline_m = math.dist(one, other)
        return height_error(baseline_m, _USUAL_HEIGHT_M) or math.inf, baseline_m

    ranked = sorted(combinations(views, 2), key=error)
    chosen = {pair for name in views for pair in [p for p in ranked if name in p][:_PARTNERS]}
    return [StereoPair(*pair) for pair in sorted(chosen)]


def align(
    views: dict[str, CameraView], pairs: Sequence[StereoPair], errors: Floats | None = None
) -> None:
    """Set each camera's offsets to what agrees best with all the pairs.

    Pairs tell only differences, so one camera is taken to be right: the one with the median
    offset, which of two is the first. `errors`, of shape (clock or north, cameras), overrules that:
    it has how badly the shadows would fit the measured power, were each the right one.
    """
    names = list(views)
    known = [pair for pair in pairs if pair.minutes]
    if not known:
        return
    incidence = np.zeros((len(known), len(names)))
    for row, pair in zip(incidence, known, strict=True):
        row[[names.index(pair.first), names.index(pair.second)]] = -1, 1
    differences = np.array([(pair.clock_offset_s, pair.north_offset_deg) for pair in known], float)
    offsets = np.linalg.lstsq(incidence, differences)[0].T
    is_paired = incidence.any(axis=0)
    if errors is None:
        errors = np.zeros_like(offsets)
    for own, misfit in zip(offsets, errors, strict=True):
        spread = np.abs(own[:, None] - own[is_paired]).sum(axis=1).round(6)
        right = np.lexsort([spread, misfit, ~is_paired])[0]
        own[is_paired] -= own[right]
    for view, (clock_s, north_deg) in zip(views.values(), offsets.T.round(3).tolist(), strict=True):
        view.clock_offset_s, view.north_offset_deg = clock_s + 0.0, north_deg + 0.0  # never -0


def alignment_faults(
    pairs: Sequence[StereoPair], time_s: float, views: dict[str, CameraView]
) -> Iterator[Fault]:
    """A fault of each kind, if working cameras disagree in it at a Unix time."""
    clocks, norths = [], []
    for pair in pairs:
        is_live = views[pair.first].is_live(time_s) and views[pair.second].is_live(time_s)
        if pair.minutes < _SETTLED_MINUTES or not is_live:
            continue
        if abs(offset_s := pair.clock_offset_s or 0) >= _WARNED_S:
            side = "behind" if offset_s > 0 else "ahead of"
            clocks.append(
                f"The clock of {pair.second} is about {abs(offset_s):.0f} s {side} that of"
                f" {pair.first}."
            )
        if abs(offset_deg := pair.north_offset_deg or 0) >= _WARNED_DEG:
            side = "less" if offset_deg > 0 else "more"
            norths.append(
                f"The bearings of {pair.second} are about {abs(offset_deg):.1f}° {side} than those"
                f" of {pair.first}."
            )
    if clocks:
        advice = "It is allowed for. Set the cameras' clocks from one time server."
        yield Fault(Code.CLOCK_OFFSET, " ".join([*clocks, advice]))
    if norths:
        advice = "It is allowed for. Calibrate the cameras, or correct top_azimuth_deg."
        yield Fault(Code.NORTH_OFFSET, " ".join([*norths, advice]))
