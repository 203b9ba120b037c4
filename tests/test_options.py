from dataclasses import replace

import pytest

from solver.design.controls import CONTROLS
from solver.inputs import options
from solver.inputs.options import SPECS, Options
from solver.storage.stored_options import StoredOptions
from tests import for_study
from tests.support import case

ASSESSING = {
    "fire_junctions": ["J5"],
    "fire_flow": 0.03,
    "fire_residual": 5,
    "n1": 1.5,
    "leakage": 0.01,
    "leakage_uncertainty": 0.1,
    **dict.fromkeys(("night_flow", "night_use", "yearly_leakage", "leakage_share"), 0),
    "currency": "€",
    "valve_prices": "100=5",
    **dict.fromkeys(("cost_by_size", "discount_rate", "cost_uncertainty", "energy_cost"), 0.1),
    **dict.fromkeys(("parallel_cost", "controller_cost", "upkeep", "bursts", "burst_cost"), 7),
    "water_cost": 2,
    "valve_cost": 1,
    "closure_cost": 1,
    "payback_years": 3,
    "crs": "EPSG:27700",
    "names": ["North=P11"],
    "peak_factor": 2,
    "timing_error": 2,
    "setting_error": 2,
    "waive": ["J9"],
    "no_fires": True,
    "fire_reserve": 0.2,
    **dict.fromkeys(("fitting_cost", "full_bore_cost", "max_age_rise", "max_pressure"), 7),
    **dict.fromkeys(("quiet_factor", "quiet_days", "peak_days", "setting_step"), 0.3),
    **dict.fromkeys(("close_any_pipe", "globe_valves_only"), True),
    "hold_outage": ["P4"],
    "rules": "metric",
    "main_pressure": 9,
    "smallest_main": 0.15,
    "own_duration": True,
    "fires_on_peak_day": True,
    "fire_tag": "",
    "fire_flows": {"J4": 0.01},
}


def test_the_options_that_say_they_leave_the_design_alone_do(result):
    assert set(ASSESSING) == {k for k, spec in SPECS.items() if spec.changes_design is not True}
    assert for_study.options(**ASSESSING).design_values() == for_study.options().design_values()
    other = for_study.solve(case("base"), valves=2, sweep=True, **ASSESSING)
    assert (other.design_inp, other.alternatives) == (result.design_inp, result.alternatives)


def test_rules_change_the_design_only_through_their_figures():
    us, metric = Options(rules="us"), Options()
    assert us.design_values() != metric.design_values()
    assert replace(us, rules="metric").design_values() == us.design_values()


@pytest.mark.parametrize(
    "name",
    [k for k in ASSESSING if SPECS[k].group in ("Service", "Checks", "Fire") and k != "peak_days"],
)
def test_in_service_every_figure_of_the_cases_changes_the_design(name):
    other = Options(in_service=True, **{name: (ASSESSING | {"fire_tag": "FH"})[name]})
    assert other.design_values() != Options(in_service=True).design_values()


@pytest.mark.parametrize(("name", "group"), [("margin", "Worth"), ("water_cost", "Scheme")])
def test_an_options_heading_has_no_say(monkeypatch, name, group):
    before = Options(**{name: 3}).design_values()
    monkeypatch.setitem(options.SPECS, name, replace(SPECS[name], group=group))
    assert Options(**{name: 3}).design_values() == before


def test_every_control_can_be_chosen():
    assert list(SPECS["control"].choices) == list(CONTROLS)


def test_stored_options_that_need_each_other_survive_an_unknown_one():
    values = {"valves": 0, "weights": "connections", "new": 1}
    values |= {"retune_existing": True, "connections": [["J1", 2]]}
    stored = StoredOptions.read(values)
    assert stored.set_aside == {"new": 1}
    assert (stored.usable.valves, stored.usable.weights) == (0, "connections")


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["Nörd=P2"], "“Nörd” becomes an id in design.inp, so it cannot have “ö”"),
        (["High St=P2"], "cannot have a space"),
        (["-a=P2"], "must begin with a letter or a digit"),
        (["a" * 27 + "=P2"], "26 characters at most, and it has 27"),
        (["North"], "“North” needs a name and a link"),
        (["North=P2", "NORTH=P3"], "NORTH is the name of two links"),
        (["North=P2", "South=P2"], "link P2 has two names, North and South"),
    ],
)
def test_a_name_that_is_refused_is_told_its_own_cause(names, cause):
    with pytest.raises(ValueError, match=cause):
        Options(names=names)
