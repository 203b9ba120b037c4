"""Dates in any usual spelling, time zones, and the two nights on which clocks change."""

import pandas as pd
import pytest

from tests.readings.exports import clock_times, read, refusal, stretches


def at(*stamps, heading="time;J1 (m)"):
    return "\n".join([heading, *(f"{stamp};{30 + k / 100}" for k, stamp in enumerate(stamps))])


@pytest.mark.parametrize(
    "stamp",
    [
        "2026-01-13T14:15:00",
        "2026-01-13 14:14:59.997",
        "2026-01-13T14:15:00+05:30",
        "2026-01-13T14:15Z",
        "2026/1/13 14:15",
        "13/01/2026 14:15",
        "1/13/26 2:15 PM",
        "13-01-2026 2:15:00 p.m.",
        "13.01.2026 14.15",
        "13-Jan-26 14:15",
        "13JAN2026:14:15:00",
        "Tuesday, January 13th, 2026 at 2:15pm",
        "Tue 13 January 2026, 14:15 GMT",
        "Tue Jan 13 14:15:00 2026",
        "20260113 1415",
        "20260113T141500",
        "202601131415",
        "46035.59375",
        "46035,5938",
        "1768313700",
        "1768313700000",
    ],
)
def test_spellings(stamp):
    assert clock_times(read(at(stamp)).series[0]) == ["2026-01-13 14:15:00"]


@pytest.mark.parametrize(
    "clocks",
    [
        ("12:00 AM", "12:00 PM", "24:00"),
        ("0000", "1200", "2400"),
        ("0", "0.5", "1"),
        ("0", "12", "24"),
    ],
)
def test_a_column_of_dates_and_one_of_times(clocks):
    text = at(*(f"13/01/2026;{clock}" for clock in clocks), heading="Date;Time;J1 (m)")
    expected = ["2026-01-13 00:00:00", "2026-01-13 12:00:00", "2026-01-14 00:00:00"]
    assert clock_times(read(text).series[0]) == expected


def first_day(readings):
    return clock_times(readings.series[0])[0][:10]


def test_dates_that_can_be_read_two_ways():
    text = at("06/01/2026 00:00", "06/01/2026 01:00")
    error = refusal(text)
    assert error.option == "dates"
    assert "row 2: “06/01/2026 00:00” could be 6 January 2026 or 1 June 2026" in str(error)
    assert first_day(read(text, dates="day-first")) == "2026-01-06"
    assert first_day(read(text, dates="month-first")) == "2026-06-01"
    assert first_day(read(text, at("06/13/2026 00:00", heading="time;J2 (m)"))) == "2026-06-01"
    assert first_day(read(text.replace("/", "."))) == "2026-01-06"


@pytest.mark.parametrize(
    ("days", "first"),
    [
        (("06/01/2026", "07/01/2026"), "2026-01-06"),
        (("06/01/2026", "06/02/2026"), "2026-06-01"),
        (("26/01/06", "26/01/07"), "2026-01-06"),
    ],
)
def test_consecutive_days_settle_the_order_with_a_note(days, first):
    readings = read(at(*(f"{day} 01:00" for day in days)))
    assert first_day(readings) == first
    assert "consecutive days" in readings.notes[0]


def test_one_file_cannot_have_both_orders():
    error = refusal(at("13/01/2026 00:00", "01/14/2026 00:00"))
    assert "in row 3 has the month first" in str(error)


@pytest.mark.parametrize("option", ["dates", "time_zone"])
def test_the_settings_are_checked(option):
    assert refusal(at("2026-01-13"), **{option: "Europe"}).option == option


def test_utc():
    utc, local = at("2026-07-01T11:00Z"), at("2026-07-01 12:00", heading="time;J2 (m)")
    by_heading = at("2026-07-01 11:00", heading="Time (UTC);J1 (m)")
    by_title = "Time zone: UTC\n" + at("2026-07-01 11:00")
    for readings in (
        *(read(each, local, time_zone="europe/london") for each in (utc, by_heading, by_title)),
        read(utc, local.replace("12:00", "12:00+01:00")),
    ):
        assert [clock_times(each) for each in readings.series] == [["2026-07-01 12:00:00"]] * 2
    assert refusal(utc, local).option == "time_zone"
    alone = read(utc)
    assert clock_times(alone.series[0]) == ["2026-07-01 11:00:00"] and "UTC" in alone.notes[0]


@pytest.mark.parametrize("form", ["plain", "newest first", "offsets", "utc"])
@pytest.mark.parametrize(
    ("zone", "day", "hour"),
    [
        ("Europe/London", "2026-03-29", "01"),
        ("Europe/London", "2026-10-25", "01"),
        ("America/Chicago", "2026-03-08", "02"),
        ("America/Chicago", "2026-11-01", "01"),
        ("Australia/Sydney", "2026-04-05", "02"),
    ],
)
def test_the_clock_change(form, zone, day, hour):
    times = pd.date_range(day, periods=24, freq="15min", tz=zone)
    wall = times.tz_localize(None)
    stamps = {"offsets": times, "utc": times.tz_convert("UTC")}.get(form, wall)
    heading, *rows = at(*stamps).split("\n")
    text = "\n".join([heading, *(rows[::-1] if form == "newest first" else rows)])
    readings = read(text, time_zone=zone * (form == "utc"))
    assert stretches(readings) == [("clock change", f"{day} {hour}:00", f"{day} {hour}:45", 4)]
    (series,) = readings.series
    assert clock_times(series) == [str(time) for time in wall.unique()]
    assert series.value.tolist() == [30 + k / 100 for k in range(24) if not wall.duplicated()[k]]


def test_an_hour_repeated_on_another_night_is_refused():
    assert "two different values" in str(refusal(at("2026-10-18 01:00", "2026-10-18 01:00")))
