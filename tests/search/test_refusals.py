"""What the search does when EPANET disagrees with screening."""

import numpy as np

from solver.hydraulics.today import normal_day_arrays, without_thresholds
from solver.problem.candidates import link_of, pipes_of
from solver.runtime.progress import Progress
from solver.settings.tuned import TunedDesigns
from solver.siting.best import BestMethod
from tests.support import problem_of, valves_along

# The trunk main is twelve pipes in series, which is more than the search would try one by one.
TRUNK = [f"T{k}" for k in range(12)]
LONG_MAIN = "\n".join(
    [
        "[JUNCTIONS]",
        *(f"N{k} 0 0" for k in range(1, 12)),
        "N12 0 10\nEnd 0 5\n[RESERVOIRS]\nN0 80\n[PIPES]",
        *(f"T{k} N{k} N{k + 1} 100 300 120" for k in range(12)),
        "Street N12 End 100 150 120\n[OPTIONS]\nUnits LPS",
    ]
).encode()


def test_a_valve_that_epanet_refuses_is_ruled_out_with_those_in_series():
    problem, asked = problem_of(LONG_MAIN, valves=1), []
    arrays = normal_day_arrays(problem)

    class RefusesTheTrunk:
        def replayed_azp(self, placement):
            asked.append(pipes_of(placement, arrays.network, problem.model))
            return None if self.misbehaving(placement) else 0.0

        def get_ahead(self, leads):
            pass

        def misbehaving(self, placement):
            return [v for v in placement if problem.model.link_ids[link_of(v)] in TRUNK]

    leads = BestMethod(problem, arrays, RefusesTheTrunk(), Progress()).run().leads[1]
    assert asked == [("T0",), ("Street",)]
    assert [pipes_of(lead, arrays.network, problem.model) for lead in leads] == [("Street",)]


def test_the_valve_whose_flow_epanet_does_not_confirm_is_the_culprit():
    """A control shuts one of two mains when pressure falls, which screening is here not told."""
    raw = b"""[JUNCTIONS]\nA 0 0\nB 0 10\nC 0 10\n[RESERVOIRS]\nR 80\nS 30\n[PIPES]
        Main R A 100 300 120\nOn A B 100 300 120\nBack S B 100 300 120 0 CV\nOther R C 100 300 120
        [CONTROLS]\nLINK On CLOSED IF NODE C BELOW 40\n[OPTIONS]\nUnits LPS"""
    problem = problem_of(raw, valves=2, min_pressure=35)
    unaware = without_thresholds(problem, normal_day_arrays(problem))
    settings = TunedDesigns(problem, unaware, Progress())
    main, other = np.sort(valves_along(problem, "Main", "Other")).tolist()
    assert settings.misbehaving((main,)) == []
    assert settings.misbehaving((main, other)) == [main]
