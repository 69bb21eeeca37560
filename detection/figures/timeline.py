"""The timeline: a sequence's results on one time axis, with a row for each quantity."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike, NDArray

from detection.common.arrays import Floats
from detection.figures.style import COLOURS, LEGEND, axis, figure, layer_colour
from detection.results import FrameResult

GAP_INTERVALS = 2.5
"""A pause of this many usual intervals is drawn as a gap. One dropped frame is not."""
# A day at 15 s keeps every frame, and a month is still quick to draw.
DEFAULT_SLICES = 3000
# With more frames in view than this, a dot on each would hide the line.
_MAX_MARKED_FRAMES = 200
_ROW_PX = 88
_TITLE_PX = 26
# Fixed, so that a page can lay its cursor over the plot. run.css repeats the top and the bottom.
_MARGIN_PX = {"l": 42, "r": 10, "t": 22, "b": 60}

_PERCENT = {"range": [-6, 106], "tickvals": [0, 50, 100]}
_FROM_ZERO = {"rangemode": "tozero", "nticks": 4}
_COMPASS = {
    "range": [-15, 375],
    "tickvals": [0, 90, 180, 270, 360],
    "ticktext": ["N 0", "E", "S 180", "W", "N 360"],
}
_ROWS: dict[str, tuple[str, dict[str, Any]]] = {
    "count": ("Cloud layers (count)", {"dtick": 1}),
    "confidence": ("Confidence in the count (%)", _PERCENT),
    "cover": ("Cloud cover (%)", _PERCENT),
    "direction": ("Wind from (°)", _COMPASS),
    "speed": ("Speed (m/s per km of height)", _FROM_ZERO),
    "height": ("Estimated height (m)", _FROM_ZERO),
    "irradiance": ("Irradiance, measured and forecast (W/m²)", _FROM_ZERO),
    "power": ("Power, measured and forecast (kW)", _FROM_ZERO),
}
"""Each row's title and y axis, from the top."""


class TimelinePoint(NamedTuple):
    """What the timeline shows of one frame. None is unknown.

    Attributes
    ----------
    layers
        The fields of each `Layer`, by name.
    ghi_w_m2, power_kw
        As measured.
    forecast
        The fields of the `Forecast` issued at this frame for the horizon shown, by name.
    """

    time: datetime
    layer_count: int | None
    confidence: float | None
    cloud_fraction: float | None
    layers: Sequence[Mapping[str, Any]]
    ghi_w_m2: float | None
    power_kw: float | None
    forecast: Mapping[str, Any] | None

    @classmethod
    def from_result(cls, result: FrameResult, horizon_s: int) -> Self:
        """The point of a result, with its forecast for `horizon_s` seconds later."""
        now = result.nowcast
        forecasts = {one.horizon_s: vars(one) for one in now.forecasts} if now else {}
        return cls(
            time=result.time,
            layer_count=result.count,
            confidence=result.confidence,
            cloud_fraction=result.cloud_fraction,
            layers=[vars(layer) for layer in result.layers],
            ghi_w_m2=now.ghi_w_m2 if now else None,
            power_kw=now.power_kw if now else None,
            forecast=forecasts.get(horizon_s),
        )


@dataclass(frozen=True, eq=False)
class _Series:
    """One trace before thinning. An `edge` is a thin line at one end of a 10 to 90 % range."""

    row: str
    name: str
    colour: str
    times_ms: Floats
    values: Floats
    look: Literal["line", "steps", "edge", "dots", "rings"] = "line"
    remark: str = ""
    is_second_run: bool = False


def timeline_figure(
    points: Sequence[TimelinePoint],
    horizon_s: int,
    *,
    compared: Sequence[TimelinePoint] = (),
    labels: Mapping[datetime, int] | None = None,
    span: tuple[datetime, datetime] | None = None,
    slices: int = DEFAULT_SLICES,
) -> go.Figure:
    """Draw the counts, cover, winds, heights, irradiance and power of a run over time.

    A row with no known value is left out. Lines break at unknown values and at gaps.

    Parameters
    ----------
    points
        The run's frames in time order.
    horizon_s
        The horizon of the points' forecasts. Each is drawn at the time that it is for.
    compared
        A second run, which gets pale, broad lines and crosses. Ranges are then left out.
    labels
        True counts by time, drawn as rings.
    span
        The times at the two ends of the axis. By default, all frames are shown.
    slices
        The span is cut into this many slices, and each keeps only its first, last, lowest and
        highest point. So a long run is quick to draw, and loses no spike.
    """
    series = list(_run_series(points, horizon_s))
    if labels:
        times_ms, counts = _unix_ms(sorted(labels)), _floats(labels[t] for t in sorted(labels))
        series.insert(1, _Series("count", "Label", COLOURS["muted"], times_ms, counts, "rings"))
    if compared:
        second = [one for one in _run_series(compared, horizon_s) if one.name != "Measured"]
        series += [replace(one, is_second_run=True) for one in second]
        series = [one for one in series if one.look != "edge" and one.row != "power"]
    series = [one for one in series if np.isfinite(one.values).any()]
    rows = [row for row in _ROWS if row == "count" or any(one.row == row for one in series)]

    span_ms = _unix_ms(span) if span else _whole_span_ms([*points, *compared])
    traces, in_legend = [], {"Layers", "Confidence"}  # These two are named by their rows' titles.
    for one in series:
        trace = _trace(one, span_ms, slices)
        trace["yaxis"] = f"y{rows.index(one.row) + 1}"
        trace["showlegend"] = one.name not in in_legend
        in_legend.add(one.name)
        traces.append(trace)
    most_layers = max([2.0, *(float(np.nanmax(s.values)) for s in series if s.row == "count")])
    return figure(traces, **_layout(rows, span_ms, most_layers))


def gaps(times: ArrayLike) -> NDArray[np.intp]:
    """The index of each frame that a gap follows, from ascending times in any one unit."""
    pauses = np.diff(times)
    return np.flatnonzero(pauses > GAP_INTERVALS * np.median(pauses) if pauses.size else [])


def _run_series(points: Sequence[TimelinePoint], horizon_s: int) -> Iterator[_Series]:
    ink, muted, pink = COLOURS["ink"], COLOURS["muted"], COLOURS["forecast"]
    times_ms = _unix_ms(point.time for point in points)

    def column(name: str) -> Floats:
        return _floats(getattr(point, name) for point in points)

    yield _Series("count", "Layers", ink, times_ms, column("layer_count"), "steps")
    yield _Series("confidence", "Confidence", ink, times_ms, 100 * column("confidence"))
    yield _Series("cover", "All cloud", muted, times_ms, 100 * column("cloud_fraction"))

    for index in range(max((len(point.layers) for point in points), default=0)):
        layers = [point.layers[index] if index < len(point.layers) else {} for point in points]
        style = f"Layer {index + 1}", layer_colour(index + 1), times_ms
        yield _Series("cover", *style, 100 * _field(layers, "cover"))
        # A direction wraps round at north, where a line would cross the whole row.
        yield _Series("direction", *style, _field(layers, "direction_from_deg"), "dots")
        yield _Series("speed", *style, _field(layers, "speed_per_km"))
        yield _Series("height", *style, _field(layers, "height_m").round())
        for percentile in (10, 90):
            heights_m = _field(layers, f"height_p{percentile}_m").round()
            yield _Series("height", *style, heights_m, "edge", f", {percentile} %")

    forecasts = [point.forecast or {} for point in points]
    style = "Forecast", pink, times_ms + 1000 * horizon_s
    for row, quantity, unit in (("irradiance", "ghi", "w_m2"), ("power", "power", "kw")):
        yield _Series(row, *style, _field(forecasts, f"{quantity}_{unit}"))
        for percentile in (10, 90):
            values = _field(forecasts, f"{quantity}_p{percentile}_{unit}")
            yield _Series(row, *style, values, "edge", f", {percentile} %")
        yield _Series(row, "Measured", ink, times_ms, column(f"{quantity}_{unit}"))


def _trace(series: _Series, span_ms: Floats, slices: int) -> dict[str, Any]:
    is_line = series.look not in ("dots", "rings")
    # Each dot is an element of the page, so dots are kept further apart than a line's points.
    times_ms, values = _thin(series, span_ms, slices if is_line else slices // 2, is_line)
    has_markers = len(values) <= _MAX_MARKED_FRAMES and not series.is_second_run
    line: dict[str, Any] = {"color": series.colour, "width": 1.5}
    marker: dict[str, Any] = {"color": series.colour, "size": 3 if is_line else 4}
    opacity = 1.0
    if series.look == "steps":
        line["shape"] = "hv"
    elif series.look == "rings":
        marker |= {"symbol": "circle-open", "size": 9}
    elif series.look == "edge":
        line["width"], opacity, has_markers = 0.8, 0.6, False
    if series.is_second_run:
        line["width"], opacity = 5, 0.35 if is_line else 1
        marker |= {"symbol": "x-thin-open", "size": 6}
    remark = ", second run" if series.is_second_run else series.remark
    return {
        "x": _axis_times(times_ms),
        "y": values.round(3 if series.row == "power" else 1),
        "name": series.name,
        "legendgroup": series.name,
        "mode": ("lines+markers" if has_markers else "lines") if is_line else "markers",
        "line": line,
        "marker": marker,
        "opacity": opacity,
        "hovertemplate": f"{series.name}{remark}: %{{y}}<extra></extra>",
    }


def _thin(series: _Series, span_ms: Floats, slices: int, is_line: bool) -> tuple[Floats, Floats]:
    """The times and values worth drawing. In a line, a value of NaN is a break."""
    times_ms, values = series.times_ms, series.values
    starts_segment = np.isnan(values)
    starts_segment[gaps(times_ms) + 1] = True
    segment = np.cumsum(starts_segment) if is_line else np.zeros(len(values))

    # A line goes on to one frame beyond each edge.
    first = max(np.searchsorted(times_ms, span_ms[0]) - 1, 0)
    stop = np.searchsorted(times_ms, span_ms[1], "right") + 1
    shown = first + np.flatnonzero(np.isfinite(values[first:stop]))
    if not shown.size:
        return times_ms[shown], values[shown]

    slice_of = np.floor((times_ms[shown] - span_ms[0]) / np.ptp(span_ms) * slices)
    starts_group = np.r_[True, (np.diff(slice_of) > 0) | (np.diff(segment[shown]) > 0)]
    is_group_end = starts_group | np.r_[starts_group[1:], True]
    by_group_and_value = shown[np.lexsort((values[shown], np.cumsum(starts_group)))]
    extremes = by_group_and_value[is_group_end]
    kept = np.union1d(extremes, shown[is_group_end]) if is_line else np.sort(extremes)

    breaks = np.flatnonzero(np.diff(segment[kept])) + 1
    return (
        np.insert(times_ms[kept], breaks, times_ms[kept[breaks - 1]]),
        np.insert(values[kept], breaks, np.nan),
    )


def _layout(rows: list[str], span_ms: Floats, most_layers: float) -> dict[str, Any]:
    plot_px = len(rows) * (_ROW_PX + _TITLE_PX) - _TITLE_PX
    layout: dict[str, Any] = {
        "height": plot_px + _MARGIN_PX["t"] + _MARGIN_PX["b"],
        "margin": _MARGIN_PX,
        "hovermode": "x",
        "legend": LEGEND | {"y": 1 + _TITLE_PX / plot_px},
        "annotations": [],
        "xaxis": axis(
            "Time (UTC)",
            type="date",
            range=_axis_times(span_ms).tolist(),
            anchor="free",
            position=0,
            hoverformat="%H:%M:%S UTC",
            tickangle=0,
            automargin=False,
            fixedrange=False,
        ),
    }
    for index, row in enumerate(rows):
        title, scale = _ROWS[row]
        top = 1 - index * (_ROW_PX + _TITLE_PX) / plot_px
        domain = [max(top - _ROW_PX / plot_px, 0), top]
        layout[f"yaxis{index + 1 if index else ''}"] = axis(
            domain=domain, automargin=False, tickfont={"size": 10}, **scale
        )
        layout["annotations"].append(
            {"text": title, "showarrow": False, "font": {"color": COLOURS["ink"]}}
            | {"x": 0, "xref": "paper", "xanchor": "left"}
            | {"y": top, "yref": "paper", "yanchor": "bottom"}
        )
    layout["yaxis"]["range"] = [-0.3, most_layers + 0.3]
    return layout


def _whole_span_ms(points: Sequence[TimelinePoint]) -> Floats:
    """From the first frame to the last, with room for their markers."""
    times = [point.time for point in points]
    start_ms, end_ms = _unix_ms([min(times), max(times)]) if times else (0, 0)
    padding_ms = max((end_ms - start_ms) / 80, 1000)
    return np.array([start_ms - padding_ms, end_ms + padding_ms])


def _axis_times(times_ms: Floats) -> NDArray[np.str_]:
    """Text with no zone, which Plotly shows as it is written, whatever the browser's zone."""
    return np.datetime_as_string(times_ms.round().astype("datetime64[ms]"))


def _unix_ms(times: Iterable[datetime]) -> Floats:
    return 1000 * _floats(time.timestamp() for time in times)


def _field(mappings: Iterable[Mapping[str, Any]], name: str) -> Floats:
    return _floats(mapping.get(name) for mapping in mappings)


def _floats(values: Iterable[float | None]) -> Floats:
    """None becomes NaN."""
    return np.array(list(values), float)
