"""Skyweb's own processes. They find the database and the broker through the environment."""

import errno
import os
import socket
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from skyweb.embedded.service import Service, ServiceError

BATCH_NICENESS = 10  # Gives way to streams, yet still gets a tenth of a core that others want.
HOST = "127.0.0.1"
PYTHON_MODULE = (sys.executable, "-P", "-m")  # -P: never import from the working folder.
CELERY = (*PYTHON_MODULE, "celery", "--app=skyweb.celery", "--quiet")


class _Application(Service):
    def __init__(self, environment: Mapping[str, str], log: Path | None = None) -> None:
        super().__init__(log)
        self._environment = environment

    def process_options(self) -> dict[str, Any]:
        # Django's checks would import every view into processes that serve none.
        return {"env": {**os.environ, "CELERY_SKIP_CHECKS": "1", **self._environment}}


class Worker(_Application):
    """Does every kind of job."""

    name = "worker"
    queues = "celery,streams"

    def __init__(
        self, environment: Mapping[str, str], log: Path | None = None, processes: int = 1
    ) -> None:
        super().__init__(environment, log)
        self._processes = processes

    def command(self) -> list[str]:
        return [
            *CELERY,
            "worker",
            f"--queues={self.queues}",
            f"--concurrency={self._processes}",
            f"--hostname=skyweb-{os.urandom(4).hex()}@%h",
            "--include=skyweb.jobs.presence",
            *("--without-gossip", "--without-mingle", "--without-heartbeat"),
        ]


class StreamWorker(Worker):
    """Serves live cameras alone, so that no run or study is ever ahead of a frame."""

    name = "stream worker"
    queues = "streams"


class BatchWorker(Worker):
    """Does runs and studies with the processor time that is left."""

    queues = "celery"

    def start(self) -> None:
        super().start()
        if self.process:
            with suppress(OSError):
                os.setpriority(os.PRIO_PGRP, self.process.pid, BATCH_NICENESS)
                # Linux may share time between sessions first, and a service has its own.
                Path(f"/proc/{self.process.pid}/autogroup").write_text(str(BATCH_NICENESS))


class Compiler(_Application):
    """Fills the cache of kernels and ends, so that the workers don't each compile them."""

    name = "compiler"

    def command(self) -> list[str]:
        return [*PYTHON_MODULE, "skyweb.cli.compiling"]

    def wait(self) -> None:
        """Should it fail, the workers meet the same error, and report it."""
        if self.process:
            self.process.wait()


class Scheduler(_Application):
    name = "scheduler"

    def command(self) -> list[str]:
        return [*CELERY, "beat", "--scheduler=skyweb.jobs.presence:Scheduler"]


class Web(_Application):
    name = "web server"

    def __init__(self, environment: Mapping[str, str], port: int, host: str = HOST) -> None:
        super().__init__({**environment, "SKYWEB_POOL_CONNECTIONS": "1"})
        self._host, self._port = host, port

    @property
    def url(self) -> str:
        return f"http://{self._host}:{self._port}"

    def command(self) -> list[str]:
        return [
            *(*PYTHON_MODULE, "uvicorn", "skyweb.asgi:application"),
            *(f"--host={self._host}", f"--port={self._port}"),
            *("--lifespan=off", "--log-level=warning"),
            # A camera keeps its connection between frames, and no post meets it as it closes.
            "--timeout-keep-alive=75",
        ]

    def is_ready(self) -> bool:
        with socket.socket() as client:
            return client.connect_ex((self._host, self._port)) == 0


def available_port(port: int) -> int:
    """`port` if we can listen on it, or any free port for 0."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError as error:
            cause = "is in use" if error.errno == errno.EADDRINUSE else f"is refused ({error})"
            raise ServiceError(f"Port {port} {cause}. Choose another with --port.") from error
        return int(probe.getsockname()[1])
