from queue import LifoQueue
from threading import BoundedSemaphore

import pytest
from django.db import OperationalError, connection

from skyweb.common.pooled import base


def test_only_a_sound_connection_is_used_again(db, monkeypatch):
    monkeypatch.setattr(base, "_idle", LifoQueue(1))

    def request(autocommit=True):
        wrapper = base.DatabaseWrapper(connection.settings_dict)
        wrapper.set_autocommit(autocommit)
        with wrapper.cursor() as cursor:
            cursor.execute("SELECT pg_backend_pid()")
            (pid,) = cursor.fetchone()
        wrapper.close()
        return pid

    first = request()
    assert request() == first
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_terminate_backend(%s, 10000)", [first])
    in_a_transaction = request(autocommit=False)
    assert in_a_transaction != first
    assert request(autocommit=False) != in_a_transaction


def test_a_request_waits_for_a_connection_and_then_gives_up(db, monkeypatch):
    monkeypatch.setattr(base, "_idle", LifoQueue(1))
    monkeypatch.setattr(base, "_places", BoundedSemaphore(1))
    monkeypatch.setattr(base, "LONGEST_WAIT_S", 0.05)
    first, second = (base.DatabaseWrapper(connection.settings_dict) for _ in range(2))
    first.ensure_connection()
    with pytest.raises(OperationalError, match="in use"):
        second.ensure_connection()
    first.close()
    second.ensure_connection()
    second.connection.discard()


def test_a_cursor_that_one_request_leaves_open_does_not_reach_the_next(db, monkeypatch):
    monkeypatch.setattr(base, "_idle", LifoQueue(1))
    first, second = (base.DatabaseWrapper(connection.settings_dict) for _ in range(2))
    left_open = first.chunked_cursor()
    left_open.execute("SELECT 1")
    first.close()
    with second.cursor() as cursor:
        cursor.execute("SELECT count(*) FROM pg_cursors")
        assert (cursor.connection, cursor.fetchone()) == (left_open.connection, (0,))
    second.connection.discard()
