"""Adding and editing webhooks, and queueing what they are to be told."""

import json
from collections.abc import Collection, Iterable, Sequence
from dataclasses import asdict
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from detection.errors import InputError
from detection.io.spreadsheets.writing import format_time
from detection.results import FrameResult
from skyweb.alerts.addresses import check_url
from skyweb.alerts.events import EventData, EventState
from skyweb.alerts.models import TEST_EVENT, Delivery, Event, Webhook
from skyweb.cameras.models import Camera
from skyweb.jobs import leases
from skyweb.jobs.models import JobStatus
from skyweb.jobs.tasks import wake

DEFAULT_RAMP_PCT = 30
KEEP_DAYS = 30


def add_webhook(
    camera: Camera, url: str, events: Collection[str], ramp_pct: int = DEFAULT_RAMP_PCT
) -> Webhook:
    check_url(url)
    return camera.webhooks.create(url=url, events=_checked_events(events), ramp_pct=ramp_pct)


def edit_webhook(
    webhook: Webhook,
    url: str | None = None,
    events: Collection[str] | None = None,
    ramp_pct: int | None = None,
    is_enabled: bool | None = None,
) -> None:
    """Change what is not None. The secret and the past deliveries stay.

    A new address, or turning it on again, starts with a clean record, and gets the waiting
    messages at once. Turning it off drops those.
    """
    if url is not None:
        check_url(url)
    given = {
        "url": url,
        "events": None if events is None else _checked_events(events),
        "ramp_pct": ramp_pct,
        "is_enabled": is_enabled,
    }
    changes: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    is_fresh = url not in (None, webhook.url) or (is_enabled and not webhook.is_enabled)
    if is_fresh:
        changes |= {"failing_since": None, "last_error": "", "not_before": None}
    Webhook.objects.filter(pk=webhook.pk).update(**changes)
    for name, value in changes.items():
        setattr(webhook, name, value)
    if is_enabled is False:
        leases.cancel(webhook.deliveries.all())
    elif is_fresh:  # The sweep wakes them.
        waiting = webhook.deliveries.filter(status=JobStatus.QUEUED, lease=None)
        waiting.update(not_before=None, due_at=timezone.now())


def send_test(webhook: Webhook) -> Delivery:
    return _queue(webhook, TEST_EVENT, timezone.now(), {})


def notify_results(
    camera_id: int, results: Sequence[FrameResult], is_newest: bool, is_stale: bool
) -> None:
    """Queue the webhook messages that a stream's next results call for.

    Call it in the transaction that stores the results.

    Parameters
    ----------
    camera_id
        The key of the stream's camera.
    results
        One or more, in time order.
    is_newest
        Whether no frame waits behind them. Only then is the last one's nowcast announced.
    is_stale
        Whether the last one is too old to describe the sky now. Then nothing is told, nor
        counted as told, so what still holds is announced once the stream has caught up.
    """
    if is_stale:
        return
    for webhook in _lock_enabled(camera_id):
        memory, last = EventState(**webhook.memory), results[-1]
        memory.is_stale = False
        for result in results:
            _queue_events(webhook, result.time, memory.frame_events(result))
        if is_newest and last.nowcast:
            coming = memory.nowcast_events(
                last.time.timestamp(), last.nowcast, webhook.ramp_pct / 100
            )
            _queue_events(webhook, last.time, coming)
        _save_state(webhook, memory)


@transaction.atomic
def notify_stale(camera_id: int, last_frame: datetime) -> None:
    """Queue `stream.stale` for a camera's webhooks, once each time that its stream goes stale."""
    for webhook in _lock_enabled(camera_id):
        memory = EventState(**webhook.memory)
        if not memory.is_stale:
            memory.is_stale = True
            _queue_events(
                webhook, timezone.now(), [(Event.STALE, {"last_frame": format_time(last_frame)})]
            )
            _save_state(webhook, memory)


def drop_old_deliveries() -> None:
    """Delete the webhook deliveries that ended more than `KEEP_DAYS` ago."""
    Delivery.objects.filter(finished_at__lt=timezone.now() - timedelta(days=KEEP_DAYS)).delete()


def _checked_events(events: Collection[str]) -> list[str]:
    if not events:
        raise InputError("Choose at least one event.")
    return sorted(set(events))


def _lock_enabled(camera_id: int) -> QuerySet[Webhook]:
    return Webhook.objects.select_for_update().filter(camera=camera_id, is_enabled=True)


def _save_state(webhook: Webhook, memory: EventState) -> None:
    if (keys := asdict(memory)) != webhook.memory:
        Webhook.objects.filter(pk=webhook.pk).update(memory=keys)


def _queue_events(webhook: Webhook, time: datetime, events: Iterable[EventData]) -> None:
    for event, data in events:
        if event in webhook.events:
            _queue(webhook, event, time, data)


def _queue(webhook: Webhook, event: str, time: datetime, data: dict[str, Any]) -> Delivery:
    body = {
        "type": event,
        "timestamp": format_time(time),
        "data": {"camera": webhook.camera.slug, **data},
    }
    due_at = timezone.now() + leases.WAKE_TIMEOUT
    delivery = webhook.deliveries.create(event=event, body=json.dumps(body), due_at=due_at)
    transaction.on_commit(partial(wake, Delivery, delivery.pk))
    return delivery
