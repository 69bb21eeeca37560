import io

import pytest
import xarray

from skyweb.cli import main
from skyweb.runs import files, streaming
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
