"""What a second camera, a second band and the layers each add, on simulated sites."""

import argparse
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache
from multiprocessing import Pool
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks.measure import print_table
from detection.detector import Detector
from detection.geometry.view import wind_vector
from detection.simulation import CloudLayer, SiteSimulation, simulate_site
from detection.simulation.render import COUNTED_SHARE
from detection.sites import (
    HORIZONS_S,
    TOTAL,
    Digest,
    Reading,
    SiteForecaster,
    SiteLayer,
    SiteResult,
    replay,
)

FIRST_SEED = 4_000_000  # training counts from 0, and the tests from a million
SCENES = ("cu-ac", "cu", "cu-ci", "sc", "sc-ac", "ac")
"""The sites take these in turn, by their seeds."""
WARM_UP = timedelta(minutes=5)
_MINUTES = 20
_SKILL_HORIZONS_S = (60, 120, 180, 300)
_RANGE_HORIZONS_S = (60, 300, 900)
_COLUMNS = (
    *("Heights given, %", "Height error, %", "90th percentile, %", "Height in range, %"),
    *("Blocks' skill, %", "Total's skill, %"),
    *(f"In range at {horizon_s // 60} min, %" for horizon_s in _RANGE_HORIZONS_S),
)

Samples = defaultdict[str, list[float]]


class Contender(NamedTuple):
    """Which of a site's cameras are used. `second` and `thermal` stand in the same place."""

    cameras: tuple[str, ...]
    one_wind: bool = False


CONTENDERS = {
    "No camera": Contender(()),
    "One visible, one wind": Contender(("first",), one_wind=True),
    "One visible": Contender(("first",)),
    "One thermal": Contender(("thermal",)),
    "Two visible": Contender(("first", "second")),
    "Visible and thermal, one wind": Contender(("first", "thermal"), one_wind=True),
    "Visible and thermal": Contender(("first", "thermal")),
}


def draw(seed: int, minutes: int = _MINUTES) -> SiteSimulation:
    """A plant of nine blocks, with every camera that a contender uses."""
    scene = SCENES[seed % len(SCENES)]
    visible, mixed = (
        simulate_site(scene, seed, bands=("visible", band), minutes=minutes)
        for band in ("visible", "thermal")
    )
    first, second = visible.cameras.values()
    cameras = {"first": first, "second": second, "thermal": mixed.cameras["camera_2"]}
    return replace(visible, cameras=cameras)


def meter_readings(simulation: SiteSimulation) -> list[Reading]:
    """The blocks' true power, as their meters give it."""
    return [Reading(time, simulation.power_kw(time)) for time in simulation.meter_times]


def score(seed: int, minutes: int = _MINUTES) -> list[Samples]:
    """Each contender's, on one site. Each camera's frames are analysed once for all of them."""
    simulation = draw(seed, minutes)
    digests: dict[str, list[Digest]] = defaultdict(list)
    in_view: dict[datetime, list[CloudLayer]] = {}
    for name, placed in simulation.cameras.items():
        detector = Detector(placed.camera)
        for frame, truth in simulation.frames(name):
            digests[name].append(Digest.of(placed.camera, frame, detector.step(frame)))
            if name == "first":
                layers = (one for one in truth.layers if one.visible >= COUNTED_SHARE)
                in_view[frame.time] = [layer.cloud for layer in layers]
    readings, outcomes, scores = meter_readings(simulation), _Outcomes(simulation), []
    for names, one_wind in CONTENDERS.values():
        cameras = {name: simulation.cameras[name].camera for name in names}
        forecaster = SiteForecaster(simulation.site, cameras, one_wind=one_wind)
        samples: Samples = defaultdict(list)
        for result in replay(forecaster, {name: digests[name] for name in names}, readings):
            if result.time >= simulation.start + WARM_UP:
                _add_heights(samples, result.layers, in_view[result.time])
                _add_power(samples, result, outcomes)
        scores.append(samples)
    return scores


def print_sites(seeds: range, minutes: int = _MINUTES) -> None:
    """Print each contender's scores, pooled over a site for each seed.

    Height errors are of the heights that were given. Skill is the share by which the root mean
    square error is below that of a persisting clear-sky index, averaged over 1, 2, 3 and 5 minutes.
    The last columns are the shares of the total's outcomes inside its 10 to 90 % range.
    """
    with Pool() as pool:
        sites = pool.starmap(score, [(seed, minutes) for seed in seeds], chunksize=1)
    by_contender = zip(CONTENDERS, zip(*sites, strict=True), strict=True)
    print_table(["Cameras", *_COLUMNS], ([name, *_row(parts)] for name, parts in by_contender))


class _Outcomes:
    """A site's true power at any time, and what it would be under a clear sky."""

    def __init__(self, simulation: SiteSimulation) -> None:
        clear = replace(simulation, layers=())
        self.power_kw = cache(lambda time: _with_total(simulation.power_kw(time)))
        self.clear_kw = cache(lambda time: _with_total(clear.power_kw(time)))


def _with_total(block_kw: dict[str, float]) -> dict[str, float]:
    return block_kw | {TOTAL: sum(block_kw.values())}


def _add_heights(samples: Samples, layers: Sequence[SiteLayer], clouds: list[CloudLayer]) -> None:
    """Layers are paired by their winds. A true one with no partner is given no height."""
    found = [
        (layer, wind_vector(layer.direction_from_deg, layer.speed_per_km))
        for layer in layers
        if layer.direction_from_deg is not None and layer.speed_per_km is not None
    ]
    costs = [[math.dist(cloud.wind, wind) for _, wind in found] for cloud in clouds]
    pairs = dict(zip(*linear_sum_assignment(costs), strict=True)) if clouds and found else {}
    for index, cloud in enumerate(clouds):
        layer = found[pairs[index]][0] if index in pairs else SiteLayer(cover=None)
        samples["given"].append(layer.height_m is not None)
        if layer.height_m is not None:
            samples["height"].append(abs(layer.height_m / cloud.height_m - 1))
        if layer.height_p10_m is not None and layer.height_p90_m is not None:
            samples["height range"].append(
                layer.height_p10_m <= cloud.height_m <= layer.height_p90_m
            )


def _add_power(samples: Samples, result: SiteResult, outcomes: _Outcomes) -> None:
    now_kw, clear_now_kw = outcomes.power_kw(result.time), outcomes.clear_kw(result.time)
    for horizon_s in {*_SKILL_HORIZONS_S, *_RANGE_HORIZONS_S}:
        then, index = result.time + timedelta(seconds=horizon_s), HORIZONS_S.index(horizon_s)
        for series in result.power:
            name = series.block
            true_kw, kind = outcomes.power_kw(then)[name], TOTAL if name == TOTAL else "block"
            held_kw = now_kw[name] / clear_now_kw[name] * outcomes.clear_kw(then)[name]
            samples[f"{kind} {horizon_s}"].append((series.power_kw[index] - true_kw) ** 2)
            samples[f"{kind} {horizon_s} held"].append((held_kw - true_kw) ** 2)
            is_inside = series.power_p10_kw[index] <= true_kw <= series.power_p90_kw[index]
            samples[f"{kind} {horizon_s} range"].append(is_inside)


def _row(parts: Iterable[Samples]) -> list[str]:
    samples: Samples = defaultdict(list)
    for part in parts:
        for name, values in part.items():
            samples[name] += values
    return ["" if share is None else f"{100 * share:.1f}" for share in _shares(samples)]


def _shares(samples: Samples) -> Iterator[float | None]:
    """The values of `_COLUMNS`, or None where there is no sample."""

    def mean(name: str) -> float | None:
        return float(np.mean(samples[name])) if samples[name] else None

    yield mean("given")
    yield from np.percentile(samples["height"], [50, 90]) if samples["height"] else (None, None)
    yield mean("height range")
    for kind in ("block", TOTAL):
        names = [f"{kind} {horizon_s}" for horizon_s in _SKILL_HORIZONS_S]
        ratios = [sum(samples[name]) / sum(samples[f"{name} held"]) for name in names]
        yield 1 - float(np.sqrt(ratios).mean())
    yield from (mean(f"{TOTAL} {horizon_s} range") for horizon_s in _RANGE_HORIZONS_S)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=len(SCENES))
    parser.add_argument("--minutes", type=int, default=_MINUTES, help="of each site; more than 5")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    options = parser.parse_args()
    print_sites(range(options.first_seed, options.first_seed + options.sites), options.minutes)


if __name__ == "__main__":
    main()
