import errno
import io
from datetime import timedelta

import pytest
import xarray

from skyweb.cli import main
from skyweb.common.refusals import RefusalError
from skyweb.jobs import leases
from skyweb.runs import files, streaming
from skyweb.runs.exports import services, steps
from skyweb.runs.exports.models import Export, Piece
from skyweb.runs.models import Detail


@pytest.fixture(autouse=True)
def _several_blocks_and_queries(monkeypatch):
    monkeypatch.setattr(streaming, "BLOCK_BYTES", 500)
    monkeypatch.setattr(files, "FETCH_RESULTS", 3)


def dataset(reply):
    return xarray.load_dataset(io.BytesIO(reply.getvalue()))


def test_the_command_the_api_and_the_page_give_the_same_files(
    run, finish, archive, api_client, client, user, tmp_path
):
    finish(run)
    client.force_login(user)
    exports = ["--export=json", "--export=netcdf", "--export=arbiter", "--horizon=60"]
    assert main(["detect", str(archive), "--out", str(tmp_path), *exports]) == 0
    paths = {name: name for name in ("frames.csv", "layers.csv", "forecast.csv", "results.json")}
    paths["arbiter-60s.csv"] = "arbiter.csv?horizon_s=60"

    for caller, root in [(api_client, f"/api/v1/runs/{run.pk}"), (client, f"/runs/{run.pk}")]:
        for name, path in paths.items():
            written = (tmp_path / "sky" / name).read_bytes()
            assert written.count(b"\n") > 1
            assert caller.get(f"{root}/{path}").getvalue() == written
        served = dataset(caller.get(f"{root}/results.nc"))
        exact = xarray.load_dataset(tmp_path / "sky/results.nc")
        xarray.testing.assert_allclose(served, exact, atol=0.0051)
        assert served.velocity_x.notnull().any()


def test_dropped_pictures_leave_the_results(run, finish, api_client, client, user):
    first = finish(run).results.earliest("time")
    Detail.objects.filter(result=first).delete()
    run.sequence.frames.filter(time=first.time).update(data=None)

    data = dataset(api_client.get(f"/api/v1/runs/{run.pk}/results.nc"))
    assert data.mask.notnull().any(["y", "x"]).values.tolist() == [False] + [True] * 7
    assert data.layer_count[0] == first.count
    client.force_login(user)
    frame = client.get(f"/runs/{run.pk}/frame.json", {"time": "2000-01-01"}).json()
    assert (frame["image"], frame["layers"]) == (None, None)
    assert "retention" in frame["summary_html"]


def test_an_unknown_horizon_is_refused(run, api_client, client, user, archive, tmp_path, capsys):
    reply = api_client.get(f"/api/v1/runs/{run.pk}/arbiter.csv?horizon_s=7")
    assert (reply.status_code, reply.json()["errors"][0]["field"]) == (422, "horizon_s")
    client.force_login(user)
    assert client.get(f"/runs/{run.pk}/arbiter.csv?horizon_s=x").status_code == 400
    assert main(["detect", str(archive), f"--out={tmp_path}", "--export=arbiter", "--horizon=7"])
    assert "Choose from 60, 120" in capsys.readouterr().err


@pytest.fixture
def ask(run, api_client, monkeypatch):
    """Ask for a file of a run that counts as long. No worker reports, so reading it makes it."""
    monkeypatch.setattr(files, "MAX_FRAMES_IN_REQUEST", 2)
    monkeypatch.setattr(steps, "PIECE_BYTES", 50_000)
    monkeypatch.setattr(services, "HEAD_START", timedelta(0))
    monkeypatch.setattr("skyweb.jobs.presence.MISSING_AFTER_S", -1)
    monkeypatch.setattr(streaming, "POLL_S", 0)
    return lambda name="results.nc": api_client.get(f"/api/v1/runs/{run.pk}/{name}")


def test_a_long_file_is_made_once_and_anew_for_further_frames(run, finish, ask):
    leases.advance(type(run), run.pk)
    early = ask()
    assert (early["Run-Status"], dataset(early).sizes["time"]) == ("running", 3)
    finish(run)
    first, second = ask(), ask()
    assert dataset(first).mask.notnull().any(["y", "x"]).values.tolist() == [True] * 8
    assert len(second.getvalue()) == int(first["Content-Length"]) > steps.PIECE_BYTES
    assert Export.objects.count() == 2

    assert b"8 thermal frames" in ask("results.html").getvalue()
    run.sequence.name = "renamed"
    run.sequence.save()
    assert b"renamed" in ask("results.html").getvalue()


def test_an_export_is_dropped_once_nobody_wants_it(run, finish, ask):
    finish(run)
    ask().getvalue()
    long_ago = run.created_at - services.KEEP
    for asks_again in (True, False):
        Export.objects.update(finished_at=long_ago, wanted_at=long_ago)
        if asks_again:
            ask().getvalue()
        services.drop_unwanted()
        assert Piece.objects.exists() == asks_again


def test_an_export_that_fills_the_disk_gives_its_room_back(run, finish, ask, monkeypatch):
    def render(run, results):
        yield bytes(steps.PIECE_BYTES)
        raise OSError(errno.ENOSPC, "No space left on device")

    finish(run)
    with monkeypatch.context() as patch:
        patch.setitem(files.SLOW_FILES, "results.nc", files.SlowFile("", render))
        with pytest.raises(RefusalError, match="disk is full"):
            ask().getvalue()
    assert not Piece.objects.exists()
    assert dataset(ask()).sizes["time"] == 8
