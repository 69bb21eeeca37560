"""Each fault strikes a run and a stream, which must end with an undisturbed run's results."""

import os
import signal
from contextlib import closing
from http.client import HTTPConnection

import pytest
import redis

from skyweb.api.threads import VIEW_THREADS
from skyweb.embedded.application import Worker
from skyweb.jobs.leases import MAX_ATTEMPTS


def test_without_a_fault_a_run_and_a_stream_agree(site):
    assert [row[0] for row in site.undisturbed] == ["starting"] + ["ok"] * 8
    assert any(row[5] for row in site.undisturbed), "The sky must have layers to compare."
    site.assert_unharmed(site.start())


def test_pool_children_are_killed(site):
    jobs, children = site.start_and_hold()
    for pid in children:
        os.kill(pid, signal.SIGKILL)
    site.repair()
    site.assert_unharmed(jobs)


def test_the_whole_worker_is_killed_in_mid_commit(site):
    jobs, _ = site.start_and_hold("commit")
    site.worker.kill()
    site.repair()
    site.assert_unharmed(jobs)


@pytest.mark.parametrize("during", ["step", "commit"])
def test_the_process_that_keeps_a_detector_is_killed(site, during):
    slug, job = site.stream_one_by_one(4)
    site.set_trap(during, 4)
    site.stream(site.frames[4:], slug)
    os.kill(*site.held(1), signal.SIGKILL)
    site.repair()
    site.assert_unharmed([job])


@pytest.mark.parametrize(("how", "is_saved"), [("kill", False), ("stop", True)])
def test_the_worker_ends_between_a_cameras_frames(site, how, is_saved):
    slug, job = site.stream_one_by_one(4)
    getattr(site.worker, how)()
    saved = "SELECT unsaved_frames = 0 FROM streams_stream WHERE id = %s"
    assert site.query(saved, job[1]) == [(is_saved,)]
    site.stream(site.frames[4:], slug)
    site.assert_unharmed([job])


def test_the_worker_is_killed_while_it_commits_a_sites_minutes(site, small_site, site_folder):
    files = [site_folder / "site.toml", site_folder / "power.csv"]
    last = small_site.meter_times[-1]

    def power(slug):
        done = "SELECT FROM forecasts_siterun JOIN sites_site s ON s.id = site_id WHERE slug = %s"
        site.wait_for(lambda: site.supervised(f"{done} AND reached = %s", slug, last))
        return site.get(f"/api/v1/sites/{slug}/power.csv").text

    undisturbed = power(site.post("sequences", files)["site"])
    assert undisturbed.count("total") == 5 * 30
    (site.traps / f"issue-{last.timestamp() - 120:.0f}").touch()
    site.post("sites", json={"slug": "live", "keys": small_site.site.to_dict()})
    site.post("sites/live/readings", files[1:])
    site.held(1)
    uploaded = site.post("sequences", files)["site"]
    site.held(2)
    site.worker.kill()
    site.repair()
    assert [power("live"), power(uploaded)] == [undisturbed] * 2


def test_the_broker_is_flushed(site):
    jobs, _ = site.start_and_hold()
    site.call(jobs, times=2)  # The worker takes these in advance, so the next stay in the broker.
    queued = site.start()
    with redis.Redis.from_url(site.broker.url.replace("redis+socket", "unix")) as broker:
        assert broker.llen("celery"), "There must be a call to lose."
        broker.flushall()
    site.repair()
    site.assert_unharmed(jobs + queued)


def test_the_broker_dies_mid_run_and_frames_arrive_while_it_is_down(site):
    jobs, _ = site.start_and_hold()
    site.broker.kill()
    jobs += site.start()
    site.repair()
    site.assert_unharmed(jobs)


def test_frames_arrive_while_the_broker_hangs(site):
    site.broker.process.send_signal(signal.SIGSTOP)
    try:
        job = site.stream(site.frames)
    finally:
        site.broker.process.send_signal(signal.SIGCONT)
    site.assert_unharmed([job])


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGQUIT], ids=["cleanly", "after a crash"])
def test_the_database_restarts(site, how):
    jobs, _ = site.start_and_hold()
    site.postgres.process.send_signal(how)
    site.postgres.process.wait()
    site.postgres.start()
    site.repair()
    site.assert_unharmed(jobs + site.start())


def test_the_database_crashes_before_a_kept_detectors_result_is_on_its_disk(site):
    slug, job = site.stream_one_by_one(4)
    site.postgres.process.send_signal(signal.SIGQUIT)
    site.postgres.process.wait()
    site.postgres.start()
    site.stream(site.frames[4:], slug)
    site.assert_unharmed([job])


def test_calls_are_delivered_many_times(site):
    jobs, _ = site.start_and_hold()
    site.call(jobs[:1], times=10)  # In a row, so that both processes get the same job at once.
    site.call(jobs[1:], times=10)
    site.repair()
    site.assert_unharmed(jobs)


def test_a_second_worker_takes_over_from_one_frozen_in_mid_commit_and_then_both_work(site):
    with site.new_worker() as second:
        second.process.send_signal(signal.SIGSTOP)
        jobs, _ = site.start_and_hold("commit")
        os.killpg(site.worker.process.pid, signal.SIGSTOP)
        try:
            site.repair()
            second.process.send_signal(signal.SIGCONT)
            site.assert_unharmed(jobs)
        finally:
            os.killpg(site.worker.process.pid, signal.SIGCONT)
        shared = site.start()
        site.call(shared, times=10)
        site.assert_unharmed(shared + jobs)


def test_processes_that_hang_are_replaced(site):
    jobs, children = site.start_and_hold()
    site.wait_for_the_end_of(children)
    site.repair()
    site.assert_unharmed(jobs)


def test_a_frame_that_kills_its_process_is_marked_and_skipped(site):
    afresh = site.results(site.upload(site.frames[6:]))
    site.set_trap("crash", 5)
    for job in site.start():
        rows = site.results(job)
        assert rows[:5] == site.undisturbed[:5]
        assert rows[5][:3] == ("error", site.undisturbed[5][1], None)
        assert rows[6:] == afresh


def test_the_disk_is_full_for_longer_than_all_attempts_take(site):
    if not site.has_own_disk:
        pytest.skip("This user may not mount a small file system.")

    def refusals():
        return site.postgres.log.read_text().count("No space left")

    site.execute("VACUUM FULL")  # Or the results might fit in the gaps that deletions have left.
    jobs, _ = site.start_and_hold()
    with site.full_disk():
        site.repair()
        site.wait_for(lambda: site.get("/healthz").json()["disk"] == "full")
        assert site.get("/healthz").json()["status"] != "ok"
        site.wait_for(lambda: refusals() > len(jobs) * MAX_ATTEMPTS or not site.postgres.running)
    site.repair()
    site.assert_unharmed(jobs)


def test_abandoned_downloads_share_one_job_and_hold_up_no_camera(site):
    site.results(job := site.upload(site.frames))
    site.execute("UPDATE runs_run SET frames_done = 1000 WHERE id = %s", job[1])
    path = f"/api/v1/runs/{job[1]}/results.nc"
    os.killpg(site.worker.process.pid, signal.SIGSTOP)
    try:
        for _ in range(2 * VIEW_THREADS):
            with closing(HTTPConnection(site.web.url.removeprefix("http://"))) as client:
                client.request("GET", path, headers=site.headers)
                site.wait_for(lambda: site.query("SELECT FROM exports_export"))
        stream = site.stream(site.frames)
        assert site.query("SELECT status FROM exports_export") == [("queued",)]
    finally:
        os.killpg(site.worker.process.pid, signal.SIGCONT)
    reply = site.get(path)
    assert reply.content.startswith(b"\x89HDF")
    assert site.query("SELECT size_bytes FROM exports_export") == [(len(reply.content),)]
    assert reply.headers["Content-Length"] == str(len(reply.content))
    site.assert_unharmed([stream])

    site.execute("UPDATE exports_export SET status = 'queued', size_bytes = NULL, attempts = 4")
    reply = site.get(path)
    assert (reply.status_code, "Gave up after 4 attempts" in reply.text) == (503, True)


def test_spawned_processes_keep_their_cameras_detectors(site, monkeypatch):
    site.worker.kill()
    spawning = site.environment | {"DJANGO_SETTINGS_MODULE": "spawning"}
    with Worker(spawning) as worker, monkeypatch.context() as patch:
        patch.setattr(site, "worker", worker)
        slug, job = site.stream_one_by_one(4)
        site.stream(site.frames[4:], slug)
        site.assert_unharmed([job])
