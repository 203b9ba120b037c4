"""The answer's own valves, under each other kind of control."""

from dataclasses import replace

from solver.design.controls import CONTROLS
from solver.pipeline import solve
from solver.problem.problem import Problem
from solver.runtime.budget import Budget
from solver.runtime.progress import Progress
from solver.siting.pool import Answer
from solver.tuning.trial import Trial


def controls_to_compare(problem: Problem) -> list[str]:
    """Return the kinds that the answer is shown under, as far as the budget goes."""
    asked, kinds, spare = problem.options.control, [], problem.size.extra_designs
    for kind, control in CONTROLS.items():
        # A curve is for the day that is not as modelled, so it is compared only in service.
        if kind != asked and control.follows_flow and not problem.options.in_service:
            continue
        is_free = kind == asked or (problem.periods.count == 1 and not control.follows_flow)
        if is_free or spare > 0:
            kinds.append(kind)
            spare -= not is_free
    return kinds


def controls_to_tune(problem: Problem, answer: Answer) -> list[str]:
    """Return those that are not known yet. In a snapshot, all that go by the clock are one."""
    known = {problem.options.control, *answer.by_control}
    if problem.periods.count == 1 and any(not CONTROLS[kind].follows_flow for kind in known):
        known |= {kind for kind, control in CONTROLS.items() if not control.follows_flow}
    return [kind for kind in controls_to_compare(problem) if kind not in known]


def under_control(kind: str, problem: Problem, best: Trial, progress: Progress) -> Trial | None:
    """Return the same valves under that kind, if they hold. Every fire is tried."""
    changed = problem.varied(control=kind, sweep=False)
    budget = replace(Budget.for_the_answer(changed.size, progress), time_share=0.85)
    found = solve(changed, budget.without_a_search(), best).by_control
    return next(iter(found.values()), None)


def by_control(
    problem: Problem, answer: Answer, tuned: dict[str, Trial | None]
) -> dict[str, Trial]:
    """Return the lowest design that each kind can give. A simpler kind may stand in for a richer.

    `tuned` has those of `controls_to_tune` that there was time for.
    """
    own = answer.by_control | tuned | {problem.options.control: answer.best}
    lowest: dict[str, Trial] = {}
    for kind in controls_to_compare(problem):
        is_one_with_the_rest = problem.periods.count == 1 and not CONTROLS[kind].follows_flow
        choices = [own.get(kind)]
        if is_one_with_the_rest:
            choices = [each for each in own.values() if each and not each.design.has_curves]
        elif kind in own and kind != problem.options.control:
            choices += [lowest.get(simpler) for simpler in CONTROLS[kind].stand_ins]
            if (ours := answer.best) and not (
                ours.design.with_controllers or ours.design.has_curves
            ):
                choices.append(ours)  # any kind can hold one setting
        if best := min(filter(None, choices), key=lambda trial: trial.azp, default=None):
            lowest[kind] = best
    return lowest
