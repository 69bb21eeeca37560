import json
import time
from dataclasses import asdict
from datetime import timedelta

import cv2
import numpy as np
import pytest
from django.utils import timezone

from detection.common.mask_file import embed_mask
from detection.detector import Detector
from detection.io import open_source
from skyweb.cameras.services import save_default
from skyweb.embedded.application import StreamWorker
from skyweb.jobs import leases, tasks
from skyweb.runs.models import Checkpoint, Result, Run
from skyweb.runs.services import start_run
from skyweb.sequences.models import Frame
from skyweb.streams import steps
from skyweb.streams.models import Stream
from skyweb.upkeep.deletion import delete_sequence


def counts(response):
    return tuple(response.json()[key] for key in ("accepted", "repeated", "late"))


def dated(second, frame):
    return f"{int(second)}IR.png", frame[1]


def test_a_colour_frame_is_stored_with_its_cloud_bases_if_it_fits_the_mask(camera, post):
    def png(columns):
        return cv2.imencode(".png", np.full((48, columns, 3), 200, np.uint8))[1].tobytes()

    camera.keys |= {"band": "visible", "mask_png": embed_mask(png(64), "roof.png", "roof")}
    camera.save()
    refused = post(("1592780000.png", png(60)))
    assert refused.status_code == 422
    assert "roof.png is 64×48 pixels, but the frames are 60×48" in str(refused.json())
    table = ("ceilometer.csv", b"time,cbh (ft)\n1592779990,1000\n")
    assert post(("1592780000.png", png(64)), table).status_code == 202
    assert Frame.objects.get().readings["cloud_bases_m"] == [304.8]


@pytest.mark.parametrize("how", ["tables first", "json with each frame", "all at once"])
def test_a_stream_gives_what_one_upload_gives(how, folder, frames, camera, post, work, latest):
    with open_source([folder]) as source:
        records = list(source)
    detector = Detector(source.camera)
    expected = [detector.step(record.frame) for record in records]
    tables = [(path.name, path.read_bytes()) for path in folder.glob("*/*.csv")]

    if how == "all at once":
        assert counts(post(*reversed(frames), *tables)) == (8, 0, 0)
        work()
    else:
        if how == "tables first":
            assert post(*tables).status_code == 200
        for frame, record in zip(frames, records, strict=True):
            row = {"time": record.time.isoformat(), **asdict(record.frame.readings)}
            rows = [] if how == "tables first" else [row]
            assert post(frame, readings=json.dumps(rows)).status_code == 202
            work()

    days = camera.sequences.order_by("day").values_list("name", "frame_count", "runs__frames_done")
    assert list(days) == [("roof 2020-06-21", 4, 4), ("roof 2020-06-22", 4, 4)]
    assert expected[4].layers
    assert expected[4].nowcast.ghi_w_m2 is not None
    for stored, found in zip(Result.objects.order_by("time"), expected, strict=True):
        assert vars(stored.to_engine()) == vars(found) | {"maps": None, "evidence": {}}
    assert (Checkpoint.objects.count(), Stream.objects.get().status) == (1, "done")
    reply = latest().json()
    assert (reply["time"], reply["stale"]) == ("2020-06-21T23:00:45Z", True)
    assert reply["layers"][0]["speed_m_s"] == expected[-1].layers[0].speed_m_s
    assert reply["nowcast"]["forecasts"][0]["basis"] == expected[-1].nowcast.forecasts[0].basis


def test_a_reading_holds_from_its_time_until_it_is_too_old(frames, post):
    rows = [
        {"time": "2020-06-21T21:59:20Z", "air_temperature_c": 3},
        {"time": "2020-06-21T23:59:10+01:00", "ghi_w_m2": 300},
    ]
    post(readings=json.dumps(rows))
    post(*frames[:6])
    readings = Frame.objects.order_by("time").values_list("readings", flat=True)
    assert [one["air_temperature_c"] for one in readings] == [3, 3, None, None, None, None]
    assert [one["ghi_w_m2"] for one in readings] == [None, 300, 300, 300, 300, None]


def test_repeats_change_nothing_and_a_late_frame_waits_for_a_new_run(
    frames, camera, post, work, client, user
):
    post(frames[0], frames[2])
    assert counts(post(*frames[:4])) == (1, 2, 1)
    assert counts(post(*frames[:4])) == (0, 4, 0)
    work()
    sequence = camera.sequences.get()
    assert (sequence.frame_count, Result.objects.count()) == (4, 3)
    client.force_login(user)
    assert "1 frame arrived after a newer one" in client.get(sequence.get_absolute_url()).text

    run = start_run(sequence)
    while leases.advance(Run, run.pk):
        pass
    assert run.results.count() == 4


@pytest.mark.parametrize("good_before", [0, 2])
def test_one_stray_time_does_not_make_the_rest_late(good_before, frames, post, work, latest):
    for frame in frames[:good_before]:
        post(frame)
    future = post(dated(time.time() + 3600, frames[0]))
    assert (future.status_code, "in the future" in future.text) == (422, True)
    post(dated(1_700_000_000, frames[0]))
    assert counts(post(*frames[2:4])) == (2, 0, 0)
    work()
    assert (latest().json()["time"], latest().json()["status"]) == ("2020-06-21T22:59:45Z", "ok")


def test_bad_input_is_named(frames, post, latest):
    reply = post(frames[0], ("1592780000IR.png", b"junk"), ("cut.zip", b"PK")).json()
    assert {file["name"] for file in reply["skipped"]} == {"1592780000IR.png", "cut.zip"}
    assert reply["accepted"] == 1
    assert "notes.txt" in post(("notes.txt", b"hello")).json()["errors"][0]["message"]
    assert post().status_code == 422
    assert post(frames[0], slug="nobody").status_code == latest().status_code == 404
    for text in ("{", '[{"time": "2020-06-21T22:59:00"}]', '[{"time": 1592780000, "ghi": 1}]'):
        assert post(frames[1], readings=text).json()["errors"][0]["field"] == "readings"
    assert Frame.objects.count() == 1


def test_a_new_default_starts_a_new_live_run(frames, camera, post, work):
    post(frames[0])
    work()
    save_default(camera, "paper", {})
    post(frames[1])
    work()
    found = Result.objects.order_by("time").values_list("run__method", "status")
    assert list(found) == [("tracker", "starting"), ("paper", "starting")]


def test_a_frame_posted_during_a_step_is_not_left_waiting(frames, post):
    post(frames[0])
    held = leases.claim(Stream, Stream.objects.get().pk)
    with pytest.MonkeyPatch.context() as patch:
        detect = steps.chunks.detect
        patch.setattr(
            steps.chunks,
            "detect",
            lambda *given, **named: post(frames[1]) and detect(*given, **named),
        )
        assert steps.step(held)
    assert not leases.advance(Stream, held.pk)
    assert Result.objects.count() == 2


def test_a_frame_that_keeps_killing_its_worker_is_passed_over(frames, post, work):
    post(*frames[:2])
    for _ in range(leases.MAX_ATTEMPTS - 1):
        dead = leases.claim(Stream, Stream.objects.get().pk)
        Stream.objects.update(due_at=timezone.now() - timedelta(seconds=1))
    work()
    assert [one.status for one in Result.objects.order_by("time")] == ["error", "starting"]
    post(frames[4])
    assert not steps.step(dead)
    assert (Result.objects.count(), Run.objects.count()) == (2, 1)


def test_a_frame_accepted_without_a_broker_gets_its_result(
    worker_environment, broker, frames, post, latest
):
    broker.stop()
    try:
        assert post(dated(time.time(), frames[0])).status_code == 202
    finally:
        broker.start()
    Stream.objects.update(due_at=timezone.now() - timedelta(seconds=1))
    tasks.sweep()
    with StreamWorker(worker_environment):
        deadline = time.monotonic() + 120
        while latest().status_code == 404 and time.monotonic() < deadline:
            time.sleep(0.1)
    assert latest().json()["stale"] is False


def test_a_deleted_day_can_be_sent_again(frames, camera, post, work, latest):
    post(*frames[2:6])
    work()
    delete_sequence(camera.sequences.latest("day"))
    assert counts(post(*frames[1:6])) == (2, 2, 1)
    work()
    assert latest().json()["time"] == "2020-06-21T23:00:15Z"
