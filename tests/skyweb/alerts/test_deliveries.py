import io
import time
from dataclasses import replace
from datetime import timedelta

import cv2
import numpy as np
import pytest
import standardwebhooks
from django.db import OperationalError
from django.test import Client
from django.utils import timezone
from django.utils.http import http_date

from detection.io import Upload
from detection.simulation import simulate
from skyweb.accounts import services as accounts
from skyweb.alerts import sending, services
from skyweb.alerts.models import Delivery, Event
from skyweb.cameras.models import Camera
from skyweb.jobs import leases, outages
from skyweb.runs.models import Result
from skyweb.streams.ingest import ingest
from skyweb.streams.models import Stream
from skyweb.streams.tasks import tell_of_stale_streams

SKY = simulate("cu", seed=1, frame_count=6)


@pytest.fixture
def camera(db):
    return Camera.objects.create(slug="roof", keys=SKY.camera.to_dict())


def wake(delivery):
    """What a worker does, but in this thread, which alone sees the test's transaction."""
    leased = leases.claim(Delivery, delivery.pk)
    if leased and sending.take_turn(leased):
        sending.store(leased, sending.send(leased))
    delivery.webhook.refresh_from_db()
    delivery.refresh_from_db(fields=["status", "tries", "http_status", "error", "due_at"])
    return delivery.status, delivery.tries, delivery.http_status


def try_now(delivery):
    Delivery.objects.update(not_before=None, due_at=timezone.now())
    return wake(delivery)


def queue(webhook, event=Event.WARNING):
    return webhook.deliveries.create(event=event, body="{}")


def wait_s(delivery):
    return (delivery.due_at - timezone.now()).total_seconds()


def wait_until(is_so):
    deadline = time.monotonic() + 90
    while not is_so():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def stream(camera, indices, sky=SKY):
    for frame, _ in map(sky.render, indices):
        png = cv2.imencode(".png", np.rint(100 * frame.image).astype(np.uint16))[1].tobytes()
        ingest(camera, [Upload(f"{frame.time.timestamp():.0f}.png", io.BytesIO(png))], [])
        while leases.advance(Stream, camera.stream.pk):
            pass


def recent():
    return replace(SKY, start=timezone.now() - timedelta(seconds=75))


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
        pauses_s.append(wait_s(delivery))
        assert wake(delivery) == expected  # Too early.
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
    other, sky = services.add_webhook(camera, receiver.url, [Event.LAYERS]), recent()
    stream(camera, range(2), sky)
    stream(camera, range(2, 6), replace(sky, shape=(30, 40)))
    assert Delivery.objects.filter(event=Event.WARNING, body__contains="size-changed").count() == 1
    assert not other.deliveries.exists()


def test_a_replayed_day_is_told_to_nobody_and_the_same_results_are_when_fresh(camera, webhook):
    stream(camera, range(2))
    stream(camera, range(2, 6), replace(SKY, shape=(30, 40)))
    assert not Delivery.objects.exists()
    last = Result.objects.latest("time").to_engine()
    forecasts = [replace(one, sun_blocked=1.0) for one in last.nowcast.forecasts]
    last = replace(last, nowcast=replace(last.nowcast, sun_blocked=False, forecasts=forecasts))
    services.notify_results(camera.pk, [last], is_newest=True, is_stale=True)
    assert not Delivery.objects.exists()
    services.notify_results(camera.pk, [last], is_newest=True, is_stale=False)
    assert events(Event.SUN_COVERING) == 1


def test_a_dead_webhook_is_failing_from_its_first_try_until_one_succeeds(
    webhook, receiver, client, user, api_client
):
    client.force_login(user)
    receiver.statuses, delivery = [500, 500], queue(webhook)
    try_now(delivery)
    since = webhook.failing_since
    try_now(delivery)
    assert since and webhook.failing_since == since
    page = client.get(webhook.get_absolute_url()).text
    assert page.count(">Failing<") == 2 and ">Queued<" not in page and "next try" in page
    stored = api_client.get(f"/api/v1/webhooks/{webhook.pk}").json()
    assert stored["failing_since"] and stored["last_error"] == "The receiver answered 500."
    assert try_now(delivery) == ("done", 3, 204)
    assert (webhook.failing_since, webhook.last_error) == (None, "")


def test_410_turns_a_webhook_off(camera, webhook, receiver):
    receiver.statuses, first, waiting = [410], queue(webhook), queue(webhook)
    assert (wake(first), wake(waiting)) == (("failed", 1, 410), ("cancelled", 0, None))
    services.notify_stale(camera.pk, timezone.now())
    assert not webhook.is_enabled and not events(Event.STALE)
    assert wake(services.send_test(webhook)) == ("done", 1, 204)
    services.edit_webhook(webhook, is_enabled=True)
    services.notify_stale(camera.pk, timezone.now())
    assert events(Event.STALE) == 1


@pytest.mark.parametrize(
    ("status", "header", "pause_s", "holds_others"),
    [
        (429, "900", 900, True),
        (503, lambda: http_date(time.time() + 1200), 1200, True),
        (503, "9" * 30, sending.MAX_RETRY_AFTER_S, True),
        (429, "soon", 50, True),
        (500, "-1", 50, False),
    ],
)
def test_retry_after_holds_back_the_whole_webhook(
    webhook, receiver, monkeypatch, status, header, pause_s, holds_others
):
    monkeypatch.setattr(sending, "PAUSES_S", [50])
    receiver.statuses = [status]
    receiver.headers = {"Retry-After": header() if callable(header) else header}
    first, second = queue(webhook), queue(webhook)
    wake(first)
    assert wait_s(first) == pytest.approx(pause_s, abs=20)
    assert wake(second) == (("queued", 0, None) if holds_others else ("done", 1, 204))


def test_a_forecast_is_not_sent_once_its_time_has_passed(webhook, receiver):
    forecast, warning = queue(webhook, Event.SUN_COVERING), queue(webhook)
    Delivery.objects.update(created_at=timezone.now() - timedelta(minutes=6))
    assert (wake(forecast), wake(warning)) == (("failed", 0, None), ("done", 1, 204))
    assert "out of date" in forecast.error


def test_a_new_address_gets_what_waits_and_none_of_the_old_ones_blame(webhook, receiver):
    receiver.statuses, receiver.headers = [429, 410], {"Retry-After": "900"}
    waiting, under_way = queue(webhook), leases.claim(Delivery, queue(webhook).pk)
    wake(waiting)
    outcome = sending.send(under_way)
    services.edit_webhook(webhook, url=f"{receiver.url}/new")
    sending.store(under_way, outcome)
    webhook.refresh_from_db()
    assert webhook.is_enabled and not webhook.failing_since
    assert wake(waiting) == ("done", 2, 204)
    assert receiver.posts[-1][2] == "/new"


def test_a_receiver_that_hangs_is_sent_only_a_few_at_once(webhook):
    leased = (leases.claim(Delivery, queue(webhook).pk) for _ in range(sending.MAX_UNDER_WAY + 2))
    assert [sending.take_turn(one) for one in leased] == [True] * sending.MAX_UNDER_WAY + [
        False
    ] * 2


def test_a_receiver_that_hangs_delays_no_stream_and_no_other_webhook(
    worker_environment, request, webhook, receiver, start_receiver
):
    """One process serves them all, and has started every try before any of those ends."""
    worker_environment["SKYWEB_WEBHOOKS_PRIVATE"] = "1"
    request.getfixturevalue("worker")
    receiver.may_answer.clear()
    yard = Camera.objects.create(slug="yard", keys=webhook.camera.keys)
    other = services.add_webhook(yard, start_receiver().url, Event.values)
    for one in (webhook, webhook, webhook, webhook, other):
        services.send_test(one)
    wait_until(lambda: other.deliveries.get().status == "done" and len(receiver.posts) >= 4)
    assert [one.tries for one in webhook.deliveries.all()] == [0] * 4
    stream(webhook.camera, range(2))
    wait_until(lambda: Result.objects.count() == 2)
    receiver.may_answer.set()
    wait_until(lambda: not webhook.deliveries.filter(tries=0).exists())


def test_an_outcome_that_cannot_be_stored_costs_no_attempt(webhook, monkeypatch):
    def fail(*_):
        raise OperationalError("deadlock detected") from Deadlock()

    class Deadlock(Exception):
        pgcode = "40P01"  # An outage that leaves the health check of later tests alone.

    monkeypatch.setattr(sending, "store", fail)
    delivery = queue(webhook)
    leases.advance(Delivery, delivery.pk)
    wait_until(lambda: outages.is_excused(delivery))
    Delivery.objects.update(due_at=timezone.now())
    assert leases.claim(Delivery, delivery.pk).attempts == 1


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
        api.get(f"/api/v1/webhooks/{webhook.pk}"),
        api.patch(f"/api/v1/webhooks/{webhook.pk}", new, "application/json"),
        api.delete(f"/api/v1/webhooks/{webhook.pk}"),
        client.get(f"/webhooks/{webhook.pk}/edit/"),
        client.post(f"/webhooks/{webhook.pk}/delete/"),
        client.get("/cameras/roof/alerts/"),
        client.post("/cameras/roof/alerts/", new),
    ]
    assert {reply.status_code for reply in replies} == {403}
    accounts.set_password("clerk", "a long pass phrase", staff=True)
    assert api.delete(f"/api/v1/webhooks/{webhook.pk}").status_code == 204
