"""The streams' periodic tasks, and the setting up of the workers that serve them."""

from importlib import import_module
from typing import Any

from celery.signals import celeryd_after_setup, worker_process_init, worker_process_shutdown

from skyweb.alerts import services as alerts
from skyweb.cameras.models import Camera
from skyweb.celery import app
from skyweb.streams import listener
from skyweb.streams.models import QUEUE, Stream
from skyweb.streams.services import apply_retention

STALE_CHECK_S = 20  # Small beside the three minutes that make a stream stale.


@app.task
def drop_old_images() -> None:
    for camera in Camera.objects.filter(retention_days__isnull=False):
        apply_retention(camera)
    alerts.drop_old_deliveries()


@app.task
def tell_of_stale_streams() -> None:
    for stream in Stream.objects.filter(camera__webhooks__isnull=False).distinct():
        if stream.is_stale and (last_frame := stream.reached or stream.newest):
            alerts.notify_stale(stream.camera_id, last_frame)


app.add_periodic_task(
    STALE_CHECK_S, app.signature(tell_of_stale_streams.name), name="stale", expires=STALE_CHECK_S
)


def set_up(instance: Any, **_: object) -> None:
    """Give each process of a stream worker a listener."""
    if QUEUE in instance.app.amqp.queues.consume_from:
        worker_process_init.connect(lambda **_: listener.start(), weak=False)
        worker_process_shutdown.connect(lambda **_: listener.stop(), weak=False)
        import_module("pvlib")  # A plant's first frame would otherwise wait a second for it.


celeryd_after_setup.connect(set_up)
