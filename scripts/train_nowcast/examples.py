"""What the blend is shown in simulated skies, with what then came true.

The simulator's cloud keeps its statistics and its sensor is perfect. Real skies drift, and their
shadows are softer or harder. So each sequence is shown again under random veils, gains and noise.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from detection.common.arrays import Floats
from detection.detector import Detector
from detection.nowcast.corridor import ARRIVALS_S, BROAD_STEPS, HORIZONS_S, Outlook
from detection.nowcast.history import History
from detection.nowcast.level import BLOCKED_SHARE, Level
from detection.simulation import simulate, simulate_station
from detection.simulation.weather import draw_layers

_FRAMES = 100
_PLAIN_SHARE, _UNMEASURED_SHARE, _SLOW_SHARE = 0.4, 0.3, 0.1
_HARD_SHARE = 0.4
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

    It has the terms, the features, the true change, and whether the Sun was blocked.
    """
    clear = np.full(len(moments), rng.lognormal(0.02, 0.06))
    if rng.uniform() < _HARD_SHARE:
        moments = _hardened(moments, rng)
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
        rows.append(np.column_stack([*described, *outcomes])[is_due])
    return np.concatenate(rows, dtype=np.float32)


def _hardened(moments: list[Moment], rng: np.random.Generator) -> list[Moment]:
    """With sharp edges, as cumulus has: the Sun is mostly either free or gone."""
    indices = np.array([one.index_measured for one in moments])
    darkest, brightest = np.quantile(indices, [0.03, 0.97])
    if brightest - darkest < 0.4:
        return moments
    edge = rng.uniform(0.3, 0.7) + np.array([-1, 1]) * rng.uniform(0.08, 0.3)
    hard = np.interp(indices, darkest + edge * (brightest - darkest), [darkest, brightest])
    return [one._replace(index_measured=index) for one, index in zip(moments, hard, strict=True)]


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

    # A veil comes with the wind, or thickens everywhere at once, or lies still across the view.
    blown, even, sloped, error = (wander(rng.uniform(200, 900)) for _ in range(4))
    shares = np.sqrt(rng.dirichlet([1, 1, 1]))
    depth, mean_depth = rng.uniform(0, 0.35), rng.uniform(0, 1.5)
    drift = np.exp(rng.uniform(0, 0.15) * wander(1200)[:count])
    seen, contrast = rng.uniform(0.3, 1.1), rng.uniform(0, 1) ** 1.5
    shown, wrong = min(contrast * rng.lognormal(0, 0.7), 1), rng.uniform(0, 0.4) * depth
    index = gaussian_filter1d([one.index_measured for one in moments], rng.uniform(0.1, 0.7))
    index = 1 + contrast * (index - 1) + rng.normal(0, rng.uniform(0, 0.02), count)
    changed = []
    for place, (time_s, outlook, sun_k, _) in enumerate(moments):
        at = place + _VEIL_MARGIN
        coming = np.interp(at + ARRIVALS_S / interval_s, np.arange(len(blown)), blown)
        parts = (coming, np.full_like(coming, even[at]), sloped[at] * np.tanh(ARRIVALS_S / 600))
        veil = np.exp(-depth * np.maximum(shares @ parts + mean_depth, 0))
        upwind = veil**seen * np.exp(wrong * error[at])
        over_view = float(np.average(upwind, weights=outlook.seen + (ARRIVALS_S == 0)))
        upwind = over_view + outlook.seen * (upwind - over_view)
        veiled = Outlook(
            upwind * (1 + shown * (outlook.path - 1)),
            outlook.seen,
            upwind[BROAD_STEPS] * (1 + shown * (outlook.broad - 1)),
            over_view * (1 + shown * (outlook.mean - 1)),
        )
        sun_k = sun_k and sun_k * veil[0] ** 1.5
        changed.append(Moment(time_s, veiled, sun_k, index[place] * veil[0]))
    return changed, drift
