"""A thread in each stream process, which serves the streams whose detectors the process keeps.

Posts call it directly. If it dies or hangs, its streams go through the queue to another process.
"""

import logging
import threading
import uuid

from django.db import connection, transaction

from skyweb.common import sql
from skyweb.jobs import direct, leases, watchdog
from skyweb.runs.models import Checkpoint
from skyweb.streams import steps
from skyweb.streams.detectors import IDLE_S, shelf
from skyweb.streams.models import Stream

logger = logging.getLogger(__name__)

BATCH = 16  # Streams in one commit. The first of them waits for the rest.
_MINE = "keeper = %(keeper)s AND status IN ('queued', 'running') AND lease IS NULL AND attempts = 0"
_CLAIM = f"""
    UPDATE streams_stream SET lease = %(lease)s, due_at = statement_timestamp() + %(lasts)s,
        attempts = 1, status = 'running'
    WHERE id = ANY(ARRAY(
        SELECT id FROM streams_stream WHERE {_MINE} ORDER BY due_at LIMIT {BATCH} FOR NO KEY UPDATE
    ))
    RETURNING {{columns}}
"""
# Or the sweep would hand them to processes that have to rebuild their detectors first.
_STILL_HERE = f"""
    UPDATE streams_stream SET due_at = due_at + %(delay)s
    WHERE {_MINE} AND due_at < statement_timestamp() + %(delay)s
"""
_stopping = threading.Event()


def start() -> None:
    shelf.open()
    arguments = (shelf.name, _work, lambda can: setattr(shelf, "is_listening", can))
    threading.Thread(target=direct.listen, args=arguments, name="keeper", daemon=True).start()


def stop() -> None:
    """Finish the step under way, and save every detector, so that none has to be rebuilt."""
    _stopping.set()
    with watchdog.watching(leases.STUCK_AFTER):
        let_go(0)


def serve_kept() -> bool:
    """Give a turn to some of this process's streams. Returns whether more may wait."""
    mine = {"keeper": shelf.name, "lease": uuid.uuid4(), "lasts": leases.LEASE}
    # A claim that a crash of the database loses does no harm.
    streams = [stream for (stream,) in sql.load([Stream], _CLAIM, mine, is_durable=False)]
    if is_behind := len(streams) == BATCH:
        sql.execute(sql.Statement(_STILL_HERE, mine | {"delay": leases.PATIENCE / 2}))
    return steps.serve(streams, is_behind) or is_behind


def let_go(idle_s: float) -> None:
    """Save and forget the detectors that have had no frame for so long."""
    for pk in shelf.idle(idle_s):
        with transaction.atomic():
            stream = Stream.objects.select_for_update().filter(pk=pk, lease=None).first()
            if stream and stream.run_id and (detector := shelf.take(stream)):
                Checkpoint.replace(stream.run_id, detector.save())
                Stream.objects.filter(pk=pk).update(keeper="", unsaved_frames=0)
        shelf.drop(pk)


def _work() -> None:
    for is_last_try in (False, True):  # The database may have restarted since the last call.
        try:
            remains = True
            while remains:
                with watchdog.watching(leases.STUCK_AFTER):
                    remains = not _stopping.is_set() and serve_kept()
                    if not remains:
                        let_go(IDLE_S)
            return
        except Exception:
            connection.close()
            if is_last_try:
                logger.exception("The kept streams wait for the sweep")
