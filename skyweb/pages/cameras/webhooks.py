"""Marks the cameras whose alerts don't get through, for `alerts/_failing.html`."""

from django.db.models import Exists, OuterRef, QuerySet

from skyweb.alerts.models import Webhook
from skyweb.cameras.models import Camera


def with_failing_alerts(cameras: QuerySet[Camera]) -> QuerySet[Camera]:
    """Each camera gains `has_failing_alerts`: whether the last try of a webhook in use failed."""
    failing = Webhook.objects.filter(camera=OuterRef("pk"), is_enabled=True)
    return cameras.annotate(has_failing_alerts=Exists(failing.exclude(failing_since=None)))
