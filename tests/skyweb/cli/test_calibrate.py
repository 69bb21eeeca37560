import shutil

import pandas as pd
import pytest

from detection.camera import load_camera
from skyweb.cli import main


def test_the_written_camera_is_one_that_detect_takes(uncalibrated, tmp_path, capsys):
    assert main(["detect", str(uncalibrated), "--out", str(tmp_path)]) == 1
    assert "skyweb calibrate" in capsys.readouterr().err
    assert main(["calibrate", str(uncalibrated), "--out", str(tmp_path)]) == 0
    assert "found in 9 of 9 frames" in capsys.readouterr().out
    assert load_camera(tmp_path / "camera.toml").top_azimuth_deg == pytest.approx(130, abs=1)
    sun = pd.read_csv(tmp_path / "sun.csv")
    assert list(sun.columns[:3]) == ["time", "x_px", "y_px"]
    assert (sun.x_px - sun.found_x_px).abs().max() < 1
    camera = ["--camera", str(tmp_path / "camera.toml")]
    assert main(["detect", str(uncalibrated), "--out", str(tmp_path), *camera]) == 0


def test_too_little_leaves_no_camera_file_not_even_an_earlier_one(uncalibrated, tmp_path):
    (tmp_path / "camera.toml").write_text("diagonal_fov_deg = 60")
    inputs = [uncalibrated / "camera.toml", min(uncalibrated.glob("infrared/*"))]
    assert main(["calibrate", *map(str, inputs), "--out", str(tmp_path)]) == 1
    assert sorted(path.name for path in tmp_path.iterdir()) == ["fit.png", "sun.csv"]


def test_the_input_is_never_overwritten(uncalibrated, tmp_path):
    folder = shutil.copytree(uncalibrated, tmp_path / "day")
    assert main(["calibrate", str(folder), "--out", str(folder)]) == 1
    assert (folder / "camera.toml").read_bytes() == (uncalibrated / "camera.toml").read_bytes()
