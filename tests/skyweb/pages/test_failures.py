import errno

import pytest
from django.db import connection
from django.test import Client

from skyweb.jobs import broker


@pytest.fixture
def browser(transactional_db, user):
    client = Client(raise_request_exception=False)
    client.force_login(user)
    yield client
    broker.client().delete("skyweb:outage:database", "skyweb:outage:disk")


def test_a_page_names_the_database_while_it_is_down_and_then_comes_back(browser, postgres):
    postgres.stop()
    try:
        shown, sent = browser.get("/cameras/"), browser.post("/cameras/add")
    finally:
        postgres.start()
        connection.close()
    assert (shown.status_code, sent.status_code) == (503, 503)
    assert "The database is not answering" in shown.text
    assert shown["Refresh"] == shown["Retry-After"]
    assert "Refresh" not in sent
    assert "send it again" in sent.text
    assert browser.get("/cameras/").status_code == 200


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), 503, "disk is full"),
        (ZeroDivisionError(), 500, "The server failed"),
    ],
)
def test_only_an_outage_is_called_one(browser, monkeypatch, error, status, words):
    def fail(*arguments):
        raise error

    monkeypatch.setattr("skyweb.pages.cameras.views.page_of", fail)
    reply = browser.get("/cameras/")
    assert reply.status_code == status
    assert words in reply.text
