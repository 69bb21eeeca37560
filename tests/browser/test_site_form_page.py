from playwright.sync_api import expect

from skyweb.cameras.models import Camera

A_REPLY_MS = 20_000  # With room for a busy machine.
SITE = b"""[[block]]
name = "<b>A</b>"
capacity_kw = 700
outline = [[40, 10], [40, 10.002], [40.002, 10]]
"""


def test_a_site_is_previewed_and_added_from_its_file_on_a_phone(page, audit):
    for slug, latitude in (("south", 40), ("north", 40.0045)):
        keys = {"latitude": latitude, "longitude": 10, "diagonal_fov_deg": 90}
        Camera.objects.create(slug=slug, keys=keys)
    page.set_viewport_size({"width": 375, "height": 700})
    page.get_by_role("link", name="Sites").click()
    page.get_by_role("link", name="Add a site").click()
    preview = page.locator("#preview")
    page.get_by_label("Blocks", exact=True).fill("[[block]]")
    expect(preview).to_contain_text("capacity_kw", timeout=A_REPLY_MS)

    file = {"name": "site.toml", "mimeType": "text/plain", "buffer": SITE}
    page.get_by_label("A site.toml").set_input_files(file)
    page.get_by_label("south").check()
    page.get_by_label("north").check()
    expect(preview).to_contain_text("500 m apart", timeout=A_REPLY_MS)
    expect(preview.locator("#plan")).to_contain_text("<b>A</b>")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    audit(page)

    page.get_by_label("Name").fill("Sun Park")
    page.get_by_role("button", name="Add site").click()
    expect(page.locator("#plan")).to_contain_text("700 kWp", timeout=A_REPLY_MS)
    expect(page.locator("#sending")).to_contain_text("/api/v1/sites/sun-park/readings")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    audit(page)
