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
from detection.nowcast.clear_sky_index import BLOCKED_SHARE, ClearSkyIndex
from detection.nowcast.corridor import ARRIVALS_S, HORIZONS_S, WIDE_STEPS, Corridor, through_all
from detection.nowcast.features import network_inputs
from detection.nowcast.running_statistics import RunningStatistics
from detection.simulation import simulate, simulate_mirror_imager, simulate_station
from detection.simulation.weather import draw_layers

_FRAMES = 100  # 25 to 50 minutes: long enough to verify the longest horizon
_PLAIN_SHARE = 0.4  # of the variants keep the simulator's steady sky
_SHARP_SHARE = 0.4  # get sharper shadows, as real cumulus casts
_UNMEASURED_SHARE = 0.3  # have no readings, as many cameras don't
_SLOW_SHARE = 0.1  # skip frames, to stand for slow cameras
_VEIL_MARGIN = 200  # frames on either side, so that a veil has a past and a future


class Moment(NamedTuple):
    """One frame, as the nowcaster reads it."""

    time_s: float
    corridor: Corridor
    sun_peak_k: float | None
    index_measured: float


def simulate_moments(seed: int) -> list[Moment]:
    """Run the detector on a random simulated sky, and keep what its nowcaster saw."""
    rng = np.random.default_rng([seed, 9])
    sky = simulate("ac", seed, frame_count=_FRAMES, interval_s=[15, 15, 20, 30][seed // 4 % 4])
    if seed % 4 == 0:
        sky = simulate_station("ac", seed, frame_count=_FRAMES)
    elif seed % 25 == 1:
        sky = simulate_mirror_imager("ac", seed, frame_count=_FRAMES)
    layers = draw_layers(_FRAMES * sky.interval_s, rng)
    restless = (replace(one, lifetime_s=one.lifetime_s * rng.uniform(0.25, 1)) for one in layers)
    detector, moments = Detector(sky.camera), []
    for frame, _ in replace(sky, layers=tuple(restless)):
        now = detector.step(frame).nowcast
        if now and now.ghi_w_m2 is not None and (scene := detector._observer.last_scene):
            corridor = through_all(detector._nowcaster.corridors)
            moments.append(
                Moment(
                    scene.view.time_s, corridor, scene.sun_peak_k, now.ghi_w_m2 / now.clear_ghi_w_m2
                )
            )
    return moments


def examples(moments: list[Moment], rng: np.random.Generator) -> Floats:
    """One random variant of a sequence, with a row for each forecast that can be verified.

    The columns are the `Terms`, the `FEATURES`, the index's true change, and 1 for a blocked Sun.
    """
    clear = np.full(len(moments), rng.lognormal(0.02, 0.06))
    if rng.uniform() < _SHARP_SHARE:
        moments = _with_sharp_shadows(moments, rng)
    if rng.uniform() > _PLAIN_SHARE:
        moments, drift = _with_veil(moments, rng)
        clear *= drift
    times_s = np.array([one.time_s for one in moments])
    true = clear * [one.index_measured for one in moments]
    has_readings = rng.uniform() > _UNMEASURED_SHARE
    step = int(rng.choice([4, 8, 12])) if rng.uniform() < _SLOW_SHARE else 1
    estimator, past, rows = ClearSkyIndex(), RunningStatistics(), []
    for frame in range(0, len(moments), step):
        time_s, corridor, sun_peak_k, _ = moments[frame]
        elapsed_s = time_s - times_s[frame - step] if frame else 0.0
        index = estimator.estimate(elapsed_s, corridor.at_sun, sun_peak_k)
        if has_readings:
            index = estimator.assimilate(true[frame], index, corridor.at_sun)
        past.update(elapsed_s, index, corridor)
        terms, features = network_inputs(index, corridor, past, estimator)
        later = np.minimum(np.searchsorted(times_s, time_s + HORIZONS_S - 1), len(times_s) - 1)
        change, is_blocked = true[later] - index, true[later] < BLOCKED_SHARE * clear[later]
        is_due = np.abs(times_s[later] - time_s - HORIZONS_S) < 10
        rows.append(np.column_stack([terms, features, change, is_blocked])[is_due])
    return np.concatenate(rows, dtype=np.float32)


def _with_sharp_shadows(moments: list[Moment], rng: np.random.Generator) -> list[Moment]:
    """Stretch the contrast of the measured index, so that the Sun is mostly unshaded or gone."""
    indices = np.array([one.index_measured for one in moments])
    darkest, brightest = np.quantile(indices, [0.03, 0.97])
    if brightest - darkest < 0.4:
        return moments
    edge = rng.uniform(0.3, 0.7) + np.array([-1, 1]) * rng.uniform(0.08, 0.3)
    hard = np.interp(indices, darkest + edge * (brightest - darkest), [darkest, brightest])
    return [one._replace(index_measured=index) for one, index in zip(moments, hard, strict=True)]


def _with_veil(moments: list[Moment], rng: np.random.Generator) -> tuple[list[Moment], Floats]:
    """Soften the shadows and add a changing veil. Also returns the unshaded index's drift."""
    count, interval_s = len(moments), moments[1].time_s - moments[0].time_s

    def wander(span_s: float) -> Floats:
        """Smooth noise of unit variance, with most of its power at `span_s`."""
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
    for frame, (time_s, corridor, sun_peak_k, _) in enumerate(moments):
        at = frame + _VEIL_MARGIN
        coming = np.interp(at + ARRIVALS_S / interval_s, np.arange(len(blown)), blown)
        parts = (coming, np.full_like(coming, even[at]), sloped[at] * np.tanh(ARRIVALS_S / 600))
        veil = np.exp(-depth * np.maximum(shares @ parts + mean_depth, 0))
        upwind = veil**seen * np.exp(wrong * error[at])
        over_view = float(np.average(upwind, weights=corridor.seen + (ARRIVALS_S == 0)))
        upwind = over_view + corridor.seen * (upwind - over_view)
        veiled = Corridor(
            upwind * (1 + shown * (corridor.transmission - 1)),
            corridor.seen,
            upwind[WIDE_STEPS] * (1 + shown * (corridor.wide_transmission - 1)),
            over_view * (1 + shown * (corridor.view_mean - 1)),
        )
        sun_peak_k = sun_peak_k and sun_peak_k * veil[0] ** 1.5
        changed.append(Moment(time_s, veiled, sun_peak_k, index[frame] * veil[0]))
    return changed, drift
