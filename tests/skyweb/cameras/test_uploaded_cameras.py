"""An upload shares only the cameras that uploads made, and those go with their last sequence."""

import threading
from importlib import import_module

import pytest
from django.apps import apps
from django.db import connection, transaction

import detection.camera
from detection.camera import BUILT_IN_CAMERAS
from skyweb.accounts.services import create_token
from skyweb.cameras.models import Camera
from skyweb.cameras.services import find_camera, save_default, store_camera
from skyweb.jobs import leases
from skyweb.runs.models import Run
from skyweb.streams.models import Stream
from skyweb.upkeep.deletion import delete_sequence

pytestmark = pytest.mark.django_db
ZENITH = detection.camera.Camera(diagonal_fov_deg=60)


@pytest.mark.parametrize("named", [{}, {"camera": "roof"}], ids=["equal keys", "by name"])
def test_an_upload_replaces_no_live_result(api_client, archive, run, finish, named):
    Camera.objects.update(slug="roof", upload_keys=None)
    save_default(Camera.objects.get(), "paper", {})
    delete_sequence(run.sequence)
    with archive.open("rb") as file:
        api_client.post("/api/v1/cameras/roof/frames", {"files": file})
    while leases.advance(Stream, Stream.objects.get().pk):
        pass
    live = api_client.get("/api/v1/cameras/roof/results").json()

    with archive.open("rb") as file:
        uploaded = api_client.post("/api/v1/sequences", {"files": file, **named}).json()

    method = finish(Run.objects.get(pk=uploaded["run_id"])).method
    assert (uploaded["camera"] == "roof", method) == (bool(named), "paper" if named else "tracker")
    assert live["count"] == 8
    assert api_client.get("/api/v1/cameras/roof/results").json() == live


def test_only_a_camera_that_an_upload_made_is_shared_and_only_until_it_streams():
    Camera.objects.create(slug="zenith-1", keys=ZENITH.to_dict())
    made = store_camera(ZENITH)
    assert (made.slug, store_camera(ZENITH)) == ("zenith-2", made)
    Stream.objects.create(camera=made)
    assert store_camera(ZENITH).slug == "zenith-3"


def test_the_built_in_camera_is_shared_until_it_streams():
    girasol = find_camera("girasol")
    assert store_camera(BUILT_IN_CAMERAS["girasol"]) == girasol
    Stream.objects.create(camera=girasol)
    assert store_camera(BUILT_IN_CAMERAS["girasol"]).slug == "sun-tracker-1"


def test_it_goes_with_its_last_sequence_as_the_question_says(client, user):
    client.force_login(user)
    camera = store_camera(ZENITH)
    for is_last, sequence in enumerate([camera.sequences.create(name=name) for name in "ab"]):
        url = f"/sequences/{sequence.pk}/delete/"
        assert ("So does camera zenith-1" in client.get(url).text) == is_last
        client.post(url)
        assert Camera.objects.exists() != is_last


@pytest.mark.parametrize(
    "set_up",
    [
        lambda camera, user: Camera.objects.update(upload_keys=None),
        lambda camera, user: Camera.objects.update(keys=camera.keys | {"mirrored": True}),
        lambda camera, user: save_default(camera, "paper", {}),
        lambda camera, user: create_token(user, "roof", "ingest", camera.slug),
        lambda camera, user: Stream.objects.create(camera=camera),
    ],
    ids=["added by hand", "edited", "default", "token", "stream"],
)
def test_one_that_was_set_up_stays(user, set_up):
    camera = store_camera(ZENITH)
    set_up(camera, user)
    delete_sequence(camera.sequences.create())
    assert Camera.objects.exists()


def test_one_under_which_an_upload_is_being_filed_stays(transactional_db):
    last = store_camera(ZENITH).sequences.create(name="old")

    def delete():
        delete_sequence(last)
        connection.close()

    with transaction.atomic():
        camera = store_camera(ZENITH)
        other = threading.Thread(target=delete)
        other.start()
        other.join(60)
        camera.sequences.create(name="new")
    assert [str(one) for one in Camera.objects.get().sequences.all()] == ["new"]


def test_the_migration_finds_the_cameras_that_earlier_uploads_made():
    keys = ZENITH.to_dict()
    for slug, is_live in {"zenith-1": False, "zenith-2": True, "roof": False}.items():
        sequence = Camera.objects.create(slug=slug, keys=keys).sequences.create()
        sequence.runs.create(settings={}, camera_keys=keys, is_live=is_live)
    Camera.objects.create(slug="zenith-3", keys=keys)
    import_module("skyweb.cameras.migrations.0004_camera_upload_keys").mark_uploaded(apps, None)
    assert [str(one) for one in Camera.objects.filter(upload_keys=keys)] == ["zenith-1"]
