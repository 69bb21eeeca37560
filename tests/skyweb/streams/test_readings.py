import io
from datetime import UTC, datetime

import pytest

from detection.io import Member
from skyweb.cameras.models import Camera
from skyweb.common.queries import execute_together
from skyweb.streams.readings import Reading, ReadingTables, StoredReadings


def store(book, camera):
    stored = StoredReadings(camera)
    stored.add(book)
    execute_together(stored.changes())


def test_a_posted_table_is_read_in_the_cameras_zone_and_at_its_altitude(db):
    keys = {"diagonal_fov_deg": 60, "altitude_m": 1620, "time_zone": "America/Denver"}
    camera = Camera.objects.create(slug="roof", keys=keys)
    table = Member("weather.csv", lambda: io.BytesIO(b"Time;Temp;Pressure\n8.1.2018 8:47;2,5;840"))
    store(ReadingTables.from_post([table], [], [], camera), camera)

    time = datetime(2018, 1, 8, 15, 47, tzinfo=UTC)
    found = StoredReadings(camera).around([time]).readings_at(time)
    assert (found.air_temperature_c, found.pressure_hpa) == (2.5, pytest.approx(840))


def test_posted_cloud_bases_hold_until_the_ceilometer_sees_none(db):
    camera = Camera.objects.create(slug="roof", keys={"diagonal_fov_deg": 60})
    times = [datetime(2018, 1, 8, 15, minute, tzinfo=UTC) for minute in range(3)]
    posted = [
        Reading(time=times[0], cloud_bases_m=[4000, 900]),
        Reading(time=times[1], ghi_w_m2=300),
        Reading(time=times[2], cloud_bases_m=[]),
    ]
    store(ReadingTables.from_post([], posted, [], camera), camera)

    book = StoredReadings(camera).around(times)
    assert [book.readings_at(time).cloud_bases_m for time in times] == [(900, 4000)] * 2 + [()]
