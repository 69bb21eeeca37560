"""The demo's site and its cameras, as they are seen while live."""

import re
from datetime import timedelta

import pytest
from django.utils import timezone
from playwright.sync_api import expect

from skyweb.demo import services
from skyweb.forecasts import live
from skyweb.forecasts.models import Issue, SiteStream
from skyweb.jobs import leases
from skyweb.streams.models import Stream

A_POLL_MS = 20_000  # With room for a busy machine.
SHADOWS = "document.getElementById('plan').layout.images[0].source"


@pytest.fixture
def go_on(transactional_db, monkeypatch):
    """Adds the demo, and gives what moves the clock on by a minute and does the workers' work."""
    clock = [timezone.now().replace(hour=9, minute=0, second=15)]
    monkeypatch.setattr(timezone, "now", lambda: clock[0])
    monkeypatch.setattr(services, "PAST_S", 240)

    def go_on():
        clock[0] += timedelta(minutes=1)
        services.feed(clock[0])
        live.wake_due()
        for kind in (Stream, SiteStream):
            for pk in kind.objects.values_list("pk", flat=True):
                while leases.advance(kind, pk):
                    pass

    services.add_demo()
    go_on()
    return go_on


def test_a_sites_page_plays_follows_outlasts_failures_and_looks_back(go_on, page, audit):
    page.set_default_timeout(A_POLL_MS)
    page.goto("/")
    page.get_by_role("link", name="See the shadows").click()
    site, moment = page.locator("#site"), page.locator("#moment")
    expect(moment).to_contain_text("Forecast, in", timeout=A_POLL_MS)
    page.get_by_role("button", name="Pause").click()
    slider, pictures = page.get_by_label("Minute on the plan"), set()
    for place, text in (("3", "At issue · 09:01 UTC"), ("8", "Forecast, in 5 min · 09:06 UTC")):
        slider.fill(place)
        expect(moment).to_have_text(text)
        pictures.add(page.evaluate(SHADOWS))
    assert len(pictures) == 2
    audit(page)

    with page.expect_response(re.compile("power.json.*block=B2")):
        page.get_by_label("Block", exact=True).select_option("B2")
    page.set_viewport_size({"width": 375, "height": 700})
    page.get_by_role("button", name="Use the dark theme").click()
    page.get_by_role("link", name="Earlier").click()
    first = f"{Issue.objects.earliest('time').time:%Y-%m-%dT%H:%M}"
    expect(site).to_have_attribute("data-shown", first, timeout=A_POLL_MS)
    assert "time=" in page.url
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    audit(page)
    page.get_by_role("link", name="Back to now").click()
    expect(site).to_have_attribute("data-shown", re.compile("09:01"), timeout=A_POLL_MS)

    slider.fill("8")
    page.route("**/figures.json*", lambda route: route.fulfill(status=503))
    go_on()
    expect(page.locator("#unanswered")).to_be_visible(timeout=A_POLL_MS)
    page.unroute("**/figures.json*")
    expect(site).to_have_attribute("data-shown", re.compile("09:02"), timeout=A_POLL_MS)
    expect(page.locator("#unanswered")).to_be_hidden()
    expect(moment).to_have_text("Forecast, in 5 min · 09:07 UTC")
    expect(page.get_by_label("Block", exact=True)).to_have_value("B2")


def test_from_the_card_to_the_live_page_and_its_alerts_on_a_phone(go_on, page, audit, monkeypatch):
    monkeypatch.setattr("detection.evaluation.verification.WARM_UP_S", 0)

    def check():
        audit(page)
        assert page.evaluate("document.documentElement.scrollWidth") <= 375

    page.set_viewport_size({"width": 375, "height": 700})
    page.goto("/")
    card = page.get_by_role("article", name="demo", exact=True)
    for text in ("Live", "Simulated", "Forecast, 10 to 90 %", "W/m²"):
        expect(card).to_contain_text(text)
    picture = page.request.get(card.locator("img").get_attribute("src")).text()
    assert "<circle" in picture
    assert "<polyline" in picture
    check()

    page.get_by_role("link", name="demo", exact=True).click()
    expect(page.locator("#today tbody th").first).to_have_text("1 min")
    expect(page.locator("#loop-time")).to_contain_text("UTC")
    expect(page.locator("#loop-time")).not_to_have_text(page.locator("#loop-time").inner_text())
    check()

    page.get_by_role("link", name="Alerts").click()
    for address, answer in (("http://10.0.0.1/", "private"), ("https://example.org/a", "added")):
        page.get_by_label("Address").fill(address)
        page.get_by_role("button", name="Add").click()
        expect(page.locator("main")).to_contain_text(answer)
    check()
