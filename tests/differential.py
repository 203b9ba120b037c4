"""What a seeded model shows to be wrong, against plain bisection and against our other answers."""

from itertools import product

import numpy as np

from solver.design.actions import NewPrv
from solver.design.controls import CONTROLS, Fixed
from solver.design.design import Design
from solver.design.replay import PatchedModel
from solver.problem.checks import verify
from solver.problem.supply import emptied_tanks
from solver.runtime.errors import SimulationError
from tests import for_study
from tests.mixed_models import MixedModel
from tests.support import problem_of, saved

AS_GOOD = 0.05  # metres of AZP
SAME = 0.1


def holding_azp(problem, patched, valve, setting):
    """None unless the limits themselves are kept, with none of their tolerances."""
    design, day = Design((valve,)).with_controls([Fixed(((0, setting),))]), problem.day
    try:
        replay = patched.replay(design, day.conditions)
    except SimulationError:
        return None
    run = replay.run
    kept = day.lack(run).max() < 0.005 and share_delivered(day, run) > 0.9999
    kept &= (np.abs(run.flow[run.live]) <= day.max_flow).all()
    return problem.mean_azp(run) if kept and not verify(day, replay) else None


def share_delivered(day, run):
    """Of today's, to the customers who are never cut off."""
    steady = day.supplied & ~day.rationed
    was, now = (each.mean(each.delivered[:, steady].clip(0)).sum() for each in (day.today, run))
    return now / was if was else 1.0


def bisected(problem):
    """The lowest AZP, and its pipe, from a fixed PRV on every pipe, either way round."""
    model, best = problem.model, (problem.azp_today, "")
    for link, forward in product(np.flatnonzero(model.is_pipe), (True, False)):
        valve = NewPrv(model.link_ids[link], Fixed(((0, 1.0),)), forward)
        if not valve.suits(model.link_kind[link]):
            continue
        patched = PatchedModel(problem.file, model, Design((valve,)))
        low, high = 0.0, problem.today.head.max() + 1 - valve.elevation(model)
        if holding_azp(problem, patched, valve, high) is None:
            continue
        while high - low > 0.02:
            middle = (low + high) / 2
            azp = holding_azp(problem, patched, valve, middle)
            low, high = (middle, high) if azp is None else (low, middle)
            best = min(best, (np.inf if azp is None else azp, valve.link))
    return best


def faults(seed, folder, check_design):
    """`check_design` is given each model's path and result."""
    model, found = MixedModel(seed), []

    def azp(units, valves, control):
        path = saved(folder, model.text(*units))
        result = for_study.solve(path, valves=valves, control=control)
        check_design(path, result)
        return result.azp_after_m

    own, other = model.units
    problem = problem_of(model.text(*own))
    plain, pipe = bisected(problem)
    one = {control: azp(own, 1, control) for control in CONTROLS}
    if one["fixed"] > plain + AS_GOOD:
        found.append(f"one valve gives {one['fixed']:.3f}, and bisection {plain:.3f} on {pipe}")
    for simpler, freer in ((s, kind) for kind in CONTROLS for s in CONTROLS[kind].stand_ins):
        if one[freer] > one[simpler] + 0.01:
            found.append(f"{freer} gives {one[freer]:.3f}, and {simpler} {one[simpler]:.3f}")
    by_clock = [kind for kind in CONTROLS if not CONTROLS[kind].follows_flow]
    control = by_clock[seed % len(by_clock)]
    if (two := azp(own, 2, control)) > one[control] + 0.01:
        found.append(f"two {control} valves give {two:.3f}, and one {one[control]:.3f}")
    if any(emptied_tanks(problem.model, problem.today)):
        return found  # how long EPANET shows its customers to be dry is luck, in any units
    # EPANET's own answer can depend on the units, as when a junction is cut off.
    unit_noise = abs(problem_of(model.text(*other)).azp_today - problem.azp_today)
    if abs((again := azp(other, 1, control)) - one[control]) > SAME + unit_noise:
        found.append(f"{control} gives {one[control]:.3f} in {own}, and {again:.3f} in {other}")
    return found
