"""Every deletion asks first, and one that would be refused says so with links."""

import pytest

from skyweb.cameras.models import Camera
from skyweb.jobs import leases
from skyweb.labels.models import Label
from skyweb.reports.services import make_report
from skyweb.runs import chunks
from skyweb.runs.control import repeat_run
from skyweb.runs.models import Learning, Result, Run
from skyweb.streams.models import Stream
from skyweb.upkeep.deletion import delete_run

BUTTON = '<button class="danger">'


@pytest.fixture
def client(client, user):
    client.force_login(user)
    return client


def test_a_run_goes_alone_and_only_by_a_post(client, run, finish):
    url = f"/runs/{finish(run).pk}/delete/"
    assert BUTTON in client.get(url).text
    assert Run.objects.exists()

    page = client.post(url, follow=True)

    assert f"Deleted “Run {run.pk}”" in page.text
    assert page.context["sequence"].frames.count() == Label.objects.count() == 8
    assert (Result.objects.count(), Learning.objects.get().run) == (0, None)
    gone = client.get(run.get_absolute_url())
    assert gone.status_code == 404 and "or never existed" in gone.text
    camera = run.sequence.camera.get_absolute_url()
    for other in ("/", "/sequences/", f"/sequences/{run.sequence_id}/files/", camera):
        assert client.get(other).status_code == 200


def test_a_step_under_way_stores_nothing_of_a_deleted_run(run):
    held = leases.claim(Run, run.pk)
    chunk = chunks.compute(held)
    delete_run(run)
    assert not chunks.commit(held, chunk)
    assert not Run.objects.exists() and not Result.objects.exists()


def test_only_the_run_that_a_report_scores_is_kept(client, api_client, run, finish, user):
    report = make_report([finish(run)], user, "Morning")
    other = repeat_run(run)

    question = client.get(f"/runs/{run.pk}/delete/").text
    assert f'<a href="{report.get_absolute_url()}">The report “Morning”' in question
    assert BUTTON not in question
    refused = api_client.delete(f"/api/v1/runs/{run.pk}")
    assert refused.status_code == 409 and "Morning" in refused.json()["errors"][0]["message"]
    assert api_client.delete(f"/api/v1/runs/{other.pk}").status_code == 204
    assert Run.objects.get() == run


def test_the_run_that_a_stream_carries_on_from_is_kept(client, run):
    Stream.objects.create(camera=run.sequence.camera, run=run)
    assert BUTTON not in client.get(f"/runs/{run.pk}/delete/").text
    assert client.post(f"/runs/{run.pk}/delete/").status_code == 409


def test_a_cameras_question_links_to_its_sequences(client):
    camera = Camera.objects.create(slug="roof", keys={})
    days = [camera.sequences.create(name=f"day {number}") for number in range(12)]
    question = client.get("/cameras/roof/delete/").text
    assert f'<a href="{days[-1].get_absolute_url()}">The sequence “day 11”' in question
    assert '<a href="/sequences/?q=roof">It has 2 more sequences' in question
    assert BUTTON not in question


def test_the_demos_question_names_only_the_reports_on_it(client, run, finish, user):
    Camera.objects.update(is_demo=True)
    url = f"/cameras/{run.sequence.camera}/delete/"
    assert BUTTON in client.get(url).text
    make_report([finish(run)], user, "Morning")
    assert "The report “Morning”" in client.get(url).text
