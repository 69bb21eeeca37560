from datetime import UTC, datetime, timedelta

import numpy as np

from detection.figures.timeline import TimelinePoint, timeline_figure

START = datetime(2020, 6, 1, 12, tzinfo=UTC)


def point(frame, count=1, **known):
    unknown = dict.fromkeys(TimelinePoint._fields) | {"layers": []}
    time = START + timedelta(seconds=15 * frame)
    return TimelinePoint(**unknown | {"time": time, "layer_count": count} | known)


def test_a_line_breaks_at_a_gap_and_at_an_unknown_value_but_not_at_one_dropped_frame():
    counts = {0: 1, 1: 1, 3: 2, 4: None, 5: 2, 6: 0, 20: 1}
    [line] = timeline_figure([point(*one) for one in counts.items()], 300).data
    np.testing.assert_array_equal(line.y, [1, 1, 2, np.nan, 2, 0, np.nan, 1])


def test_a_long_run_is_thinned_without_losing_a_spike_and_a_zoom_shows_every_frame():
    measured = np.random.default_rng(0).uniform(400, 500, 5000).round(1)
    measured[[1234, 4321]] = 20, 990
    points = [point(frame, ghi_w_m2=value) for frame, value in enumerate(measured)]

    _, whole = timeline_figure(points, 300, slices=50).data
    span = points[100].time, points[120].time
    _, zoomed = timeline_figure(points, 300, slices=50, span=span).data

    assert len(whole.y) <= 4 * 50
    assert (whole.y.min(), whole.y.max()) == (20, 990)
    assert list(whole.x) == sorted(whole.x)
    np.testing.assert_array_equal(zoomed.y, measured[99:122])


def test_a_forecast_is_drawn_at_the_time_that_it_is_for_and_empty_rows_are_left_out():
    forecast = {"ghi_w_m2": 500, "ghi_p10_w_m2": 400, "ghi_p90_w_m2": 650}
    figure = timeline_figure([point(frame, forecast=forecast) for frame in range(12)], 120)

    assert [(one.x[0], one.y[0]) for one in figure.data[1:]] == [
        ("2020-06-01T12:02:00.000", value) for value in (500, 400, 650)
    ]
    assert [title.text.split()[0] for title in figure.layout.annotations] == [
        "Cloud",
        "Irradiance,",
    ]
