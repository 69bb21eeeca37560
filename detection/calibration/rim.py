"""A fisheye's rim: the circle at which the sky ends in every frame."""

import math
from typing import NamedTuple

import cv2
import numpy as np
from scipy.ndimage import maximum_filter1d

from detection.calibration.survey import Survey
from detection.common.arrays import Floats
from detection.common.filters import gaussian_blur

_SIDE_PX = 160  # the shorter side at which the search runs
_BEARINGS = np.exp(2j * np.pi * np.arange(120) / 120)  # every 3°, as unit complex numbers
_MAX_OFF_CENTRE = 0.16  # of the longer side
_MIN_RADIUS = 0.3  # of the shorter side: a smaller circle is a housing or the Sun's glare
_EDGE_LOG_PER_PX = 0.06  # the gradient of a plain edge, in log brightness
_EDGE_K_PER_PX = 0.7  # and in temperature
_MAX_VOTE = 3  # in plain edges, so that one harsh edge can't outvote a whole circle
_MIN_VOTE_SHARE = 0.6  # of the best circle's votes, for another to be tried
_SEARCH_PX = np.arange(-4, 4.1, 0.5)  # either side of a circle, for its edge
_ON_CIRCLE_PX = 1.2  # a skyline is this rough
_MIN_SHARE = 0.3  # of the whole circle must show as a plain edge
_MIN_SHARE_IN_FRAME = 0.45  # and this share of what the frame holds of it


class Rim(NamedTuple):
    """A circle in the frames' pixels, and the share of it that showed as an edge."""

    centre_px: Floats
    radius_px: float
    share: float


def find_rim(survey: Survey) -> Rim | None:
    """Find the rim, if any, by the Hough transform (Duda and Hart, 1972) and least squares.

    Of several circles the innermost is taken: a mirror's and a housing's lie around the sky's.
    """
    edges = _Edges(survey)
    steps = np.arange(-_MAX_OFF_CENTRE, _MAX_OFF_CENTRE, 2 / max(edges.size)) * max(edges.size)
    centres = (complex(*edges.size) / 2 + steps + 1j * steps[:, None]).ravel()
    radii = np.arange(_MIN_RADIUS * _SIDE_PX, math.hypot(*edges.size) / 2, 1.0)
    votes = np.array(
        [np.clip(edges.outward(one, radii), 0, _MAX_VOTE).mean(axis=1) for one in centres]
    )
    best = votes.max(axis=0)
    is_peak = (best == maximum_filter1d(best, 9)) & (best > _MIN_VOTE_SHARE * best.max())
    for ring in np.flatnonzero(is_peak):
        centre, radius, share = edges.circle(centres[votes[:, ring].argmax()], radii[ring])
        if share > max(_MIN_SHARE, _MIN_SHARE_IN_FRAME * edges.in_frame(centre, radius)):
            scale = np.divide(survey.shape[::-1], edges.size)
            centre_px = (np.array([centre.real, centre.imag]) + 0.5) * scale - 0.5
            return Rim(centre_px, radius * float(scale.mean()), share)
    return None


class _Edges:
    """The gradient of the frames' median, in plain edges. Points are complex numbers."""

    def __init__(self, survey: Survey) -> None:
        self.size = [round(_SIDE_PX * side / min(survey.shape)) for side in survey.shape[::-1]]
        small = [
            cv2.resize(one.image.astype(np.float32), self.size, interpolation=cv2.INTER_AREA)
            for one in survey.pictures.values()
        ]
        median = np.median(small, axis=0)
        # The ground is less blue than the sky, or warmer.
        if median.ndim == 3:
            signal = -np.log(median[..., 2] + 4) / _EDGE_LOG_PER_PX
        else:
            signal = median / _EDGE_K_PER_PX
        down, across = np.gradient(gaussian_blur(signal, 0.8))
        self._gradient = np.dstack([across, down]).astype(np.float32)

    def outward(self, centre: complex, radii: Floats) -> Floats:
        """The gradient away from a centre, at each radius and bearing."""
        points = centre + radii[:, None] * _BEARINGS
        x, y = np.array([points.real, points.imag], np.float32)
        along = np.asarray(cv2.remap(self._gradient, x, y, cv2.INTER_LINEAR))
        return along[..., 0] * _BEARINGS.real + along[..., 1] * _BEARINGS.imag

    def circle(self, centre: complex, radius: float) -> tuple[complex, float, float]:
        """The circle through the edges near this one, and the share of it that they make up."""
        design = np.column_stack([_BEARINGS.real, _BEARINGS.imag, np.ones(len(_BEARINGS))])
        for _ in range(4):
            profiles = self.outward(centre, radius + _SEARCH_PX)
            offsets_px = _SEARCH_PX[profiles.argmax(axis=0)]
            is_edge = (profiles.max(axis=0) > 1) & (np.abs(offsets_px) < _SEARCH_PX[-1])
            weights = is_edge / (1 + (offsets_px / _ON_CIRCLE_PX) ** 2)
            x, y, wider = np.linalg.lstsq(design * weights[:, None], offsets_px * weights)[0]
            centre, radius = centre + complex(x, y), radius + float(wider)
        return centre, radius, float(np.mean(is_edge & (np.abs(offsets_px) <= _ON_CIRCLE_PX)))

    def in_frame(self, centre: complex, radius: float) -> float:
        """The share of a circle that the picture holds."""
        points = centre + radius * _BEARINGS
        places = np.column_stack([points.real, points.imag]) / self.size
        return float(np.all((places > 0) & (places < 1), axis=1).mean())
