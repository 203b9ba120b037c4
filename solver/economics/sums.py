"""Net present value and payback. The cost is paid at once, and savings at each year's end."""

import math
from dataclasses import dataclass

from solver.inputs.options import Options
from solver.schema import Schema
from solver.units import YEAR


class Assumptions(Schema):
    """What sets the central, the low and the high case apart."""

    n1: float
    night_day_factor_h: float
    leakage_factor: float
    leakage_m3s: float  # today's mean, with that factor
    cost_factor: float
    counts_bursts: bool


@dataclass(frozen=True)
class Change:
    """What some works do, and what they cost, before any case's factors."""

    leakage_saved: float  # a share of today's
    pump_kwh_a_year: float  # more than before
    peak_pressure_saved: float  # a share of today's
    cost: float
    new_prvs: int


class Appraisal(Schema):
    leakage_saved_share: float
    saved_m3_a_year: float
    water_savings_a_year: float
    pump_kwh_a_year: float  # more than before
    energy_savings_a_year: float
    peak_pressure_saved_share: float
    bursts_avoided_a_year: float
    burst_savings_a_year: float
    upkeep_a_year: float
    net_savings_a_year: float
    cost: float
    net_present_value: float
    payback_years: float | None  # none is never
    discounted_payback_years: float | None


class Outlook(Appraisal):
    """The central case, with the other two."""

    low: Appraisal
    high: Appraisal


def appraise(change: Change, case: Assumptions, options: Options, energy_cost: float) -> Appraisal:
    water = change.leakage_saved * case.leakage_m3s * YEAR
    energy = 0 - change.pump_kwh_a_year * energy_cost
    bursts = options.bursts * change.peak_pressure_saved * case.counts_bursts + 0.0
    upkeep = change.new_prvs * options.upkeep * case.cost_factor
    net = water * options.water_cost + energy + bursts * options.burst_cost - upkeep
    cost, rate = change.cost * case.cost_factor, options.discount_rate
    return Appraisal(
        leakage_saved_share=change.leakage_saved,
        saved_m3_a_year=water,
        water_savings_a_year=water * options.water_cost,
        pump_kwh_a_year=change.pump_kwh_a_year,
        energy_savings_a_year=energy,
        peak_pressure_saved_share=change.peak_pressure_saved,
        bursts_avoided_a_year=bursts,
        burst_savings_a_year=bursts * options.burst_cost,
        upkeep_a_year=upkeep,
        net_savings_a_year=net,
        cost=cost,
        net_present_value=net * annuity(rate, options.payback_years) - cost,
        payback_years=payback(cost, net, 0.0),
        discounted_payback_years=payback(cost, net, rate),
    )


def annuity(rate: float, years: float) -> float:
    """The present value of 1 a year: (1 − (1 + rate)^−years) / rate."""
    return -math.expm1(-years * math.log1p(rate)) / rate if rate else years


def payback(cost: float, net_a_year: float, rate: float) -> float | None:
    """The years after which the net present value is zero."""
    if net_a_year <= cost * rate:
        return None
    simple = cost / net_a_year
    return -math.log1p(-simple * rate) / math.log1p(rate) + 0.0 if rate else simple
