"""A forced valve that does nothing must not cost the others anything.

Even wide open it lets water pass one way only, and that can rule out their best sites.
"""

import numpy as np

from solver.design.controls import CONTROLS
from solver.design.design import Design
from solver.design.solution import Shortlist
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.problem.candidates import Placement, both_ways, link_of, placement_of
from solver.problem.problem import Problem
from solver.runtime.errors import SimulationError
from solver.settings.final import FinalSettings
from solver.siting.beam import WORTHWHILE, BeamSearch
from solver.siting.layouts import Layouts
from solver.siting.scoring import Scorer
from solver.verify.replayed import ReplayedDesign

_SLIGHT = 0.1  # of the whole design's gain


def idle_forced_pipe(problem: Problem, arrays: ProblemArrays, found: Shortlist) -> str | None:
    """The one whose valve does least, if it does next to nothing or rules out every design."""
    options = problem.options
    if not options.force or problem.candidates.total == 1:
        return None
    if not found.designs:
        return _most_in_the_way(problem, arrays)
    design = found.designs[0]
    azp = ReplayedDesign(problem, design).azp
    gains = {pipe: _azp_without(problem, design, pipe) - azp for pipe in options.force}
    pipe = min(gains, key=gains.__getitem__)
    return pipe if gains[pipe] < _SLIGHT * (problem.azp_today - azp) else None


def _azp_without(problem: Problem, design: Design, pipe: str) -> float:
    try:
        return ReplayedDesign(problem, design.without(pipe)).azp
    except SimulationError:
        return np.inf


def _most_in_the_way(problem: Problem, arrays: ProblemArrays) -> str:
    """By screening: the forced pipe without which the others do best."""
    scorer = Scorer(arrays, CONTROLS[problem.options.control])
    base = BeamSearch(arrays, scorer, Layouts(problem)).base
    others = {
        pipe: tuple(valve for valve in base if link_of(valve) != link)
        for pipe, link in zip(problem.options.force, arrays.candidates.forced, strict=True)
    }
    scorer.score(others.values())
    return min(others, key=lambda pipe: scorer.scores[others[pipe]])


def without_forced(problem: Problem, pipe: str) -> Problem:
    """With one valve fewer, and all else the same."""
    options = problem.options
    force = tuple(each for each in options.force if each != pipe)
    changes = {"force": force, "valves": options.valves - 1}
    if not problem.candidates.free:  # so no other pipe may take its place
        changes |= {"candidates": force, "valves": options.valves - 1 if force else 0}
    fewer = problem.varied(**changes)
    fewer.cases = problem.cases
    return fewer


def better_of(
    settings: FinalSettings, count: int, pipe: str, forced: Shortlist, unforced: Shortlist
) -> Shortlist:
    """The forced valve stays, unless it makes the design worse even beside the others' own best."""
    problem = settings.problem

    def azp(shortlist: Shortlist) -> float:
        return ReplayedDesign(problem, shortlist.designs[0]).azp if shortlist.designs else np.inf

    if not azp(unforced) < azp(forced) - WORTHWHILE:
        return forced
    if problem.candidates.free:
        forced = settings.shortlist(count, _with_pipe(problem, unforced.designs[0], pipe))
    return unforced if azp(unforced) < azp(forced) - WORTHWHILE else forced


def _with_pipe(problem: Problem, design: Design, pipe: str) -> list[Placement]:
    """A design's valves and one more, either way round."""
    network, link = problem.network, problem.model.link_index[pipe]
    local = int(network.local(link))
    others = [v for v in placement_of(design, network, problem.model) if link_of(v) != local]
    ways = zip(both_ways(link), both_ways(local), strict=True)
    return [tuple(sorted([*others, v])) for way, v in ways if way in problem.candidates.valves]
