"""`check --readings`, on a street whose leaks follow pressure to a known power."""

import pytest

import solver
from cli.main import main
from solver.problem.fit import MARK
from solver.units import DAY
from tests.calibration.streets import LOGGERS, aged, files, logged, text_of, without
from tests.service.referee import assert_same_verdict
from tests.support import problem_of

MODEL = text_of("base", ("R1        100", "R1        120"))
N1, NIGHT_USE = 1.1, 24.5e-3 * 0.3
_LEAKS = "".join(f" J{k} 0.008\n" for k in range(3, 11))
STREET = MODEL.replace(
    b"[OPTIONS]", f"[EMITTERS]\n{_LEAKS}\n[OPTIONS]\n Emitter Exponent {N1}".encode()
)
TABLE = (
    "pipe,from node,to node,from time,outlet pressure (m)\nP3,J2,J3,06:00,{}\nP3,J2,J3,23:00,{}\n"
)
OPTIONS = {"no_fires": True, "quick": True}


def built(folder, text, day=45, night=35):
    model, table = files(folder, street_inp=text, street_csv=TABLE.format(day, night).encode())
    return solver.check(model, settings=table, **OPTIONS).design_inp


def checked(folder, *readings, model=MODEL, day=45, night=35, **options):
    named = {f"log{k}_csv": each for k, each in enumerate(readings)}
    net, table, *logs = files(
        folder, net_inp=model, valves_csv=TABLE.format(day, night).encode(), **named
    )
    return solver.check(net, settings=table, readings=logs, **OPTIONS | options)


def leakage(text):
    problem = problem_of(text)
    today, junctions = problem.today, problem.model.junctions
    return DAY * today.mean((today.outflow - today.delivered)[:, :junctions].sum(axis=1))


def test_n1_and_the_water_saved_come_from_the_night_flows(tmp_path):
    street = built(tmp_path, STREET)
    before, after = logged(STREET, days=6), logged(street, days=6, first_day=9)
    result = checked(
        tmp_path, after, before, night_use=NIGHT_USE, zone=[f"J{k}" for k in range(3, 11)]
    )
    found = result.summary["commissioning"]
    assert found["has_before"] and found["start"] == "2026-01-14 00:00"
    assert [each["holds"] for each in found["valves"]] == [True]
    assert found["night"]["n1"] == pytest.approx(N1, abs=0.1)
    saved = leakage(STREET) - leakage(street)
    assert found["night"]["saved_m3_a_day"] == pytest.approx(saved, rel=0.06)
    assert found["night"]["metered_m3_a_day"] == pytest.approx(saved, rel=0.06)


def test_with_no_earlier_readings_the_night_flow_must_be_known_otherwise(tmp_path):
    after = logged(built(tmp_path, STREET), days=4)
    night = checked(tmp_path, after).summary["commissioning"]["night"]
    assert (night["before_is"], night["n1"], night["saved_m3_a_day"]) == ("unknown", None, None)
    given = checked(tmp_path, after, night_flow=0.015).summary["commissioning"]["night"]
    assert (given["before_is"], given["before_m3s"]) == ("given", 0.015)
    model = solver.calibrate(
        *files(tmp_path, m_inp=MODEL, m_csv=logged(STREET, days=6))
    ).calibrated_inp
    night = checked(tmp_path, after, model=model, night_use=NIGHT_USE).summary["commissioning"][
        "night"
    ]
    assert night["before_is"] == "calibrated"
    assert night["saved_m3_a_day"] == pytest.approx(
        leakage(STREET) - leakage(built(tmp_path, STREET)), rel=0.1
    )
    assert checked(tmp_path, without(after, ",flow,")).summary["commissioning"]["night"] is None


@pytest.mark.parametrize(
    "loggers", [LOGGERS, ("J2", "PRV1-out")], ids=["in its zone", "at its outlet"]
)
@pytest.mark.parametrize(
    ("day", "night", "holds"), [(45, 35, True), (42, 32, False), (45, 45, False)]
)
def test_whether_a_valve_holds_its_setting(tmp_path, loggers, day, night, holds):
    readings = logged(built(tmp_path, MODEL, day, night), loggers).replace(b"PRV1-out", b"PRV1")
    result = checked(tmp_path, readings)
    (valve,) = result.summary["commissioning"]["valves"]
    assert valve["holds"] is holds and valve.get("is_at_outlet", False) == (len(loggers) == 2)
    assert valve["usual_m"] == pytest.approx(day - 45, abs=0.2)
    assert ("trimmed" in result.alternatives) is holds


def test_a_valve_that_no_logger_follows_is_not_said_to_hold(tmp_path):
    result = checked(tmp_path, logged(built(tmp_path, MODEL), ("J1", "J2")))
    assert result.summary["commissioning"]["valves"][0]["holds"] is None


def test_a_trim_holds_in_service_and_in_the_street(tmp_path):
    result = checked(tmp_path, logged(built(tmp_path, MODEL)))
    trim = result.summary["commissioning"]["trim"]
    assert trim["outcome"] == "lower" and trim["azp_m"] < result.azp_after_m - 4
    model, design = files(tmp_path, net_inp=MODEL, trimmed_inp=result.alternatives["trimmed"])
    again = solver.check(model, design, **OPTIONS)
    assert again.summary["verdict"]["holds"] and again.azp_after_m == pytest.approx(trim["azp_m"])
    assert_same_verdict(model, again)


def test_settings_are_raised_where_the_street_is_rougher_than_the_model(tmp_path):
    readings = logged(built(tmp_path, aged(MODEL, 0.85)), (*LOGGERS, "PRV1-out"))
    result = checked(tmp_path, readings)
    assert result.summary["verdict"]["holds"]
    assert result.summary["commissioning"]["trim"]["outcome"] == "raise"


def test_what_the_loggers_find_wrong_heads_the_verdict(tmp_path, capsys):
    readings = logged(built(tmp_path, MODEL, 12, 12))
    paths = files(tmp_path, net_inp=MODEL, design_inp=built(tmp_path, MODEL), log_csv=readings)
    model, design, log = map(str, paths)
    words = [
        "check",
        model,
        design,
        "--readings",
        log,
        "--no-fires",
        "--out",
        str(tmp_path / "out"),
    ]
    assert main([*words, "--night-use", "2lps"]) == 0
    told = "J7 and 1 more. PRV1 does not hold its setting. In the model, the scheme holds"
    report = (tmp_path / "out" / "report.html").read_text()
    assert (
        told in capsys.readouterr().out and told in report and 'class="verdict holds"' not in report
    )
    paths[1].write_bytes(MARK + b"\n" + paths[1].read_bytes())
    assert main(words) == 2 and "Give the calibrated.inp" in capsys.readouterr().err


def test_a_clock_that_is_an_hour_late_does_not_hold(tmp_path):
    late = built(tmp_path, MODEL).replace(b"CLOCKTIME  6:00", b"CLOCKTIME  7:00")
    (valve,) = checked(tmp_path, logged(late)).summary["commissioning"]["valves"]
    assert (valve["holds"], valve["worst_hour"]) == (False, 6)
    assert valve["usual_m"] == pytest.approx(0, abs=0.1)


def test_an_open_valve_is_blamed_and_not_the_one_that_it_overrides(tmp_path):
    table = "pipe,from node,to node,outlet pressure (m)\nP4,J3,J4,{}\nP8,J3,J7,{}\n"
    model, valves = files(tmp_path, net_inp=MODEL, valves_csv=table.format(42, 42).encode())
    (wrong,) = files(tmp_path, wrong_csv=table.format(60, 42).encode())
    street = solver.check(model, settings=wrong, **OPTIONS).design_inp
    readings = files(tmp_path, a_csv=logged(MODEL), b_csv=logged(street, first_day=60))
    found = solver.check(model, settings=valves, readings=readings, **OPTIONS).summary[
        "commissioning"
    ]
    assert found["start"] == "2026-03-06 00:00" and not found["unused_readings"]
    assert [each["holds"] is False for each in found["valves"]] == [True, False]


def test_readings_from_before_the_works_are_said_to_look_so(tmp_path):
    found = checked(tmp_path, logged(MODEL)).summary["commissioning"]
    assert not found["has_before"] and "without the scheme" in found["notes"][0]


def test_a_scheme_that_no_logger_feels_is_not_said_to_be_missing(tmp_path):
    day = problem_of(MODEL)
    outlet = day.today.head[:, 2].max() - day.model.elevation[2] - 0.6  # it acts only at night
    street = built(tmp_path, MODEL, outlet, outlet)
    readings = logged(street, offsets=dict.fromkeys(LOGGERS, 0.6))
    notes = checked(tmp_path, readings, day=outlet, night=outlet).summary["commissioning"]["notes"]
    assert not any("without the scheme" in note for note in notes)
