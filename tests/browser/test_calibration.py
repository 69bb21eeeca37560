import pytest
from playwright.sync_api import expect

from skyweb.cameras.models import Camera


def test_an_upload_with_no_camera_is_calibrated_and_goes_ahead(page, worker, audit, uncalibrated):
    page.goto("/upload/")
    page.get_by_label("Choose files").set_input_files(sorted(uncalibrated.glob("infrared/*")))
    page.get_by_role("button", name="Upload").click()
    page.get_by_role("button", name="Calibrate from the Sun").click()
    page.get_by_label("Latitude").fill("40")
    page.get_by_label("Longitude").fill("30")
    audit(page)
    page.get_by_role("button", name="Calibrate from the Sun").click()
    expect(page.get_by_alt_text("the Sun's fitted path")).to_be_visible(timeout=60_000)
    expect(page.get_by_text("found in 9 of 9 frames")).to_be_visible()
    assert not Camera.objects.exists()
    audit(page)
    page.get_by_label("Name").fill("roof")
    page.get_by_role("button", name="Add camera and continue").click()
    expect(page.get_by_text("What was understood")).to_be_visible()
    assert Camera.objects.get().keys["top_azimuth_deg"] == pytest.approx(130, abs=1)

    page.goto("/cameras/roof/")
    page.get_by_role("button", name="Calibrate from the Sun").click()
    page.get_by_role("button", name="Save to roof").click(timeout=60_000)
    expect(page.get_by_text("Camera roof was saved")).to_be_visible()
