"""Which searches a run makes for its leads.

In service, screening is a rougher guide. So a run also makes the very designs that a plainer run
would get, and its own are never worse than those.
"""

from dataclasses import replace
from functools import partial

from solver.design.controls import CONTROLS, Fixed
from solver.hydraulics.today import normal_day_arrays
from solver.problem.findings import Findings
from solver.runtime.beside import Beside
from solver.settings.final import FinalSettings
from solver.siting.best import best_method
from solver.tuning.replayer import Iterate
from solver.verify.fires import FireCheck, FireTrial

_FOR_PLAINER_RUNS = 0.5  # of the time limit: after that, one more could not be tried in full
_CLEAR_GAIN = (0.1, 0.08)  # for the last valve: metres of AZP, and a share of the design's gain
_Tried = tuple[Iterate, FireCheck]


class Siting:
    def __init__(self) -> None:
        self._plainer: dict[tuple[int, str], tuple[Findings, dict[int, list[Iterate]]]] = {}

    def leads(self, settings: FinalSettings) -> Findings:
        """Also tells `settings` what its designs must beat."""
        problem = settings.problem
        options, control = problem.options, CONTROLS[problem.options.control]
        is_richer = control.follows_flow or (control is not Fixed and problem.periods.count > 1)
        if options.quick or not (options.in_service and is_richer):
            return self._search(settings, seeded=True)
        searches = options.method != "paper"
        pays = searches and problem.has_time_to_share
        fixed = Beside(partial(self._with_fixed_outlets, settings), settings.progress, pays)
        settings.simpler = lambda count: _taken_over(settings, fixed.answer()[1].get(count, []))
        if not settings.progress.remaining(_FOR_PLAINER_RUNS):
            findings, designs = fixed.answer()
            if any(designs.values()) and settings.progress.expired(_FOR_PLAINER_RUNS):
                return replace(findings, leads={count: [] for count in findings.leads})
        if not searches:
            return fixed.answer()[0]
        settings.progress.begin(f"First {control.kind} design")
        return self._search(settings, seeded=False)

    def _with_fixed_outlets(self, like: FinalSettings) -> tuple[Findings, dict[int, list[_Tried]]]:
        findings, designs = self._run(like, like.problem.options.valves, Fixed.kind)
        tried = {n: [(e, _trial(like, e).so_far) for e in some] for n, some in designs.items()}
        return findings, tried

    def _search(self, settings: FinalSettings, seeded: bool) -> Findings:
        problem, progress = settings.problem, settings.progress
        if problem.options.method == "paper":
            from solver.siting.paper.two_stages import two_stages  # imports Pyomo, which is slow

            return two_stages(problem, settings.arrays, progress)
        is_brief = problem.is_costly_in_service and not seeded
        views = settings.views_to_search
        findings = best_method(problem, views, settings.tuned, progress, seeded, is_brief)
        settings.promised_azp = findings.promised_azp
        settings.with_one_fewer = partial(self._with_one_fewer, settings, findings)
        return findings

    def _with_one_fewer(
        self, settings: FinalSettings, findings: Findings, azp: float
    ) -> list[Iterate]:
        """Unless `azp` is clearly below what screening expects of one valve fewer."""
        problem, options = settings.problem, settings.problem.options
        clear = _CLEAR_GAIN[0] + _CLEAR_GAIN[1] * (problem.azp_today - azp)
        if options.valves == problem.fewest_valves or azp < findings.azp_with_one_fewer - clear:
            return []
        if settings.progress.expired(_FOR_PLAINER_RUNS):
            return []
        settings.progress.begin("With one valve fewer")
        return self._run(settings, options.valves - 1, options.control)[1][options.valves - 1]

    def _run(
        self, like: FinalSettings, valves: int, control: str
    ) -> tuple[Findings, dict[int, list[Iterate]]]:
        if (valves, control) not in self._plainer:
            is_same = valves == like.problem.options.valves
            sweep = like.problem.options.sweep and is_same
            problem = like.problem.varied(valves=valves, control=control, sweep=sweep)
            arrays = like.arrays if is_same else normal_day_arrays(problem)
            settings = FinalSettings(problem, arrays, like.progress)
            findings = self.leads(settings)
            designs = {n: settings.designs(n, leads, 1) for n, leads in findings.leads.items()}
            self._plainer[valves, control] = findings, designs
        return self._plainer[valves, control]


def _trial(settings: FinalSettings, found: Iterate) -> FireTrial:
    return FireTrial(settings.problem.hydrants, found.patched, found.design)


def _taken_over(settings: FinalSettings, tried: list[_Tried]) -> list[Iterate]:
    """Designs that another process may have made, with the fires that it put them through."""
    for found, check in tried:
        if not (trial := _trial(settings, found)).is_complete:
            trial.resume_from(check)
        settings.tuned.announce(found)
    return [found for found, _ in tried]
