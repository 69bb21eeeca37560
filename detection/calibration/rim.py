"""A fisheye's rim: the circle at which the sky ends in every frame."""

import math
from typing import NamedTuple

import cv2
import numpy as np
from scipy.ndimage import maximum_filter1d

from detection.calibration.survey import Survey
from detection.common.arrays import Floats
from detection.filters import gaussian

_SIDE_PX = 160
_BEARINGS = np.exp(2j * np.pi * np.arange(120) / 120)
_OFF_CENTRE = 0.16  # of the longer side, at most
_SMALLEST = 0.3  # of the shorter side
_EDGE_LOG, _EDGE_K = 0.06, 0.7  # a plain edge, per pixel: in log brightness, and in kelvin
_RIVAL = 0.6  # of the best circle's votes
_NEAR_PX = np.arange(-4, 4.1, 0.5)
_ON_CIRCLE_PX = 1.2
_LEAST_SHARE = 0.3  # of the whole circle must show as such an edge, and
_LEAST_IN_FRAME = 0.45  # this share of what the frame holds of it


class Rim(NamedTuple):
    """In the frames' pixels. `share` of the circle was seen."""

    centre_px: Floats
    radius_px: float
    share: float


def find_rim(survey: Survey) -> Rim | None:
    """By the Hough transform for circles (Duda and Hart, 1972), then least squares on its edges.

    Of several circles the innermost is taken: a mirror's and a housing's lie around the sky's.
    """
    edges = _Edges(survey)
    steps = np.arange(-_OFF_CENTRE, _OFF_CENTRE, 2 / max(edges.size)) * max(edges.size)
    centres = (complex(*edges.size) / 2 + steps + 1j * steps[:, None]).ravel()
    radii = np.arange(_SMALLEST * _SIDE_PX, math.hypot(*edges.size) / 2, 1.0)
    votes = np.array([np.clip(edges.outward(one, radii), 0, 3).mean(axis=1) for one in centres])
    best = votes.max(axis=0)
    for ring in np.flatnonzero((best == maximum_filter1d(best, 9)) & (best > _RIVAL * best.max())):
        centre, radius, share = edges.circle(centres[votes[:, ring].argmax()], radii[ring])
        if share > max(_LEAST_SHARE, _LEAST_IN_FRAME * edges.in_frame(centre, radius)):
            scale = np.divide(survey.shape[::-1], edges.size)
            centre_px = (np.array([centre.real, centre.imag]) + 0.5) * scale - 0.5
            return Rim(centre_px, radius * float(scale.mean()), share)
    return None


class _Edges:
    """The slopes of the frames' median, in plain edges. Points are complex numbers."""

    def __init__(self, survey: Survey) -> None:
        self.size = [round(_SIDE_PX * side / min(survey.shape)) for side in survey.shape[::-1]]
        small = [
            cv2.resize(one.image.astype(np.float32), self.size, interpolation=cv2.INTER_AREA)
            for one in survey.pictures.values()
        ]
        usual = np.median(small, axis=0)
        # The ground is less blue than the sky, or warmer.
        level = -np.log(usual[..., 2] + 4) / _EDGE_LOG if usual.ndim == 3 else usual / _EDGE_K
        self._slopes = np.dstack([*np.gradient(gaussian(level, 0.8))][::-1]).astype(np.float32)

    def outward(self, centre: complex, radii: Floats) -> Floats:
        """The slope away from a centre, at each radius and bearing."""
        points = centre + radii[:, None] * _BEARINGS
        x, y = np.array([points.real, points.imag], np.float32)
        along = np.asarray(cv2.remap(self._slopes, x, y, cv2.INTER_LINEAR))
        return along[..., 0] * _BEARINGS.real + along[..., 1] * _BEARINGS.imag

    def circle(self, centre: complex, radius: float) -> tuple[complex, float, float]:
        """The circle through the edges near this one, and the share of it that they make up."""
        design = np.column_stack([_BEARINGS.real, _BEARINGS.imag, np.ones(len(_BEARINGS))])
        for _ in range(4):
            profiles = self.outward(centre, radius + _NEAR_PX)
            misses = _NEAR_PX[profiles.argmax(axis=0)]
            is_edge = (profiles.max(axis=0) > 1) & (np.abs(misses) < _NEAR_PX[-1])
            weights = is_edge / (1 + (misses / _ON_CIRCLE_PX) ** 2)
            x, y, wider = np.linalg.lstsq(design * weights[:, None], misses * weights)[0]
            centre, radius = centre + complex(x, y), radius + float(wider)
        return centre, radius, float(np.mean(is_edge & (np.abs(misses) <= _ON_CIRCLE_PX)))

    def in_frame(self, centre: complex, radius: float) -> float:
        """The share of a circle that the picture holds."""
        points = centre + radius * _BEARINGS
        places = np.column_stack([points.real, points.imag]) / self.size
        return float(np.all((places > 0) & (places < 1), axis=1).mean())
