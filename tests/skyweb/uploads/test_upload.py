import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext

from detection.simulation import simulate, write_girasol
from skyweb.cameras.models import Camera
from skyweb.runs.models import Run
from skyweb.sequences import services
from skyweb.sequences.models import Frame, Sequence

URL = "/api/v1/sequences"


@pytest.fixture(scope="module")
def sky(tmp_path_factory):
    """The contents of three frames and their camera file, by name."""
    folder = write_girasol(simulate("cu-ac", seed=1, frame_count=3), tmp_path_factory.mktemp("sky"))
    paths = [*sorted(folder.glob("infrared/*")), folder / "camera.toml"]
    return {path.name: path.read_bytes() for path in paths}


def fields(files, **more):
    return {"files": [SimpleUploadedFile(*file) for file in files.items()], **more}


def nothing_is_stored():
    return not any(model.objects.exists() for model in (Camera, Sequence, Frame, Run))


def test_frames_keep_their_bytes_and_skipped_files_are_reported(api_client, sky, monkeypatch):
    monkeypatch.setattr(services, "BATCH_BYTES", 50_000)
    reply = api_client.post(URL, fields(sky | {"1600000000IR.png": b""}, name="Morning"))

    body = reply.json()
    assert (reply.status_code, body["name"], body["frame_count"]) == (201, "Morning", 3)
    assert body["skipped"] == [{"name": "1600000000IR.png", "reason": "an empty file"}]
    assert Run.objects.get(pk=body["run_id"]).sequence_id == body["id"]
    stored = {frame.name: bytes(frame.data) for frame in Frame.objects.all()}
    assert stored == {name: data for name, data in sky.items() if name.endswith(".png")}


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"day.zip": b"PK cut short"}, "day.zip: not a zip archive"),
        ({"1600000000IR.png": b"text"}, "1600000000IR.png: its contents are not a supported"),
        ({"notes.txt": b"text"}, "no usable frame"),
        ({}, "required"),
    ],
)
def test_an_unusable_upload_names_the_cause_and_stores_nothing(
    api_client, client, user, files, cause
):
    client.force_login(user)
    assert cause in client.post("/upload/", fields(files, camera="girasol"), follow=True).text

    reply = api_client.post(URL, fields(files, camera="girasol"))
    (error,) = reply.json()["errors"]
    assert (reply.status_code, error["field"]) == (422, "files")
    assert cause in error["message"]
    assert nothing_is_stored()


@pytest.mark.parametrize(("field", "valid"), [("camera", "girasol"), ("method", "paper")])
def test_an_unknown_name_lists_the_valid_ones(api_client, sky, field, valid):
    (error,) = api_client.post(URL, fields(sky, **{field: "other"})).json()["errors"]
    assert error["field"] == field
    assert valid in error["message"]
    assert nothing_is_stored()


def test_a_failure_after_the_frames_are_stored_takes_them_back(api_client, sky, monkeypatch):
    monkeypatch.setattr(Run, "save", lambda *_, **__: 1 / 0)
    assert api_client.post(URL, fields(sky)).status_code == 500
    assert nothing_is_stored()


def test_too_many_loose_files_are_told_to_go_in_a_zip(client, user):
    client.force_login(user)
    reply = client.post("/upload/", fields({f"{n}.png": b"x" for n in range(101)}))
    assert reply.status_code == 400
    assert "one zip" in reply.text


def test_equal_camera_files_share_a_camera_and_a_named_one_wins(api_client, sky):
    def camera_for(fov_deg, **more):
        files = sky | {"camera.toml": b"diagonal_fov_deg = %d" % fov_deg}
        return api_client.post(URL, fields(files, **more)).json()["camera"]

    assert [camera_for(fov) for fov in (50, 60, 50)] == ["zenith-1", "zenith-2", "zenith-1"]
    assert camera_for(50, camera="girasol") == "girasol"
    assert Run.objects.latest("pk").camera.mount == "sun-tracker"


def test_the_list_escapes_names_and_its_queries_do_not_grow(api_client, client, user, sky):
    client.force_login(user)
    counts = []
    for _ in range(2):
        api_client.post(URL, fields(sky, name="<b>sky</b>"))
        with CaptureQueriesContext(connection) as queries:
            page = client.get("/sequences/").text
        counts.append(len(queries))
    assert page.count("&lt;b&gt;sky") == 2
    assert counts[0] == counts[1]


def test_units_and_times_can_be_given(api_client, sky):
    files = dict(zip(("f1.png", "f2.png", "f10.png", "camera.toml"), sky.values(), strict=True))
    assert "Give a start and an interval" in api_client.post(URL, fields(files)).text
    given = {"start": "2020-06-01 14:00", "interval_s": 30, "time_zone": "Europe/Berlin"}
    body = api_client.post(URL, fields(files, units="centikelvin", **given)).json()
    assert (body["start"], body["end"]) == ("2020-06-01T12:00:00Z", "2020-06-01T12:01:00Z")
    assert Camera.objects.get().keys["units"] == "centikelvin"
