import shutil

from playwright.sync_api import expect

from detection.camera import Camera
from detection.simulation import Obstructions, Simulation, write_girasol
from skyweb.runs.models import Learning

SLOW_MS = 90_000
FISHEYE = Camera(
    latitude=35, longitude=-106, lens="fisheye", centre_px=(47.5, 47.5), horizon_radius_px=47
)
ASK = "Start from what the camera has learnt"


def test_a_camera_learns_hands_it_on_and_is_reset(page, audit, worker, tmp_path):
    arm = Obstructions(arm_width=0.04, warmth_k=2)
    sky = Simulation((), FISHEYE, (96, 96), frame_count=6, obstructions=arm, seed=1_000_000)
    folder = write_girasol(sky, tmp_path / "clear")
    page.goto("/upload/")
    page.get_by_label("Choose files").set_input_files(shutil.make_archive(folder, "zip", folder))
    page.get_by_label(ASK).check()
    page.get_by_role("button", name="Upload and run").click()
    expect(page.locator(".error")).to_contain_text("has learnt nothing yet", timeout=SLOW_MS)
    page.get_by_label(ASK).uncheck()
    page.get_by_role("button", name="Try again").click()
    page.get_by_role("link", name="See the results").click()
    expect(page.locator("#started-from")).to_have_count(0)

    page.get_by_role("button", name="Rerun from what the camera").click(timeout=SLOW_MS)
    expect(page.locator("#started-from")).to_contain_text("learnt from 6 frames")
    expect(page.locator("#progress")).to_contain_text("Done", timeout=SLOW_MS)
    audit(page)
    page.get_by_role("link", name="With run").click()
    expect(page.locator("#started-from")).to_contain_text("started from nothing learnt")
    page.get_by_role("link", name="clear", exact=True).click()
    expect(page.get_by_text("From learnt")).to_have_count(1)
    page.get_by_label(ASK).check()
    audit(page)
    page.get_by_role("button", name="Start run").click()
    expect(page.locator("#started-from")).to_be_visible()

    page.get_by_role("link", name="zenith-1").click()
    learnt = page.locator("#learnt")
    expect(learnt).to_contain_text("6 frames")
    expect(learnt).to_contain_text("% of the picture")
    expect(learnt.locator(".imagelayer image")).to_be_visible()
    expect(learnt.locator(".colorbar")).to_be_visible()
    audit(page)
    page.get_by_role("link", name="Reset").click()
    assert Learning.objects.exists()
    page.get_by_role("button", name="Reset").click()
    expect(learnt).to_contain_text("Nothing since it was reset")
    audit(page)
