"""The faults that show only in a whole input, from its files to `warnings.csv`."""

import csv
import json
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray
from pvlib.location import Location

from detection.simulation import simulate, write_girasol
from skyweb.cli import main

SKY = simulate("ac", seed=1_000_001, frame_count=8)
TIMES = [f"{frame.time:%Y-%m-%dT%H:%M:%SZ}" for frame, _ in SKY]


@pytest.fixture
def folder(tmp_path):
    return write_girasol(SKY, tmp_path / "sky")


def warnings_of(folder, *options):
    assert main(["detect", str(folder), "--out", str(folder.parent / "out"), *options]) == 0
    with (folder.parent / "out/sky/warnings.csv").open(encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    assert header == ["code", "first_time", "last_time", "message"]
    return rows


def log_a_day(folder, shift_h=0, factor=1):
    times = pd.date_range(SKY.start - timedelta(hours=12), periods=1440, freq="1min")
    ghi = Location(SKY.camera.latitude, SKY.camera.longitude).get_clearsky(times).ghi
    rows = (f"{t.timestamp() + 3600 * shift_h:.0f},{factor * value}\n" for t, value in ghi.items())
    next(folder.glob("pyranometer/*")).write_text("".join(rows))


def test_a_sound_input_has_no_rows(folder):
    log_a_day(folder)
    assert warnings_of(folder) == []


@pytest.mark.parametrize(
    ("shift_h", "seen"), [(-7, "7 h before"), (1, "1 h after"), (9, "9 h after")]
)
def test_a_table_in_local_time_is_told_by_its_peak(folder, shift_h, seen):
    log_a_day(folder, shift_h)
    [[code, first, last, message]] = warnings_of(folder)
    assert (code, first, last) == ("irradiance-time", TIMES[0], TIMES[-1])
    assert f"peaks {seen} solar noon" in message


def test_a_table_of_another_week_is_named(folder):
    log_a_day(folder, shift_h=-7 * 24)
    [[code, *_, message]] = warnings_of(folder)
    assert (code, "of another day" in message) == ("irradiance-time", True)


def test_values_too_large_to_be_read_at_all_are_named(folder):
    log_a_day(folder, factor=50)
    assert [row[0] for row in warnings_of(folder)] == ["irradiance-unit"]


@pytest.mark.parametrize(("place", "kept_bytes"), [(0, 0), (3, 0), (3, 900), (7, 900)])
def test_a_frame_cut_short_is_told_at_its_neighbour_in_every_form(
    folder, place, kept_bytes, capsys
):
    path = sorted(folder.glob("infrared/*"))[place]
    path.write_bytes(path.read_bytes()[:kept_bytes])
    (folder / "notes.txt").write_text("No frame, and so no loss.")
    [[code, first, _, message]] = warnings_of(folder, "--export", "json", "--export", "netcdf")
    assert (code, first) == ("frames-lost", TIMES[place + 1 if place < 7 else 6])
    assert path.name in message
    assert message in capsys.readouterr().err
    out = folder.parent / "out/sky"
    [record] = json.loads((out / "results.json").read_text())["warnings"]
    assert record["message"] == message
    with xarray.open_dataset(out / "results.nc") as dataset:
        assert json.loads(dataset.attrs["warnings"]) == [record]


@pytest.mark.parametrize("days", [30, -30])
def test_pages_whose_clock_leaps_and_returns_get_no_forecast(folder, days):
    for path in folder.glob("infrared/*"):
        path.unlink()
    with tifffile.TiffWriter(folder / "sky.tif") as stack:
        for place, (frame, _) in enumerate(SKY):
            time = frame.time + timedelta(days=days * (place in (3, 4)))
            pixels = np.rint(100 * frame.image).astype(np.uint16)
            stack.write(pixels, description=time.isoformat(), metadata=None)
    [[code, first, last, _]] = warnings_of(folder)
    assert (code, pd.Timestamp(last) - pd.Timestamp(first)) == ("clock-jump", timedelta(seconds=15))
    issued = set(pd.read_csv(folder.parent / "out/sky/forecast.csv").time)
    assert issued == set(TIMES[:3] + TIMES[5:])
