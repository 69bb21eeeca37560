from dataclasses import replace
from datetime import UTC, datetime

import cv2
import pytest
from playwright.sync_api import expect

from detection.camera import Camera as Keys
from detection.simulation.visible import draw_sky, draw_station
from skyweb.calibrations.models import Calibration
from skyweb.cameras.models import Camera
from skyweb.jobs import leases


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


def test_a_visible_fisheye_with_no_times_and_no_lens_is_added(page, audit, tmp_path):
    lens = {"lens": "fisheye", "centre_px": (83, 77), "horizon_radius_px": 72}
    true = Keys(latitude=40, longitude=30, band="visible", top_azimuth_deg=130, **lens)
    sky = draw_sky(draw_station(1_000_003, (160, 160), true), 1_000_003, ())
    start = datetime(2021, 5, 15, 6, tzinfo=UTC)
    for number, (frame, _) in enumerate(replace(sky, start=start, frame_count=9, interval_s=3600)):
        cv2.imwrite(str(tmp_path / f"sky{number}.jpg"), frame.image[..., ::-1])
    page.goto("/upload/")
    page.get_by_label("Choose files").set_input_files(sorted(tmp_path.iterdir()))
    page.get_by_role("button", name="Upload").click()
    expect(page.locator("h1")).to_contain_text("When were these frames", timeout=30_000)
    page.get_by_label("Start").fill(start.isoformat())
    page.get_by_label("Interval").fill("3600")
    page.get_by_role("button", name="Continue").click()

    page.get_by_role("link", name="Describe a new camera").click()
    expect(page.get_by_label("Band")).to_have_value("visible")
    expect(page.locator("#preview")).to_contain_text("2021-05-15 10:00:00", timeout=30_000)
    page.get_by_label("Name", exact=True).fill("roof")
    page.get_by_label("Plant capacity").fill("250")
    page.get_by_role("button", name="Add camera and continue").click()
    expect(page.get_by_text("give the camera's site")).to_be_visible()
    page.get_by_label("Latitude").fill("40")
    page.get_by_label("Longitude").fill("30")
    audit(page)
    page.get_by_role("button", name="Add camera and continue").click()
    expect(page.get_by_text("Looking for the Sun")).to_be_visible()
    leases.advance(Calibration, Calibration.objects.get().pk)
    page.get_by_role("button", name="Add camera and continue").click()

    expect(page.get_by_text("What was understood")).to_be_visible(timeout=30_000)
    keys = Camera.objects.get(slug="roof", sequences__frame_count=9).keys
    assert (keys["band"], keys["lens"], keys["capacity_kw"]) == ("visible", "fisheye", 250)
    assert keys["top_azimuth_deg"] == pytest.approx(130, abs=3)
