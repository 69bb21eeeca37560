from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from detection.io.frames.entries import Entry
from detection.io.frames.timing import Schedule, by_stamps
from detection.io.times.in_files import time_in_name

BERLIN = ZoneInfo("Europe/Berlin")
CHANGE = datetime(2023, 10, 29, 1, tzinfo=UTC)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("1515426450IR.png", "2018-01-08T15:47:30Z"),
        ("ir_1515426450250.png", "2018-01-08T15:47:30.250Z"),
        ("1515426450.5.png", "2018-01-08T15:47:30.5Z"),
        ("cam2_20180108_154730-0001.png", "2018-01-08T15:47:30"),
        ("2018-01-08T08-47-30-0700.png", "2018-01-08T15:47:30Z"),
        ("2018-01-08T16:47:30+01:00.png", "2018-01-08T15:47:30Z"),
        ("20180108T154730.000000Z.npy", "2018-01-08T15:47:30Z"),
        ("2018-01-08 03.47.30 PM.png", "2018-01-08T15:47:30"),
        ("sky.a1.20180108.154730.jpg.20180108154730.jpg", "2018-01-08T15:47:30"),
        ("20180108_164730_UTC+1.png", "2018-01-08T15:47:30Z"),
        ("20180108_084730_UTCm7.png", "2018-01-08T15:47:30Z"),
        ("20180108_211730 (GMT+5.5).png", "2018-01-08T15:47:30Z"),
        ("20180108_211730_UTC+05-30.png", "2018-01-08T15:47:30Z"),
        ("20180108_164730_CET.png", "2018-01-08T15:47:30Z"),
        ("image18-01-08_15-47-30-25.jpg", "2018-01-08T15:47:30.25"),
        ("m180108154730250.jpg", "2018-01-08T15:47:30.25"),
        ("P18010815473010.jpg", "2018-01-08T15:47:30"),
        ("192.168.1.64_01_20180108154730250_TIMING.jpg", "2018-01-08T15:47:30.25"),
        ("20180108/154730.png", "2018-01-08T15:47:30"),
        ("roof/2018/01/08/cam1_15-47-30Z.png", "2018-01-08T15:47:30Z"),
        ("2018-01-08/001/jpg/15/47/30[R][0@0][0].jpg", "2018-01-08T15:47:30"),
        ("2018_01_08/infrared/frame_0012.png", None),
        ("20180108_0012.png", None),
        ("01-08-2018_15-47-30.png", None),
        ("1515426450_1515426465.png", None),
    ],
)
def test_times_in_names(name, expected):
    assert time_in_name(name) == (expected and datetime.fromisoformat(expected))


@pytest.mark.parametrize("start", ["2018-01-08", "15:47", "2018-01-08 15:47 CST", "soon"])
def test_a_start_is_understood_whole_or_refused(start):
    with pytest.raises(ValueError, match="a date and a time"):
        Schedule(start=start)


def resolve(times, pattern):
    names = [pattern.format(n=n, t=time.astimezone(BERLIN)) for n, time in enumerate(times)]
    skipped = []
    timed = by_stamps([Entry(name, time_in_name(name), bytes) for name in names], BERLIN, skipped)
    found = {entry.name: time for time, entry in timed}
    return [found.get(name) for name in names], skipped


@pytest.mark.parametrize(
    ("first_min", "last_min", "prefix"),
    [(-90, 90, "{n}_"), (-10, 10, ""), (-70, -40, ""), (40, 70, "")],
)
@pytest.mark.parametrize("change", [CHANGE, datetime(2023, 3, 26, 1, tzinfo=UTC)])
def test_local_times_are_followed_across_a_change_of_the_clocks(
    change, first_min, last_min, prefix
):
    times = [change + timedelta(minutes=minute) for minute in range(first_min, last_min)]
    assert resolve(times, prefix + "{t:%Y%m%d_%H%M%S}.png") == (times, [])


def test_a_repeated_hour_that_nothing_settles_is_not_guessed():
    times = [CHANGE + timedelta(minutes=minute) for minute in (10, 11, 12)]
    found, skipped = resolve(times, "{t:%Y%m%d_%H%M%S}.png")
    assert found == [None] * 3
    assert "occurs twice" in skipped[0].reason
