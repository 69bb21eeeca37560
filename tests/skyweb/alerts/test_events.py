from datetime import UTC, datetime

from detection.results import Forecast, FrameResult, Nowcast, Status
from skyweb.alerts.events import EventState
from skyweb.alerts.models import Event


def nowcast(ghi, coming):
    forecast = Forecast(120, float(coming < 600), coming, 0, 1000, 1000, 1, 0, 0)
    return Nowcast(ghi < 600, ghi, 1000, (forecast,), estimated_ghi_w_m2=ghi)


def told(skies, ramp_share):
    memory = EventState()
    return [
        (step, event)
        for step, sky in enumerate(skies)
        for event, _ in memory.nowcast_events(15 * step, nowcast(*sky), ramp_share)
    ]


def test_each_passing_cloud_is_told_once_though_the_forecast_wavers():
    free, coming, covered, leaving = (1000, 1000), (1000, 300), (300, 300), (300, 1000)
    skies = [free, coming, coming, free, coming, covered, leaving, leaving, free, coming]
    assert told(skies, 1) == [(1, "sun.covering"), (6, "sun.freeing"), (9, "sun.covering")]


def test_a_ramp_must_reach_the_chosen_size_and_is_news_again_after_a_calm():
    skies = [(1000, 900), (1000, 700), (1000, 700), *[(1000, 1000)] * 25, (1000, 700)]
    assert told(skies, 0.25) == [(1, Event.RAMP), (28, Event.RAMP)]
    assert told(skies, 0.35) == []


def test_a_count_that_flickers_has_not_changed():
    memory, time = EventState(), datetime(2021, 6, 21, tzinfo=UTC)
    results = [FrameResult(time, Status.OK, count) for count in (1, 1, 1, 2, 1, 2, 2, 2, 2)]
    assert [event for result in results for event in memory.frame_events(result)] == [
        (Event.LAYERS, {"count": 2, "count_before": 1})
    ]
