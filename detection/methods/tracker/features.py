"""What the count's networks are told of a frame, and of each motion in it.

Every feature is scaled to the order of 1. Changing one means fitting the networks anew.
"""

import math

import cv2
import numpy as np

from detection.arrays import Bools, Floats
from detection.filters import box, quantile
from detection.kernels import pixelwise
from detection.methods.tracker.comparison import Comparison
from detection.methods.tracker.track import Track
from detection.scene import Scene

_FAINT = 0.005  # evidence is compressed from here up
_TOP_QUANTILE, _MIN_TOP = 0.95, 0.02
_LEVELS = (0.15, 0.4, 0.7)  # of the thickest cloud's emissivity: gaps, and thin to thick cloud
_SLOPES_K = (0.35, 1.5)  # per pixel: smooth, textured, or an edge
_CELLS = (len(_LEVELS) + 2) * (len(_SLOPES_K) + 1)
SKY_MEASURES = _CELLS + 2 * (len(_LEVELS) + 2) + 2  # the length of `Sky.measure`
_SQUARE = np.ones((3, 3), np.uint8)
_LATEST_SCALE = 3.0  # training then heeds the latest frames, and soon lets a layer that has left go
_STRONG_COHERENCE = 0.2
_LONGEST_AGE = 20  # in frames: by then the running means have settled


class Sky:
    """The maps of one frame that all motions are measured against."""

    def __init__(self, scene: Scene, emissivity: Floats, seen: Comparison) -> None:
        self.scene, self.seen = scene, seen
        self.valid = seen.pictures[0].valid
        self.pixels = seen.pictures[0].pixels + 1
        sample = emissivity[::2, ::2][self.valid[::2, ::2] > 0]
        self.top = max(quantile(sample, _TOP_QUANTILE) if sample.size else 0.0, _MIN_TOP)
        self.thickness = np.minimum(emissivity / np.float32(self.top), 1.2)
        self.thin = self.valid * np.maximum(1 - 2 * self.thickness, 0)
        self._thin_pixels = float(self.thin.sum())
        up = scene.view.up
        self.raised = up - np.float32(np.vdot(up, self.valid) / self.pixels)

    def measure(self, tracks: list[Track]) -> Floats:
        """How the sky divides by thickness and smoothness, and what no wind explains in each part.

        Gaps that are smooth but warmer than clear sky show a layer whose motion may not.
        """
        scene, texture = self.scene, self.seen.texture.variance
        rise_k = np.asarray(
            cv2.morphologyEx(scene.cleaned, cv2.MORPH_GRADIENT, _SQUARE), np.float32
        )
        left = texture
        for residual in self.seen.residuals(tracks[:1]):
            left = np.minimum(left, residual.variance)
        logs = np.log([texture[::2, ::2], left[::2, ::2]])
        measures = _by_cell(self.valid, scene.cloud, self.thickness, rise_k, logs)
        measures[-2:] = math.log(self.top), math.log(self.pixels / 5000)
        return measures

    def measure_track(self, track: Track, others: list[Track]) -> Floats:
        """Sums over where the frame speaks for a track, of which running means make sense."""
        support = self.seen.support(track)
        strongest = nearest = np.zeros_like(self.thin)
        if others:
            strongest = self.seen.support(others[0]).advantage
            nearest = self.seen.support(min(others, key=track.apart)).coherence
        own = (support.advantage, support.coherence, box(support.coherence, 5))
        sums = _track_sums(*own, strongest, nearest, self.thickness, self.raised, self.thin)
        *shares, thin_coherence, thin_gain = (float(one) / self.pixels for one in sums)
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
def _by_cell(
    valid: Floats, cloud: Bools, thickness: Floats, rise_k: Floats, logs: Floats
) -> Floats:
    """`Sky.measure` but for its last two, from every other row and column.

    `logs` are of the texture's variance there, and of what the main wind leaves of it.
    """
    levels, slopes = len(_LEVELS) + 2, len(_SLOPES_K) + 1
    measures, pixels = np.zeros(SKY_MEASURES), np.zeros(levels)
    for y in range(0, valid.shape[0], 2):
        for x in range(0, valid.shape[1], 2):
            if valid[y, x] > 0:
                level, slope = 1, 0
                for limit in _LEVELS:
                    level += thickness[y, x] > limit
                for limit in _SLOPES_K:
                    slope += rise_k[y, x] / 2 > limit
                level *= cloud[y, x]
                texture, left = logs[0, y // 2, x // 2], logs[1, y // 2, x // 2]
                pixels[level] += 1
                measures[level * slopes + slope] += 1
                measures[_CELLS + level] += texture - left
                measures[_CELLS + levels + level] += left / 2
    for cell in range(_CELLS):
        measures[cell] = 2 * math.sqrt(measures[cell] / max(pixels.sum(), 1))
    for index in range(2 * levels):
        measures[_CELLS + index] /= pixels[index % levels] + 5
    return measures


@pixelwise
def _track_sums(
    advantages: Floats,
    coherences: Floats,
    smoothed: Floats,
    strongest: Floats,
    nearest: Floats,
    thickness: Floats,
    raised: Floats,
    thin: Floats,
) -> tuple[np.float32, ...]:
    """`strongest` is the strongest rival's advantage, and `nearest` the nearest's coherence."""
    zero = np.float32(0)
    total = first = second = high = shared = alike = strong = clear = seen = gained = zero
    for i in range(thin.size):
        advantage, coherence, thick = advantages.flat[i], coherences.flat[i], thickness.flat[i]
        coherent = max(coherence, zero)
        weight = advantage + coherent * coherent  # how surely the pixel moves with the track
        total, high = total + weight, high + weight * raised.flat[i]
        first, second = first + weight * thick, second + weight * thick * thick
        shared += weight * np.float32(strongest.flat[i] > zero)
        alike += min(coherent, max(nearest.flat[i], zero))
        strong += np.float32(smoothed.flat[i] > np.float32(_STRONG_COHERENCE))
        clear += np.float32(advantage > np.float32(0.5))
        seen, gained = seen + coherence * thin.flat[i], gained + advantage * thin.flat[i]
    return total, first, second, high, shared, alike, strong, clear, seen, gained


def thickness(track: Track) -> float:
    """About that of a track's thickest cloud, as a share of the frame's."""
    assert track.means is not None
    weight, first, second = track.means[:3].tolist()
    mean = first / (weight + 1e-9)
    return mean + 1.3 * math.sqrt(max(second / (weight + 1e-9) - mean**2, 0))


def of_sky(scene: Scene, latest: Floats, means: Floats, frames: int, elapsed_s: float) -> Floats:
    """From `Sky.measure` of this frame, and its running mean."""
    others = [
        scene.view.camera.band == "visible",
        scene.view.camera.lens == "fisheye",
        math.log(min(frames, _LONGEST_AGE) / 6),
        math.log(elapsed_s * float(scene.view.lens.focal_px[0]) / 1500),
        float(np.abs(latest - means)[:_CELLS].sum()),
    ]
    return np.concatenate([others, means])


def of_track(track: Track, tracks: list[Track], step_px: float) -> Floats:
    """From its running means, and its place among `tracks`, which go strongest first.

    `step_px` is how far a unit wind moves the picture's centre in one frame.
    """
    assert track.means is not None
    weight, first, _, raised, shared, *evidence, occlusion, correction = track.means.tolist()
    rank, speed, weight = tracks.index(track), track.speed, weight + 1e-9
    latest = [track.gain, track.coherence, track.quick_score]
    trend = (max(track.quick_score, 0) + _FAINT) / (max(track.score, 0) + _FAINT)
    own = [
        *(math.asinh(one / _FAINT) / 2 for one in (*evidence, track.score)),
        *(_LATEST_SCALE * math.asinh(one / _FAINT) / 2 for one in latest),
        2 * first / weight,
        2 * thickness(track),
        8 * raised / weight,
        2 * shared / weight,
        10 * occlusion,
        _LATEST_SCALE * 2 * math.log(trend),
        math.log(correction + 0.01),
        math.log(min(track.age, _LONGEST_AGE) / 4),
        math.log(speed * step_px),
        math.log(speed / 0.003),
        rank == 0,
        rank == 1,
    ]
    rivals = [other for other in tracks if other is not track]
    nearest = min(tracks[:rank] or rivals, key=track.apart, default=None)
    pairs = [_relation(track, other, step_px) for other in (rivals[0] if rivals else None, nearest)]
    return np.array([*own, *pairs[0], *pairs[1]])


def _relation(track: Track, other: Track | None, step_px: float) -> list[float]:
    if other is None:
        return [0.0] * 7
    speed, other_speed = track.speed, other.speed
    (east, north), (other_east, other_north) = track.wind.tolist(), other.wind.tolist()
    # Streaky cloud also fits winds that differ along its streaks: the aperture problem.
    u, v = east - other_east, north - other_north
    (a, b), (_, c) = (track.information + other.information).tolist()
    across = (a * u * u + 2 * b * u * v + c * v * v) / ((u * u + v * v) * (a + c) + 1e-12)
    return [
        math.log(across + 0.02) + 1,
        math.log(track.apart(other) + 0.05),
        math.log(math.hypot(u, v) * step_px + 0.1),
        math.log(speed / other_speed),
        (east * other_east + north * other_north) / (speed * other_speed),
        math.asinh(other.score / _FAINT) / 2,
        3 * (thickness(track) - thickness(other)),
    ]
