"""The HTML export: a sequence's warnings and figures, in one file that needs no network."""

from collections.abc import Iterable
from html import escape
from string import Template

import plotly.graph_objects as go

from detection.figures.motion import MotionSample
from detection.figures.style import COLOURS
from detection.figures.timeline import TimelinePoint, timeline_figure
from detection.figures.velocity import velocity_figure
from detection.io.exports.rows import warning_row
from detection.io.exports.texts import DEFAULT_HORIZON_S, Origin, Text, Warnings
from detection.io.spreadsheets.writing import format_time
from detection.results import FrameResult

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
<h2>Over time</h2>
<p>Layer 1 is the lowest. Heights are estimates. A forecast was made $horizon_min min before the
time at which it is drawn, and thin lines are 10 to 90 % ranges. Drag to zoom.</p>
$timeline
<h2>Motion of each layer</h2>
<p>Arrows point where the cloud goes in the picture. The slider chooses among frames that are
spread evenly through the sequence.</p>
$velocity
</main>
</body>
</html>
""")
# The logo and the "Share chart" button would lead to Plotly's web site.
_CONFIG = {"displaylogo": False, "showSendToCloud": False, "responsive": True}


class HtmlReport(Text):
    """`results.html`: the warnings, the timeline and the velocity map, with plotly.js inside.

    The velocity map is drawn from those results that have their maps.

    Parameters
    ----------
    title
        The sequence's name. It is shown as plain text.
    origin
        The camera and the method that gave the results.
    """

    name = "results.html"
    media_type = "text/html; charset=utf-8"

    def __init__(self, title: str, origin: Origin) -> None:
        self._title = title
        self._origin = origin
        self._points: list[TimelinePoint] = []
        self._motions = MotionSample(origin.camera)
        self._warnings = Warnings()

    def start(self) -> str:
        return ""

    def add(self, result: FrameResult) -> Iterable[str]:
        self._points.append(TimelinePoint.from_result(result, DEFAULT_HORIZON_S))
        self._motions.add(result)
        return self._warnings.add(result)

    @property
    def ending(self) -> str:
        items = "".join(
            f"<li><strong>{code}</strong>, {first} to {last}: {escape(message)}</li>"
            for code, first, last, message in map(warning_row, self._warnings.spells)
        )
        timeline = timeline_figure(self._points, DEFAULT_HORIZON_S)
        page = _PAGE.substitute(
            COLOURS,
            title=escape(self._title),
            summary=escape(self._summary()),
            warnings=f"<ul>{items}</ul>" if items else "<p>There are none.</p>",
            horizon_min=DEFAULT_HORIZON_S // 60,
            timeline=_div(timeline, "timeline", with_library=True),
            velocity=_div(velocity_figure(self._motions.motions), "velocity", with_library=False),
        )
        return page.encode(errors="replace").decode()  # A file's name may not be valid Unicode.

    def _summary(self) -> str:
        origin, count = self._origin, len(self._points)
        text = f"{count} {origin.camera.band} frame{'' if count == 1 else 's'}"
        if self._points:
            first, last = self._points[0].time, self._points[-1].time
            text += f" from {format_time(first)} to {format_time(last)}"
        text += f", by the method {origin.method}."
        if start := origin.started_from:
            text += f" It started from what the camera had learnt by {start['time']}."
        return text


def _div(figure: go.Figure, name: str, with_library: bool) -> str:
    return figure.to_html(
        config=_CONFIG, full_html=False, include_plotlyjs=with_library, div_id=name, auto_play=False
    )
