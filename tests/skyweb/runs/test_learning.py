"""What a camera has learnt is kept, is handed to runs that ask for it, and can be reset."""

import json
import shutil
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from detection.simulation import simulate, write_girasol
from skyweb.cameras.models import Camera
from skyweb.cli import main
from skyweb.jobs import leases
from skyweb.reports.models import AccuracyReport
from skyweb.runs import chunks, learning
from skyweb.runs.models import Learning, Run
from skyweb.sequences.models import Sequence

SKY = simulate("cu", seed=1_000_000, frame_count=4, shape=(30, 40))
LEARNT = "/api/v1/cameras/girasol/learnt"


@pytest.fixture
def zipped(tmp_path):
    def zipped(days=0, **changes):
        sky = replace(SKY, start=SKY.start + timedelta(days=days), **changes)
        folder = write_girasol(sky, tmp_path / f"sky-{len(list(tmp_path.iterdir()))}")
        return Path(shutil.make_archive(folder, "zip", folder))

    return zipped


@pytest.fixture
def post(api_client, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_FRAMES", 3)

    def post(archive, **fields):
        file = SimpleUploadedFile(archive.name, archive.read_bytes())
        return api_client.post("/api/v1/sequences", {"files": [file], **fields})

    return post


@pytest.fixture
def upload(post):
    return lambda archive, **fields: Run.objects.get(pk=post(archive, **fields).json()["run_id"])


@pytest.fixture
def taught(upload, zipped, finish):
    return finish(upload(zipped()))


@pytest.fixture
def document(api_client):
    return lambda run: api_client.get(f"/api/v1/runs/{run.pk}/results.json").getvalue()


@pytest.fixture
def repeat(api_client):
    return lambda run, query="": Run.objects.get(
        pk=api_client.post(f"/api/v1/runs/{run.pk}/repeat{query}").json()["id"]
    )


def by_command(archive, *options):
    out = archive.parent / "out"
    assert main(["detect", *map(str, (archive, "--out", out, "--export", "json", *options))]) == 0
    return (out / archive.stem / "results.json").read_bytes()


def test_a_run_teaches_its_camera_when_it_ends(upload, zipped, api_client):
    run = upload(zipped())
    leases.advance(Run, run.pk)
    assert api_client.get(LEARNT).status_code == 404
    leases.advance(Run, run.pk)

    learnt = api_client.get(LEARNT).json()
    assert (learnt["frames"], learnt["run_id"], learnt["applies"]) == (4, run.pk, True)
    assert Learning.objects.get().time == run.sequence.end
    assert api_client.delete(f"/api/v1/sequences/{run.sequence_id}").status_code == 204
    assert api_client.get(LEARNT).json() == learnt | {"run_id": None}


def test_a_run_gives_the_command_s_numbers_with_or_without_it(
    taught, upload, zipped, finish, document, api_client
):
    archive = zipped(days=1)
    asked, plain = upload(archive, from_learnt=True), upload(archive)
    assert document(finish(plain)) == by_command(archive)
    api_client.delete(LEARNT)  # Neither that renewal nor this reset changes a queued run.
    finish(asked)

    state = api_client.get(f"/api/v1/runs/{asked.pk}").json()
    assert (state["started_from"]["frames"], state["started_from"]["run_id"]) == (4, taught.pk)
    assert api_client.get(f"/api/v1/runs/{plain.pk}").json()["started_from"] is None
    assert api_client.get(f"/api/v1/runs/{plain.pk}/started-from.npz").status_code == 404
    file = archive.with_suffix(".npz")
    file.write_bytes(api_client.get(f"/api/v1/runs/{asked.pk}/started-from.npz").content)
    assert document(asked) == by_command(archive, "--learnt", file)
    assert json.loads(document(asked))["frames"] != json.loads(document(plain))["frames"]
    assert b"started_from" in api_client.get(f"/api/v1/runs/{asked.pk}/results.nc").getvalue()


def test_a_repeat_keeps_the_start_unless_told(taught, upload, zipped, finish, document, repeat):
    run = finish(upload(zipped(days=1), from_learnt=True))
    assert Learning.objects.get().frames == 8
    same, newer, fresh = (
        repeat(run, ask) for ask in ("", "?from_learnt=true", "?from_learnt=false")
    )

    assert document(finish(same)) == document(run)
    assert (newer.started_from["frames"], fresh.started_from) == (8, None)
    finish(newer)
    assert Learning.objects.get().frames == 8  # The same frames don't count twice.
    assert repeat(taught).started_from is None


def test_no_run_from_before_a_reset_undoes_it(taught, upload, zipped, finish, api_client, repeat):
    under_way = upload(zipped(days=1), from_learnt=True)
    leases.advance(Run, under_way.pk)
    assert api_client.delete(LEARNT).status_code == 204

    assert finish(under_way).status == finish(repeat(under_way)).status == "done"
    assert not Learning.objects.exists()
    again = finish(repeat(taught))
    assert Learning.objects.get().run == again


def test_more_frames_count_first_and_then_a_later_sky(taught, upload, zipped, finish, monkeypatch):
    monkeypatch.setattr(learning, "ENOUGH_FRAMES", 3)
    finish(upload(zipped(days=2, frame_count=2)))
    finish(upload(zipped(days=-1, frame_count=5)))
    assert Learning.objects.get().run == taught
    later = finish(upload(zipped(days=1, frame_count=3)))
    assert Learning.objects.get().run == later

    now = timezone.now()  # It came from a clock that ran years ahead.
    Learning.objects.update(time=now + timedelta(days=999), renewed_at=later.sequence.end)
    latest = finish(upload(zipped(days=2)))
    assert Learning.objects.get().run == latest


def test_a_simulated_sky_teaches_nothing(upload, zipped, finish):
    run = upload(zipped())
    Sequence.objects.update(is_simulated=True)
    assert finish(run).status == "done" and not Learning.objects.exists()


def refusal(reply):
    assert reply.status_code == 422
    (error,) = reply.json()["errors"]
    assert error["field"] == "from_learnt"
    return error["message"]


def test_what_does_not_suit_is_refused_and_replaced(post, upload, zipped, finish, api_client):
    def rerun(run, **fields):
        address = f"/api/v1/sequences/{run.sequence_id}/runs"
        return api_client.post(address, fields, content_type="application/json")

    assert "has learnt nothing yet" in refusal(post(zipped(), from_learnt=True))
    taught, old_view = finish(upload(zipped())), upload(zipped(days=2))
    smaller = zipped(shape=(24, 32))
    assert "40×30 pixels, and these have 32×24" in refusal(post(smaller, from_learnt=True))
    assert Sequence.objects.count() == 2
    assert rerun(taught, from_learnt=True, method="paper").json()["started_from"]["frames"] == 4

    Camera.objects.update(keys=taught.camera_keys | {"mirrored": True})
    assert api_client.get(LEARNT).json()["applies"] is False
    assert "differs in mirrored" in refusal(rerun(taught, from_learnt=True))
    new_view = finish(Run.objects.get(pk=rerun(taught).json()["id"]))
    finish(old_view)
    assert Learning.objects.get().run == new_view


def test_reports_say_which_runs_started_from_it(labelled_runs, repeat, finish, api_client, user):
    runs = [labelled_runs[0].pk, finish(repeat(labelled_runs[1], "?from_learnt=true")).pk]
    report = api_client.post("/api/v1/reports", {"runs": runs}, content_type="application/json")
    starts = {run["run_id"]: run["started_from"] for run in report.json()["runs"]}
    assert (starts[runs[0]], starts[runs[1]]["frames"]) == (None, 8)
    api_client.force_login(user)
    page = api_client.get(AccuracyReport.objects.get().get_absolute_url())
    assert page.text.count("From learnt") == 1
