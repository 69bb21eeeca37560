import argparse
import shutil
import subprocess
import sys
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import detection
from detection import Detector, LearntCamera
from detection.io import csv_line, frame_row, open_source
from detection.simulation import simulate, write_girasol
from skyweb.cli import main
from skyweb.cli.detect import add_parser


def detect(*arguments):
    parser = argparse.ArgumentParser()
    add_parser(parser.add_subparsers())
    args = parser.parse_args(["detect", *map(str, arguments)])
    return args.run(args)


def rows(folder, name="frames.csv"):
    return (folder / name).read_text().splitlines(keepends=True)[1:]


@pytest.fixture
def day(tmp_path):
    return write_girasol(simulate("cu", 1, frame_count=4), tmp_path / "day")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def test_a_terminal_shows_a_progress_bar(day, out, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert detect(day, "--out", out) == 0
    assert "4/4" in capsys.readouterr().err


def test_the_command_writes_the_library_s_results_without_django(day, out):
    script = (
        "import sys; sys.modules['django'] = None; from skyweb.cli import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", script, "detect", day, "--out", out, "--masks"]
    done = subprocess.run(command, capture_output=True, text=True)

    assert done.returncode == 0, done.stderr
    assert "4/4" not in done.stderr  # no progress bar in a pipe
    with open_source([day]) as source:
        detector = Detector(source.camera)
        expected = [csv_line(frame_row(detector.step(record.frame))) for record in source]
    assert rows(out / "day") == expected
    assert len(list((out / "day" / "masks").iterdir())) == 4


def test_a_folder_and_its_zip_get_equal_results_in_separate_folders(day, out):
    assert detect(day, shutil.make_archive(day, "zip", day), "--out", out) == 0
    for name in ("frames.csv", "layers.csv"):
        assert rows(out / "day", name) == rows(out / "day-2", name) != []


def test_cutting_the_input_short_changes_no_earlier_row(day, out):
    loose = [*sorted(day.glob("infrared/*"))[:3], *day.glob("*/*.csv"), day / "camera.toml"]
    assert detect(day, *loose, "--out", out) == 0
    assert rows(out / "frames") == rows(out / "day")[:3]


def test_a_bad_input_fails_the_command_but_not_the_other_inputs(day, out, tmp_path, capsys):
    (tmp_path / "empty").mkdir()
    max(day.glob("infrared/*")).write_bytes(b"")

    assert detect(tmp_path / "empty", day, "--out", out) == 1

    errors = capsys.readouterr().err
    assert "empty: no usable frame" in errors
    assert "IR.png: an empty file" in errors
    assert [path.name for path in out.iterdir()] == ["day"]
    assert len(rows(out / "day")) == 3


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--method=guess", "paper"),
        ("--set=colour=1", "colour"),
        ("--camera=absent", "girasol"),
        ("--jobs=0", "at least 1"),
    ],
)
def test_a_bad_option_is_explained_and_nothing_is_written(day, out, capsys, option, message):
    assert detect(day, "--out", out, option) == 1
    assert message in capsys.readouterr().err
    assert not out.exists()


def test_an_output_folder_that_cannot_be_made_is_named(day, out, capsys):
    out.touch()
    assert detect(day, "--out", out) == 1
    assert str(out) in capsys.readouterr().err


def test_a_stack_with_a_start_and_an_interval_gives_the_folders_results(tmp_path, capsys):
    folder = write_girasol(simulate("cu-ac", seed=1, frame_count=3), tmp_path / "png")
    for name in ("weather_station", "pyranometer"):
        shutil.rmtree(folder / name)
    with open_source([folder]) as source:
        records = list(source)
    np.save(tmp_path / "stack.npy", [record.frame.image - 273.15 for record in records])
    common = ["--out", str(tmp_path / "out"), "--camera", str(folder / "camera.toml")]
    assert main(["detect", str(folder), str(tmp_path / "stack.npy"), *common]) == 1
    assert "Use --start and --interval" in capsys.readouterr().err

    start = records[0].time.astimezone(ZoneInfo("Asia/Tokyo")).replace(tzinfo=None)
    given = ["--start", str(start), "--interval=15", "--time-zone=Asia/Tokyo", "--units=celsius"]
    assert main(["detect", str(tmp_path / "stack.npy"), *common, *given]) == 0
    for table in ("frames.csv", "layers.csv", "forecast.csv"):
        ours, theirs = (tmp_path / "out" / name / table for name in ("frames", "png"))
        assert ours.read_text() == theirs.read_text()


def test_several_jobs_write_and_say_what_one_does(day, tmp_path, capsys):
    broken = tmp_path / "elsewhere" / "day"
    broken.mkdir(parents=True)
    other = write_girasol(simulate("cu-ac", 2, frame_count=3), tmp_path / "other")
    inputs = [broken, day, other, shutil.make_archive(day, "zip", day)]

    def outcome(jobs):
        out = tmp_path / "out"
        status = detect(*inputs, "--out", out, "--masks", "--jobs", jobs)
        files = {str(path.relative_to(out)): path.read_bytes() for path in out.rglob("*.*")}
        shutil.rmtree(out)
        return status, capsys.readouterr(), files

    status, said, files = outcome(2)
    assert (status, said, files) == outcome(1)
    assert status == 1 and "day: no usable frame" in said.err
    assert {name.partition("/")[0] for name in files} == {"day", "day-2", "other"}


def test_what_one_command_has_learnt_starts_another(day, out):
    assert detect(day, "--out", out, "--export", "learnt") == 0
    file = out / "day" / "learnt.npz"
    assert detect(day, "--out", out / "again", "--learnt", file, "--export", "learnt") == 0

    again = LearntCamera.restore((out / "again" / "day" / "learnt.npz").read_bytes())
    assert again == detection.detect(day, learnt=file).learnt
    assert again.frames == 8


def test_a_learnt_file_that_does_not_suit_is_refused(day, out, tmp_path, capsys):
    file, other = tmp_path / "learnt.npz", tmp_path / "other.toml"
    file.write_text("text")
    assert detect(day, "--out", out, "--learnt", file) == 1
    assert f"{file}: This is not a saved detector" in capsys.readouterr().err

    file.write_bytes(detection.detect(day).learnt.save())
    other.write_text("diagonal_fov_deg = 40")
    assert detect(day, "--out", out, "--learnt", file, "--camera", other) == 1
    assert "differs in latitude, longitude, diagonal_fov_deg, mount" in capsys.readouterr().err
    assert not out.exists()
