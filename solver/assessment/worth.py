"""The `worth` field, which programs read. People are shown the business case."""

from typing import Any, Literal

from solver.assessment.business.leakage import ASSUMED_LEAKAGE, leaked_with, leaks
from solver.assessment.replayed import ReplayedDesign
from solver.options import Options
from solver.schema import Schema
from solver.units import YEAR

N1_RANGE = (0.5, 1.5)


class Worth(Schema):
    leakage_from_replay: bool
    leakage_source: Literal["given", "model", "assumed"]
    leakage_today_m3s: float
    leakage_saved_share: float
    leakage_saved_range: list[float]  # over N1_RANGE
    max_pressure_m: list[float]  # today, and with the design
    pump_kwh_a_day: list[float]
    saved_m3_a_year: float
    savings_a_year: float
    cost: float
    payback_years: float | None
    net_benefit: float


def leakage_saved(before: float, after: float, n1: float) -> float:
    """As a share, by L1/L0 = (P1/P0)^N1."""
    return 1 - (max(after, 0.0) / before) ** n1 if before > 0 else 0.0


def appraise(saved_flow: float, new_valves: int, closures: int, options: Options) -> dict[str, Any]:
    savings = saved_flow * YEAR * options.water_cost
    cost = new_valves * options.valve_cost + closures * options.closure_cost
    return {
        "saved_m3_a_year": saved_flow * YEAR,
        "savings_a_year": savings,
        "cost": cost,
        "payback_years": cost / savings if savings > 0 else None,
        "net_benefit": savings * options.payback_years - cost,
    }


def worth(design: ReplayedDesign) -> Worth:
    problem, options, today = design.problem, design.problem.options, design.problem.today
    runs, before, after = (today, design.run), problem.azp_today, design.azp
    leaked = [float(today.mean(leaks(today, problem.in_zone))), leaked_with(design)]
    demand = float(today.mean(today.delivered[:, problem.in_zone].clip(0).sum(axis=1)))
    from_replay = leaked[0] > 1e-4 * demand + 1e-9
    share = 1 - leaked[1] / leaked[0] if from_replay else leakage_saved(before, after, options.n1)
    leakage = options.leakage or (leaked[0] if from_replay else ASSUMED_LEAKAGE * demand)
    pressures = [(run.head - problem.model.elevation)[run.live][:, problem.in_zone] for run in runs]
    return Worth(
        leakage_from_replay=from_replay,
        leakage_source="given" if options.leakage else "model" if from_replay else "assumed",
        leakage_today_m3s=leakage,
        leakage_saved_share=share,
        leakage_saved_range=[leakage_saved(before, after, n1) for n1 in N1_RANGE],
        max_pressure_m=[float(pressure.max()) for pressure in pressures],
        pump_kwh_a_day=[float(run.mean(run.pump_power)) * 24 / 1000 for run in runs],
        **appraise(share * leakage, len(design.pipes), len(design.design.closures), options),
    )
