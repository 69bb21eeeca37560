from dataclasses import replace
from datetime import UTC, datetime

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from detection.simulation import simulate, write_girasol
from skyweb.cameras.models import Camera
from skyweb.jobs import leases
from skyweb.streams.models import Stream


@pytest.fixture(scope="session")
def sky():
    """Eight frames under the midnight Sun. Solar midnight, 23:00 UTC, comes before the fifth."""
    sky = simulate("cu-ac", seed=1, frame_count=8)
    camera = sky.camera.model_copy(update={"latitude": 86.0, "longitude": 15.0})
    return replace(sky, camera=camera, start=datetime(2020, 6, 21, 22, 59, tzinfo=UTC))


@pytest.fixture(scope="session")
def folder(sky, tmp_path_factory):
    return write_girasol(sky, tmp_path_factory.mktemp("streams") / "sky")


@pytest.fixture
def frames(folder):
    return [(path.name, path.read_bytes()) for path in sorted(folder.glob("infrared/*"))]


@pytest.fixture
def camera(db, sky):
    return Camera.objects.create(slug="roof", keys=sky.camera.to_dict())


@pytest.fixture
def post(api_client, camera):
    def post(*files, slug="roof", **fields):
        uploads = [SimpleUploadedFile(*file) for file in files]
        return api_client.post(f"/api/v1/cameras/{slug}/frames", {"files": uploads, **fields})

    return post


@pytest.fixture
def latest(api_client):
    return lambda: api_client.get("/api/v1/cameras/roof/latest")


@pytest.fixture
def work():
    """Do what waits, in this process."""

    def work():
        while leases.advance(Stream, Stream.objects.get().pk):
            pass

    return work
