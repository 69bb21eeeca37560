import time
import zipfile

import pytest
from django.contrib.sessions.models import Session
from django.core.files.uploadedfile import SimpleUploadedFile
from playwright.sync_api import expect

from skyweb.jobs import leases
from skyweb.reports.services import make_report
from skyweb.streams.models import Stream

TWO_POLLS_MS = 15_000  # With room for a busy machine.
PHONE = {"width": 390, "height": 800}


def overflows(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")


def test_now_follows_a_stream_and_says_when_it_cannot(
    page, audit, api_client, labelled_runs, labelled_archives
):
    slug = labelled_runs[0].sequence.camera.slug
    with zipfile.ZipFile(labelled_archives[0]) as archive:
        images = [archive.read(name) for name in archive.namelist() if name.endswith("IR.png")]

    def post(age_s):
        taken = int(time.time()) - age_s
        frame = SimpleUploadedFile(f"{taken}IR.png", images.pop())
        api_client.post(f"/api/v1/cameras/{slug}/frames", {"files": [frame]})
        while leases.advance(Stream, Stream.objects.get().pk):
            pass
        return time.strftime("%H:%M:%S UTC", time.gmtime(taken))

    page.goto("/")
    card = page.get_by_role("article", name=slug)
    expect(card).to_contain_text("Recorded")
    expect(card.locator("img")).to_have_js_property("naturalWidth", 400)
    card.get_by_role("link", name="Open the run").focus()
    for age_s, word in [(600, "Stale"), (5, "Live")]:
        shown = post(age_s)
        expect(card).to_contain_text(shown, timeout=TWO_POLLS_MS)
        expect(card.locator(".badge")).to_have_text(word)
        audit(page)
    expect(card.get_by_role("link", name="Open the run")).to_be_focused()

    page.context.set_offline(True)
    expect(page.get_by_role("alert")).to_contain_text("not updating", timeout=TWO_POLLS_MS)
    page.context.set_offline(False)
    expect(page.locator("#offline")).to_be_hidden(timeout=TWO_POLLS_MS)
    Session.objects.all().delete()
    expect(page.get_by_role("heading", name="Sign in")).to_be_visible(timeout=TWO_POLLS_MS)


def test_a_report_is_found_read_printed_and_deleted(page, audit, labelled_runs, user):
    labelled_runs[0].results.update(count=2)
    make_report(labelled_runs[:1], user, "Morning")
    make_report(labelled_runs[1:], user, "Evening")
    page.goto("/reports/")
    page.keyboard.press("/")
    page.keyboard.type("morn")
    expect(page.locator("tbody tr")).to_have_count(1)
    audit(page)
    page.get_by_role("link", name="Morning").click()
    expect(page.locator(".headline")).to_have_text("100.0 %")
    audit(page)

    page.get_by_role("button", name="Use the dark theme").click()
    page.reload()
    expect(page.locator("html")).to_have_css("color-scheme", "dark")
    audit(page)
    page.emulate_media(media="print")
    expect(page.locator("body")).to_have_css("background-color", "rgb(255, 255, 255)")
    expect(page.get_by_role("navigation")).to_have_count(0)
    page.emulate_media(media="screen")

    page.get_by_role("link", name="Delete").click()
    audit(page)
    page.get_by_role("button", name="Delete").click()
    expect(page.locator("tbody th")).to_have_text(["Evening"])


def test_the_lists_fit_a_phone_in_the_dark(page, audit, labelled_runs):
    page.set_viewport_size(PHONE)
    page.emulate_media(color_scheme="dark")
    sequence = labelled_runs[0].sequence.get_absolute_url()
    for url in ("/", "/sequences/", "/runs/", sequence, "/reports/new/", "/accounts/tokens/"):
        page.goto(url)
        audit(page)
        assert not overflows(page), url


@pytest.mark.parametrize(
    ("script", "finding"),
    [
        ("document.body.append(document.createElement('button'))", "button-name"),
        ("console.error('broken')", "broken"),
    ],
)
def test_the_audit_can_fail(page, audit, script, finding):
    page.evaluate(script)
    with pytest.raises(AssertionError, match=finding):
        audit(page)
