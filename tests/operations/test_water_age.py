import numpy as np
import pytest
import wntr

import solver
from solver.runtime.budget import affordable_days
from tests.operations.models import STAGNANT, checked, solved
from tests.schemes.models import changed
from tests.support import case, public, saved

FENCED = {"valves": 1, "force": ["WA"], "boundary_valves": 1, "no_fires": True}


def plain_ages(folder, text, days):
    """Each customer's oldest in the last two days of a run in WNTR's own EPANET."""
    (path := folder / "plain.inp").write_bytes(text)
    network = wntr.network.WaterNetworkModel(str(path))
    network.options.quality.parameter, network.options.time.duration = "AGE", days * 86400
    found = wntr.sim.EpanetSimulator(network).run_sim(file_prefix=str(folder / "plain"))
    customers = found.node["demand"][network.junction_name_list].max() > 1e-9
    return found.node["quality"].loc[(days - 2) * 86400 :, customers.index[customers]].max() / 3600


@pytest.mark.parametrize("name", ["stagnant", "tank", "pescara"])
def test_ages_agree_with_a_plain_run(name, tmp_path):
    if name == "stagnant":
        raw, result = STAGNANT.encode(), checked(tmp_path, STAGNANT, {"WA": 25}, ["WB"])
    else:
        path = public(name) if name == "pescara" else case("pump-with-tank-controls")
        raw, result = path.read_bytes(), solver.solve(path, valves=2, quick=True)
    age = result.summary["water_age"]
    was, now = (plain_ages(tmp_path, text, 40) for text in (raw, result.design_inp))
    assert age["is_settled"] and result.design_inp != raw
    assert age["oldest_h"] == pytest.approx([was.max(), now.max()], rel=0.05)
    assert age["most_rise_h"] == pytest.approx((now - was).max(), rel=0.05, abs=0.3)


def test_a_scheme_that_makes_water_stale_does_not_hold(tmp_path):
    result = checked(tmp_path, STAGNANT, {"WA": 25}, ["WB"])
    assert result.summary["verdict"]["failed"] == ["water age"]
    assert result.summary["water_age"]["junction"] == "S"
    assert result.design_inp.startswith(b"; Do not build")
    for eased in ({"max_age_rise": "none"}, {"max_age_rise": "200h"}, {"waive": ["S"]}):
        assert checked(tmp_path, STAGNANT, {"WA": 25}, ["WB"], **eased).summary["verdict"]["holds"]


def test_the_search_takes_another_closure(tmp_path):
    text = changed(STAGNANT, (" S 25 0.1", " S 70 0.1"))  # too high to be in the zone
    text = changed(text, (" WS B S 2000 150 130", " WS B S 2000 150 130\n WT B S 2100 150 130"))
    free = solved(tmp_path, text, max_age_rise="none", **FENCED)
    assert list(free.boundary_valves["pipe"]) == ["WB"]
    assert free.summary["water_age"]["most_rise_h"] > 24
    held = solved(tmp_path, text, **FENCED)
    assert "WB" not in list(held.boundary_valves["pipe"]) and len(held.boundary_valves) == 1
    assert held.summary["water_age"]["most_rise_h"] <= 24 and held.summary["verdict"]["holds"]
    assert "since water would get too old: WB" in held.summary["stop_reason"]


def test_a_model_on_which_age_does_not_settle_says_so(tmp_path):
    result = checked(tmp_path, changed(STAGNANT, (" S 25 0.1", " S 25 0.0001")), {"EB": 30}, ["WB"])
    age = result.summary["water_age"]
    assert not age["is_settled"] and age["oldest_h"][1] == pytest.approx(
        24 * age["days"][1], rel=0.01
    )
    assert any("Water age does not settle" in warning for warning in result.warnings)


def test_a_files_own_chlorine_is_not_taken_for_age(tmp_path):
    dosed = changed(STAGNANT, ("[TIMES]", "[QUALITY]\n R 500\n W1 300\n[TIMES]"))
    dosed = changed(dosed, ("[END]", " Quality Chlorine mg/L\n[END]"))
    ages = [
        checked(tmp_path, t, {"EB": 30}).summary["water_age"]["oldest_h"] for t in (STAGNANT, dosed)
    ]
    assert np.array_equal(*ages)


def test_the_limit_is_a_number_of_hours_or_none(tmp_path):
    with pytest.raises(solver.InputError, match="or none, not 'soon'"):
        solver.solve(saved(tmp_path, STAGNANT), max_age_rise="soon")


def test_slow_pipes_shorten_the_run_since_epanet_follows_every_parcel_in_them():
    quick, slow = (affordable_days(500, 24, np.full(500, days)) for days in (0.01, 100.0))
    assert (quick, slow) == (64, 10)  # 500 × (1 + 2 + … + 10) is the last sum under 30,000
