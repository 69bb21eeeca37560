import io
import zipfile
from zoneinfo import ZoneInfo

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from skyweb.labels.models import Label
from skyweb.labels.services import frame_labels


@pytest.fixture
def sequence(labelled_runs):
    Label.objects.all().delete()
    return labelled_runs[0].sequence


@pytest.fixture
def times(sequence):
    return [time.isoformat() for time in frame_labels(sequence)]


def stored(sequence):
    return list(frame_labels(sequence).values())


def table(*lines):
    return {"file": SimpleUploadedFile("mine.csv", "\n".join(lines).encode())}


def patch(api_client, sequence, **body):
    return api_client.patch(f"/api/v1/sequences/{sequence.pk}/labels", body, "application/json")


def test_an_archives_labels_come_out_as_they_went_in(labelled_runs, labelled_archives, api_client):
    url = f"/api/v1/sequences/{labelled_runs[0].sequence_id}/labels.csv"
    assert api_client.get(url).content == zipfile.ZipFile(labelled_archives[0]).read("labels.csv")
    assert 'filename="sky-1-labels.csv"' in api_client.get(url)["Content-Disposition"]
    assert Label.objects.exists()


@pytest.mark.parametrize(
    ("text", "name"),
    [("time,layers\n2001-01-01T00:00:00Z,1\n", "labels.csv, line 2"), ("a,b\nc,d", "labels.csv")],
)
def test_bad_labels_in_an_archive_are_reported_and_cost_no_frame(
    labelled_archives, api_client, text, name
):
    file, original = io.BytesIO(), zipfile.ZipFile(labelled_archives[0])
    with zipfile.ZipFile(file, "w") as archive:
        for member in original.namelist():
            archive.writestr(member, text if member == "labels.csv" else original.read(member))
    upload = SimpleUploadedFile("sky.zip", file.getvalue())

    reply = api_client.post("/api/v1/sequences", {"files": upload}).json()

    assert (reply["frame_count"], [item["name"] for item in reply["skipped"]]) == (8, [name])


def test_a_range_is_labelled_and_cleared(sequence, times, api_client, user):
    reply = patch(api_client, sequence, start=times[1], end=times[3], layers=0).json()
    assert [(label["layers"], label["set_by"]) for label in reply] == [(0, user.username)] * 3

    patch(api_client, sequence, start=times[2], layers=None)
    assert stored(sequence) == [None, 0, None, 0, None, None, None, None]


def test_only_a_changed_label_gets_a_new_time(sequence, times, api_client):
    patch(api_client, sequence, start=times[0], layers=1)
    patch(api_client, sequence, start=times[1], layers=2)
    before = list(Label.objects.order_by("frame__time").values_list("set_at", flat=True))
    patch(api_client, sequence, start=times[0], end=times[1], layers=1)
    after = list(Label.objects.order_by("frame__time").values_list("set_at", flat=True))
    assert after[0] == before[0]
    assert after[1] > before[1]


@pytest.mark.parametrize(
    "change",
    [{"layers": -1}, {"layers": 99}, {"start": "2001-01-01T00:00Z"}, {"end": "2030-01-01T00:00"}],
)
def test_a_bad_range_is_refused(sequence, times, api_client, change):
    reply = patch(api_client, sequence, **{"start": times[0], "layers": 1} | change)
    assert (reply.status_code, Label.objects.count()) == (422, 0)


def test_an_import_reports_its_rows_and_keeps_other_labels(sequence, times, api_client):
    patch(api_client, sequence, start=times[2], end=times[3], layers=3)
    rows = ("start,end,layers", f"{times[0]},{times[2]},1", "2001-01-01T00:00Z,2001-01-02T00:00Z,2")

    reply = api_client.post(f"/api/v1/sequences/{sequence.pk}/labels", table(*rows)).json()

    assert (reply["labelled"], reply["replaced"]) == (3, 1)
    assert (reply["start"][:19], reply["end"][:19]) == (times[0][:19], times[2][:19])
    assert [row["line"] for row in reply["rejected"]] == [3]
    assert stored(sequence)[:5] == [1, 1, 1, 3, None]


def test_the_form_shows_rejected_rows_and_refuses_other_files(sequence, times, client, user):
    client.force_login(user)
    url = f"/sequences/{sequence.pk}/labels/import/"
    page = client.post(url, table("time,layers", f"{times[0]},2", "2001-01-01T00:00Z,1")).text
    assert "Labelled 1 frame." in page
    assert "Line 3: no frame matches" in page
    assert "mine.csv: not a label table" in client.post(url, table("a,b", "c,d")).text


def test_the_form_names_the_cameras_zone_and_the_span_that_it_labelled(sequence, client, user):
    sequence.camera.keys["time_zone"] = "Asia/Tokyo"
    sequence.camera.save()
    client.force_login(user)
    url = f"/sequences/{sequence.pk}/labels/import/"
    assert "is read in Asia/Tokyo" in client.get(url).text

    span = list(frame_labels(sequence))[1:3]
    utc, local = (
        [f"{time.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M:%S}" for time in span]
        for zone in ("UTC", "Asia/Tokyo")
    )
    page = client.post(url, table("start,end,layers", ",".join([*local, "3"])), follow=True).text
    assert stored(sequence)[:4] == [None, 3, 3, None]
    assert f"{' to '.join(utc)} UTC, which is {' to '.join(local)} in Asia/Tokyo" in page


def test_reloading_an_import_overwrites_no_newer_label(sequence, times, client, api_client, user):
    def send():
        form = table("time,layers", f"{times[0]},2") | {"csrfmiddlewaretoken": "of one page"}
        client.post(f"/sequences/{sequence.pk}/labels/import/", form)

    client.force_login(user)
    send()
    assert stored(sequence)[0] == 2
    patch(api_client, sequence, start=times[0], layers=1)
    send()
    assert stored(sequence)[0] == 1
