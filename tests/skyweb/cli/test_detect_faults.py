"""Whatever stops `detect`, earlier results stay whole and its status tells."""

import errno
import subprocess
import sys

import pytest

import detection
from detection.methods import METHODS
from detection.simulation import simulate, write_girasol
from skyweb.cli import main

EVERYTHING = ["--masks", "--export=netcdf", "--export=json"]


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    return write_girasol(simulate("cu", 1, frame_count=6), tmp_path_factory.mktemp("in") / "day")


@pytest.fixture
def command(day, tmp_path):
    return ["detect", str(day), f"--out={tmp_path}", *EVERYTHING]


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def fail_from(monkeypatch, frame, error):
    """Raise `error` in the engine from the frame of this index on."""
    step, seen = METHODS["tracker"].step, set()

    def failing(method, scene, previous):
        seen.add(scene.view.time_s)
        if sorted(seen).index(scene.view.time_s) >= frame:
            raise error
        return step(method, scene, previous)

    monkeypatch.setattr(METHODS["tracker"], "step", failing)


@pytest.mark.parametrize(
    ("error", "status"), [(KeyboardInterrupt(), 130), (OSError(errno.ENOSPC, "No space"), 1)]
)
def test_earlier_results_outlast_a_command_that_stops(
    command, tmp_path, monkeypatch, error, status
):
    assert main(command) == 0
    before = contents(tmp_path)
    fail_from(monkeypatch, 3, error)
    assert main(command) == status
    assert contents(tmp_path) == before


def test_a_killed_commands_draft_is_cleared_by_the_next(command, tmp_path):
    (tmp_path / "day/.skyweb-partial-x/masks").mkdir(parents=True)
    assert main(command) == 0
    assert not list(tmp_path.rglob(".*"))


def test_a_netcdf_file_that_does_not_fit_is_an_error_at_any_size(command, tmp_path):
    assert main(command) == 0
    before, size = contents(tmp_path), (tmp_path / "day/results.nc").stat().st_size
    limits = [100, size // 10, size // 2, size - 1000]
    script = f"""
import resource, sys
from skyweb.cli import main
for limit in {limits}:
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    print(main())
"""
    done = subprocess.run([sys.executable, "-B", "-c", script, *command], capture_output=True)
    assert (done.returncode, done.stdout) == (0, b"1\n" * len(limits)), done.stderr
    assert done.stderr.decode().count(f"{tmp_path / 'day'}: File too large.") == len(limits)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(("errors", "status"), [(1, 0), (3, 1), (6, 1)])
def test_an_engine_that_keeps_failing_fails_the_command(
    command, day, monkeypatch, capsys, errors, status
):
    fail_from(monkeypatch, 6 - errors, ZeroDivisionError())
    remark = f"day: the engine failed on {errors} of 6 frames"
    assert main(command) == status
    assert remark in capsys.readouterr().err
    with pytest.warns(UserWarning, match=remark):
        detection.detect(day, progress=False)
