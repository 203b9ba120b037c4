"""Of designs that are nearly as good as each other, the cheaper and simpler is taken."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from solver.design.design import Design
from solver.design.replay import PatchedModel
from solver.problem.problem import Problem
from solver.runtime.errors import SimulationError
from solver.siting.candidate import Candidate, Proposal
from solver.siting.pool import Pool
from solver.tuning.start import Start, from_design
from solver.tuning.trial import AS_GOOD, Held
from solver.verify.replayed import ReplayedDesign


def without_what_gains_little(pool: Pool) -> Iterator[Proposal]:
    """Propose the leader without the valves, controllers and closures that it barely needs."""
    problem, leader = pool.problem, pool.leading_trial()
    if not (leader and problem.options.in_service) or pool.budget.is_late():
        return
    design = leader.design
    most = leader.azp + AS_GOOD - max(leader.rank - pool.rank_to_beat(), 0)
    given = {*problem.options.force, *problem.options.close}
    changes: list[tuple[Callable[[Design, str], Design], str]] = []
    changes += [(Design.without, link) for link in design.new_pipes if link not in given]
    changes += [(Design.at_one_setting, link) for link in design.with_controllers]
    changes += [(Design.without, link) for link in design.closures if link not in given]
    for change, link in changes:
        simpler = change(design, link)
        with suppress(SimulationError):
            if simpler and simpler != design and ReplayedDesign(problem, simpler).azp <= most:
                design = simpler
    if design != leader.design:
        fixed = frozenset(design.links) - set(design.with_controllers)
        start = partial(_start, problem, design, replace(leader.held, fixed=fixed, repairs=0))
        yield Proposal([Candidate((design, "simpler"), start, leader.design.control, -np.inf)])


def _start(problem: Problem, design: Design, held: Held) -> Start:
    return from_design(problem, design, PatchedModel(problem.file, problem.model, design), held)
