import math
import uuid
from datetime import UTC, datetime

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

import detection.camera
from skyweb.cameras.forms import KeysForm
from skyweb.cameras.models import Camera
from skyweb.cameras.overlay import draw
from skyweb.sequences.models import Sequence
from skyweb.streams.models import Stream

FISHEYE = {"lens": "fisheye", "centre_px": "319.5, 319.5", "horizon_radius_px": 270}


@pytest.fixture
def client(client, user):
    client.force_login(user)
    return client


@pytest.mark.parametrize(
    ("keys", "north", "east"),
    [
        ({}, (0, -1), (-1, 0)),
        ({"mirrored": True}, (0, -1), (1, 0)),
        ({"top_azimuth_deg": 90}, (1, 0), (0, -1)),
    ],
)
def test_the_overlay_of_an_equinox_morning_on_the_equator(keys, north, east):
    """Seen from below, east is left of north. At 09:07 the Sun is due east and 45° up."""
    form = KeysForm(FISHEYE | keys | {"latitude": 0, "longitude": 0})
    assert form.is_valid()
    overlay = draw(form.camera, datetime(2024, 3, 20, 9, 7, tzinfo=UTC).timestamp(), (640, 640))

    def at(direction, radius):
        return pytest.approx([320 + radius * part for part in direction], abs=3)

    marks = {mark.text: list(mark[1:]) for mark in (*overlay.compass, overlay.sun)}
    assert (marks["N"], marks["E"], marks["Sun"]) == (at(north, 270), at(east, 270), at(east, 135))
    points = [[float(one) for one in pair.split(",")] for pair in overlay.horizon[0].split()]
    assert {round(math.dist(point, (320, 320))) for point in points} == {270}


def test_a_camera_is_added_edited_and_deleted(client):
    form = client.get("/cameras/add").context["form"]
    assert set(form.fields) == {"slug", *detection.camera.Camera.model_fields}
    client.post("/cameras/add", FISHEYE | {"slug": "roof", "mirrored": "on"})
    assert "already named" in client.post("/cameras/add", FISHEYE | {"slug": "roof"}).text
    assert 'value="319.5, 319.5"' in client.get("/cameras/roof/edit/").text
    client.post("/cameras/roof/edit/", FISHEYE | {"units": "kelvin"})
    camera = Camera.objects.get()
    assert (camera.keys["units"], camera.keys["mirrored"]) == ("kelvin", False)

    sequence = Sequence.objects.create(camera=camera)
    assert client.post("/cameras/roof/delete/").status_code == 409
    sequence.delete()
    client.get("/cameras/roof/delete/")
    assert Camera.objects.exists()
    client.post("/cameras/roof/delete/")
    assert not Camera.objects.exists()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"latitude": 95, "longitude": 0}, "less than or equal to 90"),
        ({"latitude": 5}, "latitude and longitude together"),
        ({"centre_px": "1, x"}, "valid number"),
        ({"centre_px": "1, 2, 3"}, "Give at most 2 values"),
        ({"lens": "pinhole"}, "needs “Field of view (°)”"),
    ],
)
def test_wrong_keys_are_explained_and_not_saved(client, keys, cause):
    for url in ("/cameras/add", "/cameras/preview"):
        assert cause in client.post(url, FISHEYE | keys | {"slug": "roof"}).text
    assert not Camera.objects.exists()


def test_the_list_is_searched_and_paged_in_a_fixed_number_of_queries(client):
    keys, counts = {"diagonal_fov_deg": 60}, []
    for numbers in (range(1), range(1, 30)):
        for number in numbers:
            camera = Camera.objects.create(slug=f"roof-{number:02}", keys=keys)
        Stream.objects.create(camera=camera, received_at=timezone.now())
        with CaptureQueriesContext(connection) as queries:
            page = client.get("/cameras/")
        counts.append(len(queries))
    assert counts[0] == counts[1]
    assert page.text.count(">Stale<") == 1
    assert len(client.get("/cameras/?page=2").context["page"]) == 5
    assert [one.slug for one in client.get("/cameras/?q=-17").context["page"]] == ["roof-17"]


def test_a_new_cameras_page_shows_how_to_send_it_frames(client):
    page = client.post("/cameras/add", FISHEYE | {"slug": "roof"}, follow=True).text
    assert 'id="sending" class="card sending" open' in page
    for command in (
        "skyweb token create roof --scope ingest --camera roof",
        "skyweb push FOLDER --camera roof --url http://testserver<",
        "http://testserver/api/v1/cameras/roof/frames<",
    ):
        assert command in page


def test_night_on_an_empty_picture_casts_no_doubt_on_the_longitude(client):
    night_deg = (180 - 15 * timezone.now().hour) % 360 - 180
    page = client.post("/cameras/preview", FISHEYE | {"latitude": 0, "longitude": night_deg}).text
    assert "Sun is below the horizon" in page and "longitude" not in page


def test_adding_an_uploads_camera_leads_to_that_uploads_page(client):
    draft = uuid.uuid4()
    assert client.get("/cameras/add", {"draft": draft}).url == f"/upload/{draft}/camera/"
