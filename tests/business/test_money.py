"""Net present value and the split of credit, against sums done by hand."""

from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import solver
from solver.economics.costs import valve_price
from solver.economics.effects import more_pumping
from solver.economics.sums import Assumptions, Change, annuity, appraise, payback
from solver.inputs.options import Options
from solver.reports import commissioning, money
from tests import for_study
from tests.business.models import LEVEL, STEPPED, case_of, checked
from tests.schemes.models import valleys
from tests.support import assert_accepted, case, problem_of, saved, typed

YEAR = 365 * 86400
FLAT = {"valve_cost": 20_000, "cost_by_size": 0, "parallel_cost": 0, "upkeep": 0, "water_cost": 1}


def test_a_worked_example():
    prices = {
        "water_cost": 0.4,
        "energy_cost": 0.2,
        "upkeep": 600,
        "bursts": 20,
        "burst_cost": 1500,
    }
    options = Options(discount_rate="10%", payback_years=3, **prices)
    central = Assumptions(
        n1=1,
        night_day_factor_h=24,
        leakage_factor=1,
        leakage_m3s=200_000 / YEAR,
        cost_factor=1,
        counts_bursts=True,
    )
    found = appraise(Change(0.25, 9000, 0.1, 40_000, 2), central, options, 0.2)
    # 20,000 of water − 1,800 of energy + 3,000 of bursts − 1,200 of upkeep
    assert found.net_savings_a_year == pytest.approx(20_000)
    assert found.net_present_value == pytest.approx(
        18_181.82 + 16_528.93 + 15_026.30 - 40_000, abs=0.02
    )
    assert found.payback_years == pytest.approx(2)
    assert found.discounted_payback_years == pytest.approx(2.3412, abs=1e-4)  # ln 1.25 / ln 1.1


@settings(max_examples=200, derandomize=True)
@given(
    st.floats(1, 1e6), st.floats(-1e5, 1e6), st.just(0.0) | st.floats(1e-6, 0.5), st.integers(1, 60)
)
def test_the_closed_forms_are_the_yearly_sums(cost, net, rate, years):
    assert annuity(rate, years) == pytest.approx(sum((1 + rate) ** -(k + 1) for k in range(years)))
    if (even := payback(cost, net, rate)) is None:
        assert net * annuity(rate, years) < cost * (1 + 1e-9)
    elif net > 1e-6:
        assert net * annuity(rate, even) == pytest.approx(cost, rel=1e-6)


def test_the_low_and_high_cases(tmp_path):
    options = FLAT | {"upkeep": 400, "discount_rate": 0, "yearly_leakage": 100_000, "bursts": 10}
    found = case_of(checked(tmp_path, {"P1": 16}, burst_cost=1000, **options))
    bursts = 10 * (1 - 16 / 64) * 1000
    by_hand = [
        10 * (75_000 * (1 - 4 / 7) - 500) - 25_000,
        10 * (100_000 * 0.68 + bursts - 400) - 20_000,
        10 * (125_000 * (1 - 64 / 364) + bursts - 300) - 15_000,
    ]
    values = [each["net_present_value"] for each in (found["low"], found, found["high"])]
    assert values == pytest.approx(by_hand, rel=1e-4)


def test_a_valve_costs_what_its_size_does():
    assert [valve_price(size, Options()) for size in (50, 100, 300)] == [18_750, 25_000, 50_000]
    for listed in ("DN100=18,000, DN200=£30k", "4in=18000; 8 in=30000", {100: 18_000, 200: 30_000}):
        prices = [valve_price(size, Options(valve_prices=listed)) for size in (50, 100, 150, 200)]
        assert prices == [18_000, 18_000, 30_000, 30_000]
    assert valve_price(300, Options(valve_prices="200=30000")) == 45_000


def test_controllers_closures_and_parallel_valves_are_bought(tmp_path):
    prices = {"controller_cost": 3000, "closure_cost": 700, "parallel_cost": 50}
    sites = {"valves": 1, "force": "WA", "boundary_valves": 1, "close": "WB", "quick": True}
    narrow = valleys(tmp_path, (" WA A W1 500 200", " WA A W1 500 125"), ("DAY 0.4", "DAY 0.1"))
    found = case_of(for_study.solve(narrow, **sites, **FLAT | prices))
    bought = {each["item"]: each["cost"] for each in found["items"]}
    assert bought == {
        "PRV": 20_000,
        "parallel valve": 50,
        "controller": 3000,
        "closure": 700,
        "isolation valve": 5000,
    }
    assert found["cost"] == 28_750


def test_retuning_is_credited_first_and_a_new_valve_with_what_it_adds(tmp_path):
    """Of 3,000 m, A and C have 1,000 each, and B and D 500. Today's AZP is 170 / 3 m.

    Retuning V to 35 m takes 25 m off all. Q at 15 m takes 20 m more off half of it.
    """
    path = saved(tmp_path, STEPPED.replace(" M R S 1 ", " M R S 0.001 "))
    result = for_study.solve(
        path, valves=1, force="Q", retune_existing=True, yearly_leakage=170_000, **FLAT
    )
    found, steps = case_of(result), result.steps
    assert steps["name"].tolist() == ["Retuning", "Z2"] and steps["keeps_limits"].all()
    assert steps["saved_m3_a_year"].tolist() == pytest.approx([75_000, 30_000], rel=1e-3)
    assert steps["cost"].tolist() == [0, 20_000]
    assert found["new_works"]["payback_years"] == pytest.approx(2 / 3, rel=1e-3)
    assert steps["net_present_value"].sum() == pytest.approx(found["net_present_value"])
    assert result.zones["cost"].tolist()[1:] == [20_000]
    assert money.quoted_payback(typed(result)) == "0.7 years"
    assert_accepted(path, result, "--retune", design=result.alternatives["retuning-alone"])


def test_retuning_is_not_credited_with_settings_that_need_the_new_works(tmp_path):
    """With N closed, B has a small source of its own. With N open, V at 15 m would starve it."""
    bypass = [(" N A B 1000", " X R2 B 1000 50 100\n N A B 1000"), (" R 100", " R 100\n R2 60")]
    result = checked(
        tmp_path, {"V": 15, "N": "closed"}, *bypass, (" B 20 5", " B 20 1"), text=STEPPED
    )
    first, second = case_of(result)["steps"]
    assert (
        first["keeps_limits"]
        and result.summary["retuning_alone"][0]["settings"][0]["outlet_m"] > 30
    )
    assert second["links"] == ["V", "N"] and second["saved_m3_a_year"] > 0


def test_a_zone_below_another_is_credited_only_with_what_is_left(tmp_path):
    result = checked(tmp_path, {"P1": 30, "P2": 18}, yearly_leakage=50_000, **FLAT)
    # 50 → 30 m everywhere, and then 30 → 18 m on a third.
    assert result.steps["saved_m3_a_year"].tolist() == pytest.approx([20_000, 4000], rel=1e-3)
    assert result.zones["saved_m3_a_year"].tolist() == result.steps["saved_m3_a_year"].tolist()


def test_the_number_that_pays_best_uses_the_same_sums(result, tmp_path):
    rows, own = result.summary["sweep"], case_of(result)
    assert rows[-1]["business_case"].items() <= own.items()
    alone = for_study.check(case("base"), saved(tmp_path, result.alternatives["valves-1"]))
    assert rows[0]["business_case"]["net_present_value"] == pytest.approx(
        case_of(alone)["net_present_value"], rel=1e-4
    )
    best = max(rows, key=lambda row: row["business_case"]["net_present_value"])
    assert f"{best['business_case']['net_present_value']:,.0f}" in money.best_count(typed(result))


def test_water_that_is_only_borrowed_from_a_tank_saves_no_energy():
    problem = problem_of(case("pump-with-tank-controls"))
    model, today = problem.model, problem.today
    flow, outflow = today.flow.copy(), today.outflow.copy()
    flow[:, model.pumps] *= 0.9
    less = replace(today, pump_power=0.9 * today.pump_power, flow=flow)
    a_tenth = today.mean(today.pump_power.sum(axis=1)) * 8.76 / 10
    assert (
        more_pumping(problem.model, problem.today, less) == pytest.approx(-a_tenth)
        and a_tenth > 100
    )
    outflow[:, model.tanks[0]] -= 0.1 * today.flow[:, model.pumps].sum(axis=1)
    assert more_pumping(
        problem.model, problem.today, replace(less, outflow=outflow)
    ) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("end", ["A", "B"])
def test_credit_for_a_main_that_keeps_its_pressure_is_warned_of(tmp_path, end):
    table = pd.DataFrame({"pipe": ["P2"], "setting (m)": [16], "at node": [end]})
    result = for_study.check(saved(tmp_path, LEVEL), settings=table)
    assert any("keeps its pressure" in each for each in result.warnings) == (end == "B")


@pytest.mark.parametrize(("setting", "holds"), [(46.5, False), (50, True)])
def test_a_step_that_does_not_hold_in_service_is_no_place_to_stop(tmp_path, setting, holds):
    """Until Q is built, the leak at D draws A down."""
    thin_feed = (
        (" V S A", " V S O"),
        (" S 0 0", " S 0 0\n O 0 0"),
        (" N A", " F O A 500 150 150\n N A"),
    )
    leak = ("[OPTIONS]", "[EMITTERS]\n D 2\n[OPTIONS]")
    settings = {"V": setting, "Q": 17}
    result = checked(tmp_path, settings, *thin_feed, leak, text=STEPPED, no_fires=True)
    assert result.summary["verdict"]["holds"] and result.steps["keeps_limits"].all()
    assert result.steps["holds_in_service"].tolist() == [holds, True]
    first_step = commissioning.order(typed(result), result.units(None))["Do"][1]
    assert ("so do it with the next step" in first_step) != holds


def test_listed_prices_are_shown_at_the_sizes_that_were_typed():
    prices = "1.5in=10000; 3in=20000; 12in=90000; 24in=200000"
    result = solver.solve(
        case("units-gpm"), valves=1, quick=True, in_service=False, valve_prices=prices
    )
    shown = money.value_of(typed(result), "valve_prices", result.units(None))
    assert shown == "1½ in: 10,000; 3 in: 20,000; 12 in: 90,000; 24 in: 200,000"
