"""Cameras, sequences, frames, runs and results, as a script uses them."""

import csv
import io
import zipfile

import numpy as np
import pytest

from detection.detector import Detector
from skyweb.cameras.models import Camera
from skyweb.jobs import leases
from skyweb.reports.services import make_report
from skyweb.runs.models import Result, Run
from skyweb.sequences.models import Frame
from skyweb.streams.models import Stream

KEYS = {"diagonal_fov_deg": 60, "latitude": 40, "longitude": 5}


@pytest.fixture
def call(api_client):
    def call(method, path, body=None, status=200):
        send = getattr(api_client, method)
        options = {} if method == "get" else {"content_type": "application/json"}
        response = send(f"/api/v1/{path}", body, **options)
        assert response.status_code == status, response.content
        if status >= 400:
            return [error["field"] for error in response.json()["errors"]]
        return response.json() if response.content else None

    return call


def test_a_camera_is_made_edited_and_deleted(call):
    made = call("post", "cameras", {"slug": "roof", "keys": KEYS, "retention_days": 7}, 201)
    assert call("get", "cameras")["items"] == [made]
    changes = {"keys": {"altitude_m": 90}, "default": {"method": "paper"}}
    edited = call("patch", "cameras/roof", changes)
    assert edited["keys"] == made["keys"] | {"altitude_m": 90}
    assert (edited["retention_days"], edited["default"]["method"]) == (7, "paper")
    call("patch", "cameras/roof", {"retention_days": None})
    assert call("get", "cameras/roof") == edited | {"retention_days": None}
    assert call("post", "cameras", {"slug": "roof", "keys": KEYS}, 409) == ["slug"]
    call("delete", "cameras/roof", status=204)
    call("get", "cameras/roof", status=404)


@pytest.mark.parametrize(
    ("change", "status", "field"),
    [
        ({"slug": "a/b"}, 422, "slug"),
        ({"slug": "girasol"}, 409, "slug"),
        ({"keys": KEYS | {"latitude": 91}}, 422, "keys"),
        ({"retention_days": 0}, 422, "retention_days"),
        ({"default": {"method": "guess"}}, 422, "method"),
        ({"default": {"method": "paper", "settings": {"beta": "x"}}}, 422, "settings"),
        ({"keys": {"lens": "\0"}}, 400, None),
    ],
)
def test_a_bad_camera_names_its_field_and_is_not_stored(call, change, status, field):
    assert call("post", "cameras", {"slug": "roof", "keys": KEYS} | change, status) == [field]
    assert not Camera.objects.exists()


def test_pages_of_frames_lead_to_the_original_files(
    call, api_client, labelled_runs, labelled_archives
):
    base = f"/api/v1/sequences/{labelled_runs[0].sequence_id}/frames"
    frames, url = [], f"{base}?limit=3"
    while url:
        page = api_client.get(url).json()
        assert page["count"] == 8
        assert len(page["items"]) <= 3
        frames, url = frames + page["items"], page["next"]
    assert len({frame["time"] for frame in frames}) == len(frames) == 8
    assert {frame["label"] for frame in frames} == {2}
    last = f"{base}/{frames[-1]['unix_s']}"
    with zipfile.ZipFile(labelled_archives[0]) as archive:
        name = next(name for name in archive.namelist() if name.endswith(frames[-1]["name"]))
        assert api_client.get(last).content == archive.read(name)

    Frame.objects.filter(time=frames[-1]["time"]).update(data=None)
    assert api_client.get(last).status_code == 410
    assert [f["has_file"] for f in api_client.get(base).json()["items"][-2:]] == [True, False]


def test_results_match_the_table_and_keep_to_the_range(call, api_client, labelled_runs):
    run = f"runs/{labelled_runs[0].pk}"
    rows = list(csv.DictReader(io.StringIO(api_client.get(f"/api/v1/{run}/frames.csv").text)))
    span = {"start": rows[2]["time"], "end": rows[5]["time"]}
    results = call("get", f"{run}/results", span)["items"]
    assert [r["time"] for r in results] == [row["time"] for row in rows[2:6]]
    assert [r["status"] for r in results] == [row["status"] for row in rows[2:6]]
    nowcasts = call("get", f"{run}/nowcasts", span)["items"]
    horizons_s = [forecast["horizon_s"] for forecast in nowcasts[-1]["nowcast"]["forecasts"]]
    assert (len(nowcasts), horizons_s) == (4, [60, 120, 180, 300, 600, 900])
    backwards = {"start": span["end"], "end": span["start"]}
    assert call("get", f"{run}/results", backwards, 422) == ["end"]
    assert call("get", f"{run}/results", {"start": "2020-01-01T10:00"}, 422) == ["start"]


def test_a_velocity_field_is_the_detectors(call, labelled_runs):
    run = labelled_runs[0]
    detector = Detector(run.camera, run.method, run.settings)
    *_, found = (detector.step(f.to_engine(run.camera)) for f in run.sequence.read_frames())
    field = call("get", f"runs/{run.pk}/velocity/{int(found.time.timestamp())}")
    given = np.array([[one["right_px_s"], one["down_px_s"]] for one in field["layers"]], float)
    assert np.nanmax(np.abs(given)) > 0.01
    np.testing.assert_allclose(np.moveaxis(given, 1, -1), found.maps.velocity_px_s, atol=0.002)


def test_a_repeat_ignores_later_edits_and_becomes_the_cameras_result(call, labelled_runs):
    first = labelled_runs[0]
    slug = first.sequence.camera.slug
    call("patch", f"cameras/{slug}", {"keys": {"diagonal_fov_deg": 20}})
    repeat = call("post", f"runs/{first.pk}/repeat", status=201)["id"]
    while leases.advance(Run, repeat):
        pass
    before = call("get", f"runs/{first.pk}/results")["items"]
    span = {"start": before[0]["time"], "end": before[-1]["time"]}
    after = call("get", f"cameras/{slug}/results", span)
    assert after["items"] == [result | {"run_id": repeat} for result in before]
    assert after["count"] == call("get", f"cameras/{slug}/nowcasts", span)["count"] == 8


def test_cancelling_stops_only_a_run_that_is_active(call, labelled_runs):
    done = labelled_runs[0]
    queued = call("post", f"sequences/{done.sequence_id}/runs", {}, 201)["id"]
    assert call("post", f"runs/{queued}/cancel")["status"] == "cancelled"
    assert call("post", f"runs/{done.pk}/cancel")["status"] == "done"
    leases.advance(Run, queued)
    assert call("get", f"runs/{queued}/results")["count"] == 0
    assert [run["id"] for run in call("get", "runs", {"status": "cancelled"})["items"]] == [queued]


def test_what_something_rests_on_is_not_deleted(call, labelled_runs, user):
    cited, free = labelled_runs
    make_report([cited], user, "")
    call("delete", f"cameras/{cited.sequence.camera.slug}", status=409)
    call("delete", f"sequences/{cited.sequence_id}", status=409)
    call("delete", f"sequences/{free.sequence_id}", status=204)
    assert [one["id"] for one in call("get", "sequences")["items"]] == [cited.sequence_id]
    assert Frame.objects.count() == Result.objects.count() == 8


def test_a_streams_day_is_deleted_only_once_no_frame_waits(call, api_client, labelled_archives):
    with labelled_archives[0].open("rb") as file:
        assert api_client.post("/api/v1/cameras/girasol/frames", {"files": file}).status_code == 202
    sequence = f"sequences/{call('get', 'sequences')['items'][0]['id']}"
    call("delete", sequence, status=409)
    while leases.advance(Stream, Stream.objects.get().pk):
        pass
    assert call("get", "cameras/girasol")["stale"] is True  # The frames are years old.
    call("delete", sequence, status=204)
    call("get", "cameras/girasol/latest", status=404)
    call("delete", "cameras/girasol", status=204)
