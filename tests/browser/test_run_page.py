import re

from django.core.files.uploadedfile import SimpleUploadedFile
from playwright.sync_api import expect

from detection.simulation import simulate, write_girasol
from skyweb.cameras.models import Camera
from skyweb.jobs import leases
from skyweb.labels.services import frame_labels
from skyweb.runs.models import Result, Run
from skyweb.runs.services import start_run
from skyweb.streams.models import Stream

SLOW_MS = 30_000


def expect_frame(page, time):
    expect(page.locator("#frame-summary")).to_contain_text(f"{time:%H:%M:%S} UTC", timeout=SLOW_MS)


def count_trace(page):
    return page.locator("#timeline .trace").first


def test_stepping_playing_and_labelling_load_no_page(page, audit, labelled_runs):
    run = labelled_runs[0]
    times = list(frame_labels(run.sequence))
    run.results.filter(time__in=times[2:4]).delete()
    page.goto(run.get_absolute_url())
    expect_frame(page, times[7])
    page.evaluate("window.isSamePage = true")
    expect(count_trace(page).locator(".js-line")).to_have_count(2)  # The gap parts the line.
    expect(page.locator("#frame-evidence")).to_contain_text("Coherence")
    page.locator("#velocity").hover()
    expect(page.locator("#readout")).to_contain_text(re.compile(r"Temperature \d+\.\d\sK"))
    audit(page)

    count_trace(page).locator(".point").nth(2).click(force=True)
    expect_frame(page, times[4])
    page.keyboard.press("ArrowLeft")
    expect_frame(page, times[1])
    page.keyboard.press("3")
    expect_frame(page, times[4])
    page.keyboard.press("ArrowLeft")
    expect(page.locator("#label-state")).to_contain_text("Labelled 3")
    assert frame_labels(run.sequence)[times[1]] == 3
    shared = page.url

    page.get_by_role("button", name="Play").click()
    expect_frame(page, times[7])
    expect(page.locator("#play")).to_have_text("Play")
    assert page.evaluate("window.isSamePage")

    page.emulate_media(color_scheme="dark")
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(shared)
    expect_frame(page, times[1])
    expect(count_trace(page)).to_be_attached()
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    audit(page)


def test_a_disagreement_leads_to_its_frame_and_evidence(page, audit, labelled_runs):
    first = labelled_runs[0]
    second = start_run(first.sequence, "paper")
    while leases.advance(Run, second.pk):
        pass
    time = list(frame_labels(first.sequence))[3]
    Result.objects.update(count=2, layers=[])
    second.results.filter(time=time).update(count=1)

    page.goto(first.get_absolute_url())
    page.get_by_role("link", name=f"With run {second.pk}").click()
    expect(page.locator("#agreement")).to_contain_text("7 of 8 frames")
    expect(page.locator("#timeline .xy .trace")).to_have_count(3, timeout=SLOW_MS)
    audit(page)
    page.get_by_role("link", name="1 layer").click()
    expect_frame(page, time)
    expect(page.locator(".run-fits polyline")).to_have_count(2 * (1 + 2))
    audit(page)


def test_a_streams_run_grows_by_itself(page, audit, api_client, tmp_path):
    sky = simulate("cu-ac", seed=1, frame_count=4)
    paths = sorted(write_girasol(sky, tmp_path / "sky").glob("infrared/*"))
    Camera.objects.create(slug="roof", keys=sky.camera.to_dict())

    def send(index):
        file = SimpleUploadedFile(paths[index].name, paths[index].read_bytes())
        api_client.post("/api/v1/cameras/roof/frames", {"files": [file]})
        while leases.advance(Stream, Stream.objects.get().pk):
            pass
        return Stream.objects.get().reached

    first = send(0)
    page.goto(Run.objects.get().get_absolute_url())
    expect_frame(page, first)
    expect(page.locator("#progress .badge")).to_contain_text("Live")
    expect_frame(page, send(1))

    page.keyboard.press("ArrowLeft")
    send(2)
    expect(page.locator("#frame-position")).to_have_text("Frame 1 of 3", timeout=SLOW_MS)
    page.get_by_role("button", name="Follow newest").click()
    expect_frame(page, send(3))
    audit(page)


def test_a_run_is_repeated_and_cancelled_from_its_page(page, labelled_runs):
    page.goto(labelled_runs[0].get_absolute_url())
    page.get_by_role("button", name="Repeat").click()
    expect(page.locator("#progress")).to_contain_text("Waiting for a worker", timeout=SLOW_MS)
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#progress")).to_contain_text("Cancelled", timeout=SLOW_MS)


def test_dragging_zooms_in_and_a_double_click_out(page, labelled_runs):
    page.goto(labelled_runs[0].get_absolute_url())
    points = count_trace(page).locator(".point")
    expect(points).to_have_count(8, timeout=SLOW_MS)
    area = page.locator("#timeline .nsewdrag").first
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    middle = box["y"] + box["height"] / 2
    page.mouse.move(box["x"] + 0.35 * box["width"], middle)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.65 * box["width"], middle, steps=4)
    page.mouse.up()
    expect(points).to_have_count(2 + 2)  # The line goes on to one frame beyond each edge.
    expect(page.locator("#cursor")).to_be_hidden()
    area.dblclick()
    expect(points).to_have_count(8)
