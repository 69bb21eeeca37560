"""What stands before the sky in a thermal frame: the skyline, arms, housings and perched birds.

Low cloud is nearly as warm as these, so warmth alone doesn't tell them. But their edges stay put,
or they are narrow and joined to the ground or to something whose edges do.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from detection.common.arrays import Bools, Floats, Single
from detection.filters import quantile_where
from detection.images import difference
from detection.kernels import ONE, formula, kernel, pixelwise
from detection.preprocessing.horizon import Horizon
from detection.preprocessing.morphology import dilated, eroded, ridges, widened
from detection.preprocessing.regions import regions_of, tally
from detection.preprocessing.selection import clipped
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
        ground_k = -math.inf if horizon.temperature_k is None else horizon.temperature_k
        seen = image_k, excess_k, change_k, open_sky, horizon.up
        self.proof, self.solid, steady, is_any_proven = _weigh_edges(
            self.proof, self.solid, *seen, ground_k, horizon.focal_px, elapsed_s
        )
        if is_any_proven and (proven := (self.proof >= 1) & ~self.solid).any():
            self.solid = _filled(self.solid | _long_edges(proven, self.solid), steady, open_sky)

    def find(self, image_k: Floats, open_sky: Bools, horizon: Horizon) -> Bools | None:
        """All that hides the sky in this frame, with its blurred rim. None is nothing."""
        ground_k = horizon.temperature_k
        if not np.count_nonzero(self.solid):
            if ground_k is None or not np.count_nonzero(horizon.below):
                return None
        elif ground_k is None:
            ground_k = quantile_where(image_k, self.solid, 0.5)
        cloud_k = quantile_where(image_k, open_sky & ~(horizon.low | self.solid), _CLOUD_QUANTILE)
        if math.isnan(cloud_k):
            return widened(self.solid)
        support, ridge_k = horizon.below | self.solid, ridges(image_k, _NARROW_PX)
        warm, pole = image_k > ground_k - _GROUND_K, horizon.low & (ridge_k > _POLE_K)
        perched = (ridge_k > _EDGE_K) & (image_k > cloud_k + _ABOVE_CLOUD_K)
        joined = tally(regions_of(warm | pole | support, 1), support) > 0
        return widened(self.solid | (joined & open_sky & (horizon.low | perched)))


@pixelwise
def _weigh_edges(
    proof: Floats,
    solid: Bools,
    image_k: Floats,
    excess_k: Floats,
    change_k: Floats,
    open_sky: Bools,
    up: Floats,
    ground_k: float,
    focal_px: float,
    elapsed_s: float,
) -> tuple[Floats, Bools, Bools, bool]:
    """The next proof, what stays solid, the steady pixels, and if any proof is complete."""
    warm, kept = _warm(image_k, excess_k, change_k, open_sky, solid, ground_k, elapsed_s)
    zenith_px = _SLOWEST * elapsed_s * focal_px  # how far the slowest cloud has moved overhead
    moved_k, count = np.empty_like(change_k), 0
    for i in range(warm.size):
        moved_k.flat[i], count = abs(change_k.flat[i]), count + int(warm.flat[i])
    if not count:
        return np.zeros(warm.shape, np.float32), kept, warm, False
    rise_k = difference(excess_k, eroded(excess_k, 5))
    steady, still, share = _still(warm, rise_k, moved_k, dilated(moved_k, 3), up, zenith_px)
    gain = max(_PROOF_ALONE * share * share, _PROOF_AMONG_CLOUD)
    weighed, is_any_proven = _weighed(proof, steady, still, up, zenith_px, gain)
    return weighed, kept, steady, is_any_proven


@kernel(inline="always")
def _warm(
    image_k: Floats,
    excess_k: Floats,
    change_k: Floats,
    open_sky: Bools,
    solid: Bools,
    ground_k: float,
    elapsed_s: float,
) -> tuple[Bools, Bools]:
    """The open sky that is warm enough to be solid, and what stays solid."""
    warm, kept = np.empty_like(solid), np.empty_like(solid)
    fall_k = np.float32(-_EDGE_K - _COOLING_K_S * elapsed_s)
    for i in range(solid.size):
        fill_k = np.float32(_MIN_FILL) * (excess_k.flat[i] + np.float32(ground_k) - image_k.flat[i])
        is_warm = (excess_k.flat[i] > MAX_PATTERN_K) & (excess_k.flat[i] > fill_k)
        kept.flat[i] = solid.flat[i] & is_warm & (change_k.flat[i] > fall_k)
        warm.flat[i] = is_warm & open_sky.flat[i]
    return warm, kept


@kernel(inline="always")
def _still(
    warm: Bools, rise_k: Floats, moved_k: Floats, around_k: Floats, up: Floats, zenith_px: float
) -> tuple[Bools, Bools, float]:
    """The steady pixels, those of them on an edge that stands still, and their share of all edges.

    `around_k` is the most that a neighbour has moved.
    """
    steady, still, edges, stills = np.empty_like(warm), np.empty_like(warm), 0, 0
    for i in range(warm.size):
        most_k = np.float32(_EDGE_SHIFT) * _travel_px(up.flat[i], zenith_px) * rise_k.flat[i]
        is_steady = warm.flat[i] & (moved_k.flat[i] < _STEADY_K)
        is_edge = warm.flat[i] & (rise_k.flat[i] > _EDGE_K)
        is_still = is_edge & is_steady & (around_k.flat[i] < np.float32(_NOISE_K) + most_k)
        steady.flat[i], still.flat[i] = is_steady, is_still
        edges, stills = edges + int(is_edge), stills + int(is_still)
    return steady, still, stills / max(edges, 1)


@kernel(inline="always")
def _weighed(
    proof: Floats, steady: Bools, still: Bools, up: Floats, zenith_px: float, most_gain: float
) -> tuple[Floats, bool]:
    weighed, is_any = np.empty_like(up), False
    for i in range(up.size):
        gain = min(_travel_px(up.flat[i], zenith_px), np.float32(most_gain))
        gain *= np.float32(1 if still.flat[i] else -_FORGETTING)
        weighed.flat[i] = own = np.float32(steady.flat[i]) * clipped(proof.flat[i] + gain, 0.0, 1.0)
        is_any |= bool(own >= 1)
    return weighed, is_any


@formula
def _travel_px(up: Single, zenith_px: float) -> Single:
    return min(up * up * np.float32(zenith_px), ONE)


def _long_edges(proven: Bools, solid: Bools) -> Bools:
    """The proven pixels that make a long edge, alone or with what is solid already."""
    edges = proven | solid
    return proven & (tally(regions_of(widened(edges), 1), edges) >= _SHORTEST_EDGE_PX)


def _filled(solid: Bools, steady: Bools, open_sky: Bools) -> Bools:
    """With the steady regions that it encloses."""
    inside = steady & ~solid
    regions = regions_of(inside, 1)
    outline = inside & widened(open_sky & ~inside)
    fixed = tally(regions, outline & widened(solid))
    return solid | (fixed > _FIXED_OUTLINE * tally(regions, outline))
