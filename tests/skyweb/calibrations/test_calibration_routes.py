import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from skyweb.calibrations.models import Calibration
from skyweb.cameras.models import Camera
from skyweb.cli import main
from skyweb.jobs import leases
from skyweb.sequences.models import Sequence
from skyweb.uploads.models import Draft

GUESS = {"latitude": 40, "longitude": 30, "diagonal_fov_deg": 90, "time_zone": "UTC"}
JSON = {"content_type": "application/json"}


@pytest.fixture
def files(uncalibrated):
    paths = sorted(uncalibrated.glob("infrared/*"))
    return [SimpleUploadedFile(path.name, path.read_bytes()) for path in paths]


@pytest.fixture
def finished(api_client):
    def finished(reply):
        assert (reply.status_code, reply.json()["status"]) == (202, "queued")
        leases.advance(Calibration, reply.json()["id"])
        return api_client.get(f"/api/v1/calibrations/{reply.json()['id']}").json()

    return finished


def test_posted_files_give_what_the_command_writes(
    api_client, files, finished, uncalibrated, tmp_path
):
    assert "latitude" in api_client.post("/api/v1/calibrations", {"files": files[:1]}).text
    assert not Draft.objects.exists()
    files[0].seek(0)
    site = {"latitude": 40, "longitude": 30}
    job = finished(api_client.post("/api/v1/calibrations", {"files": files, **site}))
    main(["calibrate", str(uncalibrated), "--out", str(tmp_path)])
    url = f"/api/v1/calibrations/{job['id']}"
    served = {name: api_client.get(f"{url}/files/{name}").content for name in job["file_names"]}
    assert served == {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    assert api_client.post(f"{url}/save", {}, **JSON).status_code == 409
    saved = api_client.post(f"{url}/save", {"slug": "roof", "with_mask": True}, **JSON).json()
    assert saved["has_mask"]
    assert saved["keys"]["top_azimuth_deg"] == pytest.approx(130, abs=1)
    assert not Sequence.objects.exists()


def test_a_camera_changes_only_when_saved_and_only_its_lens(api_client, files, finished):
    camera = Camera.objects.create(slug="roof", keys=GUESS)
    assert api_client.post("/api/v1/cameras/roof/calibrations", **JSON).status_code == 422
    api_client.post("/api/v1/sequences", {"files": files, "camera": "roof"})
    job = finished(api_client.post("/api/v1/cameras/roof/calibrations", **JSON))
    assert Camera.objects.get(pk=camera.pk).keys == GUESS
    keys = api_client.post(f"/api/v1/calibrations/{job['id']}/save", **JSON).json()["keys"]
    assert (keys["lens"], keys["diagonal_fov_deg"], keys["time_zone"]) == ("fisheye", None, "UTC")


def test_what_was_not_found_cannot_be_saved(api_client, files, finished):
    site = {"latitude": 40, "longitude": 30}
    job = finished(api_client.post("/api/v1/calibrations", {"files": files[:1], **site}))
    assert (job["status"], job["keys"], len(job["notes"])) == ("done", None, 1)
    reply = api_client.post(f"/api/v1/calibrations/{job['id']}/save", {"slug": "roof"}, **JSON)
    assert reply.status_code == 409


def test_unusable_files_fail_the_job_with_their_cause(api_client, finished):
    site = {"latitude": 40, "longitude": 30}
    files = [SimpleUploadedFile("1621058400.png", b"no picture")]
    job = finished(api_client.post("/api/v1/calibrations", {"files": files, **site}))
    assert job["status"] == "failed"
    assert "1621058400.png" in job["error"]


@pytest.fixture
def describe_url(client, user, files):
    client.force_login(user)
    return f"{client.post('/upload/', {'files': files}).url}camera/"


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ({"mount": "sun-tracker"}, "from the data sheet"),
        ({"slug": "girasol"}, "already named"),
        ({"latitude": 91}, "90"),
        ({"lens": "pinhole", "centre_px": "1, 2, 3"}, "at most 2"),
    ],
)
def test_a_camera_that_could_not_be_calibrated_or_added_is_refused(
    client, describe_url, keys, error
):
    form = {"slug": "roof", "lens": "fisheye", "latitude": 40, "longitude": 30} | keys
    assert error in client.post(describe_url, form).context["form"].errors.as_text()
    assert not Calibration.objects.exists()


def test_a_calibration_is_corrected_from_its_keys_and_deleted_after_a_question(
    client, describe_url
):
    keys = {"slug": "roof", "lens": "fisheye", "latitude": 40, "longitude": -30}
    url = client.post(describe_url, keys).url
    assert keys.items() <= client.get(describe_url).context["form"].initial.items()

    assert "Delete “Calibration" in client.get(f"{url}delete/").text
    assert Calibration.objects.exists()
    assert "Which camera" in client.post(f"{url}delete/", follow=True).text
    assert not Calibration.objects.exists()
