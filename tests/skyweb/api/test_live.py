"""The docs' sessions and generated requests, against a real server."""

import csv
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from skyweb.accounts.services import create_token

DOCS = Path(__file__).parents[3] / "docs" / "api.md"
EXAMPLES = os.environ.get("SKYWEB_FUZZ_EXAMPLES", "3")  # For each route. Raise it to search longer.


@pytest.fixture
def shell(live_server, transactional_db, user, tmp_path):
    """Runs a command with the variables that the docs set, and gives what it printed."""
    variables = {"TOKEN": create_token(user, "docs"), "API": f"{live_server.url}/api/v1"}

    def run(*command, timeout=120):
        done = subprocess.run(
            command,
            cwd=tmp_path,
            env=os.environ | variables | {"no_proxy": "localhost,127.0.0.1"},
            capture_output=True,
            text=True,
            timeout=timeout,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


def code_under(heading):
    return re.search(rf"### {heading}\n.*?```\w+\n(.*?)```", DOCS.read_text(), re.DOTALL)[1]


def test_the_docs_sessions_work(shell, worker, labelled_archives, tmp_path):
    shutil.copy(labelled_archives[0], tmp_path / "sky.zip")

    page = json.loads(shell("bash", "-e", "-c", code_under("With curl")))
    rows = list(csv.DictReader((tmp_path / "frames.csv").read_text().splitlines()))
    assert len(rows) == page["count"] == 8
    assert page["items"][0]["time"] == rows[0]["time"]

    printed = shell(sys.executable, "-c", code_under("With Python"))
    assert re.fullmatch(r"Sun blocked: \d+%, \d+ W/m2\n", printed)


@pytest.mark.django_db(transaction=True, reset_sequences=True)  # So that small ids exist.
def test_generated_requests_meet_no_server_error(shell, live_server, user, labelled_runs, tmp_path):
    run = labelled_runs[0]
    known = {"id": run.pk, "unix_s": int(run.reached.timestamp()), "slug": run.sequence.camera.slug}
    # Most requests name a stored object, so that they get past the 404.
    (tmp_path / "schemathesis.toml").write_text(
        "".join(f"dictionaries.{key}.values = [{value!r}]\n" for key, value in known.items())
        + "[parameters]\n"
        + "".join(f'"path.{key}" = {{dictionary = "{key}", probability = 0.8}}\n' for key in known)
    )
    command = [
        *(
            Path(sys.executable).with_name("schemathesis"),
            "run",
            f"{live_server.url}/api/v1/openapi.json",
        ),
        *("--header", f"Authorization: Bearer {create_token(user, 'generated')}"),
        *("--checks", "not_a_server_error,response_schema_conformance", "--phases", "fuzzing"),
        *("--seed", "1", "--max-examples", EXAMPLES, "--no-shrink", "--no-color"),
    ]
    # Deleting comes last, or it would leave the other routes nothing to find.
    for option, fewest_routes in (("--exclude-method", 30), ("--include-method", 2)):
        printed = shell(*command, option, "DELETE", timeout=900)
        print(printed)
        assert int(re.search(r"Tested: (\d+)", printed)[1]) >= fewest_routes
