"""The embedded database as one file, in `pg_dump`'s custom format."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

import psycopg2

from detection.errors import InputError
from skyweb.embedded.postgres import MAJOR_VERSION, Postgres, client_program, version_of
from skyweb.embedded.service import ServiceError
from skyweb.embedded.site import CLUSTER, DEMO_MARKER, held, runtime_folder, visit_site

_REMADE = "exports_*"  # Tables of large files that are made again when asked for.
MAGIC = b"PGDMP"


def back_up(data: Path, target: Path) -> None:
    """Write one consistent snapshot, whether or not Skyweb is running. Overwrites nothing."""
    _require_embedded()
    if not (data / CLUSTER).exists():
        raise InputError(f"{data} holds no database. Name the data folder with --data.")
    if os.path.lexists(target):
        raise InputError(f"{target} exists already. Choose another name.")
    try:
        # A backup that was cut short never bears the name of a whole one.
        with tempfile.TemporaryDirectory(prefix=".skyweb-", dir=target.parent) as folder:
            draft = Path(folder) / "backup"
            draft.touch(0o600)
            with _opened(data) as url:
                options = ("--format=custom", f"--exclude-table-data={_REMADE}", f"--file={draft}")
                if error := _run("pg_dump", url, *options):
                    raise ServiceError(f"Can't back up {data}: {error}")
            draft.rename(target)
    except OSError as error:
        raise InputError(f"Can't write {target}: {error.strerror}.") from error


def restore(source: Path, data: Path, *, replace: bool = False) -> Path | None:
    """Make `source` the data folder's database. Returns where the one it replaced was moved.

    The new database is built beside the old one, so a damaged backup changes nothing.
    """
    _require_embedded()
    _check_format(source)
    data = data.resolve()
    cluster, draft, kept = data / CLUSTER, data / f"{CLUSTER}.restoring", None
    with held(data):
        if cluster.exists() and not replace:
            raise InputError(
                f"{data} holds a database already. Choose an empty --data folder, "
                "or pass --replace to set that database aside."
            )
        shutil.rmtree(draft, ignore_errors=True)
        try:
            _load(source, draft)
            if cluster.exists():
                kept = data / f"{CLUSTER}.replaced-{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
                cluster.rename(kept)
            draft.rename(cluster)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        (data / DEMO_MARKER).touch()
    return kept


@contextmanager
def _opened(data: Path) -> Iterator[str]:
    """The database's address. One of an older major version is opened by that version's server."""
    cluster = data.resolve() / CLUSTER
    version = version_of(cluster) or MAJOR_VERSION
    if version == MAJOR_VERSION:
        with visit_site(data) as site:
            yield site.environment["DATABASE_URL"]
        return
    log = data / "postgres.log"
    with held(data), runtime_folder() as runtime, Postgres(cluster, runtime, log, version) as old:
        yield old.url


def _require_embedded() -> None:
    if os.environ.get("DATABASE_URL"):
        raise InputError(
            "DATABASE_URL is set, and this command is for the embedded database. "
            "Use pg_dump and pg_restore, or unset it."
        )


def _check_format(source: Path) -> None:
    try:
        with source.open("rb") as file:
            if file.read(len(MAGIC)) != MAGIC:
                raise InputError(f"{source} is not a file from 'skyweb backup'.")
    except OSError as error:
        raise InputError(f"Can't read {source}: {error.strerror}.") from error


def _load(source: Path, cluster: Path) -> None:
    log = cluster.with_name("postgres.log")
    with runtime_folder() as runtime, Postgres(cluster, runtime, log) as server:
        options = ("--exit-on-error", "--no-owner", "--no-privileges")
        if error := _run("pg_restore", server.url, *options, str(source.resolve())):
            raise InputError(f"Can't restore {source}, so nothing was changed: {error}")
        with closing(psycopg2.connect(server.url)) as connection, connection.cursor() as cursor:
            cursor.execute("SELECT to_regclass('runs_run')")
            if cursor.fetchone() == (None,):
                raise InputError(f"{source} is not of a Skyweb database, so nothing was changed.")


def _run(program: str, url: str, *arguments: str) -> str | None:
    """The program's complaint, if it fails."""
    command = [str(client_program(program)), f"--dbname={url}", *arguments]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if result.returncode == 0:
        return None
    return " ".join(result.stderr.split()) or f"{program} ended with status {result.returncode}"
