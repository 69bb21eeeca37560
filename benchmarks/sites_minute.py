"""The CPU time of a site's minute, with two cameras and nine blocks, beyond its cameras' own."""

import argparse
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

import numpy as np

from benchmarks.measure import print_table
from benchmarks.sites import FIRST_SEED, WARM_UP, meter_readings
from detection.detector import Detector
from detection.io.exports.site_texts import SITE_TABLES
from detection.simulation import SiteSimulation, simulate_site
from detection.sites import Digest, SiteForecaster, whole_minute

_SITE_STAGES = ("Digests of the frames", "The forecaster's step", "Rows of the result files")
_DIGESTS, _STEP, _ROWS = _SITE_STAGES
_STATE, _CAMERAS = "Saving and restoring, as a worker may", "The cameras' own"


def time_minutes(simulation: SiteSimulation) -> dict[str, list[float]]:
    """Each stage's CPU time in ms, in each minute after the warm-up."""
    spent_ms: dict[str, dict[datetime, float]] = defaultdict(lambda: defaultdict(float))

    @contextmanager
    def timed(stage: str, minute: datetime) -> Iterator[None]:
        start_s = time.process_time()
        yield
        spent_ms[stage][minute] += 1000 * (time.process_time() - start_s)

    cameras = {name: placed.camera for name, placed in simulation.cameras.items()}
    digests: dict[datetime, dict[str, list[Digest]]] = defaultdict(lambda: defaultdict(list))
    for name, camera in cameras.items():
        detector = Detector(camera)
        for frame, _ in simulation.frames(name):
            minute = whole_minute(frame.time)
            with timed(_CAMERAS, minute):
                found = detector.step(frame)
            with timed(_DIGESTS, minute):
                digests[minute][name].append(Digest.of(camera, frame, found))

    forecaster, readings = SiteForecaster(simulation.site, cameras), meter_readings(simulation)
    for minute in sorted(digests):
        own = [reading for reading in readings if whole_minute(reading.time) == minute]
        with timed(_STEP, minute):
            result = forecaster.step(minute, digests[minute], own)
        with timed(_ROWS, minute):
            for table in SITE_TABLES.values():
                "".join(table.add(result))
        with timed(_STATE, minute):
            SiteForecaster.restore(forecaster.save())
    counted = [minute for minute in digests if minute > simulation.start + WARM_UP]
    return {stage: [by_minute[one] for one in counted] for stage, by_minute in spent_ms.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--minutes", type=int, default=40, help="more than 5, which are not counted"
    )
    parser.add_argument(
        "--interval", type=int, default=30, help="seconds between a camera's frames"
    )
    parser.add_argument("--scene", default="cu-ac")
    options = parser.parse_args()
    spent_ms = time_minutes(
        simulate_site(
            options.scene, FIRST_SEED, minutes=options.minutes, interval_s=options.interval
        )
    )
    rows = {stage: spent_ms[stage] for stage in _SITE_STAGES}
    rows["**The site's minute**"] = np.sum(list(rows.values()), axis=0).tolist()
    rows |= {stage: spent_ms[stage] for stage in (_STATE, _CAMERAS)}
    print_table(
        ["Stage", "Mean ms", "95th percentile ms"],
        ([name, f"{np.mean(ms):.1f}", f"{np.percentile(ms, 95):.1f}"] for name, ms in rows.items()),
    )


if __name__ == "__main__":
    main()
