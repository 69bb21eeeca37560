import pytest
import redis
from django.db import connection

from detection.io import Upload
from skyweb.jobs import leases, presence
from skyweb.runs.models import Run
from skyweb.runs.services import submit

pytestmark = pytest.mark.django_db(transaction=True)

IDLE = {
    "status": "degraded",
    "database": "ok",
    "broker": "ok",
    "workers": {"stream": 0, "batch": 0, "scheduler": 0},
    "backlog": {"live_frames": 0, "runs": 0, "study_units": 0},
}


@pytest.fixture(autouse=True)
def forget_earlier_workers(broker):
    with redis.from_url(broker.url.replace("redis+socket", "unix")) as client:
        client.flushall()


@pytest.mark.parametrize(
    ("fixture", "name", "unknown"),
    [("postgres", "database", "backlog"), ("broker", "broker", "workers")],
)
def test_health_follows_a_server_down_and_up(client, request, fixture, name, unknown):
    server = request.getfixturevalue(fixture)
    server.stop()
    try:
        down = client.get("/healthz")
    finally:
        server.start()
        connection.close()
    assert down.status_code == 503
    assert down.json() == IDLE | {"status": "down", name: "down", unknown: None}
    up = client.get("/healthz")
    assert (up.status_code, up.json()) == (200, IDLE)


def test_workers_count_until_they_fall_silent(client, monkeypatch):
    for name, roles in [("a", ["streams", "celery"]), ("b", ["celery"]), ("b", ["celery"])]:
        presence.announce(name, roles)
    assert client.get("/healthz").json()["status"] == "degraded"
    presence.announce("c", ["scheduler"])
    workers = {"stream": 1, "batch": 2, "scheduler": 1}
    assert client.get("/healthz").json() == IDLE | {"status": "ok", "workers": workers}
    monkeypatch.setattr(presence, "MISSING_AFTER_S", -1)
    assert client.get("/healthz").json() == IDLE


def test_the_backlog_counts_unfinished_runs(client, labelled_archives, user):
    with labelled_archives[0].open("rb") as file:
        submit([Upload("sky.zip", file)], user=user)
    assert client.get("/healthz").json()["backlog"] == IDLE["backlog"] | {"runs": 1}
    leases.cancel(Run.objects.all())
    assert client.get("/healthz").json() == IDLE
