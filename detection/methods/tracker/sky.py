"""Measure a frame, and each motion in it, by sums of which running means make sense."""

import math

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.elementary import log
from detection.filters import box, quantile_where
from detection.images import dot
from detection.kernels import ONE, TWO, ZERO, pixelwise, singles
from detection.methods.tracker.comparison import Comparison
from detection.methods.tracker.track import Track
from detection.motion.residual import VARIANCE
from detection.preprocessing.scene import Scene

_TOP_QUANTILE, _MIN_TOP = 0.95, 0.02
_LEVELS = (0.15, 0.4, 0.7)  # of the thickest cloud's emissivity: gaps, and thin to thick cloud
_SLOPES_K = (0.35, 1.5)  # per pixel: smooth, textured, or an edge
CELLS = (len(_LEVELS) + 2) * (len(_SLOPES_K) + 1)
SKY_MEASURES = CELLS + 2 * (len(_LEVELS) + 2) + 2  # the length of `Sky.measure`
_STRONG_COHERENCE, _CLEAR_ADVANTAGE, _THICKEST = singles(0.2, 0.5, 1.2)


class Sky:
    """The maps of one frame that all motions are measured against."""

    def __init__(self, scene: Scene, emissivity: Floats, seen: Comparison) -> None:
        self.scene, self.seen = scene, seen
        self.valid = seen.pictures[0].valid
        self.thickness, self.thin, self.raised, self.top, self.pixels, self._thin_pixels = _maps(
            emissivity, self.valid, scene.view.up
        )

    def measure(self, tracks: list[Track]) -> Floats:
        """How the sky divides by thickness and smoothness, and what no wind explains in each part.

        Gaps that are smooth but warmer than clear sky show a layer whose motion may not.
        """
        scene, texture = self.scene, self.seen.texture
        left = self.seen.residuals(tracks[:1])[0] if tracks else texture
        measures = _by_cell(self.valid, scene.cloud, self.thickness, scene.cleaned, texture, left)
        measures[-2], measures[-1] = math.log(self.top), math.log(self.pixels / 5000)
        return measures

    def measure_track(self, track: Track, others: list[Track]) -> Floats:
        """Where the frame speaks for a track, and how strongly."""
        support = self.seen.support(track)
        if others:
            strongest = self.seen.support(others[0]).advantage
            nearest = self.seen.support(min(others, key=track.apart)).coherence
        else:
            strongest = nearest = np.zeros(self.thin.shape, np.float32)
        return _track_means(
            (support.advantage, support.coherence, strongest, nearest),
            (self.thickness, self.raised, self.thin),
            (self.pixels, self._thin_pixels),
            (
                track.gain,
                track.coherence,
                support.at_rest,
                support.occlusion,
                min(support.correction / track.speed, 0.5),
            ),
        )


@pixelwise
def _maps(
    emissivity: Floats, valid: Floats, up: Floats
) -> tuple[Floats, Floats, Floats, float, float, float]:
    """The cloud's thickness, how thin it is, and how much higher than the mean each pixel looks.

    Then the emissivity that is a thickness of 1, one more than the valid pixels, and the thin ones.
    """
    sample = np.empty(((len(valid) + 1) // 2, (valid.shape[1] + 1) // 2), np.float32)
    is_valid = np.empty(sample.shape, np.bool_)
    for y in range(sample.shape[0]):
        for x in range(sample.shape[1]):
            sample[y, x], is_valid[y, x] = emissivity[2 * y, 2 * x], valid[2 * y, 2 * x] > 0
    top = quantile_where(sample, is_valid, _TOP_QUANTILE)
    top, pixels = top if top > _MIN_TOP else _MIN_TOP, dot(valid, valid) + 1
    thickness, thin, raised = np.empty_like(up), np.empty_like(up), np.empty_like(up)
    mean_up = np.float32(dot(up, valid) / pixels)
    for i in range(up.size):
        thickness.flat[i] = thick = min(emissivity.flat[i] / np.float32(top), _THICKEST)
        thin.flat[i] = valid.flat[i] * max(ONE - TWO * thick, ZERO)
        raised.flat[i] = up.flat[i] - mean_up
    return thickness, thin, raised, top, pixels, dot(thin, valid)


@pixelwise
def _by_cell(
    valid: Floats, cloud: Bools, thickness: Floats, cleaned: Floats, texture: Floats, left: Floats
) -> Floats:
    """`Sky.measure` but for its last two, from every other row and column.

    `texture` and `left` are the residuals of no wind and of the main one.
    """
    levels, slopes, (rows, columns) = len(_LEVELS) + 2, len(_SLOPES_K) + 1, valid.shape
    measures, pixels = np.zeros(SKY_MEASURES), np.zeros(levels)
    lowest, highest, explained, unexplained = np.empty((4, columns), np.float32)
    for y in range(2, rows - 1, 2):  # Nothing is valid along the edges.
        above, here, below = cleaned[y - 1], cleaned[y], cleaned[y + 1]
        whole, rest = texture[VARIANCE, y], left[VARIANCE, y]
        for x in range(columns):
            lowest[x], highest[x] = (
                min(above[x], here[x], below[x]),
                max(above[x], here[x], below[x]),
            )
        for x in range(columns):
            unexplained[x] = log(min(whole[x], rest[x]))
            explained[x] = log(whole[x]) - unexplained[x]
        for x in range(2, columns - 1, 2):
            if valid[y, x] > 0:
                rise_k = max(highest[x - 1], highest[x], highest[x + 1])
                rise_k -= min(lowest[x - 1], lowest[x], lowest[x + 1])
                level, slope = 1, 0
                for limit in _LEVELS:
                    level += thickness[y, x] > limit
                for limit in _SLOPES_K:
                    slope += rise_k / 2 > limit
                level *= cloud[y, x]
                pixels[level] += 1
                measures[level * slopes + slope] += 1
                measures[CELLS + level] += explained[x]
                measures[CELLS + levels + level] += unexplained[x] / 2
    for cell in range(CELLS):
        measures[cell] = 2 * math.sqrt(measures[cell] / max(pixels.sum(), 1))
    for index in range(2 * levels):
        measures[CELLS + index] /= pixels[index % levels] + 5
    return measures


@pixelwise
def _track_means(
    supports: tuple[Floats, ...],
    sky: tuple[Floats, ...],
    pixels: tuple[float, float],
    others: tuple[float, ...],
) -> Floats:
    """Ten means over all the pixels or the thin ones, followed by the `others`.

    `supports` are a track's advantage and coherence, the strongest rival's advantage, and the
    nearest's coherence.
    """
    (advantages, coherences, strongest, nearest), (thickness, raised, thin) = supports, sky
    smoothed = box(coherences, 5)
    total = first = second = high = shared = alike = strong = clear = seen = gained = ZERO
    for i in range(thin.size):
        advantage, coherence, thick = advantages.flat[i], coherences.flat[i], thickness.flat[i]
        coherent = max(coherence, ZERO)
        weight = advantage + coherent * coherent  # how surely the pixel moves with the track
        total, high = total + weight, high + weight * raised.flat[i]
        first, second = first + weight * thick, second + weight * thick * thick
        shared += weight * np.float32(strongest.flat[i] > ZERO)
        alike += min(coherent, max(nearest.flat[i], ZERO))
        strong += np.float32(smoothed.flat[i] > _STRONG_COHERENCE)
        clear += np.float32(advantage > _CLEAR_ADVANTAGE)
        seen, gained = seen + coherence * thin.flat[i], gained + advantage * thin.flat[i]
    sums = total, first, second, high, shared, alike, strong, clear, seen, gained
    means = np.empty(len(sums) + len(others))
    for index, one in enumerate(sums):
        means[index] = one / (pixels[1] + 50 if index == 8 else pixels[0])
    for index, other in enumerate(others):
        means[len(sums) + index] = other
    return means
