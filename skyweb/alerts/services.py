"""Adding webhooks, and queueing what they are to be told."""

import json
from collections.abc import Collection, Iterable, Sequence
from dataclasses import asdict
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from django.db import transaction
from django.utils import timezone

from detection.errors import InputError
from detection.io.spreadsheets.writing import format_time
from detection.results import FrameResult
from skyweb.alerts.addresses import check_url
from skyweb.alerts.events import Memory, Told
from skyweb.alerts.models import Delivery, Event, Webhook
from skyweb.cameras.models import Camera
from skyweb.jobs.leases import PATIENCE
from skyweb.jobs.tasks import wake

DEFAULT_RAMP_PCT = 30
KEEP_DAYS = 30
TEST_EVENT = "webhook.test"


def add_webhook(
    camera: Camera, url: str, events: Collection[str], ramp_pct: int = DEFAULT_RAMP_PCT
) -> Webhook:
    check_url(url)
    if not events:
        raise InputError("Choose at least one event.")
    return camera.webhooks.create(url=url, events=sorted(set(events)), ramp_pct=ramp_pct)


def send_test(webhook: Webhook) -> Delivery:
    return _queue(webhook, TEST_EVENT, timezone.now(), {})


def notify_results(
    camera_id: int, results: Sequence[FrameResult], is_newest: bool, is_stale: bool
) -> None:
    """Take in a stream's next results, in the transaction that stores them.

    Only the newest frame's nowcast is told of: in a backlog, the rest are out of date.
    """
    for webhook in Webhook.objects.select_for_update().filter(camera=camera_id):
        memory, last = Memory(**webhook.memory), results[-1]
        memory.is_stale &= is_stale
        for result in results:
            _tell(webhook, result.time, memory.of_frame(result))
        if is_newest and last.nowcast:
            coming = memory.of_nowcast(last.time.timestamp(), last.nowcast, webhook.ramp_pct / 100)
            _tell(webhook, last.time, coming)
        _remember(webhook, memory)


@transaction.atomic
def notify_stale(camera_id: int, last_frame: datetime) -> None:
    """Tell the webhooks that have not been told since the stream was last fresh."""
    for webhook in Webhook.objects.select_for_update().filter(camera=camera_id):
        memory = Memory(**webhook.memory)
        if not memory.is_stale:
            memory.is_stale = True
            _tell(webhook, timezone.now(), [(Event.STALE, {"last_frame": format_time(last_frame)})])
            _remember(webhook, memory)


def drop_old_deliveries() -> None:
    Delivery.objects.filter(finished_at__lt=timezone.now() - timedelta(days=KEEP_DAYS)).delete()


def _remember(webhook: Webhook, memory: Memory) -> None:
    if (keys := asdict(memory)) != webhook.memory:
        Webhook.objects.filter(pk=webhook.pk).update(memory=keys)


def _tell(webhook: Webhook, time: datetime, events: Iterable[Told]) -> None:
    for event, data in events:
        if event in webhook.events:
            _queue(webhook, event, time, data)


def _queue(webhook: Webhook, event: str, time: datetime, data: dict[str, Any]) -> Delivery:
    body = {
        "type": event,
        "timestamp": format_time(time),
        "data": {"camera": webhook.camera.slug, **data},
    }
    due_at = timezone.now() + PATIENCE
    delivery = webhook.deliveries.create(event=event, body=json.dumps(body), due_at=due_at)
    transaction.on_commit(partial(wake, Delivery, delivery.pk))
    return delivery
