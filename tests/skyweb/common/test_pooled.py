from queue import LifoQueue

from django.db import connection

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
