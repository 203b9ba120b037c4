"""The thorough search, for a small model on which screening is only a rough guide.

A rung is a number of valves and a kind of control. Each builds on those below it, and is the same
whichever rung was asked for. So on the ladder, more valves or a freer control is never worse.
"""

from dataclasses import replace

from solver.design.actions import NewPrv
from solver.design.controls import CONTROLS
from solver.epanet.model import LinkKind
from solver.problem.candidates import Placement, placement_of
from solver.problem.problem import Problem
from solver.settings.site_scan import SiteScan
from solver.settings.tuned import TunedDesigns, best_unlike, rank
from solver.siting.beam import WORTHWHILE, BeamSearch
from solver.siting.layouts import Layouts
from solver.siting.scoring import Scorer
from solver.tuning.replayer import Iterate

_MOST_LINKS = 60
_MOST_VALUES = 6_000  # steps times links
_MOST_RUNGS = 4  # of free valves
_LEADS = 2
_WIDTHS = (1, 3)
_CONTENDS = 0.8  # of the leader's gain
_TIE = 0.005  # metres of AZP


def is_worth_a_ladder(problem: Problem) -> bool:
    """Screening is exact for pipes and reservoirs. It only approximates everything else."""
    model, today = problem.model, problem.today
    if len(model.link_ids) > _MOST_LINKS or today.flow.size > _MOST_VALUES:
        return False
    leaks = (today.outflow - today.delivered)[:, : model.junctions] > 1e-9
    devices = (model.link_kind > LinkKind.PIPE) | model.timed | model.conditional
    limited = len(model.tanks) or len(problem.day.receiving) or model.pressure_driven
    return bool(limited or devices.any() or leaks.any())


class Ladder:
    def __init__(self, tuned: TunedDesigns) -> None:
        self.tuned, self.problem, self.progress = tuned, tuned.problem, tuned.progress
        asked = self.problem.options.control
        has_simpler = self.problem.periods.count > 1 or CONTROLS[asked].follows_flow
        simpler = CONTROLS[asked].stand_ins if has_simpler else ()
        self._controls = list(dict.fromkeys([*simpler, asked]))
        self._scan = SiteScan(self.problem, CONTROLS[self._controls[0]], self.progress)
        self._scorers = {
            control: [Scorer(view, CONTROLS[control]) for view in tuned.views]
            for control in self._controls
        }
        self._layouts = Layouts(self.problem)
        self._rungs: dict[tuple[int, str], list[Iterate]] = {}

    def up_to(self, count: int) -> list[Iterate]:
        """Every design with at most that many new valves."""
        candidates = self.problem.candidates
        most = min(count - len(candidates.forced), candidates.free, _MOST_RUNGS)
        for free in range(0 if candidates.pinned_links else 1, most + 1):
            for control in self._controls:
                if (free, control) not in self._rungs and not self.progress.expired(0.9):
                    self._rungs[free, control] = self._climb(free, control)
        return self._below(most, self._controls[-1])

    def _below(self, free: int, control: str) -> list[Iterate]:
        kinds = (control, *CONTROLS[control].stand_ins)
        rungs = (found for (k, kind), found in self._rungs.items() if k <= free and kind in kinds)
        return [each for found in rungs for each in found]

    def _climb(self, free: int, control: str) -> list[Iterate]:
        tuned, below = self.tuned, best_unlike(self._below(free, control), _LEADS)
        found = [tuned.of(placement, control) for placement in self._leads(free, control)]
        if control == self._controls[0]:
            base = below[0] if below else None
            scanned = self._scan.one_more(base) if free else [self._scan.pinned()]
            starts = [
                each for each in scanned if each and each.azp < self.problem.azp_today - WORTHWHILE
            ]
            found += [*starts, *(tuned.under(e, control) for e in starts[:1] if len(e.acting) > 1)]
        else:
            simpler = [self._rungs.get((free, kind), []) for kind in CONTROLS[control].stand_ins]
            starts = best_unlike([each for rung in simpler for each in rung], _LEADS, self._rank)
            found += [
                *self._traded(starts, control),
                *(tuned.under(each, control) for each in starts),
            ]
        # Screening's own settings for the same valves may lie in a better hollow.
        network, model = self.problem.network, self.problem.model
        found += [tuned.of(placement_of(e.design, network, model), control) for e in starts[:1]]
        designs = best_unlike([each for each in found if each], 3, self._rank)
        lowered = [tuned.lowered(each, control) for each in designs[:_LEADS]]
        designs[:_LEADS] = self._traded(lowered, control)
        tuned.announce(min(designs, key=rank, default=None))
        return designs

    def _traded(self, designs: list[Iterate], control: str) -> list[Iterate]:
        """Trades are slow, so only a design that could come to lead gets them."""
        gains = [self.problem.azp_today - each.azp for each in designs]
        return [
            self.tuned.traded(each, control) if gain >= _CONTENDS * max(gains) else each
            for each, gain in zip(designs, gains, strict=True)
        ]

    def _rank(self, found: Iterate) -> float:
        """A shut valve may face either way. Only one that faces the flow can be opened later."""
        model, today = self.problem.model, self.problem.today
        valves = [action for action in found.design.actions if isinstance(action, NewPrv)]
        forward = today.mean(today.flow[:, model.links_of(each.link for each in valves)]) >= 0
        return rank(found) + _TIE * float((forward != [each.forward for each in valves]).sum())

    def _leads(self, free: int, control: str) -> list[Placement]:
        leads = []
        for view, scorer in zip(self.tuned.views, self._scorers[control], strict=True):
            arrays = replace(view, candidates=replace(view.candidates, free=free))
            search = BeamSearch(arrays, scorer, self._layouts)
            for work in (search.grow(), *map(search.improve, _WIDTHS if free else ())):
                list(work)
            leads += search.confirmed_leaders(free, _LEADS)
        return list(dict.fromkeys(leads))
