"""Correcting a camera, repeating, comparing, renaming and deleting, as a user does them."""

from playwright.sync_api import expect

from skyweb.cameras.models import Camera
from skyweb.jobs import leases
from skyweb.runs.control import repeat_run
from skyweb.runs.models import Run

SLOW_MS = 30_000


def press(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).click()


def expect_to_fit_a_phone(page):
    size = page.viewport_size
    page.set_viewport_size({"width": 390, "height": 800})
    expect(page.locator("html")).to_have_js_property("scrollWidth", 390, timeout=SLOW_MS)
    page.set_viewport_size(size)


def test_a_corrected_camera_is_offered_for_a_repeat(page, audit, labelled_runs):
    first = labelled_runs[0]
    page.goto("/cameras/girasol/edit/")
    page.get_by_label("Mirrored").check()
    newer = first.camera_keys | {"diagonal_fov_deg": 40}
    Camera.objects.update(keys=newer)  # Another user saves while the form is open.
    press(page, "Save camera")
    expect(page.get_by_role("status")).to_contain_text("kept: Field of view", timeout=SLOW_MS)

    page.goto(first.get_absolute_url())
    expect(page.locator("#camera-changes")).to_contain_text("Mirrored: no in this run, and yes now")
    press(page, "Repeat")
    expect(page.get_by_role("heading", level=1)).to_contain_text("which camera", timeout=SLOW_MS)
    audit(page)
    page.get_by_role("button", name="Use the present camera").dblclick()
    expect(page.locator("#progress")).to_contain_text("Waiting for a worker", timeout=SLOW_MS)
    second = Run.objects.exclude(pk=first.pk).get(sequence=first.sequence)
    assert second.camera_keys == newer | {"mirrored": True}

    while leases.advance(Run, second.pk):
        pass
    page.goto(f"/runs/{first.pk}/compare/{second.pk}/")
    expect(page.locator("#keys .differs")).to_have_count(2)
    expect(page.locator("#disagreements")).to_contain_text("peed of layer")
    expect_to_fit_a_phone(page)
    audit(page)


def test_a_slow_click_cancels_a_run_which_is_then_renamed_and_deleted(page, labelled_runs):
    run = repeat_run(labelled_runs[0])
    page.goto(run.get_absolute_url())
    page.get_by_role("button", name="Cancel").hover()
    page.mouse.down()
    for _ in range(2):  # The second is asked for only after the first has been dealt with.
        page.wait_for_event("requestfinished", lambda sent: sent.url.endswith("/progress"))
    page.mouse.up()
    expect(page.locator("#progress")).to_contain_text("Cancelled", timeout=SLOW_MS)

    press(page, "Runs and labels", "link")
    press(page, "Rename", "link")
    page.get_by_label("Name").fill("Monday / roof")
    press(page, "Save name")
    press(page, str(run), "link")
    with page.expect_download() as download:
        press(page, "frames.csv", "link")
    assert download.value.suggested_filename == f"Monday-roof-run-{run.pk}-frames.csv"

    press(page, "Delete", "link")
    press(page, "Delete")
    expect(page.get_by_role("status")).to_have_text(f"Deleted “{run}”.", timeout=SLOW_MS)
    assert set(Run.objects.all()) == set(labelled_runs)
