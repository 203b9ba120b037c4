"""What an analyst should know about a model before trusting any result from it."""

import numpy as np

from solver.arrays import Mask
from solver.errors import counted, listing
from solver.problem.load_case import TANK_SHARE, Case, when
from solver.units import DAY, HOUR, Units


def check_model(day: Case, units: Units) -> list[str]:
    model, today, lowest = day.model, day.today, day.lowest_today
    warnings = []

    def junctions(which: Mask, singular: str, plural: str, rest: str) -> None:
        nodes = sorted(np.flatnonzero(which), key=lambda node: lowest[node])
        if nodes:
            verb, names = plural if nodes[1:] else singular, [model.node_ids[n] for n in nodes]
            warnings.append(f"{counted(len(nodes), 'junction')} {verb} {rest}: {listing(names)}.")

    is_junction = np.arange(len(lowest)) < model.junctions
    rest = "cut off from every source for all or part of the day, and left out of the AZP"
    junctions(is_junction & ~day.supplied, "is", "are", rest)
    minimum = units.show(day.options.min_pressure + day.options.margin)
    rest = f"already below the minimum of {minimum}, and may fall as low as today but no lower"
    junctions(day.served & (lowest < day.required - 0.005), "is", "are", rest)
    junctions(day.supplied & (lowest < -0.005), "has", "have", "a negative pressure today")
    if not today.converged.all():
        times = [when(model, int(time)) for time in today.time[~today.converged]]
        warnings.append(
            f"EPANET does not converge at {counted(len(times), 'step')}, so its figures there are "
            f"unreliable: {listing(times)}."
        )
    if model.duration == 0:
        warnings.append(
            "The model is one snapshot, not a day. Settings will suit that demand alone; give it "
            "a duration and a demand pattern to get a daily schedule."
        )
    elif model.duration < DAY:
        warnings.append(f"The model covers only {model.duration / HOUR:.3g} hours of the day.")
    falls = today.head[0, model.tanks] - today.head[-1, model.tanks]
    spans = np.diff(model.level_range[model.tanks])[:, 0]
    running_down = [
        f"{model.node_ids[tank]} by {units.show(fall, 'length')}"
        for tank, fall, span in zip(model.tanks, falls, spans, strict=True)
        if fall > 2 * TANK_SHARE * span
    ]
    if running_down:
        warnings.append(
            f"{counted(len(running_down), 'tank')} may be running down, ending the day well below "
            f"the starting level: {listing(running_down)}."
        )
    if missing := int(np.isnan(model.coordinates[:, 0]).sum()):
        warnings.append(
            f"The map is partly schematic: no coordinates for {counted(missing, 'node')}."
        )
    return warnings
