from datetime import UTC, datetime, timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection

from detection.io import Upload
from skyweb.cameras.models import Camera
from skyweb.demo import services
from skyweb.demo.models import Stay
from skyweb.jobs import leases
from skyweb.runs.models import Result
from skyweb.runs.services import submit
from skyweb.sequences.models import Frame
from skyweb.streams.models import Stream

MIDNIGHT = datetime(2025, 12, 21, tzinfo=UTC)


@pytest.fixture
def demo(db, monkeypatch):
    monkeypatch.setattr(services, "PAST_S", 45)
    return services.add_demo()


def feed(now):
    services.feed(now)
    while leases.advance(Stream, Stream.objects.get().pk):
        pass
    return Result.objects.latest("time").to_engine()


def test_it_is_day_at_every_hour_and_the_history_is_bounded(demo):
    for hours in (0, 5.99, 6, 17, 23.99, 24.01, 182 * 24):
        now = MIDNIGHT + timedelta(hours=hours)
        result = feed(now)
        assert timedelta(0) <= now - result.time < timedelta(seconds=15)
        assert result.nowcast.clear_ghi_w_m2 > 300
        assert result.nowcast.forecasts[0].power_kw > 0
        assert not result.warnings
        assert Frame.objects.earliest("time").time > now - timedelta(hours=6.1)
    assert demo.sequences.get().is_simulated


def test_it_adds_only_the_frames_that_it_lacks(demo):
    for seconds in (100, 100, 130):
        feed(MIDNIGHT + timedelta(seconds=seconds))
    assert Result.objects.count() == 6


def test_a_users_frames_never_join_it(demo, api_client, archive):
    feed(MIDNIGHT)
    with archive.open("rb") as file:
        assert submit([Upload(archive.name, file)]).sequence.camera != demo
    sent = {"files": SimpleUploadedFile(archive.name, archive.read_bytes())}
    assert api_client.post("/api/v1/cameras/demo/frames", sent).status_code == 409


def test_it_is_removed_for_good(demo, api_client):
    feed(MIDNIGHT)
    assert api_client.delete("/api/v1/demo").status_code == 204
    services.feed(MIDNIGHT + timedelta(minutes=1))
    assert not Camera.objects.exists()
    assert not Frame.objects.exists()


def test_a_camera_of_the_same_name_is_left_alone(db):
    own = Camera.objects.create(slug="demo", keys={})
    assert services.add_demo() != own


def test_an_edit_is_kept_through_every_move(demo):
    feed(MIDNIGHT)
    demo.refresh_from_db()
    demo.keys |= {"capacity_kw": 5, "longitude": demo.keys["longitude"] + 2}
    demo.save()
    assert feed(MIDNIGHT + timedelta(seconds=15)).time == MIDNIGHT + timedelta(seconds=15)
    assert (Camera.objects.get().keys, Frame.objects.count()) == (demo.keys, 5)

    assert 0 < feed(MIDNIGHT + timedelta(hours=6)).nowcast.forecasts[0].power_kw < 6
    assert Camera.objects.get().keys == demo.keys | {"longitude": demo.keys["longitude"] - 90}


def test_a_released_demo_keeps_its_history(demo):
    feed(MIDNIGHT)
    Stay.objects.all().delete()
    first = Frame.objects.earliest("time").pk
    feed(MIDNIGHT + timedelta(seconds=15))
    assert Frame.objects.earliest("time").pk == first


def test_it_renders_in_no_transaction_and_keeps_what_it_has_posted(
    transactional_db, demo, monkeypatch
):
    post, rendered = services._post, []

    def failing(*arguments):
        assert not connection.in_atomic_block
        rendered.append(post(*arguments))
        if len(rendered) == 4:
            raise TimeoutError
        return rendered[-1]

    monkeypatch.setattr(services, "POST_FRAMES", 2)
    monkeypatch.setattr(services, "_post", failing)
    with pytest.raises(TimeoutError):
        services.feed(MIDNIGHT)
    assert Frame.objects.count() == 2
    assert feed(MIDNIGHT).time == MIDNIGHT
