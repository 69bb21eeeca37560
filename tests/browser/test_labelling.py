"""Labelling with a hasty hand, while saves are delayed and fail."""

import time

import pytest
from playwright.sync_api import expect

from skyweb.accounts.services import create_sign_in_link
from skyweb.labels.models import Label
from skyweb.labels.services import frame_labels, label_range

SLOW_MS = 30_000


@pytest.fixture
def sequence(page, labelled_runs):
    """Of the run that the page shows, at the first of its eight frames. None has a label."""
    Label.objects.all().delete()
    page.goto(labelled_runs[0].get_absolute_url())
    expect(page.locator("#label-state")).to_have_text("No label", timeout=SLOW_MS)
    page.keyboard.press("Shift+ArrowLeft")
    return labelled_runs[0].sequence


def stored(sequence):
    return list(frame_labels(sequence).values())


def on_save(page, handle):
    page.route(
        "**/labels.json",
        lambda route: handle(route) if route.request.method == "POST" else route.continue_(),
    )


def expect_saved(page):
    for notice in ("#label-unsaved", "#label-error"):
        expect(page.locator(notice)).to_be_hidden(timeout=SLOW_MS)


def test_slow_saves_are_shown_sent_together_and_not_lost_by_leaving(page, sequence):
    held = []
    on_save(page, lambda route: held.append(route))
    page.keyboard.type("22222")
    page.keyboard.press("ArrowLeft")
    expect(page.locator("#label-unsaved")).to_have_text("5 changes of labels are not saved yet.")
    expect(page.locator("#label-state")).to_have_text("Labelled 2, not saved yet")
    with page.expect_event("dialog") as leaving:
        page.evaluate("setTimeout(() => location.assign('/reports/'))")
    leaving.value.dismiss()
    assert leaving.value.type == "beforeunload"

    held[0].continue_()
    expect(page.locator("#label-unsaved")).to_contain_text("4 changes", timeout=SLOW_MS)
    page.keyboard.type("113")
    assert [len(route.request.post_data_json["changes"]) for route in held] == [1, 4]

    page.unroute_all(behavior="ignoreErrors")
    page.goto("/reports/")
    deadline = time.monotonic() + SLOW_MS / 1000
    while stored(sequence)[6] is None and time.monotonic() < deadline:
        page.wait_for_timeout(50)
    assert stored(sequence) == [2, 2, 2, 2, 1, 1, 3, None]


def test_a_failed_save_is_in_view_and_clears_once_it_succeeds(page, sequence, user):
    def lose_the_reply(route):
        route.fetch()
        route.abort()

    page.set_viewport_size({"width": 390, "height": 500})
    error = page.locator("#label-error")
    on_save(page, lose_the_reply)
    page.keyboard.type("01")
    expect(error).to_contain_text("2 changes of labels are not saved", timeout=SLOW_MS)
    expect(error).to_be_in_viewport(ratio=1)
    page.keyboard.press("Shift+ArrowLeft")
    page.keyboard.press("3")
    page.unroute_all(behavior="wait")
    expect_saved(page)
    assert stored(sequence)[:3] == [3, 1, None]

    page.context.clear_cookies()
    page.keyboard.press("2")
    expect(error).to_contain_text("Sign in from another tab", timeout=SLOW_MS)
    page.request.get(create_sign_in_link(user))
    expect_saved(page)
    assert stored(sequence)[:3] == [3, 2, None]


def test_space_plays_after_a_click_and_undo_goes_back_step_by_step(page, sequence):
    page.get_by_role("button", name="Label as 1").click()
    for key in ["ArrowLeft", "r", "ArrowRight", "ArrowRight", "3", "ArrowLeft", "x"]:
        page.keyboard.press(key)
    expect_saved(page)
    assert stored(sequence)[:4] == [3, 3, None, None]

    for key, labels in [("u", [3, 3, 3]), ("Control+z", [1, None, None]), ("u", [None] * 3)]:
        page.keyboard.press(key)
        expect_saved(page)
        assert stored(sequence)[:3] == labels
    expect(page.locator("#frame-position")).to_have_text("Frame 1 of 8")
    expect(page.get_by_role("button", name="Undo")).to_be_disabled()

    page.get_by_role("button", name="Label as 2").click()
    page.keyboard.press("Space")
    expect(page.locator("#frame-position")).to_have_text("Frame 8 of 8", timeout=SLOW_MS)
    expect_saved(page)
    assert stored(sequence) == [2, *[None] * 7]


def test_another_users_newer_label_is_shown_first(page, audit, sequence, django_user_model):
    times = list(frame_labels(sequence))
    label_range(sequence, times[1], times[2], 3, django_user_model.objects.create(username="ana"))
    notice = page.locator("#label-conflicts")

    page.keyboard.type("11")
    expect(notice).to_contain_text(f"{times[1]:%H:%M:%S} is labelled 3 by ana", timeout=SLOW_MS)
    audit(page)
    page.get_by_role("button", name="Keep the newer labels").click()
    expect(notice).to_be_hidden()
    page.keyboard.press("2")
    expect(notice).to_contain_text("Your 2 is not saved", timeout=SLOW_MS)
    assert stored(sequence)[:3] == [1, 3, 3]

    page.get_by_role("button", name="Overwrite with mine").click()
    expect_saved(page)
    expect(notice).to_be_hidden()
    assert stored(sequence)[:3] == [1, 3, 2]
