import re
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test import Client
from django.utils import timezone

from skyweb.accounts import views as account_views
from skyweb.accounts.models import Token
from skyweb.cameras.models import Camera
from skyweb.common import submissions
from skyweb.common.models import Submission
from skyweb.reports.models import AccuracyReport, Study
from skyweb.runs.models import Run
from skyweb.uploads.models import Draft

TOKENS = "/accounts/tokens/"
NEW_TOKEN = {"name": "roof", "scope": "read"}


@pytest.fixture
def browser(user):
    client = Client(enforce_csrf_checks=True)
    client.force_login(user)
    return client


def shown(browser):
    """The hidden field of a form on a page that has just been loaded."""
    token = re.search('name="csrfmiddlewaretoken" value="(.+?)"', browser.get(TOKENS).text)[1]
    return {"csrfmiddlewaretoken": token}


def test_a_form_sent_twice_makes_one_run_study_or_report(browser, labelled_runs):
    first, second = labelled_runs
    study = {"train": first.sequence_id, "test": second.sequence_id, "protocol": "operational"}
    for kind, address, values in [
        (Run, f"/sequences/{first.sequence_id}/", {"method": "tracker"}),
        (Run, f"/runs/{first.pk}/repeat/", {}),
        (Study, "/studies/new/", study | {"alphas": "1", "betas": "0"}),
        (AccuracyReport, "/reports/new/", {"runs": first.pk}),
    ]:
        before, form = kind.objects.count(), shown(browser) | values
        once, twice = browser.post(address, form), browser.post(address, form)
        assert (once.status_code, twice.url) == (302, once.url), address
        assert kind.objects.count() == before + 1, address
    assert "sent already" in browser.get(TOKENS).text


def test_a_reload_makes_no_second_token_and_a_fresh_form_does(browser):
    form = shown(browser) | NEW_TOKEN
    secret = re.search('id="secret">(.+?)<', browser.post(TOKENS, form).text)[1]
    reloaded = browser.post(TOKENS, form, follow=True).text
    assert "sent already" in reloaded and secret not in reloaded
    assert Token.objects.count() == 1
    assert secret not in str(Submission.objects.values().get())
    browser.post(TOKENS, shown(browser) | NEW_TOKEN)
    assert Token.objects.count() == 2


def test_other_values_in_the_same_form_count_and_so_does_a_return_to_the_first(browser):
    camera, form = Camera.objects.create(slug="roof", keys={"diagonal_fov_deg": 60}), shown(browser)
    for days in (3, 5, 3):
        browser.post("/cameras/roof/retention", form | {"retention_days": days})
        camera.refresh_from_db()
        assert camera.retention_days == days


def test_files_are_compared_by_their_bytes_and_reach_the_view_whole(browser, archive):
    form, data = shown(browser), archive.read_bytes()
    for content in (bytes(len(data)), data, data):
        browser.post("/upload/", form | {"files": SimpleUploadedFile("sky.zip", content)})
    assert (Draft.objects.count(), Run.objects.count()) == (2, 1)


def test_a_refused_form_may_be_sent_again(browser):
    form = shown(browser) | {"name": "push", "scope": "ingest", "camera": "roof"}
    assert "is unknown" in browser.post(TOKENS, form).text
    Camera.objects.create(slug="roof", keys={"diagonal_fov_deg": 60})
    assert browser.post(TOKENS, form).status_code == 201


def test_old_submissions_are_forgotten(browser):
    browser.post(TOKENS, shown(browser) | NEW_TOKEN)
    Submission.objects.update(sent_at=timezone.now() - submissions.KEEP - timedelta(seconds=1))
    browser.post(TOKENS, shown(browser) | NEW_TOKEN)
    assert Submission.objects.count() == 1


def test_a_second_sending_waits_for_the_first(transactional_db, browser, monkeypatch):
    form, create = shown(browser) | NEW_TOKEN, account_views.create_token
    has_begun, may_end = threading.Event(), threading.Event()

    def create_slowly(*args, **kwargs):
        has_begun.set()
        may_end.wait(60)
        return create(*args, **kwargs)

    def send():
        client = Client()
        client.cookies = browser.cookies
        try:
            return client.post(TOKENS, form).status_code
        finally:
            connection.close()

    monkeypatch.setattr(account_views, "create_token", create_slowly)
    with ThreadPoolExecutor() as pool:
        first = pool.submit(send)
        assert has_begun.wait(60)
        with monkeypatch.context() as impatient:
            impatient.setattr(submissions, "MAX_WAIT_S", 0)
            assert "Still working" in browser.post(TOKENS, form).text
        second = pool.submit(send)
        threading.Timer(0.2, may_end.set).start()
        assert (first.result(), second.result()) == (201, 302)
    assert Token.objects.count() == 1


def test_a_view_that_fails_leaves_no_lock(browser, monkeypatch):
    monkeypatch.setattr(account_views, "create_token", lambda *_, **__: 1 / 0)
    browser.raise_request_exception = False
    assert browser.post(TOKENS, shown(browser) | NEW_TOKEN).status_code == 500
    with connection.cursor() as cursor:
        cursor.execute("SELECT FROM pg_locks WHERE locktype='advisory' AND pid=pg_backend_pid()")
        assert not cursor.fetchall()
    assert not Submission.objects.exists()
