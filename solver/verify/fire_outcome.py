"""What the fires showed: which hydrants are weak today, and which a design loses."""

from solver.epanet.simulation import DRY_HEAD
from solver.problem.fire.hydrants import Hydrants
from solver.schema import Schema
from solver.verify.fires import Burn, FireCheck
from solver.verify.shortfalls import Shortfall


class LostHydrant(Shortfall):
    """Its worst fire, and the junction that falls furthest short in it."""

    hydrant: str
    flow_m3s: float
    on_peak_day: bool
    before_m: float | None  # that junction's pressure in the fire; none if it has no supply
    after_m: float | None


class WeakHydrant(Schema):
    hydrant: str
    fire_flow_m3s: float  # that is asked for
    rating_m3s: float  # what it gives today, at its worst hour
    kept_m3s: float  # what it must still give, whenever it gives any today


class FireOutcome(Schema):
    """With a sample, all but `hydrants` is of those that were tried."""

    hydrants: int
    hydrants_tried: int
    lost: list[str]
    weak: list[str]
    sample: list[str] | None  # those tried, if they are not all
    losses: list[LostHydrant]  # the worst first
    ratings: list[WeakHydrant]  # of the weak ones, the weakest first


def fire_outcome(hydrants: Hydrants, check: FireCheck) -> FireOutcome:
    names, losses = hydrants.model.node_ids, lost_hydrants(hydrants, check.losses())
    weak = [
        WeakHydrant(
            hydrant=names[node],
            fire_flow_m3s=hydrants.fire_flow(node),
            rating_m3s=round(hydrants.gives_at_every_hour(node), 6),
            kept_m3s=round(hydrants.kept_flow(node), 6),
        )
        for node in sorted(check.tried)
        if hydrants.gives_at_every_hour(node) < hydrants.fire_flow(node)
    ]
    is_sample = 0 < len(check.tried) < len(hydrants.nodes)
    return FireOutcome(
        hydrants=len(hydrants.nodes),
        hydrants_tried=len(check.tried),
        lost=sorted(each.hydrant for each in losses),
        weak=sorted(each.hydrant for each in weak),
        sample=[names[node] for node in sorted(check.tried)] if is_sample else None,
        losses=losses,
        ratings=sorted(weak, key=lambda each: each.rating_m3s / each.fire_flow_m3s),
    )


def lost_hydrants(hydrants: Hydrants, burns: list[Burn]) -> list[LostHydrant]:
    """Each of those fires is replayed without the design too."""
    if not burns:
        return []
    watched = {burn.fire: burn.junction for burn in burns}
    today = {fire: each[watched[fire]] for fire, each in hydrants.today.replayer.each(watched)}
    return [
        LostHydrant(
            **dict(Shortfall.of(burn.violation(hydrants.model))),
            hydrant=burn.fire.junction,
            flow_m3s=round(burn.fire.flow, 6),
            on_peak_day=burn.fire.moment.demand_factor > 1,
            before_m=_if_supplied(today[burn.fire]),
            after_m=_if_supplied(burn.pressure),
        )
        for burn in burns
    ]


def _if_supplied(pressure: float) -> float | None:
    return round(float(pressure), 3) if pressure > DRY_HEAD else None
