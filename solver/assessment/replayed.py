"""A design with its EPANET replays, from which every reported figure comes."""

from functools import cached_property

import numpy as np

from solver.design.design import Design
from solver.design.patch import Draft
from solver.epanet.model import LinkKind
from solver.epanet.simulation import Conditions, Simulation
from solver.errors import SimulationError
from solver.problem.load_case import Case
from solver.problem.study import Study


class Trial:
    def __init__(self, study: Study, design: Design) -> None:
        self.study, self.design = study, design

    @cached_property
    def draft(self) -> Draft:
        return Draft(self.study.file, self.study.model, self.design.sites)

    @cached_property
    def whole(self) -> Simulation:
        """The first day, with the valves and their nodes."""
        return self.draft.replay(self.design.settings, Conditions())

    @cached_property
    def after(self) -> Simulation:
        """The first day, of the model's own elements."""
        if not self.design.sites:
            return self.study.today
        return self.whole.of(self.draft.original_nodes, self.draft.original_links)

    @cached_property
    def azp(self) -> float:
        return float(self.after.mean(self.study.azp(self.after)))

    @property
    def pipes(self) -> list[str]:
        return list(self.design.new_pipes(self.study.model))

    def under(self, case: Case, shut: int = -1) -> Simulation:
        if case is self.study.day and shut < 0:
            return self.after
        replay = self.draft.replay(self.design.settings, case.conditions, shut)
        return replay.of(self.draft.original_nodes, self.draft.original_links)

    def holds(self) -> bool:
        """Checked afresh, since a design may come from a file that anyone could have edited."""
        study, settings = self.study, self.design.settings
        links = [site.link for site in self.design.sites]
        allowed = {*np.flatnonzero(study.candidates).tolist(), *study.retuned}
        if len(allowed & set(links)) < len(links) or len(self.pipes) > study.options.valves:
            return False
        if settings.shape != (len(links), study.periods.count):
            return False
        turned = [site.link for site in self.design.sites if not site.forward]
        if not (np.isfinite(settings) & (settings >= 0)).all():
            return False
        if (study.model.link_kind[turned] != LinkKind.PIPE).any():
            return False
        try:
            return not any(case.faults(self.under(case)) for case in study.cases)
        except SimulationError:
            return False
