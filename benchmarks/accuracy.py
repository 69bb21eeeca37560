"""Both methods' accuracy on simulated stations that no training or development has seen."""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from multiprocessing import Pool
from typing import Any

import pandas as pd

from benchmarks import sites
from benchmarks.calibration import WARM_UP, print_calibration
from benchmarks.measure import print_table
from benchmarks.scoring import COLUMNS, Scores
from detection.detector import Detector
from detection.simulation import SCENES, Simulation, simulate_mirror_imager, simulate_station
from detection.simulation.visible import VisibleSky, draw_sky, draw_station, with_quirks

_FIRST_SEED = 4_000_000  # training counts from 0, and the tests from a million
_FRAMES = 16
_TRACKER: dict[str, tuple[str, dict[str, Any]]] = {"`tracker`": ("tracker", {})}
_CONTENDERS = {
    "thermal": _TRACKER
    | {
        "`paper`": ("paper", {}),
        "`paper`, iterated": ("paper", {"flow": "iterated"}),
        "`paper`, pyramidal": ("paper", {"flow": "pyramidal"}),
    },
    "mirror imagers": _TRACKER,
    "visible": _TRACKER,
    "visible with faults": _TRACKER,
}


def draw(kind: str, seed: int) -> Simulation | VisibleSky:
    """Thermal stations take the named scenes in turn. Visible ones see any weather."""
    scene = list(SCENES)[seed % len(SCENES)]
    if kind == "thermal":
        return simulate_station(scene, seed, frame_count=_FRAMES)
    if kind == "mirror imagers":
        return simulate_mirror_imager(scene, seed, frame_count=_FRAMES)
    station = draw_station(seed) if kind == "visible" else with_quirks(draw_station(seed), seed)
    return replace(draw_sky(station, seed), frame_count=_FRAMES)


def score(kind: str, seed: int) -> list[Scores]:
    """Each contender's, on one station."""
    sky = draw(kind, seed)
    pairs, scores = list(sky), []
    for method, settings in _CONTENDERS[kind].values():
        detector = Detector(sky.camera, method, settings)
        scores.append(Scores(has_heights=sky.camera.band == "thermal"))
        for index, (frame, truth) in enumerate(pairs):
            result = detector.step(frame)
            if index >= WARM_UP:
                scores[-1].add(result, truth)
    return scores


def pooled(seeds: range) -> Iterator[tuple[str, str, Scores]]:
    """The kind of camera, the contender and its scores over all stations."""
    with Pool() as pool:
        for kind, contenders in _CONTENDERS.items():
            stations = pool.starmap(score, [(kind, seed) for seed in seeds], chunksize=1)
            for name, parts in zip(contenders, zip(*stations, strict=True), strict=True):
                total = Scores()
                for part in parts:
                    total.include(part)
                yield kind, name, total


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=5 * len(SCENES), help="of each kind")
    parser.add_argument("--first-seed", type=int, default=_FIRST_SEED)
    parser.add_argument("--sites", type=int, default=len(sites.SCENES), help="simulated plants")
    options = parser.parse_args()
    rows = list(pooled(range(options.first_seed, options.first_seed + options.stations)))
    print_table(["Cameras", "Method", *COLUMNS], ([*names, *one.row()] for *names, one in rows))
    confidences = [pair for *_, scores in rows for pair in scores.confidences]
    print()
    print_calibration(pd.DataFrame(confidences, columns=["confidence", "right"]))
    if options.sites:
        print()
        sites.print_sites(range(options.first_seed, options.first_seed + options.sites))


if __name__ == "__main__":
    main()
