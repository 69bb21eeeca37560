"""What every page inherits from base.html, tried with a hasty hand and a slow server."""

import re

from playwright.sync_api import expect

from skyweb.accounts.models import Token
from skyweb.runs.control import repeat_run
from skyweb.runs.models import Run

A_POLL_MS = 15_000  # With room for a busy machine.
PHONE = {"width": 390, "height": 800}
# In one step, since each poll replaces the button.
PLACE_OF_CANCEL = """() => {
  const box = document.getElementById("cancel").getBoundingClientRect();
  return [box.x + box.width / 2, box.y + box.height / 2];
}"""
# The end of a double click that began on the page before, then two clicks. Gives which were sent.
CLICK_HASTILY = """(button) => [2, 1, 1].map((detail) => {
  let isSent = false;
  addEventListener("submit", (event) => { isSent = !event.defaultPrevented; }, { once: true });
  button.dispatchEvent(new MouseEvent("click", { detail, bubbles: true, cancelable: true }));
  return isSent;
})"""


def test_hasty_clicks_and_a_reload_make_one_token_and_show_its_secret(page):
    page.goto("/accounts/tokens/")
    page.get_by_label("Name").fill("roof")
    held = []
    page.route("**/accounts/tokens/", lambda route: held.append(route))
    button = page.get_by_role("button", name="Make token")
    assert button.evaluate(CLICK_HASTILY) == [False, True, False]
    while not held:
        page.wait_for_timeout(50)
    held[0].continue_()
    expect(page.locator("#secret")).to_contain_text("skyweb_", timeout=A_POLL_MS)
    page.unroute("**/accounts/tokens/")
    page.reload()
    expect(page.get_by_role("status")).to_contain_text("sent already")
    assert Token.objects.count() == 1


def test_a_run_is_cancelled_across_a_refresh_and_says_when_it_is_deleted(page, labelled_runs):
    run = repeat_run(labelled_runs[0])
    page.goto(run.get_absolute_url())
    page.mouse.move(*page.evaluate(PLACE_OF_CANCEL))
    page.mouse.down()
    for _ in range(2):  # By the second request, the first reply has been dealt with.
        page.wait_for_event("requestfinished", lambda sent: "progress" in sent.url)
    page.mouse.up()
    expect(page.locator("#progress .badge")).to_have_text("Cancelled", timeout=A_POLL_MS)

    run = repeat_run(labelled_runs[0])
    page.goto(run.get_absolute_url())
    page.route("**/progress*", lambda route: route.fulfill(status=404))  # Not the page's own.
    expect(page.get_by_role("alert")).to_contain_text("not updating", timeout=A_POLL_MS)
    Run.objects.filter(pk=run.pk).delete()
    page.unroute("**/progress*")
    expect(page.locator("#deleted")).to_be_visible(timeout=A_POLL_MS)
    expect(page.get_by_role("alert")).to_have_count(1)
    expect(page.get_by_role("button", name="Cancel")).to_be_disabled()

    page.goto(labelled_runs[1].get_absolute_url())
    expect(page.locator("#results")).to_have_attribute(
        "data-shown", re.compile("."), timeout=A_POLL_MS
    )
    Run.objects.filter(pk=labelled_runs[1].pk).delete()
    page.get_by_role("button", name="Previous frame").click()
    expect(page.locator("#deleted")).to_be_visible(timeout=A_POLL_MS)
    expect(page.locator("#unanswered")).to_be_hidden()


def test_any_table_that_enters_a_page_fits_a_phone(page, audit):
    page.set_viewport_size(PHONE)
    page.goto("/accounts/tokens/")
    head = "<thead><tr><th>Name" + "<th>Heading" * 12
    figures = f"<table id=figures>{head}<tbody><tr><th>first" + "<td>1234.5" * 12 + "</table>"
    links = (
        f"<table>{head.replace('<th>', '<th class=group>', 1)}<tbody><tr><th>{'long' * 40}"
        + "<td>1234.5" * 11
        + "<td><a href=/>Last</a>"
    )
    page.locator("main").evaluate("(main, html) => { main.innerHTML = html; }", figures + links)
    expect(page.get_by_role("link", name="Last")).to_be_in_viewport()
    expect(page.locator(".stacked td").first).to_have_attribute("data-label", "Heading")
    expect(page.locator(".stacked thead th:visible")).to_have_text(["Name"])
    expect(page.locator(".scroll").first).to_have_attribute("tabindex", "0")
    page.locator("#figures td").last.scroll_into_view_if_needed()
    expect(page.get_by_role("rowheader", name="first")).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    audit(page)
    page.locator("main").evaluate("(main, html) => { main.innerHTML = html; }", figures)
    expect(page.locator("#figures td").last).to_be_in_viewport()  # It stays scrolled.
