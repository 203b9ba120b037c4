"""What screening gets wrong must not cost a design that replays have found, or can."""

import pytest

import solver
from solver.hydraulics.today import normal_day_arrays
from solver.problem.candidates import valve_on
from solver.runtime.progress import Progress
from solver.settings import final
from solver.settings.tuned import TunedDesigns
from tests.support import case, problem_of


@pytest.fixture(autouse=True)
def as_on_a_large_model(monkeypatch):
    monkeypatch.setattr(final, "is_worth_a_ladder", lambda _: False)
    monkeypatch.setattr(final.FinalSettings, "_is_slow", True)


def test_a_lead_that_is_already_tuned_counts_however_far_down_the_list():
    options = {"in_service": True, "no_fires": True, "control": "fixed", "valves": 1}
    problem = problem_of(case("base").read_bytes(), **options)
    settings = final.FinalSettings(problem, normal_day_arrays(problem), Progress())
    links = problem.network.local(problem.model.links_of(["P9", "P10", "P2"]))
    leads = [(valve_on(int(link), False),) for link in links]
    settings.tuned.of(leads[-1], "fixed")
    assert settings.shortlist(1, leads).designs[0].new_pipes == ("P2",)


def test_a_forced_valve_that_screening_has_no_use_for_is_tried_in_replays(monkeypatch):
    tune = TunedDesigns.of
    monkeypatch.setattr(TunedDesigns, "of", lambda self, valves, kind: tune(self, valves[1:], kind))
    options = {"valves": 2, "force": ("P2", "P9"), "no_fires": True, "control": "fixed"}
    result = solver.solve(case("base"), quick=True, **options)
    assert "P2" in [valve["pipe"] for valve in result.summary["valves"]]
