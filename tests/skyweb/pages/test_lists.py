from datetime import UTC, datetime

import pytest
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext

from skyweb.cameras.models import Camera
from skyweb.labels.models import Label
from skyweb.reports.models import VerificationReport
from skyweb.reports.services import make_report, start_study
from skyweb.runs.models import Run
from skyweb.sequences.models import Sequence
from skyweb.streams.models import Stream


@pytest.fixture(autouse=True)
def signed_in(client, user):
    client.force_login(user)


def add_days(numbers):
    for number in numbers:
        time = datetime(2020, 1, number, 12, tzinfo=UTC)
        camera = Camera.objects.create(slug=f"roof-{number}", keys={})
        Stream.objects.create(camera=camera, newest=time, received_at=time)
        day = camera.sequences.create(name="<b>sky", day=time.date(), start=time, end=time)
        for sequence in (day, Sequence.objects.earliest("pk")):
            Run.objects.create(sequence=sequence, method="paper", settings={}, camera_keys={})


def query_count(client, url):
    with CaptureQueriesContext(connection) as queries:
        assert client.get(url).status_code == 200
    return len(queries)


def test_queries_do_not_grow_with_streamed_days_or_runs(client):
    add_days([1])
    urls = "/sequences/", "/runs/", Sequence.objects.get().get_absolute_url()
    few = [query_count(client, url) for url in urls]
    add_days(range(2, 31))
    assert [query_count(client, url) for url in urls] == few


def test_a_search_needs_every_word_and_outlasts_paging(client):
    add_days(range(1, 31))

    def found(**query):
        return [row.camera.slug for row in client.get("/sequences/", query).context["page"]]

    assert found(q="SKY 2020-01-17") == ["roof-17"]
    assert found(q="sky", page=2) == found(page=99) == [f"roof-{n}" for n in (5, 4, 3, 2, 1)]
    assert found(q="%") == found(q="sky\0mast", page="x") == []
    page = client.get("/sequences/?q=sky").text
    assert "?q=sky&amp;page=2" in page
    assert "<b>sky" not in page
    assert "Nothing matches" in client.get("/runs/?q=failed").text


def test_reports_are_one_list_in_constant_queries(client, labelled_runs, user):
    first, second = labelled_runs

    def add_one_of_each():
        make_report([first], user, "Morning")
        start_study([first.sequence], [second.sequence], {}, user)
        VerificationReport.objects.create(figures={"runs": []})

    def found(query):
        entries = client.get("/reports/", {"q": query}).context["entries"]
        return [(entry.kind, entry.labels_changed) for entry in entries]

    add_one_of_each()
    assert found("") == [("verification", False), ("study", False), ("accuracy", False)]
    Label.objects.filter(frame__sequence=second.sequence).update(layers=0)
    assert found("sky-2") == found("study") == [("study", True)]
    assert found("morn") == [("accuracy", False)]
    few = query_count(client, "/reports/")
    for _ in range(9):
        add_one_of_each()
    assert query_count(client, "/reports/") == few
    assert len(client.get("/reports/?page=2").context["entries"]) == 5


def test_deleting_asks_first_and_keeps_what_a_report_cites(client, labelled_runs, user):
    sequence = labelled_runs[0].sequence
    report = make_report(labelled_runs[:1], user, "Morning")
    urls = [f"{subject.get_absolute_url()}delete/" for subject in (report, sequence)]
    assert "be undone" in client.get(urls[0]).text
    assert f'href="{report.get_absolute_url()}"' in client.get(urls[1]).text
    refused = client.post(urls[1])
    assert refused.status_code == 409
    assert "Morning" in refused.text
    assert all("Deleted" in client.post(url, follow=True).text for url in urls)
    assert list(Run.objects.all()) == labelled_runs[1:]
    assert [client.get(url).status_code for url in urls] == [404, 404]


def test_error_pages_say_what_to_do(client, monkeypatch):
    assert "form has expired" in Client(enforce_csrf_checks=True).post("/accounts/sign-in/").text
    monkeypatch.setattr("skyweb.pages.now.cards.cameras", lambda: 1 / 0)
    client.raise_request_exception = False
    assert "The server failed" in client.get("/").text
