"""Numbers as people type them, at each door."""

import json
from urllib.parse import parse_qs, urlencode

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import solver
from cli.main import main
from server.links import option_pairs, options_in
from solver.inputs.option_text import describe, number_in_field
from solver.inputs.options import SPECS, Options, checked
from solver.runtime.errors import InputError
from solver.units import FOOT, GALLON, INCH, KPA, PSI, Units
from tests import for_study
from tests.support import ROOT, case, problem_of

SI, US = Units(), Units("GPM", "psi")
HEAVY = ROOT / "tests" / "hard-cases" / "sg-psi.inp"
NUMBERS = [name for name, spec in SPECS.items() if spec.kind == "number"]
SPELLINGS = {
    ("valve_cost", 30000): "30,000|30 000|30\u00a0000|30\u202f000|30\u2009000|30'000|30’000|3e4"
    "|£30,000|$ 30,000.00|30.000,00 €|€30.000|EUR 30 000|30000EUR|CHF 30'000.–|30.000,-|30k|£30k"
    "|30 k€|US$30,000|R$ 30.000|３０，０００|+30000| 30000 ",
    ("valve_cost", 1234.5): "1,234.5|1.234,5|1 234,5|1'234.5|1234,50",
    ("valve_cost", 100000): "1,00,000|₹1,00,000|Rs. 1,00,000|100,000",
    ("valve_cost", 1500000): "1,500,000|1.500.000|15,00,000|1.5 million",
    ("valve_cost", 1500): "1,500",
    ("water_cost", 0.5): "0,5|,5|.5|0,500|€0,50/m³|$0.50 per m3",
    ("water_cost", 2 / (1000 * GALLON)): "$2/kgal|2 per kgal|0.002 per gallon",
    ("water_cost", 1.5): "1.500|1,5|1,50",
    ("min_pressure", 14.5): "14,5|14,5 m|14.500|14,500|14.5 metres|14.5 Meters|14.5mH2O|14.5 mH₂O"
    "|14.5 mwc|14.5 m head|14,5 m.c.a.|14.5 m of water",
    ("min_pressure", 20 * PSI): "20psi|20 PSI|20 psig|20 psi(g)|20 p.s.i.|20 lbf/in²",
    ("min_pressure", 1500 * KPA): "1,500 kPa|1.5 MPa|1,5MPa|15 bar(g)|15barg|1,500 MPa|1500 kN/m²",
    ("min_pressure", 50 * FOOT): "50ft|50 feet|50 ft H2O|50'|50 feet of head",
    ("min_diameter", 6 * INCH): '6in|6 inches|6"|6″|152,4 mm|152,400 mm|152.400mm|15.24 cm',
    ("max_diameter", 1.2): "1,200 mm|1,200|1.200|DN1200|1 200 millimetres",
    ("max_velocity", 1.5): "1,5|1,500|1.5 m/sec|1.5 metres per second|1.5 m s⁻¹",
    ("fire_flow", 0.016): "0,016|16 L/s|16 l/sec|16 LPS|57,6 m³/h|57.6 m^3/hr|960 litres/min",
    ("fire_flow", 2500 * GALLON / 60): "2,500 gpm|2500 gal/min|2,500 gallons per minute",
    ("time_limit", 1800): "1,800|1,800 s|30 minutes|30 mins|0,5 h|0.5 hours",
    ("payback_years", 12.5): "12,5|12.5 years",
    ("peak_factor", 1.5): "1,5|1,500|1.5×",
    ("margin", 0): "−0|0,0|0,000",
    ("valves", 2): "2|2.0|2,0|2.000|2 valves",
}


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [(name, t, value) for (name, value), texts in SPELLINGS.items() for t in texts.split("|")],
)
def test_each_spelling_gives_the_value(name, text, value):
    assert getattr(Options(**{name: text}), name) == pytest.approx(value)
    assert getattr(options_in({name: text}, SI), name) == pytest.approx(value)


@pytest.mark.parametrize(
    ("name", "text", "units", "value"),
    [
        ("valve_cost", "30,000", SI, 30000),
        ("valve_cost", "30.000", SI, 30000),
        ("min_pressure", "20", US, 20 * PSI),
        ("min_pressure", "20 m", US, 20),
        ("min_pressure", "1.500", SI, 1.5),
        ("max_diameter", "1,200", SI, 1.2),
        ("fire_flow", "16,5", SI, 0.0165),
        ("fire_flow", "2,500", US, 2500 * GALLON / 60),
        ("leakage", "12.345", US, 12.345 * GALLON / 60),
    ],
)
def test_a_bare_number_in_a_field_is_in_the_labels_unit(name, text, units, value):
    assert number_in_field(name, text, units) == pytest.approx(value)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("valves", "1.5", "whole number"),
        ("valves", "1,5", "whole number"),
        ("valves", "1,000", "whole number from 0 to 20"),
        ("min_pressure", "30,000", "from 0 to 200 m"),
        ("min_pressure", "−5", "from 0 to 200 m"),
        ("min_pressure", "20 psia", "“psia” is not a known unit of pressure"),
        ("min_pressure", "2 bar(a)", "not a known unit"),
        ("min_pressure", "20 in", "not a known unit"),
        ("min_pressure", "20-30", "must be a number"),
        ("min_pressure", "1 5", "must be a number"),
        ("min_pressure", "£20", "must be a number"),
        ("min_pressure", "", "must be a number"),
        ("valve_cost", "1,23,4", "must be a number"),
        ("valve_cost", "1.234.5", "must be a number"),
        ("valve_cost", "10³", "must be a number"),
        ("valve_cost", "1e999", "must be a number"),
        ("water_cost", "50p", "must be a number"),
        ("water_cost", "$2/day", "not a known unit of price"),
        ("water_cost", "1,500", "1,500 could be 1500 or 1.5"),
        ("elevation_threshold", "1,250", "could be 1250 or 1.25"),
        ("leakage", "1,500 L/s", "could be 1500 or 1.5"),
    ],
)
def test_what_cannot_be_read_gets_its_cause(name, text, words):
    for read in (lambda: checked(name, text), lambda: number_in_field(name, text, SI)):
        with pytest.raises(InputError, match=words) as caught:
            read()
        assert caught.value.option == name


def test_a_point_that_may_part_thousands_is_doubted_only_in_the_form():
    assert checked("max_diameter", "1.200mm") == pytest.approx(0.0012)
    with pytest.raises(InputError, match=r"1\.200 could be 1\.2 or 1200"):
        number_in_field("max_diameter", "1.200", SI)


@settings(max_examples=200)
@given(st.sampled_from(NUMBERS), st.integers(0, 6), st.data())
def test_a_plain_decimal_keeps_its_meaning(name, digits, data):
    spec = SPECS[name]
    text = f"{data.draw(st.floats(spec.low, min(spec.high, 999))):.{digits}f}"
    if spec.low <= float(text) <= spec.high:
        assert checked(name, text) == float(text)


@settings(max_examples=200)
@given(st.sampled_from(NUMBERS), st.data())
def test_a_link_gives_back_its_options(name, data):
    value = data.draw(st.floats(SPECS[name].low, SPECS[name].high))
    needs = {"night_flow": value} if name == "night_use" else {}
    options = Options(**{name: value}, **needs, connections={"J:1": 1.125})
    assert options_in(parse_qs(urlencode(option_pairs(options))), US) == options


@settings(max_examples=200)
@given(st.integers(0, 10**13), st.sampled_from([",.", ".,", " ,", "\u202f,", "'.", " ."]))
def test_a_cost_is_read_in_every_convention(cents, marks):
    for digits, cost in ((2, cents / 100), (0, cents // 100)):
        text = f"{cost:,.{digits}f}".translate(str.maketrans(",.", marks))
        assert number_in_field("valve_cost", text, SI) == cost


@settings(max_examples=300)
@given(st.sampled_from([*NUMBERS, "valves"]), st.text("019.,' -+e²٣k$m/", max_size=9))
def test_any_text_gives_a_number_in_range_or_a_message(name, text):
    try:
        assert SPECS[name].expected.allows(number_in_field(name, text, US))
    except InputError as error:
        assert str(error).startswith(SPECS[name].label)


def test_pressures_follow_the_models_specific_gravity(tmp_path):
    (tmp_path / "ward.csv").write_text("junction,minimum (psi)\nJ2,20")
    units = problem_of(HEAVY).model.units
    read = [
        problem_of(HEAVY, min_pressure="20psi").options.min_pressure,
        problem_of(HEAVY, junction_minimums={"J2": "20 psi"}).options.junction_minimums[0][1],
        problem_of(HEAVY, junction_minimums=tmp_path / "ward.csv").options.junction_minimums[0][1],
        options_in({"min_pressure": "20psi"}, units).min_pressure,
        number_in_field("min_pressure", "20", units),
        number_in_field("min_pressure", "20 psi", units.switched("si")),
    ]
    assert {describe("min_pressure", value, units) for value in read} == {"20 psi"}
    assert checked("margin", "0.1 MPa", units) == pytest.approx(100 * units.head_of("kPa"))
    assert solver.Options(min_pressure="20psi").min_pressure == 20 * PSI != read[0]


def test_the_command_reads_as_the_api_does(capsys):
    assert main(["inspect", str(case("base")), "--json", "--min-pressure", "44,5 m"]) == 0
    assert json.loads(capsys.readouterr().out) == for_study.inspect(case("base"), min_pressure=44.5)
    assert main(["inspect", str(case("base")), "--min-pressure", "20", "psi"]) == 2
    assert "Quote a value that has a space" in capsys.readouterr().err


def test_a_link_with_connections_keeps_its_weights():
    assert options_in({"connections": "J1:3"}, SI).weights == "length"
