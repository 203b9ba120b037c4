"""The price of a kWh, and the cavitation index, against sums done by hand."""

import io

import numpy as np
import openpyxl
import pytest

import solver
from server.field_text import number_in, text_of
from server.links import option_pairs, options_in
from solver.economics.energy import energy_price
from solver.metrics.duty import duty
from solver.reports import money, sentences
from solver.reports.workbook import workbook
from solver.units import Units
from tests import for_study
from tests.support import case, edited, problem_of, typed


def priced(folder, *rows):
    energy = "\n".join(["[ENERGY]", *rows, "[TIMES]"])
    tariff = "[PATTERNS]\n TARIFF " + " ".join(["0.5"] * 7 + ["1"] * 17)
    return edited("pump-with-tank-controls", folder, ("[TIMES]", energy), ("[PATTERNS]", tariff))


def pump_of(model):
    return model.link_ids[model.pumps[0]]


@pytest.mark.parametrize(
    ("rows", "given", "price"),
    [
        (["Global Price 0.31"], None, (0.31, "model")),
        (["Global Price 0.31", "Pump {pump} Price 0.2"], None, (0.2, "model")),
        (["Global Price 0.31"], 0.4, (0.4, "given")),
        (["Global Price 0.31"], 0, (0, "given")),
        (["Global Price 0.31"], 0.15, (0.15, "given")),
        (["Global Price 0"], None, (0.15, "default")),
    ],
)
def test_the_users_price_comes_first_and_then_the_models(tmp_path, rows, given, price):
    pump = pump_of(problem_of(case("pump-with-tank-controls")).model)
    model = priced(tmp_path, *(row.format(pump=pump) for row in rows))
    found = energy_price(problem_of(model, energy_cost=given))
    assert (found.a_kwh, found.source) == (pytest.approx(price[0]), price[1])


def test_a_tariff_by_the_hour_is_weighted_by_the_energy_used_today(tmp_path):
    problem = problem_of(priced(tmp_path, "Global Price 0.4", "Global Pattern TARIFF"))
    used = problem.today.pump_power[:, 0] * problem.today.seconds
    at_night = used[problem.today.time < 7 * 3600].sum() / used.sum()
    assert 0 < at_night < 1
    assert energy_price(problem).a_kwh == pytest.approx(0.2 * at_night + 0.4 * (1 - at_night))


@pytest.mark.parametrize(("price", "is_doubted"), [(0.31, False), (12, True)])
def test_the_business_case_and_its_workbook_use_the_models_price(tmp_path, price, is_doubted):
    model = priced(tmp_path, f"Global Price {price}")
    problem = problem_of(model)
    (table := tmp_path / "mine.csv").write_text("P2,20\n")
    result = for_study.check(model, settings=table)
    case_made = result.summary["business_case"]
    assert abs(case_made["pump_kwh_a_year"]) > 1 and problem.options.energy_cost is None
    assert case_made["energy_savings_a_year"] == pytest.approx(
        -price * case_made["pump_kwh_a_year"]
    )
    assert "energy_cost" not in case_made["assumed"]
    assert any("pence or cents" in each for each in result.warnings) == is_doubted
    row = ["Cost of energy", f"{price:.2f} per kWh", "The model's"]
    assert row in money.prices(typed(result), Units()).to_numpy().tolist()
    book = openpyxl.load_workbook(io.BytesIO(workbook(typed(result), Units())))
    rows = [each[:3] for sheet in book for each in sheet.iter_rows(values_only=True)]
    assert ("Cost of energy (per kWh)", pytest.approx(price), "The model's") in rows


@pytest.mark.parametrize("given", [None, 0.0, 0.15])
def test_a_field_and_a_link_tell_no_price_from_any_price(given):
    assert (
        number_in("energy_cost", text_of("energy_cost", given, Units()), Units(), [None]) == given
    )
    query = dict(option_pairs(solver.Options(energy_cost=given)))
    assert options_in(query, Units()).energy_cost == given


@pytest.mark.parametrize(("outlet", "sigma"), [(20.0, 90.09 / 60), (30.0, 90.09 / 50)])
def test_cavitation_is_given_as_the_index_sigma_with_its_limit(result, outlet, sigma):
    found = duty(np.array([0.01]), np.array([80.0]), np.array([outlet]), np.array([1.0]))
    assert found.cavitation_index == pytest.approx(sigma)
    valve = typed(result).valves[0].model_copy(update={"duty": found})
    told = [each for each in sentences.duty_warnings(valve, Units()) if "Cavitation" in each]
    assert len(told) == (sigma < 1.7)
    assert all("σ" in e and "ISA-RP75.23" in e and "1.50" in e and "1.7" in e for e in told)
