"""What stands before the sky in a thermal frame: the skyline, arms, housings and perched birds.

Low cloud is nearly as warm as these, so warmth alone doesn't tell them. But their edges stay put,
or they are narrow and joined to the ground or to something whose edges do.
"""

from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from detection.arrays import Bools, Floats, Integers
from detection.filters import quantile
from detection.preprocessing.horizon import Horizon
from detection.preprocessing.window import MAX_PATTERN_K

_EDGE_K = 8.0  # an edge rises by this much within two pixels
_STEADY_K = 2.5  # a solid thing changes by less than this from one frame to the next
_COOLING_K_S = 4 / 3600  # and over a gap in the frames, by no more than the air does
_SLOWEST = 0.002  # on the plane, per second. Cloud this slow must have had time to move a pixel
# A still edge changes by less than the noise, and a tenth of what moving a pixel would do to it.
_NOISE_K, _EDGE_SHIFT = 0.4, 0.1
# What one frame adds to an edge's proof: when all edges stand still, and among cloud, whose own
# edges stand still wherever they run along the wind.
_PROOF_ALONE, _PROOF_AMONG_CLOUD = 0.6, 0.1
_FORGETTING = 0.3  # the share of that which a frame takes back if the edge moves, or doesn't show
_SHORTEST_EDGE_PX = 14  # shorter ones stand still by chance
_FIXED_OUTLINE = 0.7  # a warm region with this much of its outline fixed is solid throughout
_MIN_FILL = 0.6  # of the way from the clear sky's temperature to the air's, as in a thin arm
_GROUND_K = 4.0  # what is told at a glance is at most this much colder than the air
_CLOUD_QUANTILE, _ABOVE_CLOUD_K = 0.8, 2.0  # and this much warmer than most of the sky
_POLE_K = 3.0  # on the skyline a pole is thinner than a pixel, and the sky behind it warm
_NARROW_PX = 11  # poles, arms and birds are narrower


@dataclass
class Obstructions:
    """What has been found to be fixed before the camera.

    Attributes
    ----------
    proof
        From 0 to 1: how surely each pixel is on an edge that stands still.
    solid
        The pixels on and within proven edges. Each stays so until the sky shows in it.
    """

    proof: Floats
    solid: Bools

    @classmethod
    def start(cls, shape: tuple[int, ...]) -> Self:
        """Nothing has been found yet."""
        return cls(np.zeros(shape, np.float32), np.zeros(shape, bool))

    def follow(
        self,
        image_k: Floats,
        excess_k: Floats,
        change_k: Floats,
        open_sky: Bools,
        horizon: Horizon,
        elapsed_s: float,
    ) -> None:
        """Weigh a frame's edges, by its excess over clear sky and its change since the last."""
        warm = excess_k > MAX_PATTERN_K
        if horizon.temperature_k is not None:
            warm &= excess_k > _MIN_FILL * (excess_k + horizon.temperature_k - image_k)
        self.solid = self.solid & warm & (change_k > -_EDGE_K - _COOLING_K_S * elapsed_s)
        warm &= open_sky
        if not warm.any():
            self.proof = np.zeros_like(self.proof)
            return
        moved_k = np.abs(change_k)
        steady = warm & (moved_k < _STEADY_K)
        rise_k = excess_k - cv2.erode(excess_k, _square(5))
        edge = warm & (rise_k > _EDGE_K)
        travel_px = np.minimum(horizon.up**2 * (_SLOWEST * elapsed_s * horizon.focal_px), 1)
        most_k = _NOISE_K + _EDGE_SHIFT * travel_px * rise_k
        still = edge & steady & (cv2.dilate(moved_k, _square(3)) < most_k)
        still_share = int(still.sum()) / max(int(edge.sum()), 1)
        gain = np.minimum(travel_px, float(max(_PROOF_ALONE * still_share**2, _PROOF_AMONG_CLOUD)))
        gain[~still] *= -_FORGETTING
        self.proof = steady * np.clip(self.proof + gain, 0, 1)
        proven = (self.proof >= 1) & ~self.solid
        if proven.any():
            self.solid = _filled(self.solid | _long_edges(proven, self.solid), steady, open_sky)

    def find(self, image_k: Floats, open_sky: Bools, horizon: Horizon) -> Bools:
        """All that hides the sky in this frame, with its blurred rim."""
        support = horizon.below | self.solid
        sky = open_sky & ~horizon.low & ~self.solid
        ground_k = horizon.temperature_k
        if ground_k is None and self.solid.any():
            ground_k = quantile(image_k[self.solid], 0.5)
        if ground_k is None or not (support.any() and sky.any()):
            return _grown(self.solid)
        warm = image_k > ground_k - _GROUND_K
        ridge_k = cv2.morphologyEx(image_k, cv2.MORPH_TOPHAT, _square(_NARROW_PX))
        pole = horizon.low & (ridge_k > _POLE_K)
        cloud_k = quantile(image_k[sky], _CLOUD_QUANTILE)
        perched = (ridge_k > _EDGE_K) & (image_k > cloud_k + _ABOVE_CLOUD_K)
        regions = _regions(warm | pole | support)
        joined = (_tally(regions, support) > 0).take(regions)
        return _grown(self.solid | (joined & open_sky & (horizon.low | perched)))


def _long_edges(proven: Bools, solid: Bools) -> Bools:
    """The proven pixels that make a long edge, alone or with what is solid already."""
    regions = _regions(_grown(proven | solid))
    return proven & (_tally(regions, proven | solid) >= _SHORTEST_EDGE_PX).take(regions)


def _filled(solid: Bools, steady: Bools, open_sky: Bools) -> Bools:
    """With the steady regions that it encloses."""
    inside = steady & ~solid
    regions = _regions(inside)
    outline = inside & _grown(open_sky & ~inside)
    fixed = _tally(regions, outline & _grown(solid))
    return solid | (fixed > _FIXED_OUTLINE * _tally(regions, outline)).take(regions)


def _square(width: int) -> Integers:
    return np.ones((width, width), np.uint8)


def _grown(mask: Bools) -> Bools:
    return np.asarray(cv2.dilate(mask.view(np.uint8), _square(3))).view(bool)


def _regions(mask: Bools) -> Integers:
    """Each connected region's number, from 1; and 0 outside the mask."""
    return np.asarray(cv2.connectedComponents(mask.view(np.uint8), connectivity=4)[1])


def _tally(regions: Integers, pixels: Bools) -> Integers:
    """How many of the pixels lie in each region."""
    return np.bincount(regions[pixels], minlength=regions.max() + 1)
