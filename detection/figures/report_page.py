"""An HTML export's page: warnings and figures in one file that needs no network."""

from collections.abc import Iterable
from html import escape
from string import Template
from typing import NamedTuple

import plotly.graph_objects as go

from detection.faults import Spell
from detection.figures.style import COLOURS
from detection.io.exports.rows import warning_row

_PAGE = Template("""\
<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; \
script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:">
<title>$title · Skyweb</title>
<style>
body { max-width: 70rem; margin: auto; padding: 1rem; background: $card; color: $ink;
  font: 15px/1.5 system-ui, sans-serif; overflow-wrap: anywhere; }
h1, h2 { margin-bottom: 0; }
p { margin-top: 0.25rem; color: $muted; }
</style>
</head>
<body>
<main>
<h1>$title</h1>
<p>$summary</p>
<h2>Warnings</h2>
$warnings
$sections</main>
</body>
</html>
""")
# The logo and the "Share chart" button would lead to Plotly's web site.
_CONFIG = {"displaylogo": False, "showSendToCloud": False, "responsive": True}


class Section(NamedTuple):
    """A figure under its heading and caption, which are plain text. `name` is its element's id."""

    name: str
    heading: str
    caption: str
    figure: go.Figure


def report_page(
    title: str, summary: str, spells: Iterable[Spell], sections: Iterable[Section]
) -> str:
    """The whole page, with plotly.js inside. `title` and `summary` are shown as plain text."""
    items = "".join(
        f"<li><strong>{code}</strong>, {first} to {last}: {escape(message)}</li>"
        for code, first, last, message in map(warning_row, spells)
    )
    page = _PAGE.substitute(
        COLOURS,
        title=escape(title),
        summary=escape(summary),
        warnings=f"<ul>{items}</ul>" if items else "<p>There are none.</p>",
        sections="".join(_html(one, with_library=not n) for n, one in enumerate(sections)),
    )
    return page.encode(errors="replace").decode()  # A file's name may not be valid Unicode.


def _html(section: Section, with_library: bool) -> str:
    figure = section.figure.to_html(
        config=_CONFIG,
        full_html=False,
        include_plotlyjs=with_library,
        div_id=section.name,
        auto_play=False,
    )
    return f"<h2>{escape(section.heading)}</h2>\n<p>{escape(section.caption)}</p>\n{figure}\n"
