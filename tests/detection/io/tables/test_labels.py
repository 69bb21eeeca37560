from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from detection.errors import InputError
from detection.io import read_labels, write_labels

START = datetime(2018, 1, 8, 15, 47, 30, tzinfo=UTC)
TIMES = [START + timedelta(seconds=15 * index) for index in range(4)]
PLAIN = "time,layers\n2018-01-08T15:47:30Z,1\n2018-01-08T15:47:45Z,2\n"
DENVER = ZoneInfo("America/Denver")


def read(table, times=TIMES, zone=UTC):
    return read_labels(table if isinstance(table, bytes) else table.encode(), "a.csv", times, zone)


@pytest.mark.parametrize(
    "table",
    [
        *(PLAIN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        f"Étiquettes, 2018\n\n{PLAIN.replace(',', ';')};\n".encode("cp1252"),
        "sep=;\r" + PLAIN.replace(",", ";").replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        PLAIN.removeprefix("time,layers\n"),
        PLAIN + "2018-01-08T15:48:00Z,-999\n2018-01-08T15:48:15Z,\n2018-01-08T15:48:15Z\n",
        'Note, LAYERS ,Time (UTC)\n"a; b",1.0,1515426450\n,2,1515426465000\n',
        "time;layers\n08.01.2018 15:47:30;1,0\n08.01.2018 15:47:45;2,0\n",
        "time,layers\n1/8/2018 3:47:30 PM,1\n8 Jan 2018 16:47:45 GMT+1,2\n",
        "time,layers\n43108.65798611,1\n20180108154745,2\n",
        "date,time,layers\n2018/01/08,15:47:30,1\n2018/01/08,15:47:45,2\n",
    ],
)
def test_a_table_saved_by_a_spreadsheet_reads_the_same(table):
    labels = read(table)
    assert (labels.layers, labels.rejected) == ({TIMES[0]: 1, TIMES[1]: 2}, [])


def test_a_range_includes_both_ends():
    labels = read("start,end,layers\n2018-01-08 08:47:40,2018-01-08 08:48:00,2", zone=DENVER)
    assert labels.layers == {TIMES[1]: 2, TIMES[2]: 2}


def test_a_time_rounded_to_the_second_finds_its_nearest_frame():
    times = [START + timedelta(seconds=seconds) for seconds in (-0.7, 0.4, 16)]
    assert read(PLAIN, times).layers == {times[1]: 1}


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("2018-01-08T15:47:31Z,1", "no frame matches"),
        ("2018-01-08T15:47:30Z,2", "contradicts line 2"),
        ("2018-01-08T15:48:00Z,1.5", "not a number of layers"),
        ("2018-01-08T15:48:00Z,-1", "not a number of layers"),
        ("2018-01-08T15:48:00Z;1", "a count"),
        *(
            (f"{time},1", "not a date and time")
            for time in ("", "15:48:00", "2018-01-08", "1.51543E+09", "2018-01-08 15:48 CST")
        ),
    ],
)
def test_a_bad_row_is_reported_with_its_line(row, reason):
    labels = read(f"{PLAIN}\n{row}\n")
    ((line, found),) = labels.rejected
    assert (line, len(labels.layers)) == (5, 2)
    assert reason in found


def test_a_date_with_two_meanings_is_not_guessed():
    times = [START, START.replace(month=8, day=1)]
    table = "time,layers\n01/08/2018 15:47:30,1\n"
    assert "ambiguous" in read(table, times).rejected[0].reason
    assert read(f"{table}13/08/2018 10:00:00,1", times).layers == {times[1]: 1}


def test_the_hour_that_daylight_saving_repeats_is_not_guessed():
    times = [datetime(2018, 11, 4, hour, 30, tzinfo=UTC) for hour in (7, 8)]
    table = "time,layers\n2018-11-04 01:30,2"
    assert "ambiguous" in read(table, times, DENVER).rejected[0].reason
    assert read(table, times[1:], DENVER).layers == {times[1]: 2}


@pytest.mark.parametrize("table", [b"", b"a,b\n1,2", b"PK\x03\x04", b"time,layers,label\n"])
def test_another_kind_of_file_is_refused_by_name(table):
    with pytest.raises(InputError, match=r"a\.csv"):
        read(table)


def test_written_labels_are_the_plain_form():
    assert write_labels({TIMES[1]: 2, TIMES[0]: 1}) == PLAIN
