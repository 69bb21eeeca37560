import time
from datetime import timedelta
from importlib import import_module

import pytest
from django.apps import apps
from django.utils import timezone

from detection.evaluation import study as engine
from detection.io import open_source, read_labels
from skyweb.celery import app
from skyweb.jobs import leases, tasks
from skyweb.labels.models import Label
from skyweb.reports import services, steps
from skyweb.reports.models import Study, UnitJob
from skyweb.runs.models import Run

OPTIONS = {"alphas": [1, 10], "betas": [0, 650]}


def start(api_client, train, test, options=OPTIONS):
    body = {"train": [train.sequence_id], "test": [test.sequence_id], "options": options}
    return api_client.post("/api/v1/studies", body, "application/json")


@pytest.fixture
def study(labelled_runs, user):
    train, test = ([run.sequence] for run in labelled_runs)
    return services.start_study(train, test, {"alphas": [1], "betas": [0]}, user)


def table_from_files(archives):
    sequences, frames = [], []
    for archive in archives:
        with open_source([archive]) as source:
            frames.append([record.frame for record in source])
            [(name, data)] = source.label_files()
        times = [frame.time for frame in frames[-1]]
        layers = read_labels(data, name, times).layers
        sequences.append(engine.Labelled(source.name, [layers.get(time) for time in times]))
    study = engine.Study(sequences[:1], sequences[1:], engine.check_options(OPTIONS))
    outputs = (
        engine.run_unit(unit, frames[unit.sequence], source.camera, study.options)
        for unit in engine.plan(study)
    )
    return engine.study_csv(engine.combine(study, outputs))


def test_workers_give_the_engines_table_despite_a_dead_worker_and_new_labels(
    worker, labelled_runs, labelled_archives, api_client, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr(services, "wake", lambda *lost: None)
        url = f"/api/v1/studies/{start(api_client, *labelled_runs).json()['id']}"
    assert api_client.get(f"{url}/study.csv").status_code == 404
    leases.claim(UnitJob, UnitJob.objects.earliest("pk").pk)
    UnitJob.objects.update(due_at=timezone.now() - timedelta(seconds=1))
    Label.objects.update(layers=3)

    tasks.sweep.delay()

    expected = table_from_files(labelled_archives)
    deadline = time.monotonic() + 120
    while Study.objects.get().is_active and time.monotonic() < deadline:
        time.sleep(0.1)
    state = api_client.get(url).json()
    assert (state["status"], state["progress"], state["labels_changed"]) == ("done", 1, True)
    assert (len(state["rows"]), state["rows"][-1]["method"]) == (22, "tracker")
    assert api_client.get(f"{url}/study.csv").text == expected
    assert not UnitJob.objects.filter(output__isnull=False).exists()


def test_cancelling_stops_a_unit_that_is_under_way(study, api_client, monkeypatch):
    monkeypatch.setattr(leases, "RENEW_S", 0)
    held = leases.claim(UnitJob, study.units.earliest("pk").pk)

    assert api_client.post(f"/api/v1/studies/{study.pk}/cancel").json()["status"] == "cancelled"

    with pytest.raises(leases.LeaseLostError):
        steps.work(held)
    assert set(study.units.values_list("status", flat=True)) == {"cancelled"}


def test_a_run_goes_ahead_of_queued_units(db):
    app.control.purge()
    tasks.wake(UnitJob, 1, 2)
    tasks.wake(Run, 3)

    with app.connection_for_read() as connection:
        calls = [connection.default_channel.basic_get("celery", no_ack=True) for _ in range(3)]

    assert [call.decode()[0][1] for call in calls] == [3, 1, 2]


def test_a_long_unit_keeps_its_lease(study, monkeypatch):
    monkeypatch.setattr(leases, "RENEW_S", 0)
    held = leases.claim(UnitJob, study.units.earliest("pk").pk)
    UnitJob.objects.update(due_at=timezone.now() - timedelta(seconds=1))

    list(leases.renewing(held, [1]))

    assert set(leases.free_overdue(UnitJob)) == {u.pk for u in study.units.exclude(pk=held.pk)}


def test_waiting_costs_no_attempts_and_a_failed_unit_fails_the_study(study):
    for _ in range(leases.MAX_ATTEMPTS + 1):
        leases.advance(Study, study.pk)
    study.units.filter(pk=study.units.earliest("pk").pk).update(
        attempts=leases.MAX_ATTEMPTS, due_at=timezone.now() - timedelta(seconds=1)
    )
    leases.fail_exhausted(UnitJob)
    leases.advance(Study, study.pk)

    study.refresh_from_db()
    assert study.status == "failed"
    assert "4 attempts at frames 1 to 8 of sky-1" in study.error
    assert set(study.units.values_list("status", flat=True)) == {"failed", "cancelled"}


def test_a_stored_frame_that_cannot_be_read_does_not_fail_its_unit(study):
    unit = study.units.earliest("pk")
    unit.sequence.frames.filter(time=unit.sequence.end).update(data=b"not an image")
    leases.advance(UnitJob, unit.pk)
    assert UnitJob.objects.get(pk=unit.pk).status == "done"


def test_a_study_that_cannot_be_done_is_refused(labelled_runs, api_client):
    def refusal(*arguments):
        reply = start(api_client, *arguments)
        assert (reply.status_code, Study.objects.count()) == (422, 0)
        return reply.json()["errors"][0]["message"]

    train, test = labelled_runs
    assert "more than once" in refusal(train, train)
    assert "alphas" in refusal(train, test, {"alphas": [0]})
    Label.objects.filter(frame__sequence=test.sequence).delete()
    assert "sky-2: it has no label" in refusal(train, test)


def finished(study):
    for unit in study.units.all():
        leases.advance(UnitJob, unit.pk)
    leases.advance(Study, study.pk)
    study.refresh_from_db()
    return study


def test_a_frame_that_comes_late_meanwhile_shifts_no_label(study):
    unit = study.units.earliest("pk")
    times = [frame.time for frame in unit.sequence.read_frames()]
    unit.sequence.frames.create(time=times[0] + timedelta(seconds=1), data=b"late", readings={})
    camera = unit.sequence.camera.to_engine()
    assert [frame.time for frame in steps._frames(leases.claim(UnitJob, unit.pk), camera)] == times


def test_the_best_paper_row_is_marked_and_starts_a_run(study, client, user):
    rows = finished(study).rows
    for row, correct in zip(rows, [*[1] * 4, 5, *[1] * 16, 8], strict=True):
        row["train"]["correct"] = correct
    Study.objects.update(rows=rows, name="May, W = 8")
    client.force_login(user)
    page = client.get(study.get_absolute_url())
    assert [row["likelihood"] for row in page.context["best"]] == [rows[4]["likelihood"]]
    table = client.get(f"/studies/{study.pk}/study.csv")
    assert 'filename="May-W-8-study.csv"' in table["Content-Disposition"]

    assert f'/studies/{study.pk}/rows/5/">Start a run' in page.text
    client.post(f"/studies/{study.pk}/rows/5/", {"sequence": study.train[0]["id"]})
    run = Run.objects.latest("pk")
    assert (run.sequence.name, run.method, run.settings) == ("sky-1", "paper", rows[4]["settings"])
    assert client.get(f"/studies/{study.pk}/rows/23/").status_code == 404

    rows[0]["train"]["correct"] = 5
    rows[0]["test"]["accuracy"], rows[4]["test"]["accuracy"] = 0.75, 0.25
    Study.objects.update(rows=rows)
    assert "they score from 25.0 to 75.0 %" in client.get(study.get_absolute_url()).text


def test_stored_criteria_of_another_flow_become_unknown(labelled_runs, api_client, client, user):
    migration = import_module("skyweb.reports.migrations.0005_criteria_of_each_flow")
    options = {"likelihoods": ["beta(T)", "gamma(r)"], "alphas": [1], "windows_px": [8]}
    done, under_way = (
        Study.objects.get(pk=start(api_client, *labelled_runs, options).json()["id"]) for _ in "ab"
    )
    before = finished(done).rows
    leases.advance(UnitJob, under_way.units.earliest("pk").pk)

    migration.set_aside_or_redo(apps, None)

    rows = api_client.get(f"/api/v1/studies/{done.pk}").json()["rows"]
    assert [row["criteria"] for row in rows] == [before[0]["criteria"], {}, {}]
    client.force_login(user)
    assert "Empty criteria are unknown" in client.get(done.get_absolute_url()).text
    assert not under_way.units.filter(status="done").exists()
    assert finished(under_way).rows == before
