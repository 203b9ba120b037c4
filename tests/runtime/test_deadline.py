"""Wherever time runs out, the answer is a sound design or none, and says what was not run."""

from itertools import count

import pytest

from solver.runtime.deadline import OutOfTime, check_clock, only_while
from solver.runtime.progress import Progress
from solver.runtime.threads import in_parallel
from tests import for_study
from tests.support import assert_accepted, case


def ending_after(monkeypatch, name, asks):
    """Counts how often the clock is asked, so that no test depends on the machine's speed."""
    asked = count()
    monkeypatch.setattr(Progress, name, lambda _: next(asked) < asks)


def test_the_clock_is_watched_on_other_threads_and_only_inside():
    with only_while(lambda: False), pytest.raises(OutOfTime):
        in_parallel(lambda _: check_clock(), [1, 2])
    in_parallel(lambda _: check_clock(), [1, 2])


@pytest.mark.parametrize(
    "options",
    [{"sweep": True}, {"in_service": True, "control": "day-night"}, {"method": "paper"}],
    ids=str,
)
def test_a_search_that_is_ended_in_mid_step_keeps_the_design_at_hand(monkeypatch, options):
    monkeypatch.setattr(Progress, "may_search", lambda self: not self.has_design)
    result = for_study.solve(case("base"), valves=2, **options)
    assert result.azp_after_m < result.azp_before_m - 1
    assert_accepted(case("base"), result)


@pytest.mark.parametrize("asks", [0, 40])
def test_a_search_that_is_ended_before_any_design_says_so(monkeypatch, asks):
    ending_after(monkeypatch, "may_search", asks)
    summary = for_study.solve(case("base"), valves=2, in_service=True).summary
    assert summary["cut_short"] and not summary["valves"]
    assert "No design was found before the run was cut short" in summary["stop_reason"]


def test_a_check_that_is_ended_in_mid_replay_is_listed_as_not_run(monkeypatch):
    ending_after(monkeypatch, "may_check", 5)
    summary = for_study.solve(case("base"), valves=1, control="fixed", quick=True).summary
    verdict = summary["verdict"]
    normal_day, *replayed = verdict["cases"]
    assert not verdict["holds"] and not verdict["failed"] and not normal_day["not_run"]
    assert verdict["not_run"] == [case["case"] for case in replayed]
    assert summary["valves"][0]["sizing"]["is_provisional"]
    assert any("sizes and costs may be too low" in warning for warning in summary["warnings"])
    assert replayed and all("cut short" in each["not_run"] for each in replayed)


def test_after_a_stop_the_search_and_then_the_checks_have_only_a_little_longer(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(Progress, "seconds", property(lambda _: now[0]))
    progress, seen = Progress(600, stop_asked=lambda: now[0] >= 100), []
    for now[0] in (50, 100, 106, 116):
        seen.append((progress.may_search(), progress.may_check()))
    assert seen == [(True, True), (True, True), (False, True), (False, False)]
