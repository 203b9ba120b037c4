"""Models against streets whose truth is known."""

import difflib
import re

import numpy as np
import pytest

from solver.epanet.conditions import Conditions
from solver.epanet.simulation import simulate
from solver.logged import calibrated
from solver.problem.fit import SHUT_LOSS
from solver.problem.study import Study
from solver.reports.fit import findings, practice
from solver.runtime.errors import InputError
from solver.units import DAY, HOUR
from tests.calibration.streets import (
    LOGGERS,
    aged,
    faults,
    fitted,
    logged,
    logs,
    text_of,
    with_option,
    with_pipes,
    with_shut,
    without,
)

BASE = text_of()
STREET = aged(BASE, 0.8)


def day_of(text):
    """Hourly pressures, and all that is delivered."""
    study = Study.read(text, {})
    model, run = study.model, simulate(study.file.replay_bytes, study.model, Conditions())
    steps = run.step_at(np.arange(0, DAY, HOUR))
    return (run.head - model.elevation)[steps, : model.junctions], run.delivered[steps].sum(axis=1)


def assert_like_the_street(found, street, metres=0.35):
    (pressure, demand), (true_pressure, true_demand) = day_of(found.inp), day_of(street)
    assert np.sqrt(np.mean((pressure - true_pressure) ** 2)) < metres
    assert demand == pytest.approx(true_demand, rel=0.03, abs=2e-4)


MANNING = aged(text_of("base", ("H-W", "C-M")), 1e-4)
MODELS = {
    "Hazen-Williams": (BASE, 0.8),
    "Darcy-Weisbach": (text_of("headloss-darcy-weisbach"), 8),
    "Chezy-Manning": (MANNING, 1.2),
    **{
        name: (text_of(name), 0.8)
        for name in (
            *("units-gpm", "two-reservoirs", "existing-prv", "existing-tcv", "tank", "emitters"),
            *("pump-with-tank-controls", "demand-categories", "demand-multiplier"),
            *("negative-demand", "pattern-start-offset", "start-clocktime-6-am"),
            *("implicit-pattern-1", "reservoir-head-pattern", "pattern-15-minutes"),
        )
    },
}


@pytest.mark.parametrize("name", MODELS)
def test_the_calibrated_text_runs_as_the_street_does(name):
    model, factor = MODELS[name]
    street = aged(model, factor)
    found = fitted(model, logged(street, interval=900 if "15" in name else HOUR, days=1))
    assert found.fit.after.rms_m < 0.25 and found.fit.after.rms_m < found.fit.before.rms_m / 2
    assert not faults(found.fit)
    assert not any(each.offset_m for each in found.fit.loggers)
    assert_like_the_street(found, street, 0.6 if "tank" in name else 0.35)


def test_a_model_that_is_right_keeps_its_pipes():
    fit = fitted(BASE, logged(BASE)).fit
    assert all(each.after == pytest.approx(each.before, rel=0.06) for each in fit.changes)
    assert not faults(fit) and fit.after.meets_practice


def test_the_changes_that_are_listed_are_those_of_the_text():
    found = fitted(BASE, logged(STREET))
    given, written = (Study.read(text, {}).model for text in (BASE, found.inp))
    expected = given.roughness.copy()
    for change in found.fit.changes:
        links = given.links_of(change.links)
        assert given.roughness[links] == pytest.approx(change.before)
        assert change.likely[0] < change.after < change.likely[1] and change.effect_m > 0
        expected[links] = change.after
    assert written.roughness == pytest.approx(expected)
    removed = [
        row[2:]
        for row in difflib.ndiff(*(t.decode().splitlines() for t in (BASE, found.inp)))
        if row[0] == "-"
    ]
    assert all(re.match(r" [PJR]\d+ ", row) for row in removed)


def test_pipes_that_no_logger_feels_stay_as_they_are_and_get_more_allowance():
    found = fitted(BASE, logged(STREET, ("J2", "J3", "J4", "J7")))
    changed = {link for each in found.fit.changes for link in each.links}
    assert changed and changed.isdisjoint({"P9", "P10", "P11"})
    allowance = found.fit.allowance_m
    assert allowance["J2"] < allowance["J5"] < allowance["J8"] < allowance["J9"]
    assert found.fit.next_logger.junction in ("J8", "J9", "J10")
    too_high = day_of(found.inp)[0] - day_of(STREET)[0]
    assert (too_high.max(axis=0) < list(allowance.values())).all()


def test_roughness_stays_plausible():
    readings = logged(aged(BASE, 2.0))
    assert max(each.after for each in fitted(BASE, readings).fit.changes) == 160


def test_a_shut_pipe_is_found_and_shut_in_the_text():
    street = with_shut(aged(BASE, 0.9), "P6")
    found = fitted(BASE, logged(street))
    assert faults(found.fit) == {"P6": SHUT_LOSS}
    without_it, with_it = found.fit.changes[0].rms_m
    assert with_it < 0.15 < without_it
    assert_like_the_street(found, street)


def test_a_throttled_valve_is_found_with_its_loss():
    valve = "[VALVES]\n V1 J7 J3 150 TCV {} 0\n\n[PATTERNS]"
    ring = (" P8        J7        J3        420       150       120       0         Open\n", "")
    model, street = (text_of("base", ring, ("[PATTERNS]", valve.format(k))) for k in (0.2, 900))
    found = fitted(model, logged(street))
    assert faults(found.fit) == {"V1": pytest.approx(900, rel=0.2)}
    assert_like_the_street(found, street)


def test_an_offset_is_reported_and_not_fitted():
    plain = fitted(BASE, logged(STREET))
    found = fitted(BASE, logged(STREET, offsets={"J9": -2.0}))
    offsets = {each.name: each.offset_m for each in found.fit.loggers if each.offset_m}
    assert offsets == {"J9": pytest.approx(-2, abs=0.15)}
    assert found.fit.after.rms_m > 0.7 > 0.2 > found.fit.after_less_offsets.rms_m
    assert day_of(found.inp)[0] == pytest.approx(day_of(plain.inp)[0], abs=0.3)
    assert found.fit.allowance_m["J9"] > 2  # the junction may really be that much higher


def test_source_head_and_demand_are_those_of_the_street():
    street = with_option(
        text_of("base", ("R1        100", "R1        108")), "Demand Multiplier 1.2"
    )
    street = street.replace(b"0.42  0.34  0.3 ", b"0.62  0.54  0.5 ")
    found = fitted(BASE, logged(street))
    assert_like_the_street(found, street, 0.2)
    assert [(each.id, round(each.after_m)) for each in found.fit.levels] == [("R1", 108)]
    unlogged = fitted(BASE, without(logged(street), ",head,"))
    assert_like_the_street(unlogged, street, 0.2)
    assert not any(each.offset_m for each in unlogged.fit.loggers)
    assert "No head was logged at R1" in " ".join(unlogged.fit.notes)


def test_a_prv_that_is_set_otherwise():
    model = text_of("existing-prv")
    setting = re.search(rb"PRV +([\d.]+)", model)
    street = model.replace(setting[0], b"PRV %g" % (float(setting[1]) - 4))
    found = fitted(model, logged(street))
    (level,) = (each for each in found.fit.levels if each.kind == "PRV")
    assert level.after_m - level.before_m == pytest.approx(-4, abs=0.2)
    assert_like_the_street(found, street, 0.2)


def test_a_metered_export_takes_the_place_of_that_demand():
    street = text_of("base", ("J10       35        1.5       DAY", "J10       35        4"))
    readings = logged(street)
    times = sorted({row[:16] for row in readings.splitlines()[1:]})
    readings += b"".join(time + b",J10,demand,4,L/s\n" for time in times)
    found = fitted(BASE, readings)
    assert found.fit.districts[0].demand_factor == pytest.approx(1, abs=0.01)
    assert_like_the_street(found, street, 0.2)


def test_one_meter_of_two_sources_still_gives_the_level_of_demand():
    model = text_of("two-reservoirs")
    street = with_option(model, "Demand Multiplier 1.25")
    found = fitted(model, without(logged(street), "R2,flow"))
    assert found.fit.districts[0].demand_factor == pytest.approx(1.25, abs=0.04)
    assert not fitted(model, without(logged(street), ",flow")).fit.districts


@pytest.mark.parametrize("name", ["emitters", "pressure-driven"])
def test_outflow_that_follows_pressure_still_adds_up_to_the_meter(name):
    model = text_of(name)
    street = with_option(aged(model, 0.85), "Demand Multiplier 1.15")
    found = fitted(model, logged(street.replace(b"R1        100", b"R1        98")))
    assert found.fit.after.rms_m < 0.25 and not faults(found.fit)


def test_a_tanks_level_gives_the_shape_of_the_days_demand():
    model = text_of("tank")
    street = model.replace(b"0.42  0.34  0.3   0.3 ", b"0.72  0.64  0.6   0.6 ")
    found = fitted(model, logged(street, days=3, interval=900))
    given, written, true = (day_of(text)[1] for text in (model, found.inp, street))
    assert written[:4] == pytest.approx(true[:4], rel=0.1) and (given[:4] < 0.6 * true[:4]).all()
    assert np.median(np.abs(written / true - 1)) < 0.03


def test_full_tanks_take_no_water_even_from_each_other():
    tanks = (
        "[TANKS]\n T1 70 5 0 5 10 0\n T2 55 5 0 5 10 0\n\n[PIPES]\n F1 J2 T1 50 200 120 0 Open\n"
    )
    model = text_of("base", ("[PIPES]\n", tanks + " F2 J2 T2 50 300 120 0 Open\n"))
    fit = fitted(model, logged(model, days=1)).fit
    assert fit.before.rms_m < 0.15 and not faults(fit)


def test_a_pump_off_its_curve_is_named_and_not_blamed_on_the_pipes():
    model = text_of("pump-with-tank-controls")
    fit = fitted(model, logged(model.replace(b"42        38", b"42        46"))).fit
    more = re.search(r"Pump PU1 seems to lift about (\d+)% more", " ".join(fit.notes))
    assert int(more[1]) == pytest.approx(100 * (46 / 38 - 1), abs=4)
    assert not faults(fit) and fit.after.rms_m <= fit.before.rms_m


def test_a_week_is_lined_up_by_its_demand():
    busy_day = " DAY " + " ".join(["0.5"] * 12 + ["1.5"] * 12) + "\n"
    model = text_of("tank", ("0.7   0.52\n", "0.7   0.52\n" + busy_day), ("24:00", "48:00"))
    readings = without(logged(model, days=2), "2026-01-05")
    assert fitted(model, readings).fit.before.rms_m < 0.3


def test_a_pattern_that_does_not_fit_the_day_is_written_as_one_that_does():
    found = fitted(text_of("pattern-wraps"), logged(BASE, days=1))
    study = Study.read(found.inp.replace(b"24:00", b"48:00"), {})
    drawn = simulate(study.file.replay_bytes, study.model, Conditions(horizon=2 * DAY)).delivered
    assert drawn[24:48].sum(axis=1) == pytest.approx(day_of(BASE)[1], rel=0.01)


def test_a_logger_in_another_unit_is_kept_out_of_the_fit():
    in_bar = re.sub(
        rb"(J6,pressure,)([\d.]+)", lambda m: m[1] + b"%.2f" % (float(m[2]) / 10), logged(STREET)
    )
    found = fitted(BASE, in_bar)
    assert [each.name for each in found.fit.loggers if each.offset_m] == ["J6"]
    assert not faults(found.fit)
    assert_like_the_street(found, STREET)


def test_a_meter_that_stops_is_named():
    readings = re.sub(rb"2026-01-06.*,flow,.*\n", b"", logged(STREET))
    assert "50% of the times were not used. R1 (supply)" in " ".join(
        fitted(BASE, readings).fit.notes
    )


def test_a_snapshot_becomes_a_day():
    steady = text_of("duration-zero").replace(b"       DAY", b"")
    found = fitted(steady, logged(BASE))
    assert Study.read(found.inp, {}).model.own_duration == DAY
    assert_like_the_street(found, BASE, 0.2)


def test_the_busiest_hour_is_of_all_the_days():
    busy = with_option(BASE, "Demand Multiplier 1.5")
    readings = logged(BASE, days=4) + logged(busy, days=1, first_day=4).partition(b"\n")[2]
    found = fitted(BASE, readings)
    assert found.fit.busiest_hour_factor == pytest.approx(1.5, abs=0.04)
    assert_like_the_street(found, BASE, 0.2)


def test_the_tests_do_not_see_what_they_score():
    """J9 alone feels P10, and a later day alone has the shut pipe."""
    street = text_of("base", ("300       80        100", "300       80        50"))
    fit = fitted(BASE, logged(street)).fit
    logger = next(each for each in fit.loggers if each.name == "J9")
    assert logger.rms_left_out_m > 10 * logger.rms_after_m
    later = logged(with_shut(BASE, "P8"), days=1, first_day=2).partition(b"\n")[2]
    assert fitted(BASE, logged(BASE) + later).fit.later_days.rms_m > 2
    assert fitted(BASE, logged(BASE, days=1)).fit.later_days is None


def test_a_logger_on_another_clock_is_named():
    rows = logged(STREET, days=3).splitlines(keepends=True)
    own = [k for k, row in enumerate(rows) if b",J6," in row]
    values = [rows[k][16:] for k in own]
    for k, value in zip(own[1:], values, strict=False):
        rows[k] = rows[k][:16] + value
    assert "The clock of J6 seems to be 1 h ahead" in " ".join(
        fitted(BASE, b"".join(rows)).fit.notes
    )


def test_loggers_at_other_intervals_and_with_gaps_give_the_same_model():
    fine = logged(STREET, interval=300)
    hourly_flows = re.sub(rb".*:(?!00)\d\d,R1,.*\n", b"", fine)
    found = fitted(BASE, re.sub(rb"2026-01-05 0[3-9].*,J5,.*\n", b"", hourly_flows))
    assert_like_the_street(found, STREET, 0.2)
    assert [(each.logger, each.kind) for each in found.fit.unused_readings] == [("J5", "gap")]


def test_the_same_readings_give_the_same_files():
    first, again = fitted(BASE, logged(STREET)), calibrated(BASE, logs(logged(STREET)))
    assert (first.inp, first.fit) == (again.inp, again.fit)


def test_a_calibrated_model_can_be_calibrated_again():
    busier = with_option(STREET, "Demand Multiplier 1.1")
    assert_like_the_street(fitted(fitted(BASE, logged(STREET)).inp, logged(busier, seed=2)), busier)


@pytest.mark.parametrize(
    ("readings", "cause"),
    [
        (logged(BASE, LOGGERS[:2]), "usable pressures at 2 junctions, and at least 3"),
        (without(logged(BASE), "pressure"), "no pressure at a junction"),
        (logged(BASE, days=0.25), "logged at only 6 times"),
        (logged(BASE, interval=6 * HOUR, days=6), "over 3 hours apart"),
        (
            re.sub(rb"2026-01(-.*,R1,)", rb"2026-02\1", logged(BASE)),
            "do not overlap in time.*R1 head, R1 supply from 2026-02-05 00:00",
        ),
        (logged(BASE).replace(b",flow,", b",flow,-"), "Check the unit and the sign of R1"),
        (logged(BASE).replace(b"L/s", b"m3/d"), "0.0116 times the demand"),
        (logged(BASE).replace(b"L/s", b"m3/h"), "0.278 times the demand"),
        (
            re.sub(rb"head,[\d.]+", b"head,3.2", logged(BASE)),
            "7 of 7 loggers are far from the model",
        ),
        (logged(BASE).replace(b",J9,", b",J99,"), "J99.*rows 9, 18"),
    ],
    ids=range(10),
)
def test_readings_that_can_tell_nothing_are_refused_with_the_cause(readings, cause):
    with pytest.raises(InputError, match=cause):
        calibrated(BASE, logs(readings))


def test_a_small_constant_error_is_no_offset():
    fit = fitted(BASE, logged(STREET, offsets={"J4": 2.0, "J6": 0.3, "J7": -0.3})).fit
    assert [each.name for each in fit.loggers if each.offset_m] == ["J4"]
    assert practice(fit).endswith("meets UK practice, except where a logger has an offset.")


def test_with_steady_demand_no_logger_is_blamed_or_disbelieved():
    model = re.sub(rb"(?s)(?<=\[PATTERNS\])[^\[]*", b"\n DAY 1\n\n", BASE)
    found = fitted(model, logged(model, offsets={"J5": -8.0}))
    (told,) = findings(found.fit, found.model.units)
    assert "may be the logger, friction or a shut valve" in told
    assert "does not meet" in practice(found.fit)
    assert found.fit.allowance_m["J5"] > 8 and found.fit.allowance_m["J8"] > 7.5


def test_a_lone_pipe_that_is_fitted_far_rougher_is_named():
    def choke(fields):
        fields[5] = "70" if fields[0] == "P4" else fields[5]

    fit = fitted(BASE, logged(with_pipes(BASE, choke))).fit
    assert any("doubles the friction of 1 pipe: P4." in note for note in fit.notes)
    assert not any("doubles" in note for note in fitted(BASE, logged(STREET)).fit.notes)
