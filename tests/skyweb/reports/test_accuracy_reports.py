from skyweb.labels.models import Label
from skyweb.labels.services import frame_labels, label_range
from skyweb.runs.models import Run
from skyweb.runs.services import start_run


def make(api_client, *run_ids):
    return api_client.post("/api/v1/reports", {"runs": list(run_ids)}, "application/json")


def test_a_worked_example_and_a_change_of_labels(labelled_runs, api_client, user):
    first, second = labelled_runs
    times = list(frame_labels(first.sequence))
    Label.objects.all().delete()
    label_range(first.sequence, times[2], times[7], 2, user)
    label_range(second.sequence, second.sequence.start, second.sequence.end, 1, user)
    first.results.update(count=2)
    first.results.filter(time=times[4]).update(count=1)
    first.results.filter(time=times[5]).update(count=None)
    second.results.update(count=1)

    report = make(api_client, first.pk, second.pk).json()

    assert (report["overall"]["correct"], report["overall"]["frames"]) == (12, 14)
    assert report["confusion"] == [[0, 0, 0], [0, 8, 0], [0, 1, 4]]
    assert report["unanswered"] == [0, 0, 1]
    assert [run["accuracy"] for run in report["runs"]] == [4 / 6, 1]
    assert [(wrong["run_id"], wrong["time"], wrong["count"]) for wrong in report["mistakes"]] == [
        (first.pk, f"{times[4]:%Y-%m-%dT%H:%M:%SZ}", 1),
        (first.pk, f"{times[5]:%Y-%m-%dT%H:%M:%SZ}", None),
    ]

    url = f"/api/v1/reports/{report['id']}"
    for layers, changed in [(1, True), (None, True), (2, False)]:
        label_range(first.sequence, times[4], times[4], layers, user)
        assert api_client.get(url).json() == report | {"labels_changed": changed}


def test_what_cannot_be_scored_is_refused(labelled_runs, api_client):
    def refusal(*run_ids):
        reply = make(api_client, *run_ids)
        assert reply.status_code == 422
        return reply.json()["errors"][0]["message"]

    run = labelled_runs[0]
    assert "is queued" in refusal(start_run(run.sequence).pk)
    assert "more than once" in refusal(run.pk, run.pk)
    assert "no run 987654" in refusal(987654)
    Label.objects.all().delete()
    assert "sky-1: it has no label" in refusal(run.pk)


def test_labelled_frames_with_no_result_are_counted_and_explained(
    labelled_runs, api_client, client, user
):
    run = labelled_runs[0]
    times = list(frame_labels(run.sequence))
    run.results.filter(time__in=[times[2], times[3], times[7]]).delete()
    run.sequence.frames.filter(time__in=times[2:4]).update(is_late=True)

    report = make(api_client, run.pk).json()

    assert [(one["frames"], one["left_out"], one["late"]) for one in report["runs"]] == [(5, 3, 2)]
    client.force_login(user)
    page = client.get(f"/reports/{report['id']}/").text
    assert "3 labelled frames of sky-1 are left out" in page
    assert "2 arrived after a newer frame" in page
    Label.objects.exclude(frame__is_late=True).delete()
    assert "no result for any labelled frame" in make(api_client, run.pk).text


def test_the_page_shows_the_keys_that_each_run_had(labelled_runs, api_client, client, user):
    first, second = labelled_runs
    Run.objects.filter(pk=first.pk).update(camera_keys=first.camera_keys | {"altitude_m": 2891})
    client.force_login(user)
    page = client.get(f"/reports/{make(api_client, first.pk, second.pk).json()['id']}/")
    assert page.context["made_with"] == [[first], [second]]
    assert page.text.count(">2891<") == 1
