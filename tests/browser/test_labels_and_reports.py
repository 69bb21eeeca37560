import pytest
from playwright.sync_api import expect

from skyweb.labels.models import Label
from skyweb.labels.services import frame_labels
from skyweb.reports.models import Study
from skyweb.reports.services import make_report, start_study
from skyweb.runs.models import Run


@pytest.fixture(autouse=True)
def no_script_errors(page):
    problems = []
    page.on("pageerror", lambda error: problems.append(error.message))
    yield
    assert problems == []


def test_labels_by_keyboard_reach_a_report(page, labelled_runs, user):
    run = labelled_runs[0]
    Label.objects.all().delete()
    run.results.update(count=2)
    times = list(frame_labels(run.sequence))
    rings = page.locator("#timeline .trace").nth(1).locator(".point")
    page.goto(run.get_absolute_url())
    expect(page.locator("#label-state")).to_have_text("No label", timeout=30_000)

    for key in ["Shift+ArrowLeft", "0", "1", "ArrowRight", "r", *["ArrowRight"] * 3, "2"]:
        page.keyboard.press(key)
    expect(rings).to_have_count(6)
    for key in ["ArrowLeft", "x", "ArrowLeft"]:
        page.keyboard.press(key)
    expect(rings).to_have_count(5)
    expect(page.locator("#label-state")).to_contain_text(f"Labelled 2 by {user.username}")
    assert list(frame_labels(run.sequence).values()) == [0, 1, None, 2, 2, 2, None, None]

    page.get_by_role("link", name="Reports").click()
    page.get_by_role("link", name="New accuracy report").click()
    page.get_by_label("sky-1").check()
    page.get_by_role("button", name="Make the report").click()
    expect(page.locator(".headline")).to_have_text("60.0 %")
    expect(page.get_by_text("Labels have changed")).to_have_count(0)
    report = page.url

    page.locator("#mistakes a").nth(1).click()
    expect(page.locator("#frame-summary")).to_contain_text(f"{times[1]:%H:%M:%S}", timeout=30_000)
    page.get_by_role("button", name="Remove").click()
    expect(rings).to_have_count(4)
    page.goto(report)
    expect(page.get_by_text("Labels have changed")).to_be_visible()


def test_a_reports_plot_shows_names_as_text_and_follows_the_theme(page, audit, labelled_runs, user):
    name = '<a href="/">%{x} &amp; $y$</a>'
    labelled_runs[0].sequence.name = name
    page.goto(make_report(labelled_runs, user).get_absolute_url())
    tick = page.locator("#accuracy-plot .ytick text").first
    expect(tick).to_have_text(name, timeout=30_000)
    expect(tick).to_have_css("fill", "rgb(86, 100, 116)")
    audit(page)
    page.get_by_role("button", name="Use the dark theme").click()
    expect(tick).to_have_css("fill", "rgb(154, 169, 186)")


def test_a_study_is_cancelled_from_its_page(page, labelled_runs, user):
    train, test = ([run.sequence] for run in labelled_runs)
    page.goto(start_study(train, test, {}, user).get_absolute_url())
    expect(page.locator("#progress")).to_contain_text("0 of 4 units")
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#progress")).to_contain_text("Cancelled")
    page.get_by_role("navigation", name="Main").get_by_role("link", name="Reports").click()
    expect(page.get_by_role("row", name="Study")).to_contain_text("Cancelled")


def test_a_studys_row_becomes_the_cameras_default(page, worker, labelled_runs):
    page.goto("/studies/new/")
    page.get_by_role("group", name="Training sequences").get_by_label("sky-1").check()
    page.get_by_role("group", name="Test sequences").get_by_label("sky-2").check()
    page.get_by_label("Values of β").fill("123")
    page.get_by_role("button", name="Start the study").click()
    rows = page.locator("#study tbody tr")
    expect(rows).to_have_count(22, timeout=120_000)
    expect(page.locator("#study-plot .point")).to_have_count(2 * 22)

    likelihood = rows.nth(3).locator("th").inner_text().removeprefix("★ ")
    rows.nth(3).get_by_role("link", name="Run").click()
    page.get_by_role("button", name="Start run").dblclick()
    expect(page.locator("#progress")).to_contain_text("Done", timeout=90_000)
    [tried] = Run.objects.filter(method="paper")
    assert (tried.sequence.name, tried.settings["likelihood"]) == ("sky-2", likelihood)

    page.goto(Study.objects.get().get_absolute_url())
    rows.nth(3).get_by_role("link").last.click()
    page.get_by_role("button", name="Save as default").click()
    expect(page.get_by_role("status")).to_contain_text("use paper")

    page.goto(labelled_runs[0].sequence.get_absolute_url())
    page.get_by_label("Method").select_option("tracker")
    expect(page.get_by_label("beta", exact=True)).to_have_count(0)
    page.get_by_label("Method").select_option("paper")
    page.get_by_label("restarts").fill("2")
    page.get_by_role("button", name="Start run").click()
    expect(page.locator("#progress")).to_contain_text("Done", timeout=90_000)
    used = Run.objects.latest("pk").settings
    assert (used["likelihood"], used["beta"], used["restarts"]) == (likelihood, 123, 2)
