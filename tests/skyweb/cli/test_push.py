"""`skyweb push` against the real server and a worker."""

import time

import pytest

from detection.io import open_source
from detection.simulation import simulate, write_girasol
from skyweb.accounts.services import create_token
from skyweb.cameras.models import Camera
from skyweb.cli import main
from skyweb.runs.models import Run


@pytest.fixture
def folder(tmp_path):
    return write_girasol(simulate("cu-ac", frame_count=8), tmp_path / "sky")


@pytest.fixture
def push(folder, live_server, transactional_db, user, tmp_path, monkeypatch):
    with open_source([folder]) as source:
        Camera.objects.create(slug="roof", keys=source.camera.to_dict())
    monkeypatch.setenv("SKYWEB_TOKEN", create_token(user, "roof", "ingest", "roof"))
    monkeypatch.setenv("SKYWEB_URL", live_server.url)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    return lambda *options: main(["push", str(folder), "--camera=roof", "--settle=.1", *options])


def test_pushed_results_equal_those_of_detect(push, folder, worker, api_client, tmp_path, capsys):
    later = {path: path.read_bytes() for path in sorted(folder.glob("infrared/*"))[5:]}
    for path in later:
        path.unlink()
    assert push("--once") == 0
    for path, data in later.items():
        path.write_bytes(data)
    assert push("--speed=300") == 0
    assert push("--once", f"--state={tmp_path / 'fresh'}") == 0
    assert capsys.readouterr().out.splitlines() == [
        "roof: 5 accepted, 0 repeated, 0 late, 0 skipped",
        "roof: 3 accepted, 0 repeated, 0 late, 0 skipped",
        "roof: 0 accepted, 8 repeated, 0 late, 0 skipped",
    ]

    assert main(["detect", str(folder), "--out", str(tmp_path / "out")]) == 0
    deadline_s = time.monotonic() + 120
    while not Run.objects.filter(frames_done=8).exists() and time.monotonic() < deadline_s:
        time.sleep(0.1)
    run = Run.objects.get(frames_done=8)
    for name in ("frames.csv", "layers.csv", "forecast.csv"):
        pushed = api_client.get(f"/api/v1/runs/{run.pk}/{name}").getvalue()
        assert pushed == (tmp_path / "out/sky" / name).read_bytes()
        assert pushed.count(b"\n") > 1


def test_a_wrong_token_or_camera_stops_it(push, user, capsys):
    assert push("--once", "--token=wrong") == 1
    assert "refused the token" in capsys.readouterr().err
    assert push("--once", "--camera=shed", f"--token={create_token(user, 'all')}") == 1
    assert "has no camera 'shed'" in capsys.readouterr().err
