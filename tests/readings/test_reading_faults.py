"""Gaps, flat lines and spikes are left out, and what a network really does is kept."""

import numpy as np
import pytest

from tests.readings.exports import one_column, read, stretches

DEMAND = np.array(
    [
        [0.42, 0.34, 0.3, 0.3, 0.38, 0.62, 1.18, 2.1, 1.5, 1.2, 1.1, 1.1],
        [1.14, 1.08, 1, 1.02, 1.16, 1.42, 1.58, 1.44, 1.16, 0.92, 0.7, 0.52],
    ]
).ravel()


def pressures(days=3, per_hour=4, noise=0.05):
    hours = np.arange(days * 24 * per_hour) / per_hour
    loss = 2 * np.interp(hours, np.arange(24), DEMAND, period=24) ** 2
    return (45 - loss + np.random.default_rng(1).normal(0, noise, len(hours))).round(2)


def test_each_fault_is_listed_and_the_rest_is_kept():
    values = pressures()
    values[8:12], values[50], values[60:62], values[100:124], values[200] = np.nan, 70, 0, 41, -999
    readings = read(one_column(values))
    assert stretches(readings) == [
        ("gap", "2026-01-13 02:00", "2026-01-13 02:45", 4),
        ("spike", "2026-01-13 12:30", "2026-01-13 12:30", 1),
        ("spike", "2026-01-13 15:00", "2026-01-13 15:15", 2),
        ("flat line", "2026-01-14 01:00", "2026-01-14 06:45", 24),
        ("spike", "2026-01-15 02:00", "2026-01-15 02:00", 1),
    ]
    dropped = [*range(8, 12), 50, 60, 61, *range(100, 124), 200]
    assert readings.series[0].value.tolist() == np.delete(values, dropped).tolist()


def test_faults_in_hourly_readings():
    values = pressures(days=2, per_hour=1)
    values[3], values[34:42] = 65, 42
    assert [
        (kind, count) for kind, *_, count in stretches(read(one_column(values, minutes=60)))
    ] == [
        ("spike", 1),
        ("flat line", 8),
    ]


def test_a_spike_in_a_flow():
    values = np.tile(DEMAND, 2) * 10
    values[30] = 200
    assert stretches(read(one_column(values, "R1 (L/s)", 60))) == [
        ("spike", "2026-01-14 06:00", "2026-01-14 06:00", 1)
    ]


HOURS = np.arange(72)
NOISE = np.random.default_rng(2).normal(0, 0.05, 72).round(2)


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        pytest.param("J1 (m)", pressures(per_hour=1), id="a morning peak"),
        pytest.param("J1 (m)", pressures(per_hour=1) - 15 * (HOURS > 40), id="a lasting step"),
        pytest.param("J1 (m)", 30 + NOISE + 12 * (HOURS % 24 == 5), id="a short daily pump run"),
        pytest.param("J1 (m)", np.where(HOURS % 24 < 6, 20.0, 35.0), id="a day and night setting"),
        pytest.param("J1 (m)", (pressures(per_hour=1) / 4).round(), id="a coarse logger"),
        pytest.param("J2 (m)", np.full(72, 30.0), id="a PRV's outlet"),
        pytest.param("V1 (m)", np.where(HOURS < 30, 45 + NOISE, 30), id="a PRV once it is set"),
        pytest.param("R1 (m)", np.where(HOURS < 30, 99 + NOISE, 99), id="a head"),
        pytest.param("P1 (L/s)", np.full(72, 4.0), id="a constant flow"),
        pytest.param("P1 (L/s)", (40 + NOISE) * ((HOURS > 60) | (HOURS == 9)), id="a pump"),
        pytest.param("P1 status", 1 * (HOURS == 9), id="a status"),
    ],
)
def test_what_is_real_is_kept(heading, values):
    readings = read(one_column(values, heading, 60))
    assert readings.left_out == [] and len(readings.series[0].time) == 72


def test_a_pressure_that_never_moves_is_left_out_whole():
    readings = read(one_column(np.full(48, 30.0), minutes=60))
    assert readings.series == [] and "left out whole" in readings.notes[0]
    assert stretches(readings) == [("flat line", "2026-01-13 00:00", "2026-01-14 23:00", 48)]


def test_a_change_of_interval_is_no_gap():
    values = pressures()
    values[96:][np.arange(192) % 4 > 0] = np.nan
    assert read(one_column(values)).left_out == []


def test_many_gaps_make_a_short_list():
    values = pressures(days=10)
    values[5::10] = np.nan
    left_out = read(one_column(values)).left_out
    assert len(left_out) == 20 and sum(each.readings for each in left_out) == 96
