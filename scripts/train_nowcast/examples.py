"""What the blend is shown in simulated skies, with what then came true.

The simulator's cloud keeps its statistics and its sensor is perfect. Real skies drift, and their
light is more diffuse. So each sequence is shown again under random veils, gains and noise.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from detection.arrays import Floats
from detection.detector import Detector
from detection.nowcast.corridor import HORIZONS_S, Outlook
from detection.nowcast.history import History
from detection.nowcast.level import BLOCKED_SHARE, Level
from detection.simulation import simulate, simulate_station
from detection.simulation.weather import draw_layers

_FRAMES = 100
_PLAIN_SHARE, _UNMEASURED_SHARE, _SLOW_SHARE = 0.4, 0.3, 0.1
_VEIL_MARGIN = 200  # frames on either side, so that a veil has a past and a future


class Moment(NamedTuple):
    """One frame, as the nowcaster reads it."""

    time_s: float
    outlook: Outlook
    sun_k: float | None
    index_measured: float


def watch(seed: int) -> list[Moment]:
    """Run the detector on a random sky."""
    rng = np.random.default_rng([seed, 9])
    sky = simulate("ac", seed, frame_count=_FRAMES, interval_s=[15, 15, 20, 30][seed // 4 % 4])
    if seed % 4 == 0:
        sky = simulate_station("ac", seed, frame_count=_FRAMES)
    layers = draw_layers(_FRAMES * sky.interval_s, rng)
    restless = (replace(one, lifetime_s=one.lifetime_s * rng.uniform(0.25, 1)) for one in layers)
    detector, moments = Detector(sky.camera), []
    for frame, _ in replace(sky, layers=tuple(restless)):
        now = detector.step(frame).nowcast
        if now and now.ghi_w_m2 is not None and (scene := detector._observer.last):
            outlook = Outlook.through(detector._nowcaster.corridors)
            moments.append(
                Moment(scene.view.time_s, outlook, scene.sun_k, now.ghi_w_m2 / now.clear_ghi_w_m2)
            )
    return moments


def examples(moments: list[Moment], rng: np.random.Generator) -> Floats:
    """A row for each forecast that can be verified.

    It has the terms, the features, the true change, whether the Sun was blocked, and a weight.
    """
    clear = np.full(len(moments), rng.lognormal(0.02, 0.06))
    if rng.uniform() > _PLAIN_SHARE:
        moments, drift = _drifting(moments, rng)
        clear *= drift
    times_s, true = (np.array([one[place] for one in moments]) for place in (0, 3))
    true = true * clear
    is_read = rng.uniform() > _UNMEASURED_SHARE
    step = int(rng.choice([4, 8, 12])) if rng.uniform() < _SLOW_SHARE else 1
    level, history, rows = Level(), History(), []
    for place in range(0, len(moments), step):
        time_s, outlook, sun_k, _ = moments[place]
        elapsed_s = time_s - times_s[place - step] if place else 0.0
        index = level.judge(elapsed_s, outlook.now, sun_k)
        if is_read:
            index = level.read(true[place], index, outlook.now)
        history.update(elapsed_s, index, outlook)
        later = np.minimum(np.searchsorted(times_s, time_s + HORIZONS_S - 1), len(times_s) - 1)
        described = history.describe(index, outlook, level.clear_index, is_read)
        outcomes = true[later] - index, true[later] < BLOCKED_SHARE * clear[later]
        is_due = np.abs(times_s[later] - time_s - HORIZONS_S) < 10
        rows.append(np.column_stack([*described, *outcomes, HORIZONS_S])[is_due])
    found = np.concatenate(rows)
    # So that a calm sky counts too, each is judged by its own changes.
    for horizon_s in HORIZONS_S:
        own = found[:, -1] == horizon_s
        if own.any():
            found[own, -1] = 1 / (np.mean(found[own, -3] ** 2) + 0.1**2)
    return found.astype(np.float32)


def _drifting(moments: list[Moment], rng: np.random.Generator) -> tuple[list[Moment], Floats]:
    """With softer shadows and a veil that comes and goes; and the drift of the clear level."""
    count, interval_s = len(moments), moments[1].time_s - moments[0].time_s

    def wander(span_s: float) -> Floats:
        noise = rng.normal(size=count + 2 * _VEIL_MARGIN)
        spans = span_s / interval_s * np.array([1, 1 / 3, 1 / 9])
        parts = [
            gaussian_filter1d(noise, span, mode="wrap") * span ** rng.uniform(1.1, 1.6)
            for span in spans
        ]
        total: Floats = np.sum(parts, axis=0)
        return total / float(total.std())

    depth = rng.uniform(0, 0.35) * (wander(rng.uniform(200, 900)) + rng.uniform(0, 1.5))
    veil = np.exp(-np.maximum(depth, 0))
    drift = np.exp(rng.uniform(0, 0.15) * wander(1200)[:count])
    seen, foreseen, contrast = rng.uniform(0.3, 1.1), rng.uniform(0, 1), rng.uniform(0, 1) ** 1.5
    shown = min(contrast * rng.lognormal(0, 0.7), 1)
    index = gaussian_filter1d([one.index_measured for one in moments], rng.uniform(0.1, 0.7))
    index = 1 + contrast * (index - 1) + rng.normal(0, rng.uniform(0, 0.02), count)
    changed = []
    for place, (time_s, outlook, sun_k, _) in enumerate(moments):
        at = place + _VEIL_MARGIN
        leads = np.append(0, foreseen * np.minimum(HORIZONS_S, 300) / interval_s).astype(int)
        upwind = veil[at + leads] ** seen
        now, mean, ahead, around, broad = (1 + shown * (np.asarray(one) - 1) for one in outlook[:5])
        veiled = Outlook(
            *(float(upwind[0] * now), float(upwind[0] * mean)),
            *(upwind[1:] * ahead, upwind[1:] * around, upwind * broad, outlook.seen),
        )
        sun_k = sun_k and sun_k * veil[at] ** 1.5
        changed.append(Moment(time_s, veiled, sun_k, index[place] * veil[at]))
    return changed, drift
