import base64
import secrets
import uuid

from django.db import models
from django.urls import reverse
from django.utils import timezone

from skyweb.cameras.models import Camera
from skyweb.jobs.models import Job

SECRET_PREFIX = "whsec_"
TEST_EVENT = "webhook.test"


class Event(models.TextChoices):
    SUN_COVERING = "sun.covering", "The Sun is about to be covered"
    SUN_FREEING = "sun.freeing", "The Sun is about to be freed"
    RAMP = "ramp.expected", "A ramp is expected"
    LAYERS = "layers.changed", "The layer count changed"
    STALE = "stream.stale", "The stream went stale"
    WARNING = "warning.raised", "A warning was raised"


FORECAST_EVENTS = (Event.SUN_COVERING, Event.SUN_FREEING, Event.RAMP)


def new_secret() -> str:
    return SECRET_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


class Webhook(models.Model):
    """An address, and the events of one camera that it is sent."""

    camera = models.ForeignKey(Camera, models.CASCADE, related_name="webhooks")
    url = models.TextField()
    events = models.JSONField()
    ramp_pct = models.PositiveSmallIntegerField(help_text="Of the clear sky's irradiance.")
    secret = models.CharField(max_length=100, default=new_secret)
    memory = models.JSONField(default=dict, help_text="The `EventState` of what it was sent.")
    created_at = models.DateTimeField(auto_now_add=True)

    is_enabled = models.BooleanField(default=True, db_default=True)
    failing_since = models.DateTimeField(null=True, help_text="Null if the last try succeeded.")
    last_error = models.TextField(default="", db_default="", help_text="While it is failing.")
    not_before = models.DateTimeField(null=True, help_text="Its receiver asked to wait until then.")

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"Webhook {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("alerts:index", args=[self.camera.slug])

    @property
    def is_waiting(self) -> bool:
        """Whether the wait that its receiver asked for still lasts."""
        return bool(self.not_before and self.not_before > timezone.now())


class Delivery(Job):
    """One message to one webhook. `due_at` is also when it is next tried."""

    step = "skyweb.alerts.sending.step"
    queue = "streams"  # Its step only starts a thread, and no run or export is ahead of it there.

    webhook = models.ForeignKey(Webhook, models.CASCADE, related_name="deliveries")
    message_id = models.UUIDField(default=uuid.uuid4, help_text="The same in every try.")
    event = models.CharField(max_length=30)
    body = models.TextField()
    tries = models.PositiveSmallIntegerField(default=0)
    not_before = models.DateTimeField(null=True)
    http_status = models.PositiveSmallIntegerField(null=True, help_text="Of the last try.")

    def __str__(self) -> str:
        return f"Delivery {self.pk}"

    @property
    def is_test(self) -> bool:
        """Whether a user asked for it. Such a one is sent to a webhook that is off or waiting."""
        return self.event == TEST_EVENT

    @property
    def position(self) -> str:
        return "at sending it"
