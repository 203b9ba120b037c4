"""One design's valves under each kind of control. A simpler kind may stand in for a richer."""

from solver.design.controls import CONTROLS, Fixed
from solver.problem.problem import Problem
from solver.settings.tuned import TunedDesigns
from solver.tuning.replayer import Iterate


def can_be_the_answer(problem: Problem) -> list[str]:
    """The kinds that are compared before the answer is settled. In service the rest can wait."""
    asked = problem.options.control
    if problem.options.in_service:
        return [kind for kind in CONTROLS if kind in (asked, *CONTROLS[asked].stand_ins)]
    # A curve is for the day that is not as modelled, so it is compared only in service.
    return [kind for kind in CONTROLS if kind == asked or not CONTROLS[kind].follows_flow]


def by_control(
    tuned: TunedDesigns,
    best: Iterate,
    found: list[Iterate],
    compared: list[str],
    known: dict[str, Iterate],
) -> dict[str, Iterate]:
    """`known` with the `compared` kinds added, but for those that there was no time to tune."""
    problem, kinds = tuned.problem, dict(known)
    is_snapshot = problem.periods.count == 1  # in which all that go by the clock are one
    to_tune = [kind for kind in compared if not is_snapshot or CONTROLS[kind].follows_flow]
    to_tune += [Fixed.kind] * (best.design.has_curves and Fixed.kind not in to_tune)
    others, untried = _tuned_under(tuned, best, to_tune)
    alike = [each for each in found if each.design.sites == best.design.sites]
    for control in compared:
        choices = [each for each in (*alike, *others) if each.control == control]
        if is_snapshot and not CONTROLS[control].follows_flow:
            choices = [each for each in (best, *others) if not each.design.has_curves]
        if choices or control not in untried or control == problem.options.control:
            choices += [kinds[k] for k in reversed(kinds) if k in CONTROLS[control].stand_ins]
        if lowest := min(choices, key=lambda each: each.azp, default=None):
            kinds[control] = lowest
    return kinds


def _tuned_under(
    tuned: TunedDesigns, best: Iterate, controls: list[str]
) -> tuple[list[Iterate], list[str]]:
    """Also gives the kinds that were not tried in full."""
    problem, progress = tuned.problem, tuned.progress
    if problem.is_costly_in_service:
        return [], controls
    placement = next((key[0] for key, each in tuned.designs.items() if each is best), None)
    if placement and not problem.options.in_service:
        tuned.together([(placement, control) for control in controls])
        return list(filter(None, (tuned.designs.get((placement, k)) for k in controls))), []
    others, untried = [], []
    for control in (each for each in controls if each != best.control):
        found = None if progress.expired(0.9) else tuned.under(best, control)
        found = found and tuned.proved(found)
        if found and tuned.is_proved(found):
            others.append(found)
        elif not progress.remaining(0.9):
            untried.append(control)
    return others, untried
