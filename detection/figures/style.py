"""The colours and the layout that all figures share."""

import html
from collections.abc import Iterable
from typing import Any

import plotly.graph_objects as go

COLOURS = {
    "card": "#ffffff",
    "ink": "#16212e",
    "muted": "#566474",
    "line": "#dde3ea",
    "accent": "#0b62a8",
    "layer-1": "#3d9fdc",
    "layer-2": "#e69f00",
    "layer-3": "#009e73",
    "forecast": "#c2569a",
}
"""The pages' light theme, by the names of its CSS variables. A page swaps in its dark colours."""

LEGEND = {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"}
"""A legend in a row above the plot."""


def layer_colour(number: int) -> str:
    """The colour of a layer, counted from 1 for the lowest."""
    return COLOURS.get(f"layer-{number}", COLOURS["muted"])


def axis(title: str = "", **options: Any) -> dict[str, Any]:
    """The layout of an axis. `options` are Plotly's, and replace the shared ones."""
    return {
        "title": {"text": title, "standoff": 6},
        "gridcolor": COLOURS["line"],
        "zeroline": False,
        "automargin": True,
        "fixedrange": True,
    } | options


def figure(traces: Iterable[dict[str, Any]], **layout: Any) -> go.Figure:
    """A figure in the shared style. `layout` is Plotly's, and replaces the shared options."""
    shared = {
        "template": {},
        "paper_bgcolor": COLOURS["card"],
        "plot_bgcolor": COLOURS["card"],
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": COLOURS["muted"]},
        "margin": {"l": 44, "r": 8, "t": 8, "b": 40},
        "legend": LEGEND,
        "meta": {"colours": COLOURS},
    }
    return go.Figure(list(traces), shared | layout)


def plain_text(text: str) -> str:
    """A user's text, escaped so that Plotly takes none of it for HTML tags or for LaTeX."""
    return html.escape(text, quote=False).replace("$", "&#36;")
