"""Weak and lost hydrants, in words and tables."""

import pandas as pd

from solver.metrics.available_flow import HydrantFlow
from solver.result.summary import Result, Summary
from solver.runtime.errors import counted
from solver.units import Units
from solver.verify.fire_outcome import FireOutcome, LostHydrant, WeakHydrant

LOST = (
    "With the design, a fire at the flow that each gives today leaves a junction short. The "
    "pressures are at the junction that falls furthest short, in the worst such fire."
)
WEAK = (
    "A weak hydrant gives less than the fire flow today, at its worst hour, which need not be "
    "the busiest. The design must leave it that flow at every hour. That is often what limits "
    "the saving, so these are the mains to upsize."
)
_AS_MUCH = 0.97  # of today's available flow, which is found to 2%


def in_a_sample(fire: FireOutcome | None) -> str:
    if not (fire and fire.sample):
        return ""
    return f" in a sample of the {fire.hydrants:,}"


def lost_count(summary: Summary) -> str:
    """A sample's count must not pass for a full one."""
    fire = summary.fire
    if not (fire and fire.hydrants_tried):
        return "no fire tried"
    return (
        f"{len(fire.lost):,} of {counted(fire.hydrants_tried, 'hydrant')} lost{in_a_sample(fire)}"
    )


def weak_count(fire: FireOutcome) -> str:
    """As a sentence, or nothing if there is none."""
    if not fire.weak:
        return ""
    tried = counted(fire.hydrants_tried, "hydrant") + in_a_sample(fire)
    told = f"{len(fire.weak):,} of {tried} {'are' if fire.weak[1:] else 'is'} weak today"
    if dry := sum(not each.rating_m3s for each in fire.ratings):
        told += f", and {dry:,} of those {'give' if dry > 1 else 'gives'} no flow at some hour"
    return f"{told}."


def when(result: Result, loss: LostHydrant) -> str:
    time = result.problem.model.when(loss.time_s)
    return f"{time} on the peak day" if loss.on_peak_day else time


def pressure_in_a_fire(pressure: float | None, units: Units) -> str:
    """EPANET draws the fire at any pressure, so how far it goes below zero means nothing."""
    if pressure is None:
        return "no supply"
    return units.show(pressure) if pressure >= 0 else "below zero"


def lost(result: Result, units: Units) -> pd.DataFrame:
    rows = [
        (
            each.hydrant,
            units.show(each.flow_m3s, "flow"),
            when(result, each),
            each.junction,
            *(pressure_in_a_fire(pressure, units) for pressure in (each.before_m, each.after_m)),
            "no supply" if each.shortfall_m is None else units.show(each.shortfall_m),
        )
        for each in result.fire.losses
    ]
    columns = ["Hydrant", "Fire", "Time", "Junction", "Today", "Design", "Short by"]
    return pd.DataFrame(rows, columns=columns)


def weak(result: Result, units: Units) -> pd.DataFrame:
    is_lost = set(result.fire.lost)
    rows = [
        (
            each.hydrant,
            *(units.show(flow, "flow") for flow in (each.fire_flow_m3s, each.rating_m3s)),
            "Lost" if each.hydrant in is_lost else _kept(each, units),
        )
        for each in result.fire.ratings
    ]
    return pd.DataFrame(rows, columns=["Hydrant", "Fire flow", "Gives today", "With the design"])


def available_method(result: Result, units: Units) -> str:
    if not (found := result.available_flow):
        return ""
    options, model = result.problem.options, result.problem.model
    when = " and ".join(map(model.when, found.times_s))
    when = f"the lesser at {when}" if found.times_s[1:] else f"at {when}"
    day = "peak" if options.fires_on_peak_day else "normal"
    told = (
        f"Each hydrant's flow is {when} on the {day} day, while it and every customer keep "
        f"{units.show(options.fire_residual)}. A customer whom the hydrant's rated fire takes "
        "lower today may fall as low as that. So a distant customer can set both figures, and "
        "hide a fall in the hydrant's own pressure."
    )
    if (shown := len(found.hydrants)) < result.fire.hydrants:
        told += f" On a model this large, {shown:,} of the {result.fire.hydrants:,} are tried."
    return told


def losers_first(result: Result) -> list[HydrantFlow]:
    """Those that lose flow come first, since a report has room for only a few."""

    def has_little_to_show(hydrant: HydrantFlow) -> tuple[bool, bool]:
        today, after = hydrant.available_m3s
        return after >= _AS_MUCH * today, not today

    found = result.available_flow
    return sorted(found.hydrants if found else (), key=has_little_to_show)


def available(result: Result, units: Units) -> pd.DataFrame:
    found = result.available_flow

    def shown(flow: float) -> str:
        more = " or more" if found and flow >= 0.999 * found.most_m3s else ""
        return units.show(flow, "flow") + more

    rows = [
        (each.hydrant, units.show(each.fire_flow_m3s, "flow"), *map(shown, each.available_m3s))
        for each in losers_first(result)
    ]
    return pd.DataFrame(rows, columns=["Hydrant", "Fire flow", "Today", "With the scheme"])


def _kept(hydrant: WeakHydrant, units: Units) -> str:
    if not hydrant.kept_m3s:
        return "Nothing to keep"
    told = f"Keeps {units.show(hydrant.kept_m3s, 'flow')}"
    return told if hydrant.rating_m3s else f"{told} whenever it gives any today"
