"""A stored run's timeline, as the JSON that `timeline.js` shows."""

from datetime import UTC, datetime, timedelta

from plotly.io.json import to_json_plotly

from detection.figures.timeline import TimelinePoint, timeline_figure
from detection.io.exports.texts import HORIZONS_S
from skyweb.labels.models import Label
from skyweb.runs.models import Run

# One slice of the time axis for every two pixels of the plot's usual width.
RUN_SLICES = 270
COMPARISON_SLICES = 600
_EPOCH = datetime.fromtimestamp(0, UTC)


def timeline_json(
    run: Run, compared: Run | None, horizon_s: int, span: tuple[datetime, datetime] | None
) -> str:
    """The Plotly `figure` of one run or two, and `times_ms`: the Unix times of the first's frames.

    The figure is thinned to the `span`, so a page asks again when it zooms.
    """
    points = _points(run, horizon_s)
    labels = Label.objects.filter(frame__sequence=run.sequence_id)
    figure = timeline_figure(
        points,
        horizon_s,
        compared=_points(compared, horizon_s) if compared else (),
        labels=dict(labels.values_list("frame__time", "layers")),
        span=span,
        slices=COMPARISON_SLICES if compared else RUN_SLICES,
    )
    figure.update_layout(showlegend=False)  # The page's own key wraps on a narrow screen.
    times_ms = [(point.time - _EPOCH) // timedelta(milliseconds=1) for point in points]
    return str(to_json_plotly({"times_ms": times_ms, "figure": figure.to_dict()}))


def _points(run: Run, horizon_s: int) -> list[TimelinePoint]:
    """One query that reads one horizon of six, and builds no models."""
    rows = run.results.order_by("time").values_list(
        "time",
        "count",
        "confidence",
        "cloud_fraction",
        "layers",
        "nowcast__ghi_w_m2",
        "nowcast__power_kw",
        f"nowcast__forecasts__{HORIZONS_S.index(horizon_s)}",
    )
    return [TimelinePoint(*row) for row in rows]
