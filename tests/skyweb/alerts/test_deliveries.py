import io
import threading
import time
from dataclasses import replace
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
import standardwebhooks
from django.test import Client
from django.utils import timezone

from detection.io import Upload
from detection.simulation import simulate
from skyweb.accounts import services as accounts
from skyweb.alerts import sending, services
from skyweb.alerts.models import Delivery, Event
from skyweb.cameras.models import Camera
from skyweb.jobs import leases
from skyweb.runs.models import Result
from skyweb.streams.ingest import ingest
from skyweb.streams.models import Stream
from skyweb.streams.tasks import tell_of_stale_streams

SKY = simulate("cu", seed=1, frame_count=6)


@pytest.fixture
def receiver(settings):
    """A server on loopback. It answers with `statuses` in turn, once `may_answer` is set."""
    settings.WEBHOOKS_PRIVATE = True
    state = SimpleNamespace(statuses=[], posts=[], may_answer=threading.Event())
    state.may_answer.set()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            state.posts.append((body, dict(self.headers), self.path))
            state.may_answer.wait(60)
            self.send_response(state.statuses.pop(0) if state.statuses else 204)
            self.send_header("Location", f"{state.url}/elsewhere")
            self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        state.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield state
        state.may_answer.set()
        server.shutdown()


@pytest.fixture
def camera(db):
    return Camera.objects.create(slug="roof", keys=SKY.camera.to_dict())


@pytest.fixture
def webhook(camera, receiver):
    return services.add_webhook(camera, f"{receiver.url}/hook?key=1", Event.values)


def try_now(delivery):
    Delivery.objects.update(not_before=None, due_at=timezone.now())
    leases.advance(Delivery, delivery.pk)
    delivery.refresh_from_db()
    return delivery.status, delivery.tries, delivery.http_status


def stream(camera, indices, sky=SKY):
    for frame, _ in map(sky.render, indices):
        png = cv2.imencode(".png", np.rint(100 * frame.image).astype(np.uint16))[1].tobytes()
        ingest(camera, [Upload(f"{frame.time.timestamp():.0f}.png", io.BytesIO(png))], [])
        while leases.advance(Stream, camera.stream.pk):
            pass


def events(name):
    return Delivery.objects.filter(event=name).count()


def test_the_conventions_own_library_verifies_a_message(api_client, camera, receiver):
    new = {"url": f"{receiver.url}/hook?key=1"}
    made = api_client.post("/api/v1/cameras/roof/webhooks", new, "application/json").json()
    assert api_client.post(f"/api/v1/webhooks/{made['id']}/test").status_code == 202
    assert try_now(Delivery.objects.get()) == ("done", 1, 204)
    ((body, headers, path),) = receiver.posts
    message = standardwebhooks.Webhook(made["secret"]).verify(body, headers)
    assert (message["type"], message["data"]) == ("webhook.test", {"camera": "roof"})
    assert path == "/hook?key=1"
    (listed,) = api_client.get(f"/api/v1/webhooks/{made['id']}/deliveries").json()["items"]
    assert (listed["status"], listed["body"]) == ("done", message)


def test_a_failure_is_tried_again_later_under_one_id(webhook, receiver):
    receiver.statuses, delivery = [500, 307], services.send_test(webhook)
    pauses_s = []
    for expected in [("queued", 1, 500), ("queued", 2, 307)]:
        assert try_now(delivery) == expected
        pauses_s.append((delivery.due_at - timezone.now()).total_seconds())
        leases.advance(Delivery, delivery.pk)  # Too early.
    assert pauses_s == pytest.approx([5, 30], abs=3)
    assert try_now(delivery) == ("done", 3, 204)
    assert len(receiver.posts) == 3
    assert len({headers["webhook-id"] for _, headers, _ in receiver.posts}) == 1


@pytest.mark.parametrize(("status", "tries"), [(410, 1), (503, len(sending.PAUSES_S) + 1)])
def test_tries_end(webhook, receiver, status, tries):
    receiver.statuses, delivery = [status] * 10, services.send_test(webhook)
    assert [try_now(delivery) for _ in range(8)][-1] == ("failed", tries, status)


def test_the_address_is_checked_again_at_sending(webhook, receiver, settings):
    settings.WEBHOOKS_PRIVATE, delivery = False, services.send_test(webhook)
    assert try_now(delivery) == ("failed", 1, None)
    assert "private" in delivery.error
    assert not receiver.posts


def test_a_stale_stream_is_told_of_once_until_it_has_been_fresh(camera, webhook):
    stream(camera, [0])
    for _ in range(2):
        tell_of_stale_streams()
    assert events(Event.STALE) == 1
    stream(camera, [0], replace(SKY, start=timezone.now()))
    tell_of_stale_streams()
    assert events(Event.STALE) == 1
    earlier = timezone.now() - timedelta(minutes=10)
    Stream.objects.update(reached=earlier, newest=earlier, received_at=earlier)
    tell_of_stale_streams()
    assert events(Event.STALE) == 2


def test_a_warning_is_told_once_and_only_to_who_asked(camera, webhook, receiver):
    other = services.add_webhook(camera, receiver.url, [Event.LAYERS])
    stream(camera, range(2))
    stream(camera, range(2, 6), replace(SKY, shape=(30, 40)))
    assert events(Event.WARNING) == 1
    assert not other.deliveries.exists()


def test_a_stream_goes_on_while_a_receiver_keeps_a_worker_waiting(
    worker_environment, request, webhook, receiver
):
    worker_environment["SKYWEB_WEBHOOKS_PRIVATE"] = "1"
    request.getfixturevalue("worker")
    receiver.may_answer.clear()
    delivery, deadline = services.send_test(webhook), time.monotonic() + 90
    while not receiver.posts and time.monotonic() < deadline:
        time.sleep(0.05)
    stream(webhook.camera, range(2))
    while Result.objects.count() < 2 and time.monotonic() < deadline:
        time.sleep(0.05)
    delivery.refresh_from_db()
    assert (len(receiver.posts), Result.objects.count()) == (1, 2)
    assert delivery.status != "done"


def test_only_staff_see_or_add_webhooks(webhook, client):
    user = accounts.set_password("clerk", "a long pass phrase")
    api = Client(headers={"Authorization": f"Bearer {accounts.create_token(user, 'a')}"})
    client.force_login(user)
    new = {"url": webhook.url, "events": ["stream.stale"], "ramp_pct": 30}
    replies = [
        api.get("/api/v1/cameras/roof/webhooks"),
        api.post("/api/v1/cameras/roof/webhooks", new, "application/json"),
        api.post(f"/api/v1/webhooks/{webhook.pk}/test"),
        api.get(f"/api/v1/webhooks/{webhook.pk}/deliveries"),
        api.delete(f"/api/v1/webhooks/{webhook.pk}"),
        client.get("/cameras/roof/alerts/"),
        client.post("/cameras/roof/alerts/", new),
    ]
    assert {reply.status_code for reply in replies} == {403}
    accounts.set_password("clerk", "a long pass phrase", staff=True)
    assert api.delete(f"/api/v1/webhooks/{webhook.pk}").status_code == 204
