"""A whole site with a database and a broker of its own, so that breaking it harms no other test."""

import os
import secrets
import subprocess
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import psutil
import psycopg2
import pytest
import requests
from celery import Celery

from detection.simulation import simulate, write_girasol
from skyweb.embedded.application import PYTHON_MODULE, Scheduler, Web, Worker, available_port
from skyweb.embedded.broker import Broker
from skyweb.embedded.postgres import Postgres
from skyweb.embedded.site import runtime_folder

# Set it to 40 to time the recoveries as they ship.
LEASE_S = float(os.environ.get("SKYWEB_LEASE_S") or 3)
TIMEOUT_S = 60 + 6 * LEASE_S
FRAME_COUNT = 9
ROOT = Path(__file__).parents[2]


def wait_for(condition):
    deadline = time.monotonic() + TIMEOUT_S
    while not (found := condition()):
        assert time.monotonic() < deadline, "The site did not get there in time."
        time.sleep(0.05)
    return found


@contextmanager
def small_disk(folder):
    """Make a folder a file system of its own, where that is allowed. Gives whether it is."""
    folder.mkdir()
    with suppress(OSError):
        subprocess.run(
            ["mount", "-t", "tmpfs", "-o", "size=400m", "skyweb", folder], capture_output=True
        )
    try:
        yield folder.is_mount()
    finally:
        if folder.is_mount():
            subprocess.run(["umount", "--lazy", folder], check=True)


class TrappedWorker(Worker):
    def command(self):
        command = super().command()
        given = [word.removeprefix("--include=") for word in command if "--include=" in word]
        return [*command, f"--include={','.join([*given, 'traps'])}"]


class Site:
    """Every test gives the same sky to an upload's run and to a camera's stream, side by side."""

    def __init__(self, runtime, folder, stack):
        sky = simulate("cu-ac", seed=1, frame_count=FRAME_COUNT)
        self.keys = sky.camera.to_dict()
        self.frames = sorted(write_girasol(sky, folder / "sky").glob("infrared/*"))
        self.traps = folder / "traps"
        self.traps.mkdir()

        self.disk = runtime / "disk"
        self.has_own_disk = stack.enter_context(small_disk(self.disk))
        self.postgres = stack.enter_context(Postgres(self.disk / "db", runtime, folder / "db.log"))
        self.broker = stack.enter_context(Broker(runtime, folder / "broker.log"))
        self.environment = {
            "DATABASE_URL": self.postgres.url,
            "REDIS_URL": self.broker.url,
            "SKYWEB_SECRET_KEY": secrets.token_urlsafe(50),
            "SKYWEB_LEASE_S": str(LEASE_S),
            "PYTHONPATH": os.pathsep.join(map(str, (Path(__file__).parent, ROOT))),
            "TRAPS": str(self.traps),
        }
        self.worker = stack.enter_context(self.new_worker())
        stack.callback(self.worker.kill)
        command = [*PYTHON_MODULE, "skyweb.cli", "token", "create", "tests", "--data", folder]
        token = subprocess.check_output(command, env=os.environ | self.environment, text=True)
        self.headers = {"Authorization": f"Bearer {token.strip()}"}
        stack.callback(stack.enter_context(Scheduler(self.environment)).kill)
        self.web = stack.enter_context(Web(self.environment, available_port(0)))
        self.undisturbed = self.results(self.upload(self.frames))

    def new_worker(self):
        return TrappedWorker(self.environment, processes=2)

    wait_for = staticmethod(wait_for)

    @contextmanager
    def full_disk(self):
        filler = self.disk / "filler"
        try:
            with suppress(OSError), filler.open("wb", buffering=0) as file:
                while True:
                    file.write(bytes(2**20))
            yield
        finally:
            filler.unlink()

    def execute(self, sql, *values):
        with closing(psycopg2.connect(self.postgres.url)) as database:
            database.autocommit = True
            database.cursor().execute(sql, values)

    def get(self, path):
        return requests.get(self.web.url + path, headers=self.headers, timeout=TIMEOUT_S)

    def repair(self):
        for trap in self.traps.iterdir():
            trap.unlink()
        for service in (self.postgres, self.broker, self.worker):
            service.start()

    def query(self, sql, *values):
        with closing(psycopg2.connect(self.postgres.url)) as database, database.cursor() as cursor:
            cursor.execute(sql, values)
            return cursor.fetchall()

    def supervised(self, sql, *values):
        """Query, after doing what `serve` and Compose do: Celery may exit when its broker dies."""
        self.worker.start()
        return self.query(sql, *values)

    def post(self, route, frames=(), **body):
        files = [("files", (path.name, path.read_bytes())) for path in frames]
        url = f"{self.web.url}/api/v1/{route}"
        reply = requests.post(url, files=files, headers=self.headers, timeout=TIMEOUT_S, **body)
        assert reply.ok, reply.text
        return reply.json()

    def new_camera(self):
        return self.post("cameras", json={"slug": secrets.token_hex(4), "keys": self.keys})["slug"]

    def upload(self, frames):
        reply = self.post("sequences", frames, data={"camera": self.new_camera()})
        return "runs.Run", reply["run_id"]

    def stream(self, frames, slug=None):
        slug = slug or self.new_camera()
        assert self.post(f"cameras/{slug}/frames", frames)["accepted"] == len(frames)
        [(pk,)] = self.query(
            "SELECT s.id FROM streams_stream s JOIN sequences_camera c ON c.id = camera_id "
            "WHERE slug = %s",
            slug,
        )
        return "streams.Stream", pk

    def stream_one_by_one(self, count):
        """Returns the camera and its job, once a process caches a detector that is not saved."""
        state = "SELECT cached_by <> '' AND unsaved_frames > 1 FROM streams_stream WHERE id = %s"

        def attempt():  # A camera's turn for a checkpoint may come at the last frame.
            slug = self.new_camera()
            for frame in self.frames[:count]:
                self.results(job := self.stream([frame], slug))
            return self.query(state, job[1]) == [(True,)] and (slug, job)

        return wait_for(attempt)

    def start(self):
        return [self.upload(self.frames), self.stream(self.frames)]

    def set_trap(self, kind, index):
        for mark in self.traps.glob("held-*"):
            mark.unlink()
        trap = self.traps / f"{kind}-{self.frames[index].name.removesuffix('IR.png')}"
        trap.touch()

    def start_and_hold(self, during="step"):
        """Returns the jobs, and their two processes, which wait mid-chunk until `repair`."""
        self.set_trap(during, 4)
        jobs = self.start()
        return jobs, self.held(len(jobs))

    def held(self, count):
        wait_for(lambda: len(list(self.traps.glob("held-*"))) >= count)
        return [int(path.name.removeprefix("held-")) for path in self.traps.glob("held-*")]

    def wait_for_the_end_of(self, pids):
        wait_for(lambda: not any(map(psutil.pid_exists, pids)))

    def call(self, jobs, times):
        """Send wake-up calls that nobody asked for."""
        with Celery(broker=self.broker.url, set_as_current=False) as sender:
            for job in jobs * times:
                sender.send_task("skyweb.jobs.tasks.advance", job)

    def results(self, job):
        """Wait until the job is done. Returns all that is stored of each frame, status first."""
        model, pk = job
        run = "id" if model == "runs.Run" else "run_id"
        ended = (
            f"SELECT status, error, {run} FROM {model.lower().replace('.', '_')} "
            "WHERE id = %s AND status NOT IN ('queued', 'running')"
        )
        [(status, error, run_id)] = wait_for(lambda: self.supervised(ended, pk))
        assert (status, error) == ("done", "")
        rows = self.query(
            "SELECT status, time, count, confidence, cloud_fraction, layers, nowcast, evidence, "
            "md5(maps) FROM runs_result LEFT JOIN runs_detail ON result_id = id "
            "WHERE run_id = %s ORDER BY time",
            run_id,
        )
        assert self.query("SELECT frames_done FROM runs_run WHERE id = %s", run_id) == [
            (len(rows),)
        ]
        return rows

    def assert_unharmed(self, jobs):
        began = time.monotonic()
        for job in jobs:
            assert self.results(job) == self.undisturbed
        print(f"Complete after {time.monotonic() - began:.1f} s")


@pytest.fixture(scope="module")
def shared_site(tmp_path_factory, kernels):
    with runtime_folder() as runtime, ExitStack() as stack:
        yield Site(runtime, tmp_path_factory.mktemp("faults"), stack)


@pytest.fixture
def site(shared_site):
    yield shared_site
    shared_site.repair()
