"""What the count's networks are told of a frame, and of each motion in it.

Every feature is scaled to the order of 1. Changing one means fitting the networks anew.
"""

import math
import operator

import numpy as np

from detection.arrays import Bools, Floats
from detection.elementary import log
from detection.filters import box, quantile_where
from detection.images import dot
from detection.kernels import ONE, TWO, ZERO, pixelwise, singles
from detection.methods.tracker.comparison import Comparison
from detection.methods.tracker.track import Track
from detection.motion.residual import VARIANCE
from detection.scene import Scene

_FAINT = 0.005  # evidence is compressed from here up
_TOP_QUANTILE, _MIN_TOP = 0.95, 0.02
_LEVELS = (0.15, 0.4, 0.7)  # of the thickest cloud's emissivity: gaps, and thin to thick cloud
_SLOPES_K = (0.35, 1.5)  # per pixel: smooth, textured, or an edge
_CELLS = (len(_LEVELS) + 2) * (len(_SLOPES_K) + 1)
SKY_MEASURES = _CELLS + 2 * (len(_LEVELS) + 2) + 2  # the length of `Sky.measure`
_LATEST_SCALE = 3.0  # training then heeds the latest frames, and soon lets a layer that has left go
_STRONG_COHERENCE, _CLEAR_ADVANTAGE, _THICKEST = singles(0.2, 0.5, 1.2)
_RELATIONS = 7  # the length of `_relation`
_LONGEST_AGE = 20  # in frames: by then the running means have settled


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
        """Sums over where the frame speaks for a track, of which running means make sense."""
        support = self.seen.support(track)
        if others:
            strongest = self.seen.support(others[0]).advantage
            nearest = self.seen.support(min(others, key=track.apart)).coherence
        else:
            strongest = nearest = np.zeros_like(self.thin)
        own = (support.advantage, support.coherence)
        sums = _track_sums(*own, strongest, nearest, self.thickness, self.raised, self.thin)
        *shares, thin_coherence, thin_gain = [one / self.pixels for one in sums]
        return np.array(
            [
                *shares,
                thin_coherence * self.pixels / (self._thin_pixels + 50),
                thin_gain,
                track.gain,
                track.coherence,
                support.at_rest,
                support.occlusion,
                min(support.correction / track.speed, 0.5),
            ]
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
                measures[_CELLS + level] += explained[x]
                measures[_CELLS + levels + level] += unexplained[x] / 2
    for cell in range(_CELLS):
        measures[cell] = 2 * math.sqrt(measures[cell] / max(pixels.sum(), 1))
    for index in range(2 * levels):
        measures[_CELLS + index] /= pixels[index % levels] + 5
    return measures


@pixelwise
def _track_sums(
    advantages: Floats,
    coherences: Floats,
    strongest: Floats,
    nearest: Floats,
    thickness: Floats,
    raised: Floats,
    thin: Floats,
) -> tuple[float, ...]:
    """`strongest` is the strongest rival's advantage, and `nearest` the nearest's coherence."""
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
    return total, first, second, high, shared, alike, strong, clear, seen, gained


def thickness(track: Track) -> float:
    """About that of a track's thickest cloud, as a share of the frame's."""
    assert track.means is not None
    weight, first, second = track.means[:3].tolist()
    mean = first / (weight + 1e-9)
    return mean + 1.3 * math.sqrt(max(second / (weight + 1e-9) - mean**2, 0))


def of_sky(
    scene: Scene, latest: Floats, means: Floats, frames: int, elapsed_s: float
) -> list[float]:
    """From `Sky.measure` of this frame, and its running mean."""
    camera, usual = scene.view.camera, means.tolist()
    return [
        float(camera.band == "visible"),
        float(camera.lens == "fisheye"),
        math.log(min(frames, _LONGEST_AGE) / 6),
        math.log(elapsed_s * float(scene.view.lens.focal_px[0]) / 1500),
        sum(map(abs, map(operator.sub, latest.tolist(), usual[:_CELLS]))),
        *usual,
    ]


def of_tracks(tracks: list[Track], step_px: float) -> list[list[float]]:
    """From their running means, and their places among each other. They go strongest first.

    `step_px` is how far a unit wind moves the picture's centre in one frame.
    """
    thicknesses = {track: thickness(track) for track in tracks}
    rows = []
    for rank, track in enumerate(tracks):
        row = [*_own(track, thicknesses[track], step_px), float(rank == 0), float(rank == 1)]
        if rivals := tracks[:rank] + tracks[rank + 1 :]:
            strongest, nearest = rivals[0], min(tracks[:rank] or rivals, key=track.apart)
            relation = _relation(track, strongest, thicknesses, step_px)
            row += relation
            row += (
                relation
                if nearest is strongest
                else _relation(track, nearest, thicknesses, step_px)
            )
        else:
            row += [0.0] * 2 * _RELATIONS
        rows.append(row)
    return rows


def _own(track: Track, thick: float, step_px: float) -> list[float]:
    assert track.means is not None
    weight, first, _, raised, shared, *evidence, occlusion, correction = track.means.tolist()
    speed, weight = track.speed, weight + 1e-9
    latest = [track.gain, track.coherence, track.quick_score]
    trend = (max(track.quick_score, 0) + _FAINT) / (max(track.score, 0) + _FAINT)
    return [
        *[math.asinh(one / _FAINT) / 2 for one in (*evidence, track.score)],
        *[_LATEST_SCALE * math.asinh(one / _FAINT) / 2 for one in latest],
        2 * first / weight,
        2 * thick,
        8 * raised / weight,
        2 * shared / weight,
        10 * occlusion,
        _LATEST_SCALE * 2 * math.log(trend),
        math.log(correction + 0.01),
        math.log(min(track.age, _LONGEST_AGE) / 4),
        math.log(speed * step_px),
        math.log(speed / 0.003),
    ]


def _relation(
    track: Track, other: Track, thicknesses: dict[Track, float], step_px: float
) -> list[float]:
    (east, north), (other_east, other_north) = track.wind.tolist(), other.wind.tolist()
    speed, other_speed = math.hypot(east, north), math.hypot(other_east, other_north)
    # Streaky cloud also fits winds that differ along its streaks: the aperture problem.
    u, v = east - other_east, north - other_north
    (a, b), (_, c) = (track.information + other.information).tolist()
    across = (a * u * u + 2 * b * u * v + c * v * v) / ((u * u + v * v) * (a + c) + 1e-12)
    return [
        math.log(across + 0.02) + 1,
        math.log(math.hypot(u, v) / max(speed, other_speed) + 0.05),
        math.log(math.hypot(u, v) * step_px + 0.1),
        math.log(speed / other_speed),
        (east * other_east + north * other_north) / (speed * other_speed),
        math.asinh(other.score / _FAINT) / 2,
        3 * (thicknesses[track] - thicknesses[other]),
    ]
