import base64
import zlib
from urllib.parse import urlencode

import pytest
from hypothesis import given
from hypothesis import strategies as st

from server.links import PACKED, options_in, parsed, short_pairs
from solver.inputs.options import Options
from solver.runtime.errors import InputError
from solver.units import Units
from tests import for_study
from tests.support import case, problem_of

MANY = Options(forbid=[f"P{k}" for k in range(300)], min_pressure=20)


@given(st.lists(st.text(min_size=1).filter(str.isprintable), max_size=200), st.floats(0, 200))
def test_a_link_gives_back_its_settings_however_many(ids, minimum):
    options = Options(forbid=ids, junction_minimums=dict.fromkeys(ids, minimum))
    assert options_in(parsed(urlencode(short_pairs(options))), Units()) == options


def test_a_few_settings_stay_readable_and_one_that_is_spelt_out_wins():
    assert short_pairs(Options(valves=2)) == [("rules", "metric"), ("valves", "2")]
    ((name, word),) = short_pairs(MANY)
    assert name == PACKED and len(word) < 1000
    changed = options_in({PACKED: word, "min_pressure": "25"}, Units())
    assert (changed.min_pressure, changed.forbid) == (25, MANY.forbid)


@given(st.integers(0, 700))
def test_a_link_that_is_cut_short_never_opens_with_some_of_its_settings(length):
    with pytest.raises(InputError, match="cut short"):
        options_in({PACKED: short_pairs(MANY)[0][1][:-1][:length]}, Units())


def test_a_link_that_unpacks_to_too_much_is_refused():
    word = base64.urlsafe_b64encode(zlib.compress(b"forbid=P&" * 1_000_000)).decode()
    with pytest.raises(InputError, match="limit of 2 MB"):
        options_in({PACKED: f"1.{word}"}, Units())


US = problem_of(case("units-gpm")).model.units


def test_an_address_with_no_setting_gets_the_safe_defaults_of_its_model():
    assert options_in(parsed("example=town"), Units()) == Options()
    assert options_in(parsed("network=abc&units=si"), US) == Options(rules="us")


@pytest.mark.parametrize(
    ("link", "meant"),
    [
        ("valves=2", {"valves": 2}),
        ("control=fixed&min_pressure=20", {"control": "fixed", "min_pressure": 20}),
        ("in_service=true", {"in_service": True, "own_duration": True}),
        (
            "hold_peak_day=true",
            {"in_service": True, "own_duration": True, "no_fires": True}
            | {"timing_error": 0, "setting_error": 0},
        ),
    ],
)
def test_a_link_from_an_earlier_release_means_the_problem_that_it_meant(link, meant):
    options = options_in(parsed(link), US)
    assert options == for_study.options(**meant, energy_cost=0.15)
    assert options_in(parsed(urlencode(short_pairs(options))), US) == options
