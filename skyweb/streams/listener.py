"""A thread in each process of a Celery stream worker, for the streams whose detectors it caches.

Celery hands a task to any process, so a post wakes this thread directly. It takes the same leases
as a task does. If it dies or hangs, its streams go through the queue to another process.
"""

import logging
import threading

from django.db import close_old_connections, transaction

from skyweb.jobs import direct, leases, outages, watchdog
from skyweb.jobs.models import ACTIVE
from skyweb.runs import learning
from skyweb.runs.models import Checkpoint
from skyweb.streams import steps
from skyweb.streams.cache import IDLE_S, detector_cache
from skyweb.streams.models import Stream

logger = logging.getLogger(__name__)

BATCH_STREAMS = 32  # In one commit. The first of them waits for the rest.
OVERLOAD_STREAMS = 80  # More waiting than gather in a burst: the process is falling behind.
# A batch's queries cost as much as a frame, so a process with many cameras lets frames gather.
GATHER_S_PER_CAMERA = 0.003
MAX_GATHER_S = 0.75  # Small beside a camera's interval.
_stopping = threading.Event()


def start() -> None:
    """Start this process's thread, with an empty cache."""

    def set_listening(is_listening: bool) -> None:
        detector_cache.is_listening = is_listening

    detector_cache.reset()
    arguments = (detector_cache.process, _on_wake_up, set_listening)
    threading.Thread(target=direct.listen, args=arguments, name="listener", daemon=True).start()


def stop() -> None:
    """Finish the step under way, and save every detector, so that none has to be rebuilt."""
    _stopping.set()
    with watchdog.time_limit(leases.STUCK_AFTER):
        evict_idle(0)


def advance_cached() -> bool:
    """Step the longest-waiting of this process's streams. Returns whether more may wait.

    A stream whose last attempt failed is left to the queue, where it can't spoil a whole batch.
    """
    ready = Stream.objects.filter(
        cached_by=detector_cache.process, status__in=ACTIVE, lease=None, attempts=0
    )
    if not (pks := list(ready.order_by("due_at").values_list("pk", flat=True)[:OVERLOAD_STREAMS])):
        return False
    batch = pks[:BATCH_STREAMS]
    with leases.outlasting_outages(Stream, batch):
        streams = list(leases.claim_many(Stream, batch).select_related("camera", "run"))
        if is_overloaded := len(pks) == OVERLOAD_STREAMS:
            leases.postpone_sweep(ready)  # Any other process would have to rebuild their detectors.
        remains = bool(streams) and steps.step_batch(streams, is_overloaded)
        return remains or len(pks) > BATCH_STREAMS
    return False


def evict_idle(idle_s: float) -> None:
    """Save and let go of the detectors that have had no frame for so long."""
    for pk in detector_cache.idle(idle_s):
        run = learnt = None
        with transaction.atomic():
            stream = Stream.objects.select_for_update().filter(pk=pk, lease=None).first()
            if stream and stream.run_id and (detector := detector_cache.take(stream)):
                Checkpoint.replace(stream.run_id, detector.save())
                Stream.objects.filter(pk=pk).update(cached_by="", unsaved_frames=0)
                run, learnt = stream.run, detector.learnt()
        detector_cache.discard(pk)
        if run and learnt:
            learning.renew(run, learnt)


def _on_wake_up() -> None:
    _stopping.wait(min(GATHER_S_PER_CAMERA * len(detector_cache), MAX_GATHER_S))
    try:
        close_old_connections()  # The database may have restarted since the last call.
        remains = True
        while remains:
            with watchdog.time_limit(leases.STUCK_AFTER):
                remains = not _stopping.is_set() and advance_cached()
                if not remains:
                    evict_idle(IDLE_S)
    except Exception as error:
        if not outages.report(error, "This process's streams"):
            logger.exception("This process's streams wait for the sweep")
