import json
from datetime import datetime
from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest
from django.shortcuts import get_object_or_404
from ninja import Field, Router, Schema, Status

from skyweb.alerts import services
from skyweb.alerts.models import Delivery, Event, Webhook
from skyweb.cameras.models import Camera
from skyweb.common.paging import paged
from skyweb.common.refusals import RefusalError, refusing
from skyweb.jobs.models import JobStatus

router = Router(tags=["alerts"])


class NewWebhook(Schema):
    url: str = Field(examples=["https://example.org/hooks/skyweb"])
    events: list[Event] = Field(list(Event), min_length=1)
    ramp_pct: int = Field(
        services.DEFAULT_RAMP_PCT, ge=1, le=100, description="Of the clear sky's irradiance."
    )


class StoredWebhook(NewWebhook):
    id: int
    created_at: datetime


class WebhookWithSecret(StoredWebhook):
    secret: str = Field(description="Signs each message.")


class SentDelivery(Schema):
    id: int
    event: str
    body: dict[str, Any]
    status: JobStatus
    tries: int
    http_status: int | None
    error: str | None
    created_at: datetime
    finished_at: datetime | None

    @staticmethod
    def resolve_body(delivery: Delivery) -> Any:
        return json.loads(delivery.body)

    @staticmethod
    def resolve_error(delivery: Delivery) -> str | None:
        return delivery.error or None


@router.get("/cameras/{slug}/webhooks", response=list[StoredWebhook])
@paged
def list_webhooks(request: HttpRequest, slug: str) -> QuerySet[Webhook]:
    """A camera's webhooks. Like all of these routes, it is for staff."""
    _require_staff(request)
    return get_object_or_404(Camera, slug=slug).webhooks.all()


@router.post("/cameras/{slug}/webhooks", response={201: WebhookWithSecret})
def add_webhook(request: HttpRequest, slug: str, new: NewWebhook) -> Status[Webhook]:
    """Have the events of a camera's stream posted to an address."""
    _require_staff(request)
    camera = get_object_or_404(Camera, slug=slug)
    with refusing("url"):
        return Status(201, services.add_webhook(camera, new.url, new.events, new.ramp_pct))


@router.delete("/webhooks/{id}", response={204: None})
def delete_webhook(request: HttpRequest, id: int) -> Status[None]:
    """Delete a webhook with its deliveries."""
    _find(request, id).delete()
    return Status(204, None)


@router.post("/webhooks/{id}/test", response={202: SentDelivery})
def test_webhook(request: HttpRequest, id: int) -> Status[Delivery]:
    """Send a message of the type `webhook.test`."""
    return Status(202, services.send_test(_find(request, id)))


@router.get("/webhooks/{id}/deliveries", response=list[SentDelivery])
@paged
def list_deliveries(request: HttpRequest, id: int) -> QuerySet[Delivery]:
    """The messages of the last 30 days with their outcomes, newest first."""
    return _find(request, id).deliveries.order_by("-pk")


def _find(request: HttpRequest, id: int) -> Webhook:
    _require_staff(request)
    return get_object_or_404(Webhook, pk=id)


def _require_staff(request: HttpRequest) -> None:
    if not request.user.is_staff:
        raise RefusalError(403, "Authorization", "Only staff may see or change webhooks.")
