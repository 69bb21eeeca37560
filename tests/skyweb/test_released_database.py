"""A database that a released version filled must open whole. Never rewrite a sample.

The first holds a finished run with its report, a queued run, a study under way, a draft, two
tokens, and a stream that has done five frames of `LIVE` and has a sixth waiting.

In the second, that stream's checkpoint is two frames behind its results, and its worker died with
the lease of the sixth. An upload of `LIVE` has done three frames.
"""

import json
import lzma
from pathlib import Path

import pytest
from django.apps import apps
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management.color import no_style
from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor
from django.test import Client

from detection.simulation import simulate, write_girasol
from skyweb.jobs import leases, tasks
from skyweb.reports.models import Study, UnitJob
from skyweb.runs.models import Result, Run
from skyweb.streams.models import Stream

SAMPLES = Path(__file__).parent / "released"
FIRST = [
    ("accounts", "0003_readers_and_attempts"),
    ("reports", "0002_verification_report"),
    ("runs", "0004_suspect_frames"),
    ("sequences", "0005_sequence_units"),
    ("streams", "0002_suspect_frames"),
    ("uploads", "0001_initial"),
    ("cameras", None),
]
SECOND = [("runs", "0007_uncompressed_arrays"), ("streams", "0005_keeper")]
RENAMED = {"reports_unit": "reports_unitjob"}
LIVE = simulate("ac", seed=1, frame_count=7, shape=(30, 40))


def migrate(targets=None):
    executor = MigrationExecutor(connection)
    executor.migrate(targets or executor.loader.graph.leaf_nodes())


def load(name, released):
    """A sample's rows, stored at the released migrations and then migrated to the newest."""
    tables = json.loads(lzma.decompress((SAMPLES / name).read_bytes()))
    try:
        migrate(released)
        with transaction.atomic(), connection.cursor() as cursor:
            for name, rows in tables.items():
                query = (
                    f"INSERT INTO {name} SELECT * FROM json_populate_recordset(NULL::{name}, %s)"
                )
                cursor.execute(query, [json.dumps(rows)])
    finally:
        migrate()
    with connection.cursor() as cursor:
        for query in connection.ops.sequence_reset_sql(no_style(), apps.get_models()):
            cursor.execute(query)
    return tables


@pytest.fixture
def tables(transactional_db):
    return load("database-1.json.xz", FIRST)


def client(scope):
    return Client(headers={"Authorization": f"Bearer a sample {scope} token"})


def finish(kind):
    for pk in kind.objects.values_list("pk", flat=True):
        while leases.advance(kind, pk):
            pass


def test_every_row_is_kept_and_reads_back(tables):
    with connection.cursor() as cursor:
        for name, rows in tables.items():
            cursor.execute(f"SELECT json_agg(one) FROM {RENAMED.get(name, name)} one")
            kept = [{key: row[key] for key in rows[0]} for row in cursor.fetchone()[0]]
            assert sorted(kept, key=str) == sorted(rows, key=str), name

    reader, done = client("read"), Run.objects.get(status="done", is_live=False)
    assert reader.get("/api/v1/cameras/roof").json()["retention_days"] == 30
    assert reader.get("/api/v1/sequences").json()["count"] == 3
    assert reader.get("/api/v1/reports").json()["count"] == 1
    document = reader.get(f"/api/v1/runs/{done.pk}/results.json").getvalue()
    stored = [(row["count"], None) for row in tables["runs_result"] if row["run_id"] == done.pk]
    assert [(one["count"], one["oktas"]) for one in json.loads(document)["frames"]] == stored
    assert reader.get(f"/api/v1/runs/{done.pk}/results.nc").getvalue().startswith(b"\x89HDF")
    assert reader.delete(f"/api/v1/sequences/{done.sequence_id}").status_code == 403


def test_its_stream_its_run_and_its_study_carry_on(tables, tmp_path):
    identity = Result.objects.filter(run__is_live=True).latest("time").layers[0]["identity"]
    last = max(write_girasol(LIVE, tmp_path).glob("infrared/*"))
    files = {"files": [SimpleUploadedFile(last.name, last.read_bytes())]}
    assert client("ingest").post("/api/v1/cameras/roof/frames", files).status_code == 202
    tasks.advance("reports.Unit", 1)  # A call that waited in the queue, by the released name.
    for kind in (Stream, Run, UnitJob, Study):
        finish(kind)

    streamed = Result.objects.filter(run__is_live=True).order_by("time")
    assert [result.status for result in streamed] == ["starting"] + ["ok"] * 6
    latest = client("read").get("/api/v1/cameras/roof/latest").json()
    (layer,) = latest["layers"]
    assert (layer["identity"], layer["wind"]) == (identity, "measured")
    assert layer["height_p10_m"] < layer["height_m"] < layer["height_p90_m"]
    assert latest["oktas"] == pytest.approx(8 * latest["cloud_fraction"], abs=1)
    assert set(Run.objects.filter(is_live=False).values_list("status", flat=True)) == {"done"}
    assert Study.objects.get().status == "done"


def test_a_stream_ahead_of_its_checkpoint_carries_on_and_names_its_models(transactional_db):
    load("database-2.json.xz", SECOND)
    stream, upload = Stream.objects.get(), Run.objects.get(is_live=False)
    assert (stream.unsaved_frames, upload.models_used) == (2, None) and stream.lease
    finish(Stream)
    finish(Run)

    streamed, uploaded = (run.results.order_by("time")[5] for run in (stream.run, upload))
    assert (streamed.status, streamed.count) == ("ok", 1)
    # The upload went on from the same frame, and only the stream had to replay two.
    assert (streamed.layers, streamed.nowcast) == (uploaded.layers, uploaded.nowcast)
    used = Run.objects.order_by("is_live").values_list("models_used", flat=True)
    assert [[entry["first_frame"] for entry in entries] for entries in used] == [[3], [5]]
