"""What the reader is told is what happened."""

import json

import pytest

from cli.main import main
from solver.reports.files import FILES
from solver.reports.sentences import flags, headline
from solver.siting.paper import two_stages as paper
from tests import for_study
from tests.support import case, typed


def test_a_minimum_that_few_can_meet_is_flagged_first(capsys, tmp_path):
    words = "None of the 8 junctions with demand can keep the minimum pressure of 60.0 m"
    assert for_study.inspect(case("base"), min_pressure=60)["warnings"][0].startswith(words)
    result = for_study.solve(case("base"), valves=1, min_pressure=60)
    assert result.warnings[0].startswith(words)
    assert flags(typed(result), result.units(None))[0].startswith(words)
    main(["solve", str(case("base")), "--valves=1", "--min-pressure=60", f"--out={tmp_path}"])
    printed = capsys.readouterr().out
    assert words in printed.splitlines()[3] and printed.count(words) == 1
    assert "can keep" not in str(for_study.inspect(case("base"), min_pressure=42)["warnings"])


def test_a_sweep_by_the_papers_method_gives_the_reason_of_the_size_asked_for(monkeypatch):
    real = paper.algorithm_1

    def told(problem, *arguments):
        real(problem, *arguments)
        return f"it had {problem.arrays.candidates.free} to place"

    monkeypatch.setattr(paper, "algorithm_1", told)
    result = for_study.solve(case("base"), valves=2, method="paper", sweep=True)
    reason = result.summary["stop_reason"]
    assert "it had 2 to place" in reason and "it had 1" not in reason


@pytest.mark.parametrize(
    ("model", "crs", "warned"),
    [("base", "", True), ("base", "EPSG:27700", False), ("lat-long-coordinates", "", False)],
)
def test_geojson_that_a_gis_would_misplace_gets_a_warning(model, crs, warned):
    result = for_study.solve(case(model), valves=1, force="P1", crs=crs)
    assert any("longitude and latitude" in warning for warning in result.warnings) == warned
    written = json.loads(FILES["design.geojson"](typed(result), result.units(None)))
    assert ("warning" in written) == warned


def test_a_run_that_is_stopped_at_once_does_not_claim_that_no_valve_helps():
    result = for_study.solve(case("base"), method="paper", should_stop=lambda: True)
    assert headline(typed(result), result.units(None)).startswith(
        "No design was found before the run"
    )
    assert "helps" not in result.summary["stop_reason"]
