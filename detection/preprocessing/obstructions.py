"""What stands before the sky in a thermal frame: the skyline, arms, housings and perched birds.

Low cloud is nearly as warm as these, so warmth alone doesn't tell them. But their edges stay put,
or they are narrow and joined to the ground or to something whose edges do.
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import cv2
import numpy as np

from detection.common.arrays import Bools, Bytes, Floats
from detection.common.filters import quantile
from detection.common.regions import Regions, dilate
from detection.kernels import pixelwise
from detection.preprocessing.fixed_pattern import MAX_PATTERN_K
from detection.preprocessing.horizon import SkyGeometry

_MIN_FILL = 0.6  # of the way from the clear sky's temperature to the ground's, as in a thin arm
_EDGE_K = 8.0  # an edge rises by this much
_EDGE_PX = 5  # over the coldest pixel in a square of this width
_STEADY_K = 2.5  # a solid thing changes by less than this from one frame to the next
_COOLING_K_S = 4 / 3600  # and over a gap in the frames, by no more than the air does

_SLOWEST_WIND = 0.002  # on the plane, per second. Cloud this slow must have had time to move
_NOISE_K = 0.4  # a still edge changes by less than this
_EDGE_SHIFT_SHARE = 0.1  # plus this share of what the slowest cloud's motion would do to it
_GAIN_ALONE = 0.6  # the evidence that one frame gives for a still edge, if all edges are still
_GAIN_AMONG_CLOUD = 0.1  # less, since a cloud's edge stands still where it runs along the wind
_FORGETTING = 0.3  # the share of that which a frame takes back if the edge moves, or doesn't show
_MIN_EDGE_PIXELS = 14  # shorter edges stand still by chance
_MIN_FIXED_OUTLINE = 0.7  # a warm region with this share of its outline fixed is solid throughout

_GROUND_K = 4.0  # what is told from one frame is at most this much colder than the ground
_CLOUD_QUANTILE = 0.8  # of the sky stands for the warmth of the cloud
_ABOVE_CLOUD_K = 2.0  # what is told from one frame is warmer than that by this much
_POLE_K = 3.0  # on the skyline a pole is thinner than a pixel, and the sky behind it warm
_NARROW_PX = 11  # poles, arms and birds are narrower
_DRIFTING_SHARE = 0.12  # of a cloud's cell warms in a frame, and as much cools. A bird fidgets less


@dataclass
class Obstructions:
    """What has been found to be fixed before the camera. The arrays have shape (rows, columns).

    The methods take `open_sky`, the pixels that may show sky apart from the Sun's disc, and
    `ground_k`, the temperature of the air by the ground if it is known.

    Attributes
    ----------
    edge_evidence
        From 0 to 1: how surely each pixel is on an edge that stands still. At 1 it is confirmed.
    solid
        The pixels on and within confirmed edges. Each stays so until the sky shows in it.
    in_pattern
        What has no such edge, but is narrow and warm, or as warm as the ground, in a clear sky.
    """

    edge_evidence: Floats
    solid: Bools
    in_pattern: Bools | None = None

    @classmethod
    def start(cls, shape: tuple[int, ...]) -> Self:
        """The obstructions of a camera of which nothing is known."""
        return cls(np.zeros(shape, np.float32), np.zeros(shape, bool))

    @property
    def fixtures(self) -> Bools:
        """All that has been learnt to hide the sky."""
        return self.solid if self.in_pattern is None else self.solid | self.in_pattern

    def update(
        self,
        excess_k: Floats,
        clear_k: Floats,
        change_k: Floats,
        open_sky: Bools,
        geometry: SkyGeometry,
        ground_k: float | None,
        elapsed_s: float,
    ) -> None:
        """Learn from a frame's excess over the clear sky, and from its change since the last."""
        warm = excess_k > MAX_PATTERN_K
        if ground_k is not None:
            warm &= excess_k > _MIN_FILL * (ground_k - clear_k)
        self.solid = self.solid & warm & (change_k > -_EDGE_K - _COOLING_K_S * elapsed_s)
        warm &= open_sky
        if not np.count_nonzero(warm):
            self.edge_evidence = np.zeros(warm.shape, np.float32)
            return

        change_size_k = np.abs(change_k)
        steady = warm & (change_size_k < _STEADY_K)
        self.edge_evidence = _weigh_edges(
            self.edge_evidence,
            warm,
            steady,
            rise_k=excess_k - cv2.erode(excess_k, _square(_EDGE_PX)),
            change_k=np.asarray(cv2.dilate(change_size_k, _square(3))),
            travel_px=geometry.up**2 * (_SLOWEST_WIND * elapsed_s * geometry.focal_px),
        )
        confirmed = (self.edge_evidence >= 1) & ~self.solid
        if np.count_nonzero(confirmed):
            outlines = self.solid | _long_edges(confirmed, self.solid)
            self.solid = outlines | _enclosed(outlines, steady, open_sky)

    def find(
        self,
        image_k: Floats,
        change_k: Floats | None,
        open_sky: Bools,
        geometry: SkyGeometry,
        ground_k: float | None,
    ) -> Bools:
        """All that hides the sky in one frame, with its blurred rim.

        That is what is `solid`, and whatever low or narrow warm thing is joined to it or to the
        ground, unless its `change_k` since the last frame shows it to drift as cloud does.
        """
        support = geometry.too_low | self.solid
        if ground_k is None and np.count_nonzero(self.solid):
            ground_k = quantile(image_k[self.solid], 0.5)
        if ground_k is None or not np.count_nonzero(support):
            return np.zeros(support.shape, bool)
        high_sky_k = image_k[open_sky & ~(geometry.low | self.solid)]
        if not high_sky_k.size:
            return dilate(self.solid)

        cloud_k = quantile(high_sky_k, _CLOUD_QUANTILE)
        top_hat_k = cv2.morphologyEx(image_k, cv2.MORPH_TOPHAT, _square(_NARROW_PX))
        warm = image_k > ground_k - _GROUND_K
        pole = geometry.low & (top_hat_k > _POLE_K)
        perched = (top_hat_k > _EDGE_K) & (image_k > cloud_k + _ABOVE_CLOUD_K)
        if change_k is not None:
            perched &= ~_drifts(perched & ~support, change_k)
        regions = Regions(warm | pole | support)
        joined = regions.select(regions.count(support) > 0)
        return dilate(self.solid | (joined & open_sky & (geometry.low | perched)))

    def find_in_pattern(self, pattern_k: Floats, clear_k: Floats, ground_k: float | None) -> Bools:
        """Renew `in_pattern` from each pixel's warmth in clear weather over the curve `clear_k`."""
        self.in_pattern = strong = pattern_k > _EDGE_K
        if np.count_nonzero(strong):
            top_hat_k = cv2.morphologyEx(pattern_k, cv2.MORPH_TOPHAT, _square(_NARROW_PX))
            is_ground = ground_k is not None and clear_k + pattern_k > ground_k - _GROUND_K
            self.in_pattern = dilate((top_hat_k > MAX_PATTERN_K) | (strong & is_ground))
        return self.in_pattern


@pixelwise
def _weigh_edges(
    evidence: Floats,
    warm: Bools,
    steady: Bools,
    rise_k: Floats,
    change_k: Floats,
    travel_px: Floats,
) -> Floats:
    """The next `edge_evidence`: more on each edge that stands still, and less elsewhere.

    `rise_k` is the height of an edge, and `change_k` the greatest change beside it. `travel_px` is
    how far the slowest cloud has moved in the image, of which more than a pixel tells no more.
    """
    still, edges, still_edges = np.empty_like(warm), 0, 0
    for i in range(warm.size):
        is_edge = warm.flat[i] & (rise_k.flat[i] > _EDGE_K)
        shift_px = _EDGE_SHIFT_SHARE * min(float(travel_px.flat[i]), 1.0)
        allowed_k = _NOISE_K + shift_px * rise_k.flat[i]
        still.flat[i] = is_edge & steady.flat[i] & (change_k.flat[i] < allowed_k)
        edges, still_edges = edges + int(is_edge), still_edges + int(still.flat[i])
    most = max(_GAIN_ALONE * (still_edges / max(edges, 1)) ** 2, _GAIN_AMONG_CLOUD)
    weighed = np.empty_like(evidence)
    for i in range(warm.size):
        gain = min(float(travel_px.flat[i]), most) * (1.0 if still.flat[i] else -_FORGETTING)
        weighed.flat[i] = min(max(evidence.flat[i] + gain, 0.0), 1.0) if steady.flat[i] else 0.0
    return weighed


def _drifts(mask: Bools, change_k: Floats) -> Bools:
    """The regions of a mask that warm on one side and cool on another, as no bird that lands."""
    regions = Regions(dilate(mask))
    shares = regions.mean(change_k > _STEADY_K), regions.mean(change_k < -_STEADY_K)
    return regions.select(np.minimum(*shares) > _DRIFTING_SHARE)


def _long_edges(confirmed: Bools, solid: Bools) -> Bools:
    """The confirmed pixels that make a long edge, alone or with what is solid already."""
    edges = confirmed | solid
    regions = Regions(dilate(edges))
    return confirmed & regions.select(regions.count(edges) >= _MIN_EDGE_PIXELS)


def _enclosed(solid: Bools, steady: Bools, open_sky: Bools) -> Bools:
    """The steady regions whose outline runs mostly along what is solid."""
    inside = steady & ~solid
    regions, outline = Regions(inside), dilate(open_sky & ~inside)
    fixed = regions.count(outline & dilate(solid))
    return regions.select(fixed > _MIN_FIXED_OUTLINE * regions.count(outline))


@cache
def _square(width_px: int) -> Bytes:
    """A square structuring element."""
    return np.asarray(cv2.getStructuringElement(cv2.MORPH_RECT, (width_px, width_px)))
