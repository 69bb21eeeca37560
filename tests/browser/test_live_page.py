import pytest
from django.utils import timezone
from playwright.sync_api import expect

from skyweb.demo import services
from skyweb.jobs import leases
from skyweb.streams.models import Stream


@pytest.fixture
def demo(transactional_db, monkeypatch):
    monkeypatch.setattr(services, "PAST_S", 480)
    services._sky.cache_clear()
    camera = services.add_demo()
    services.feed(timezone.now())
    while leases.advance(Stream, camera.stream.pk):
        pass
    services._sky.cache_clear()


def test_from_the_card_to_the_live_page_and_its_alerts_on_a_phone(demo, page, audit):
    def check():
        audit(page)
        assert page.evaluate("document.documentElement.scrollWidth") <= 375

    page.set_viewport_size({"width": 375, "height": 700})
    page.goto("/")
    for text in ("Live", "Simulated", "Forecast, 10 to 90 %", "kW"):
        expect(page.locator("article")).to_contain_text(text)
    picture = page.request.get(page.locator("article img").get_attribute("src")).text()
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
