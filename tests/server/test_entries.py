"""Entries, read over the options of what is open, and the check that a run uses them all."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import solver
from server.entries import FormReader
from server.field_text import number_text, table_in, table_text
from server.ignored import refuse_if_ignored
from solver.design.actions import NewPrv
from solver.design.controls import Fixed
from solver.design.design import Design
from solver.inputs.options import SPECS, Options
from solver.inputs.standards import STANDARDS
from solver.problem.scheme import checking
from solver.runtime.errors import InputError
from solver.storage.intake import add_network
from solver.storage.store import Store
from solver.units import Units
from tests.support import case

SI, US = Units(), Units().switched("us")
WITH_UNITS = ["min_pressure", "min_diameter", "max_velocity", "yearly_leakage", "water_cost"]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    store = Store(tmp_path_factory.mktemp("entries"))
    baseline = store.baseline(add_network(store, case("base").read_bytes(), "base.inp", "me").id)

    def form(entries, units=SI, **base):
        return FormReader(baseline, Options(**base), units, lambda: None, 3600).read(entries)

    return form


@given(st.sampled_from(WITH_UNITS), st.floats(0.01, 0.99), st.sampled_from([SI, US]))
def test_a_number_is_what_was_typed_in_whatever_units_it_is_shown(read, name, share, typed_in):
    label, size = typed_in.of(SPECS[name].unit)
    text = f"{max(share * SPECS[name].high, SPECS[name].low * 2) / size:.4f}"
    for units in (SI, US):
        value = read({name: f"{text}@{label}"}, units, min_pressure=0, rules="metric").values[name]
        assert value == pytest.approx(float(text) * size, rel=1e-12)
        shown = float(number_text(name, value, units)) * units.of(SPECS[name].unit)[1]
        assert shown == pytest.approx(value, rel=1e-4)


def test_a_round_number_is_shown_whole_and_no_whole_digit_is_lost():
    assert number_text("yearly_leakage", 1_234_567.89, SI) == "1234567.89"
    assert number_text("yearly_leakage", 1_234_567, US) == "326138"
    assert number_text("min_diameter", 0.35, US) == "13.78"


@given(st.dictionaries(st.text("aJ7,:@ é", min_size=1), st.floats(0, 500), max_size=80))
def test_a_table_comes_back_exactly(rows):
    assert {key: float(text) for key, text in table_in(table_text(rows))} == rows


@pytest.mark.parametrize("text", ["P3\r\nP2\r\n", "P2\tP3", "P2; P3", "P2, P3,", " P3  P2"])
def test_ids_are_parted_as_people_part_them(read, text):
    assert read({"forbid": text}).options().forbid == ("P2", "P3")
    with pytest.raises(InputError, match="the model has no pipe P77"):
        solver.inspect(case("base"), forbid=f"{text}\nP77")


def test_other_rules_change_only_the_figures_that_nobody_set(read):
    values = read({"rules": "us", "fire_flow": "16@L/s"}, min_pressure=22).values
    assert (values["min_pressure"], values["fire_flow"]) == (22, 0.016)
    assert not read({"rules": "us"}, no_fires=True).faults
    assert values["fire_residual"] == STANDARDS["us"]["fire_residual"]


@pytest.mark.parametrize(
    ("entries", "key", "told"),
    [
        ({"valves": ""}, "valves", "must be a whole number"),
        ({"min_diameter": "999@in"}, "min_diameter", "from 0 to 393.7 in"),
        ({"force": "P3", "forbid": "P3"}, "force", "both forced and forbidden"),
        ({"refused:connections": "x.csv: no row"}, "connections", "x.csv: no row"),
        ({"connections": "J7:3"}, "connections", "“AZP weights” is not set to Connections"),
        ({"closable": "P5"}, "closable", "“Boundary valves” is 0"),
        ({"fire_flow": "9@L/s", "no_fires": "true"}, "fire_flow", "“No fires” is on"),
        ({"minimum:J7": "400@m"}, "minimum:J7", "not met even today"),
        ({"minimum:J77": "20@m"}, "minimum:J77", "no junction J77"),
        ({"setting:fixed:P3": "20@m"}, "setting:fixed:P3", "no such one"),
        ({"junction_minimums": "1.cut"}, "junction_minimums", "damaged"),
        ({"scheme": "x"}, "scheme", "no field has that name"),
    ],
)
def test_a_fault_names_its_field_and_nothing_runs(read, entries, key, told):
    with pytest.raises(InputError, match=told) as refusal:
        refuse_if_ignored(read(entries), Options(), SI, uses_settings=True)
    assert refusal.value.option == key


def on_p3(asked):
    return checking(asked, Design((NewPrv("P3", Fixed(((0, 30.0),)), True),)), keep_control=True)


def moved_to_p3(asked):
    return replace(asked, valves=1, force=("P3",), forbid=(), quick=True)


@pytest.mark.parametrize("change", [on_p3, moved_to_p3])
@pytest.mark.parametrize(
    "entries", [{"forbid": "P3"}, {"valves": "2"}, {"force": "P9"}, {"min_diameter": "150@mm"}]
)
def test_a_run_on_given_sites_does_not_ignore_a_setting_of_the_search(read, change, entries):
    form = read(entries)
    with pytest.raises(InputError, match="This would"):
        refuse_if_ignored(form, change(form.options()), SI, uses_settings=False)
    priced = read({"valve_cost": "5", "min_pressure": "20@m"})
    refuse_if_ignored(priced, change(priced.options()), SI, uses_settings=False)


@pytest.mark.parametrize("change", [on_p3, moved_to_p3])
def test_a_ban_that_has_been_run_still_holds(read, change):
    form = read({}, forbid=("P3",))
    with pytest.raises(InputError, match="put a valve on P3, which is under “Pipes that get none”"):
        refuse_if_ignored(form, change(form.options()), SI, uses_settings=False)


def test_a_run_does_not_carry_an_entry_that_it_makes_nothing_of(read):
    for entries, change in (
        ({"fire_flow": "25@L/s"}, lambda asked: replace(asked, no_fires=True)),
        ({"margin": "2@m"}, on_p3),
    ):
        form = read(entries)
        with pytest.raises(InputError, match="would not use what you entered"):
            refuse_if_ignored(form, change(form.options()), SI, uses_settings=False)


def test_a_search_for_closures_alone_uses_the_list_of_closable_links(read):
    form = read({"closable": "P5"}, valves=1, force=("P3",), boundary_valves=1, quick=True)
    refuse_if_ignored(form, form.options(), SI, uses_settings=False)
    with pytest.raises(InputError, match="would not use what you entered"):
        refuse_if_ignored(form, replace(form.options(), close=("P6",)), SI, uses_settings=False)
