"""The baseline against the whole of `Detector.step`, on cloudy frames."""

import argparse
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.baseline import Baseline
from benchmarks.measure import Step, print_table, time_steps
from detection.camera import Camera
from detection.detector import Detector
from detection.frame import Frame
from detection.io import open_source
from detection.methods import METHODS
from detection.pipeline.observer import Observer
from detection.simulation import simulate

_SCENES = ("cu", "ac", "cu-ac", "cu-ci", "cu-ac-ci")
# A clear sky costs the methods little and the baseline as much as ever, so it would flatter them.
_MIN_CLOUD_FRACTION = 0.1
_WARM_UP_FRAMES = 10


def sequences(folders: Sequence[Path]) -> Iterator[tuple[Camera, list[Frame]]]:
    """The folders' frames or, with no folder, simulated skies of one to three layers."""
    for folder in folders:
        with open_source([folder]) as source:
            yield source.camera, [record.frame for record in source]
    for scene in () if folders else _SCENES:
        simulation = simulate(scene, frame_count=40)
        yield simulation.camera, [frame for frame, _ in simulation]


def contenders(camera: Camera) -> dict[str, Step]:
    """The baseline and every method, with default settings and no memory."""
    return {"baseline": Baseline().step} | {name: Detector(camera, name).step for name in METHODS}


def cloudy(camera: Camera, frames: Sequence[Frame]) -> list[int]:
    """The indices of the frames that have cloud, and a frame before them to measure it against."""
    observer = Observer()
    return [
        index
        for index, seen in enumerate(observer.observe(frame, camera) for frame in frames)
        if seen.scene and seen.previous and seen.scene.cloud.mean() >= _MIN_CLOUD_FRACTION
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, help="default: simulated skies")
    spent_ms: dict[str, list[float]] = defaultdict(list)
    for camera, frames in sequences(parser.parse_args().folders):
        if counted := cloudy(camera, frames):
            time_steps(contenders(camera), frames[max(counted[0] - 1, 0) :][:_WARM_UP_FRAMES])
            for name, times_ms in time_steps(contenders(camera), frames).items():
                spent_ms[name] += [times_ms[index] for index in counted]
    if not spent_ms:
        parser.error("no frame is cloudy")
    print_table(
        ["Method", "Frames", "Mean ms", "95th percentile ms", "Times faster"],
        (
            [
                name,
                len(times_ms),
                f"{np.mean(times_ms):.2f}",
                f"{np.percentile(times_ms, 95):.2f}",
                f"{sum(spent_ms['baseline']) / sum(times_ms):.1f}",
            ]
            for name, times_ms in spent_ms.items()
        ),
    )


if __name__ == "__main__":
    main()
