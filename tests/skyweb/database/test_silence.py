"""A frozen server process still has its socket open, as after a silent failover."""

import os
import signal
from contextlib import contextmanager

import pytest
from django.db import OperationalError, close_old_connections, connection, transaction

from skyweb.database import base, silence

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(silence, "TICK_S", 0.1)
    yield
    connection.close()


def ask(sql):
    with connection.cursor() as cursor:
        cursor.execute(sql)
        return cursor.fetchone()[0]


@contextmanager
def frozen(pid, monkeypatch, patience):
    os.kill(pid, signal.SIGSTOP)
    try:
        with monkeypatch.context() as patch:
            patch.setattr(base, patience, 0)
            yield
    finally:
        os.kill(pid, signal.SIGCONT)


def test_a_statement_to_a_silent_server_fails(monkeypatch):
    pid = ask("SELECT pg_backend_pid()")
    with frozen(pid, monkeypatch, "PATIENCE_S"), pytest.raises(OperationalError):
        ask("SELECT 1")


def test_so_does_a_commit(monkeypatch):
    transaction.set_autocommit(False)
    pid = ask("SELECT pg_backend_pid()")
    with frozen(pid, monkeypatch, "PATIENCE_S"), pytest.raises(OperationalError):
        transaction.commit()


def test_the_next_request_replaces_a_silent_connection(monkeypatch):
    pid = ask("SELECT pg_backend_pid()")
    with frozen(pid, monkeypatch, "CHECK_PATIENCE_S"):
        close_old_connections()
        assert ask("SELECT pg_backend_pid()") != pid


def test_a_statement_that_the_server_works_on_may_take_its_time(monkeypatch):
    connection.ensure_connection()
    monkeypatch.setattr(base, "PATIENCE_S", 0.1)
    assert ask("SELECT 1 FROM pg_sleep(1.5)") == 1
