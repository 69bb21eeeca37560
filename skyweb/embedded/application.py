"""Skyweb's own processes. They find the database and the broker through the environment."""

import errno
import os
import secrets
import signal
import socket
import sys
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any

import skyweb
from skyweb.common.identity import IDENTITY_HEADER, IDENTITY_VARIABLE
from skyweb.embedded.service import Service, ServiceError

BATCH_NICENESS = 10  # Gives way to streams, yet still gets a tenth of a core that others want.
HOST = "127.0.0.1"
MAX_CLIENTS = 10_000  # Open connections to one web server. It has file handles for no more.
LISTEN_BACKLOG = 2048  # New connections that the system holds in a burst.
KEEP_ALIVE_S = 50  # Far from the cameras' usual intervals, so no post meets a closing connection.
SHUTDOWN_GRACE_S = 10  # For requests under way. Docker waits as long.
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
    """A Celery worker with so many processes, which serves every queue."""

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
    """Celery's beat, which sends the sweep and the other periodic tasks."""

    name = "scheduler"

    def command(self) -> list[str]:
        return [*CELERY, "beat", "--scheduler=skyweb.jobs.presence:Scheduler"]


class Web(_Application):
    """Granian, a threaded WSGI server, with one process that runs `skyweb.wsgi`."""

    name = "web server"
    orphan_signal = signal.SIGTERM  # Its main process has to stop that one.

    def __init__(self, environment: Mapping[str, str], port: int, host: str = HOST) -> None:
        self._identity = secrets.token_hex(8)
        super().__init__({**environment, IDENTITY_VARIABLE: self._identity})
        self._host, self._port = host, port

    @property
    def url(self) -> str:
        return f"http://{self._host}:{self._port}"

    def command(self) -> list[str]:
        package = Path(skyweb.__file__).parent
        return [
            *(*PYTHON_MODULE, "granian", "--interface=wsgi", "--http=1"),
            # By path, or Granian would import from the working folder.
            *(f"{package / 'wsgi.py'}:application", f"--working-dir={package.parent}"),
            f"--host={_socket_address(self._host, self._port)[1][0]}",
            f"--port={self._port}",
            # A thread is started only for a request under way: see `skyweb.api.threads`.
            f"--backpressure={MAX_CLIENTS}",
            f"--blocking-threads={MAX_CLIENTS}",
            f"--backlog={LISTEN_BACKLOG}",
            f"--http1-header-read-timeout={1000 * KEEP_ALIVE_S}",
            f"--workers-kill-timeout={SHUTDOWN_GRACE_S}",
            "--log-level=error",
        ]

    def start(self) -> None:
        if not self.running:
            self.kill()
            available_port(self._port, self._host)  # It may have been taken since it was chosen.
        super().start()

    def is_ready(self) -> bool:
        """Whether this very server answers, and not another that has taken the port."""
        with (
            suppress(OSError, HTTPException),
            closing(HTTPConnection(self._host, self._port, timeout=5)) as client,
        ):
            client.request("HEAD", f"/{self._identity}")
            return client.getresponse().getheader(IDENTITY_HEADER) == self._identity
        return False


@contextmanager
def reserved_port(port: int) -> Iterator[int]:
    """An `available_port` that no other Skyweb can reserve while the block lasts.

    On Linux, two that start together would both find the port free, and then share it.
    """
    port = available_port(port)
    with socket.socket(socket.AF_UNIX) as reservation:
        try:
            if sys.platform == "linux":
                reservation.bind(f"\0skyweb-port-{port}")  # A name with no file. Nothing listens.
        except OSError as error:
            raise _unavailable(port, error) from error
        yield port


def available_port(port: int, host: str = HOST) -> int:
    """`port` if we can listen on it at `host`, or any free port for 0. Raises ServiceError if not.

    Granian would share a port with another Granian, and say nothing.
    """
    try:
        family, address = _socket_address(host, port)
        with socket.create_server(address, family=family) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        raise _unavailable(port, error) from error


def _unavailable(port: int, error: OSError) -> ServiceError:
    cause = "is in use" if error.errno == errno.EADDRINUSE else f"is refused ({error})"
    return ServiceError(f"Port {port} {cause}. Choose another with --port.")


def _socket_address(host: str, port: int) -> tuple[socket.AddressFamily, tuple[Any, ...]]:
    """Resolve a host's name, to IPv4 if it has both kinds of address."""
    family, *_, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
    return family, address
