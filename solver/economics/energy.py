"""The price of a kWh: the user's, or else the model's own, or else a placeholder."""

from typing import Literal, NamedTuple

import numpy as np

from solver.inputs.options import USUAL_ENERGY_COST
from solver.problem.problem import Problem

_DEAR = 4 * USUAL_ENERGY_COST


class EnergyPrice(NamedTuple):
    a_kwh: float
    source: Literal["given", "model", "default"]


def energy_price(problem: Problem) -> EnergyPrice:
    given, usual = problem.options.energy_cost, price_if_none_is_given(problem)
    if given is None or (given, "default") == usual:
        return usual
    return EnergyPrice(given, "given")


def price_if_none_is_given(problem: Problem) -> EnergyPrice:
    own = _mean_price_today(problem)
    return EnergyPrice(own, "model") if own else EnergyPrice(USUAL_ENERGY_COST, "default")


def _mean_price_today(problem: Problem) -> float:
    """Over the energy that today's pumps use. A price of 0 is how a model says that it has none."""
    model, today = problem.model, problem.today
    priced = [pump for pump, tariff in enumerate(model.pump_tariffs) if any(tariff)]
    if not priced:
        return 0.0
    periods = (today.time + model.pattern_start) // max(model.pattern_step, 1)
    prices = np.column_stack([np.take(model.pump_tariffs[k], periods, mode="wrap") for k in priced])
    energy = today.pump_power[:, priced] * today.seconds[:, None]
    if not energy.any():  # they all stand idle
        return float(today.mean(prices).mean())
    return float(np.average(prices, weights=energy))


def doubtful_energy_price(problem: Problem) -> list[str]:
    """Models often have it in pence or cents, or at 1 so that EPANET's costs read as kWh."""
    price = energy_price(problem)
    if price.source != "model" or price.a_kwh <= max(_DEAR, problem.options.water_cost):
        return []
    return [
        f"The model's own price of energy is used, and at {price.a_kwh:.4g} a kWh it is more than "
        "a cubic metre of water costs. If it is in pence or cents, or only a placeholder, give "
        "Cost of energy (--energy-cost)."
    ]
