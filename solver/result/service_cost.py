"""What service costs in AZP, and which of its limits cost it. Each figure is of a replay."""

from pydantic import Field

from solver.design.design import Design
from solver.schema import Schema
from solver.variants.solution import Relaxed, Shortlist
from solver.verify.acceptance import replayed_if_sound
from solver.verify.replayed import ReplayedDesign


class BindingLimit(Schema):
    case: str
    junction: str  # which is the id to waive
    hydrant: str | None  # of a fire
    time_s: int
    azp_if_waived_m: float | None  # with the same valves; none if time ran out
    cost_m: float | None


class ServiceCost(Schema):
    normal_day_azp_m: float | None  # of the best design found for the normal day alone
    normal_day_pipes: list[str]
    normal_day_closed: list[str] = Field(default=[])
    limits: list[BindingLimit]  # the dearest first


def service_cost(best: ReplayedDesign, shortlist: Shortlist) -> ServiceCost | None:
    options = best.problem.options
    if not options.in_service or options.quick or options.scheme or options.by_value:
        return None
    plain = replayed_if_sound(best.problem, shortlist.for_normal_day)
    limits = [_limit(best, each) for each in shortlist.relaxed]
    lower = min(best, plain, key=lambda each: each.azp).design if plain else Design()
    return ServiceCost(
        normal_day_azp_m=min(plain.azp, best.azp) if plain else None,
        normal_day_pipes=list(lower.new_pipes),
        normal_day_closed=list(lower.closures),
        limits=sorted(limits, key=lambda each: -(each.cost_m or 0)),
    )


def _limit(best: ReplayedDesign, relaxed: Relaxed) -> BindingLimit:
    limit, waived = relaxed.limit, replayed_if_sound(best.problem, relaxed.design)
    azp = min(waived.azp, best.azp) if waived else best.azp
    return BindingLimit(
        case=limit.case,
        junction=limit.junction,
        hydrant=limit.hydrant or None,
        time_s=limit.time,
        azp_if_waived_m=azp if relaxed.is_known else None,
        cost_m=best.azp - azp if relaxed.is_known else None,
    )
