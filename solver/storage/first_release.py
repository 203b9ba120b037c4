"""A result that the first release stored. It opens as it was, and says where it may be wrong."""

from solver.assessment.alternatives import ANSWER, FailedDesign, marked_as_failing
from solver.assessment.notes import failure_notes
from solver.assessment.stress import LISTED
from solver.design.replay import Replay
from solver.problem.verify import verify
from solver.problem.violation import PRESSURE, SUPPLY
from solver.result import Result

_RUN_AGAIN = "Press Run on the Optimise page for a new search."


def rechecked(result: Result) -> Result:
    """The same object, if nothing is in doubt."""
    problem, notes, changes = result.problem, _doubts(result), {}
    replay = Replay.unchanged(problem.model, result.after)
    if violations := verify(problem.day, replay, (*PRESSURE, *SUPPLY)):
        failed = [FailedDesign(names=[ANSWER], violations=violations[:LISTED])]
        changes = {"failed_designs": failed, "design_inp": marked_as_failing(result.design_inp)}
        notes = failure_notes(problem, failed)
    if not notes:
        return result
    noted = {"notes": notes + result.notes, "warnings": notes + result.warnings}
    return result.model_copy(update=changes | noted)


def _doubts(result: Result) -> list[str]:
    if not result.all_valves:
        doubts = ["could miss a valve that helps"]
    else:
        has_pipe_leaks = bool(result.valves and result.problem.file.rows("LEAKAGE"))
        doubts = ["left a valve's own junctions out of the leakage"] * has_pipe_leaks
        doubts += ["did not draw fires in full"] * bool(result.problem.model.pressure_driven)
    told = f"An earlier version stored this result, and it {' and '.join(doubts)}. {_RUN_AGAIN}"
    return [told] * bool(doubts)
