import shutil
import subprocess
import sys
from datetime import UTC, datetime

import cv2
import numpy as np
import pandas as pd
import pytest

import detection
from detection.simulation import simulate, write_girasol
from skyweb.cli import main

TABLES = ("frames", "layers", "forecast", "warnings")


@pytest.fixture
def day(tmp_path):
    return write_girasol(simulate("cu-ac", 1, frame_count=5), tmp_path / "day")


def test_the_tables_are_the_commands_files_and_a_skipped_file_is_reported(day, tmp_path):
    broken = sorted(day.glob("infrared/*"))[2]
    broken.write_bytes(b"")
    assert main(["detect", str(day), "--out", str(tmp_path / "out")]) == 0

    with pytest.warns(UserWarning, match=f"day: skipped infrared/{broken.name}: an empty file"):
        results = detection.detect(str(day))

    for name in TABLES:
        written = pd.read_csv(tmp_path / "out" / "day" / f"{name}.csv")
        for column in written.filter(like="time"):
            written[column] = pd.to_datetime(written[column])
        assert len(written) > 0
        table = getattr(results, name)
        pd.testing.assert_frame_equal(table, written.astype(table.dtypes), check_exact=True)
    assert results.skipped.values.tolist() == [[f"infrared/{broken.name}", "an empty file"]]
    assert "4 rows: " in repr(results)
    assert "1 row: frames-lost" in repr(results)


def test_types_do_not_depend_on_the_values(day, tmp_path):
    camera = detection.Camera(latitude=0, longitude=0, band="visible", diagonal_fov_deg=90)
    cv2.imwrite(tmp_path / "20200101_000000Z.png", np.zeros((60, 80, 3), np.uint8))
    empty = detection.detect(tmp_path / "20200101_000000Z.png", camera=camera)
    full = detection.detect(day)

    assert empty.layers.empty and empty.forecast.empty and empty.warnings.empty
    assert empty.frames.layers.isna().tolist() == [True]
    assert "1 with no count" in repr(empty)
    assert empty.plot().data == empty.plot("velocity").data == ()
    for name in TABLES:
        assert getattr(empty, name).dtypes.equals(getattr(full, name).dtypes)
    assert full.frames.time.dtype == empty.warnings.last_time.dtype == "datetime64[us, UTC]"
    assert (full.frames.layers.dtype, full.layers.order_known.dtype) == ("Int64", bool)
    assert full.layers.speed_per_km.isna().tolist()[0]  # The first frame shows no motion.
    assert full.layers.speed_per_km.iloc[-1] > 0
    assert full.forecast.power_kw.isna().all()


def test_several_inputs_are_told_apart_and_one_that_fails_is_listed(day, tmp_path):
    loose = [*sorted(day.glob("infrared/*"))[:2], day / "camera.toml"]
    paths = [tmp_path / "absent.zip", day, shutil.make_archive(day, "zip", day), *loose]

    with pytest.warns(UserWarning, match="absent.zip: no such file"):
        results = detection.detect(iter(paths), progress=False)

    sizes = results.frames.groupby("sequence", sort=False).size()
    assert sizes.to_dict() == {"day": 5, "day-2": 5, "frames": 2}
    assert results.frames.index.tolist() == list(range(12))
    assert results.warnings.columns[0] == "sequence"
    assert results.skipped.sequence.tolist() == ["absent.zip"]
    assert len(results.plot(sequence="frames").data[0].y) == 2
    with pytest.raises(detection.InputError, match="day, day-2, frames"):
        results.plot()


def test_the_commands_options_are_keywords(day, tmp_path, capsys):
    with detection.open_source(str(day)) as source:
        np.save(tmp_path / "stack.npy", [item.frame.image - 273.15 for item in source])
    options = {"camera": day / "camera.toml", "method": "paper", "settings": {"restarts": 1}}
    with pytest.raises(detection.MissingSettingError, match="Pass start and interval_s"):
        detection.detect(tmp_path / "stack.npy", **options)

    options |= {"start": "2020-06-02 03:00", "time_zone": "Asia/Tokyo", "interval_s": 15}
    results = detection.detect(tmp_path / "stack.npy", units="celsius", **options)

    assert results.frames.time.iloc[-1] == datetime(2020, 6, 1, 18, 1, tzinfo=UTC)
    assert results.frames.confidence.isna().all()  # `paper` gives none.
    assert "5/5" in capsys.readouterr().err
    detection.detect(day, camera="girasol", progress=False)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"paths": []}, "No path"),
        ({"paths": "absent"}, "absent: no such file"),
        ({"method": "guess"}, "paper"),
        ({"settings": {"colour": 1}}, "colour"),
        ({"camera": "absent"}, "girasol"),
        ({"units": "rankine"}, "units"),
    ],
)
def test_a_bad_argument_is_explained(day, options, message):
    with pytest.raises(detection.InputError, match=message):
        detection.detect(**{"paths": day} | options)


def test_counts_are_scored_against_a_table_of_labels(day):
    results = detection.detect(day)
    time, count = results.frames.time, results.frames.layers
    rows = [f"{time[3]},{count[3]}", f"{time[4]},{count[4] + 1}", "1999-01-01T00:00Z,1"]
    (day / "mine.csv").write_text("\n".join(["time,layers", *rows]))

    with pytest.warns(UserWarning, match="line 4: no frame matches"):
        report = results.score(day / "mine.csv")

    assert (report.overall.frames, report.overall.correct) == (2, 1)
    assert [mistake.frame for mistake in report.mistakes] == [4]


def test_every_public_name_imports():
    from detection.io import Record

    assert all(getattr(detection, name) for name in detection.__all__)
    assert Record is detection.SourceFrame


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("from detection import InputError; import skyweb.cli", "numpy"),
        ("import detection; detection.detect(day); main(['detect', day, '--out', day])", "plotly"),
    ],
)
def test_nothing_heavy_is_imported_before_it_is_needed(day, code, unwanted):
    start = "import sys; from skyweb.cli import main; day = sys.argv[1]"
    script = f"{start}; {code}; assert {unwanted!r} not in sys.modules"
    done = subprocess.run([sys.executable, "-c", script, day], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
