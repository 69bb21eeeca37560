"""The examples of the tutorial and the Python reference, run as a reader would run them."""

import re
import shlex
from pathlib import Path

import pytest

import detection
from skyweb.cli import main

DOCS = Path(__file__).parents[1] / "docs"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def follow(page):
    """Run a page's fenced blocks in order. One whose fence names a file is saved as that file."""
    names = {}
    blocks = re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", (DOCS / page).read_text(), re.M | re.S)
    for language, file, text in blocks:
        if file:
            Path(file).write_text(text)
        elif language == "sh":
            assert main(shlex.split(text)[1:]) == 0
        else:
            exec(text, names)
    return names


def test_the_tutorial_ends_with_a_checked_result(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = follow("tutorial.md")

    assert names["results"].warnings.empty and names["results"].skipped.empty
    assert names["score"].frames == 25 + 29
    assert names["score"].accuracy > 0.8
    assert len(names["mask"].convert("RGB").getcolors()) >= 2
    assert Path("results/my-sky/results.html").exists()


def test_the_reference_runs_and_names_everything_public(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = follow("python.md")

    assert set(names["week"].frames["sequence"]) == {"monday", "tuesday"}
    text = (DOCS / "python.md").read_text()
    assert [name for name in detection.__all__ if not re.search(rf"`{name}[`(]", text)] == []
