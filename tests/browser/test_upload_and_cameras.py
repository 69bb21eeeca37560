import shutil

import pytest
from playwright.sync_api import expect

from detection.simulation import simulate, write_girasol
from skyweb.cameras.models import Camera
from skyweb.sequences.models import Frame
from skyweb.uploads import pieces

SLOW_MS = 30_000


@pytest.fixture
def folder(tmp_path):
    return write_girasol(simulate("cu-ac", seed=1, frame_count=6), tmp_path / "morning")


def fact(page, name):
    return page.locator(f"dt:text-is('{name}') + dd")


def drop(page, path):
    """Drag a path in from outside the browser."""
    session = page.context.new_cdp_session(page)
    data = {"items": [], "files": [str(path)], "dragOperationsMask": 1}
    for step in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": step, "x": 600, "y": 250, "data": data})


def test_a_dropped_folder_is_understood_and_processed(page, audit, worker, folder):
    for number in range(250):  # More than one listing of a folder gives, or one batch holds.
        (folder / f"note-{number}.txt").touch()
    page.goto("/upload/")
    drop(page, folder)
    expect(page.locator("#chosen")).to_contain_text("morning: ")
    page.get_by_label("Simulated sky").check()
    audit(page)
    page.get_by_role("button", name="Upload and run").click()

    expect(page.locator("h1")).to_have_text("“morning” is stored Simulated", timeout=SLOW_MS)
    expect(fact(page, "Frames")).to_have_text("6")
    expect(fact(page, "Units")).to_have_text("centikelvin")
    expect(page.get_by_text("Not in a supported image format")).to_contain_text("(250)")
    audit(page)
    page.get_by_role("link", name="See the results").click()
    expect(page.locator("#progress")).to_contain_text("Done", timeout=3 * SLOW_MS)


def test_a_dropped_site_leads_to_its_page(page, site_folder):
    page.goto("/upload/")
    drop(page, site_folder)
    expect(page.locator("#chosen")).to_contain_text("park: ")
    page.get_by_role("button", name="Upload and run").click()
    expect(page).to_have_url("/sites/park/", timeout=SLOW_MS)
    expect(page.locator("h1")).to_contain_text("park")


def test_a_zip_in_pieces_carries_on_after_a_refusal(page, folder, monkeypatch):
    monkeypatch.setattr(pieces, "BATCH_BYTES", 10_000)
    sent = []

    def refuse_the_third(route):
        sent.append(route.request.url)
        route.fulfill(status=403) if len(sent) == 3 else route.continue_()

    page.route("**/batch", refuse_the_third)
    page.goto("/upload/")
    page.get_by_label("Choose files").set_input_files(shutil.make_archive(folder, "zip", folder))
    page.get_by_role("button", name="Upload and run").click()
    page.get_by_role("button", name="Carry on").click()

    expect(fact(page, "Frames")).to_have_text("6", timeout=SLOW_MS)
    assert len(sent) == -(-folder.with_suffix(".zip").stat().st_size // 10_000) + 1
    assert all(bytes(one.data) == (folder / one.name).read_bytes() for one in Frame.objects.all())


def test_an_unknown_camera_is_described_on_the_uploaded_frames(page, audit, folder):
    loose = [path.rename(folder / path.name.replace("IR", "")) for path in folder.glob("*/*IR.png")]
    page.goto("/upload/")
    page.get_by_label("Choose files").set_input_files(loose)
    page.get_by_role("button", name="Upload and run").click()
    expect(page.locator("h1")).to_contain_text("Which camera", timeout=SLOW_MS)
    audit(page)

    page.get_by_role("link", name="Describe a new camera").click()
    expect(page.locator("#preview image")).to_be_visible(timeout=SLOW_MS)
    east, north = (page.locator(f"[data-point={point}]") for point in "EN")
    left = east.get_attribute("transform")
    assert east.bounding_box()["x"] < north.bounding_box()["x"]
    page.get_by_label("Mirrored").check()
    expect(east).not_to_have_attribute("transform", left)
    assert east.bounding_box()["x"] > north.bounding_box()["x"]
    audit(page)
    page.get_by_label("Name", exact=True).fill("roof")
    page.get_by_role("button", name="Add camera and continue").click()
    expect(fact(page, "Camera")).to_have_text("roof", timeout=SLOW_MS)

    page.get_by_role("link", name="roof").click()
    audit(page)
    page.get_by_role("link", name="Edit").click()
    page.get_by_label("Mount", exact=True).select_option("sun-tracker")
    expect(page.locator("#preview .sun")).to_be_visible()
    page.get_by_role("button", name="Save camera").click()
    page.get_by_role("link", name="Cameras").first.click()
    expect(page.get_by_role("row", name="roof")).to_contain_text("sun-tracker")
    audit(page)
    assert Camera.objects.get().keys["mirrored"] is True
