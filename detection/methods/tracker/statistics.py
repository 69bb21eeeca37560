"""Sum up a frame, and each track in it, by statistics whose moving averages make sense.

A pixel's *thickness* is its effective emissivity, as a share of that of the frame's thickest cloud.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.common.filters import box_mean, quantile
from detection.kernels import ZERO, pixelwise
from detection.methods.tracker.emissivity import effective_emissivity
from detection.methods.tracker.matches import FrameMatches
from detection.methods.tracker.track import Track, TrackStatistics

THICKNESS_CLASSES = ("clear", "gap", "thin", "medium", "thick")
_THICKNESS_LIMITS = (0.15, 0.4, 0.7)  # between the four classes of cloud
TEXTURE_CLASSES = ("smooth", "textured", "edge")
_TEXTURE_LIMITS_K = (0.7, 3.0)  # between those, of the range in 3×3 pixels
_TOP_QUANTILE = 0.95  # of the emissivities: the thickest cloud
_MIN_TOP_EMISSIVITY = 0.02  # so that a clear sky's noise is not taken for thick cloud
_MAX_THICKNESS = 1.2
_STRONG_COHERENCE = 0.2  # over a square of the next width
_COHERENT_PX = 5
_CLEAR_GAIN = 0.5  # in log variance
_MAX_CORRECTION = 0.5  # of a wind's speed
_CLASS_PRIOR_PX = 5  # as if a class had this many more pixels, so that a few count for little
_THIN_PRIOR_PX = 50  # the same for thin cloud
_STRIDE_PX = 2  # every other row and column is enough for the whole sky's statistics


class SkyStatistics(NamedTuple):
    """How the sky divides into `THICKNESS_CLASSES`, and what the main wind explains in each.

    Gaps that are smooth but warmer than clear sky show a layer whose motion may not.

    Attributes
    ----------
    root_shares
        The square root of the sky's share, by thickness and `TEXTURE_CLASSES`: shape (5, 3).
    explained, unexplained
        For each thickness: the mean log variance that the main wind removes, and that it leaves.
    log_top_emissivity, log_pixels
        Of the thickest cloud, and of the sky that is followed.
    """

    root_shares: Floats
    explained: Floats
    unexplained: Floats
    log_top_emissivity: float
    log_pixels: float


class FrameStatistics:
    """The maps of one frame that its statistics are taken from.

    Attributes
    ----------
    emissivity, thickness
        For each pixel.
    top_emissivity
        That of the thickest cloud, where the thickness is 1.
    """

    def __init__(self, matches: FrameMatches) -> None:
        self.matches, self._valid = matches, matches.images[0].valid
        self.emissivity = effective_emissivity(matches.scene)
        sample = np.s_[::_STRIDE_PX, ::_STRIDE_PX]
        top = quantile(self.emissivity[sample][self._valid[sample] > 0], _TOP_QUANTILE)
        self.top_emissivity = top if top > _MIN_TOP_EMISSIVITY else _MIN_TOP_EMISSIVITY
        self.thickness = np.minimum(self.emissivity / self.top_emissivity, _MAX_THICKNESS)
        self._pixels = matches.images[0].valid_pixels + 1

    def of_sky(self, tracks: list[Track]) -> SkyStatistics:
        """The whole sky's statistics. The first of the `tracks`, if any, has the main wind."""
        scene, detail = self.matches.scene, self.matches.detail
        (main,) = self.matches.residuals(tracks[:1]) or [detail]
        pixels, explained, unexplained = _sum_by_class(
            self._valid, scene.cloud, self.thickness, scene.cleaned, detail.variance, main.variance
        )
        class_pixels = pixels.sum(axis=1)
        return SkyStatistics(
            root_shares=np.sqrt(pixels / max(class_pixels.sum(), 1)),
            explained=explained / (class_pixels + _CLASS_PRIOR_PX),
            unexplained=unexplained / (class_pixels + _CLASS_PRIOR_PX),
            log_top_emissivity=math.log(self.top_emissivity),
            log_pixels=math.log(self._pixels),
        )

    def of_track(self, track: Track, rivals: list[Track]) -> TrackStatistics:
        """A track's statistics. Its `rivals` are the other tracks, strongest first."""
        evidence = self.matches.evidence[track]
        gain, coherence = evidence.gain_map, evidence.coherence_map
        if rivals:
            rival_gain = self.matches.evidence[rivals[0]].gain_map
            nearest = min(rivals, key=track.relative_distance)
            rival_coherence = self.matches.evidence[nearest].coherence_map
        else:
            rival_gain = rival_coherence = np.zeros_like(gain)
        up = self.matches.scene.view.up
        sums = _sum_support(gain, coherence, rival_gain, rival_coherence, self.thickness, up)
        support, thickness, squared, elevation, shared, alike = (
            float(one) / self._pixels for one in sums
        )
        is_coherent = box_mean(coherence, _COHERENT_PX) > _STRONG_COHERENCE
        thin, thin_pixels = self._thin
        return TrackStatistics(
            support=support,
            support_thickness=thickness,
            support_squared_thickness=squared,
            support_elevation=elevation - support * self._mean_up,
            shared_support=shared,
            shared_coherence=alike,
            coherent_share=int(np.count_nonzero(is_coherent)) / self._pixels,
            gaining_share=int(np.count_nonzero(gain > _CLEAR_GAIN)) / self._pixels,
            thin_coherence=float(np.vdot(coherence, thin)) / (thin_pixels + _THIN_PRIOR_PX),
            thin_gain=float(np.vdot(gain, thin)) / self._pixels,
            gain=track.gain,
            coherence=track.coherence,
            coherence_at_rest=evidence.coherence_at_rest,
            occlusion=self.matches.occlusion.get(track, 0.0),
            correction=min(track.correction / track.speed, _MAX_CORRECTION),
        )

    @cached_property
    def _thin(self) -> tuple[Floats, float]:
        """Weights from 1 in a gap to 0 at half the thickest cloud, and their sum."""
        weights = self._valid * np.maximum(1 - 2 * self.thickness, 0)
        return weights, float(weights.sum())

    @cached_property
    def _mean_up(self) -> float:
        return float(np.vdot(self.matches.scene.view.up, self._valid)) / self._pixels


@pixelwise
def _sum_by_class(
    valid: Floats, cloud: Bools, thickness: Floats, cleaned: Floats, total: Floats, left: Floats
) -> tuple[Floats, Floats, Floats]:
    """Count the sampled pixels by thickness and texture, and sum their log variances by thickness.

    `total` is the variance of the fine detail, and `left` that of the main wind's residual.
    """
    pixels = np.zeros((len(THICKNESS_CLASSES), len(TEXTURE_CLASSES)))
    explained, unexplained = np.zeros(len(pixels)), np.zeros(len(pixels))
    for y in range(_STRIDE_PX, valid.shape[0] - 1, _STRIDE_PX):  # No edge is valid.
        for x in range(_STRIDE_PX, valid.shape[1] - 1, _STRIDE_PX):
            if not valid[y, x]:
                continue
            lowest_k = highest_k = cleaned[y, x]
            for row in range(y - 1, y + 2):
                for column in range(x - 1, x + 2):
                    lowest_k = min(lowest_k, cleaned[row, column])
                    highest_k = max(highest_k, cleaned[row, column])
            thickness_class, texture_class = int(cloud[y, x]), 0
            for limit in _THICKNESS_LIMITS:
                thickness_class += int(cloud[y, x] and thickness[y, x] > limit)
            for limit in _TEXTURE_LIMITS_K:
                texture_class += int(highest_k - lowest_k > limit)
            log_total = np.log(total[y, x])
            log_left = np.log(left[y, x]) if left[y, x] < total[y, x] else log_total
            pixels[thickness_class, texture_class] += 1
            explained[thickness_class] += log_total - log_left
            unexplained[thickness_class] += log_left
    return pixels, explained, unexplained


@pixelwise
def _sum_support(
    gain: Floats,
    coherence: Floats,
    rival_gain: Floats,
    rival_coherence: Floats,
    thickness: Floats,
    up: Floats,
) -> tuple[float, ...]:
    """The sums behind the first six `TrackStatistics`."""
    total = by_thickness = by_squared_thickness = by_up = shared = alike = ZERO
    for i in range(gain.size):
        coherent = max(coherence.flat[i], ZERO)
        support = gain.flat[i] + coherent * coherent
        total += support
        by_thickness += support * thickness.flat[i]
        by_squared_thickness += support * thickness.flat[i] * thickness.flat[i]
        by_up += support * up.flat[i]
        shared += support if rival_gain.flat[i] > ZERO else ZERO
        alike += min(coherent, max(rival_coherence.flat[i], ZERO))
    return total, by_thickness, by_squared_thickness, by_up, shared, alike
