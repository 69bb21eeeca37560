"""Peak memory and time of `skyweb detect`, from one day of frames to ten."""

import argparse
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from itertools import cycle
from pathlib import Path

from benchmarks.measure import print_table, run_detect
from detection.methods import METHODS
from detection.simulation import simulate, write_girasol

_DAYS = (1, 2, 5, 10)
_DAY_S, _INTERVAL_S = 86_400, 15
# 07:00 at the simulator's site in June: the Sun is then up for over twelve hours.
_START = datetime(2020, 6, 10, 13, tzinfo=UTC)
_MAX_FRAMES_PER_DAY = 12 * 3600 // _INTERVAL_S
_RENDERED_FRAMES = 120


def rows(folder: Path, frames_per_day: int) -> Iterator[list[object]]:
    """Grow one folder day by day, from a two-layer sky that is played forwards and backwards."""
    simulation = replace(simulate("cu-ac", frame_count=_RENDERED_FRAMES), start=_START)
    rendered, days = write_girasol(simulation, folder / "rendered"), folder / "days"
    days.mkdir()
    shutil.copy(rendered / "camera.toml", days)
    images = sorted(rendered.glob("infrared/*.png"))
    loop = cycle(images + images[-2:0:-1])
    for method in METHODS:  # compiling is neither the time nor the memory of a run
        run_detect([rendered], method)

    for day in range(1, max(_DAYS) + 1):
        first_s = round(_START.timestamp()) + (day - 1) * _DAY_S
        for index in range(frames_per_day):
            (days / f"{first_s + index * _INTERVAL_S}IR.png").hardlink_to(next(loop))
        for method in METHODS if day in _DAYS else ():
            usage = run_detect([days], method)
            yield [method, day, day * frames_per_day, f"{usage.cpu_s:.1f}", f"{usage.peak_mb:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames-per-day", type=int, default=2400, help="default: ten hours")
    frames_per_day = parser.parse_args().frames_per_day
    if not 1 <= frames_per_day <= _MAX_FRAMES_PER_DAY:
        parser.error(f"--frames-per-day must be from 1 to {_MAX_FRAMES_PER_DAY}")
    with tempfile.TemporaryDirectory() as folder:
        header = ["Method", "Days", "Frames", "CPU s", "Peak MB"]
        print_table(header, rows(Path(folder), frames_per_day))


if __name__ == "__main__":
    main()
