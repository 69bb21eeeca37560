import base64
import secrets
import uuid

from django.db import models

from skyweb.cameras.models import Camera
from skyweb.jobs.models import Job

SECRET_PREFIX = "whsec_"


class Event(models.TextChoices):
    SUN_COVERING = "sun.covering", "The Sun is about to be covered"
    SUN_FREEING = "sun.freeing", "The Sun is about to be freed"
    RAMP = "ramp.expected", "A ramp is expected"
    LAYERS = "layers.changed", "The layer count changed"
    STALE = "stream.stale", "The stream went stale"
    WARNING = "warning.raised", "A warning was raised"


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

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"Webhook {self.pk}"


class Delivery(Job):
    """One message to one webhook. `due_at` is also when it is next tried."""

    step = "skyweb.alerts.sending.step"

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
    def position(self) -> str:
        return "at sending it"
