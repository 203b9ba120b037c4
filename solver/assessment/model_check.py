"""What an analyst should know about a model before trusting any result from it."""

import numpy as np

from solver.errors import counted
from solver.problem.problem import Problem
from solver.problem.sentences import model_warnings
from solver.problem.verify import verify
from solver.problem.violation import Kind
from solver.units import DAY, HOUR, Units

_SUPPLY = (Kind.CUT_OFF, Kind.RATIONED, Kind.BELOW_MINIMUM, Kind.NEGATIVE_PRESSURE, Kind.UNBALANCED)


def check_model(problem: Problem, units: Units) -> list[str]:
    model, minimum = problem.model, problem.options.min_pressure + problem.options.margin

    def today(*checks: Kind) -> list[str]:
        return model_warnings(verify(problem.day, problem.unchanged, checks), model, units, minimum)

    warnings = today(*_SUPPLY)
    if model.duration == 0:
        warnings.append(
            "The model is one snapshot, not a day. Settings will suit that demand alone; give it "
            "a duration and a demand pattern to get a daily schedule."
        )
    elif model.duration < DAY:
        warnings.append(f"The model covers only {model.duration / HOUR:.3g} hours of the day.")
    warnings += today(Kind.TANK_FALLING)
    if missing := int(np.isnan(model.coordinates[:, 0]).sum()):
        warnings.append(
            f"The map is partly schematic: no coordinates for {counted(missing, 'node')}."
        )
    return warnings
