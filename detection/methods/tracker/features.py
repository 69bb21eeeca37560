"""What the count's networks are told of a frame, and of each motion in it.

Every feature is scaled to the order of 1. Changing one means fitting the networks anew.
"""

import math

import cv2
import numpy as np

from detection.arrays import Floats
from detection.filters import box, quantile
from detection.methods.tracker.comparison import Comparison
from detection.methods.tracker.track import Track
from detection.scene import Scene

_FAINT = 0.005  # evidence is compressed from here up
_TOP_QUANTILE, _MIN_TOP = 0.95, 0.02
_LEVELS = (0.15, 0.4, 0.7)  # of the thickest cloud's emissivity: gaps, and thin to thick cloud
_SLOPES_K = (0.35, 1.5)  # per pixel: smooth, textured, or an edge
_CELLS = (len(_LEVELS) + 2) * (len(_SLOPES_K) + 1)
SKY_MEASURES = _CELLS + 2 * (len(_LEVELS) + 2) + 2  # the length of `Sky.measure`
_LATEST_SCALE = 3.0  # training then heeds the latest frames, and soon lets a layer that has left go
_STRONG_COHERENCE = 0.2
_LONGEST_AGE = 20  # in frames: by then the running means have settled


class Sky:
    """The maps of one frame that all motions are measured against."""

    def __init__(self, scene: Scene, emissivity: Floats, seen: Comparison) -> None:
        self.scene, self.seen = scene, seen
        self.valid = seen.pictures[0].valid
        self.pixels = float(self.valid.sum()) + 1
        sample = emissivity[::2, ::2][self.valid[::2, ::2] > 0]
        self.top = max(quantile(sample, _TOP_QUANTILE) if sample.size else 0.0, _MIN_TOP)
        self.thickness = np.minimum(emissivity / np.float32(self.top), 1.2)
        self.thin = self.valid * np.maximum(1 - 2 * self.thickness, 0)
        up = scene.view.directions[..., 2].astype(np.float32)
        self.raised = up - np.float32(np.vdot(up, self.valid) / self.pixels)

    def measure(self, tracks: list[Track]) -> Floats:
        """How the sky divides by thickness and smoothness, and what no wind explains in each part.

        Gaps that are smooth but warmer than clear sky show a layer whose motion may not.
        """
        scene, inside = self.scene, self.valid[::2, ::2] > 0
        square = np.ones((3, 3), np.uint8)
        slope_k = cv2.morphologyEx(scene.cleaned, cv2.MORPH_GRADIENT, square)[::2, ::2][inside] / 2
        level = scene.cloud[::2, ::2][inside] * (
            1 + np.searchsorted(_LEVELS, self.thickness[::2, ::2][inside])
        )
        levels, slopes = len(_LEVELS) + 2, len(_SLOPES_K) + 1
        cells = level * slopes + np.searchsorted(_SLOPES_K, slope_k)
        shares = np.bincount(cells, minlength=_CELLS) / max(level.size, 1)

        texture = self.seen.texture.variance[::2, ::2][inside]
        left = texture
        for residual in self.seen.residuals(tracks[:1]):
            left = np.minimum(left, residual.variance[::2, ::2][inside])
        pixels = np.bincount(level, minlength=levels) + 5
        return np.concatenate(
            [
                2 * np.sqrt(shares),
                np.bincount(level, np.log(texture / left), levels) / pixels,
                np.bincount(level, np.log(left) / 2, levels) / pixels,
                [math.log(self.top), math.log(self.pixels / 5000)],
            ]
        )

    def measure_track(self, track: Track, others: list[Track]) -> Floats:
        """Sums over where the frame speaks for a track, of which running means make sense."""
        support = self.seen.support(track)
        weights, strong = support.weights, box(support.coherence, 5) > _STRONG_COHERENCE
        thick = weights * self.thickness
        shared = sum(
            float(np.vdot(weights, self.seen.support(other).advantage > 0)) for other in others[:1]
        )
        nearest = min(others, key=track.apart, default=None)
        alike = 0 if nearest is None else np.maximum(self.seen.support(nearest).coherence, 0)
        sums = [
            weights.sum(),
            thick.sum(),
            np.vdot(thick, self.thickness),
            np.vdot(weights, self.raised),
            shared,
            np.minimum(np.maximum(support.coherence, 0), alike).sum(),
            np.count_nonzero(strong),
            np.count_nonzero(support.advantage > 0.5),
            np.vdot(support.coherence, self.thin) * self.pixels / (self.thin.sum() + 50),
            np.vdot(support.advantage, self.thin),
        ]
        return np.array(
            [
                *np.array(sums) / self.pixels,
                track.gain,
                track.coherence,
                support.at_rest,
                support.occlusion,
                min(support.correction / math.hypot(*track.wind), 0.5),
            ]
        )


def thickness(track: Track) -> float:
    """About that of a track's thickest cloud, as a share of the frame's."""
    assert track.means is not None
    weight, first, second = track.means[:3]
    mean = first / (weight + 1e-9)
    return float(mean + 1.3 * math.sqrt(max(second / (weight + 1e-9) - mean**2, 0)))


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
    weight, first, _, raised, shared, *evidence, occlusion, correction = track.means
    rank, speed, weight = tracks.index(track), math.hypot(*track.wind), weight + 1e-9
    latest = [track.gain, track.coherence, track.quick_score]
    trend = (max(track.quick_score, 0) + _FAINT) / (max(track.score, 0) + _FAINT)
    own = [
        *np.arcsinh(np.array([*evidence, track.score]) / _FAINT) / 2,
        *_LATEST_SCALE * np.arcsinh(np.array(latest) / _FAINT) / 2,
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
    return np.concatenate([own, *pairs])


def _relation(track: Track, other: Track | None, step_px: float) -> list[float]:
    if other is None:
        return [0.0] * 7
    speed, other_speed = math.hypot(*track.wind), math.hypot(*other.wind)
    # Streaky cloud also fits winds that differ along its streaks: the aperture problem.
    step, firmness = track.wind - other.wind, track.information + other.information
    across = float(step @ firmness @ step) / (float(step @ step) * np.trace(firmness) + 1e-12)
    return [
        math.log(across + 0.02) + 1,
        math.log(track.apart(other) + 0.05),
        math.log(math.dist(track.wind, other.wind) * step_px + 0.1),
        math.log(speed / other_speed),
        float(track.wind @ other.wind) / (speed * other_speed),
        math.asinh(other.score / _FAINT) / 2,
        3 * (thickness(track) - thickness(other)),
    ]
