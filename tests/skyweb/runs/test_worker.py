"""Runs through a real worker."""

import subprocess
import sys
import time
from pathlib import Path

from skyweb.celery import app
from skyweb.jobs import tasks
from skyweb.runs.models import Run


def wait_until_done(api_client, run_id):
    deadline = time.monotonic() + 90
    while time.monotonic() < deadline:
        state = api_client.get(f"/api/v1/runs/{run_id}").json()
        if state["status"] not in ("queued", "running"):
            break
        time.sleep(0.1)
    assert (state["status"], state["progress"], state["error"]) == ("done", 1, None)


def test_command_line_form_and_api_give_the_same_files(
    worker, archive, api_client, client, user, tmp_path
):
    client.force_login(user)
    with archive.open("rb") as file:
        client.post("/upload/", {"files": file})
        by_form = Run.objects.get().pk
        file.seek(0)
        by_api = api_client.post("/api/v1/sequences", {"files": file}).json()["run_id"]
    command = Path(sys.executable).with_name("skyweb")
    subprocess.run([command, "detect", archive, "--out", tmp_path, "--masks"], check=True)

    written = {
        path.relative_to(tmp_path / "sky").as_posix(): path.read_bytes()
        for path in (tmp_path / "sky").rglob("*.*")
    }
    assert len(written) == 4 + 8
    for run_id in (by_form, by_api):
        wait_until_done(api_client, run_id)
        for name, content in written.items():
            assert api_client.get(f"/api/v1/runs/{run_id}/{name}").content == content
    assert client.get(f"/runs/{by_form}/layers.csv").content == written["layers.csv"]


def test_an_upload_outlives_a_broker_that_is_down(
    worker, archive, api_client, monkeypatch, tmp_path
):
    with monkeypatch.context() as patch, archive.open("rb") as file:
        patch.setitem(app.conf, "broker_write_url", f"redis+socket://{tmp_path}/down")
        reply = api_client.post("/api/v1/sequences", {"files": file})
    assert reply.status_code == 201
    time.sleep(0.5)
    assert Run.objects.get().status == "queued"

    tasks.sweep.delay()

    wait_until_done(api_client, reply.json()["run_id"])
