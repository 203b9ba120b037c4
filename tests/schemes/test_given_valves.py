"""A valve's size and name, where the analyst has given them."""

import pytest

import solver
from solver.reports.ordering import nominal
from tests import for_study
from tests.schemes.models import BASE, with_sections
from tests.support import case, problem_of

US = problem_of(case("units-gpm")).model.units


def listed(folder, row, heading="Valve,Pipe,Setting (m),At node,Valve size,Loss when open"):
    (table := folder / "mine.csv").write_text(f"{heading}\n{row}\n", encoding="utf-8")
    return table


@pytest.mark.parametrize(
    ("cell", "size_mm", "in_inches"),
    [
        ("125", 125, "5 in"),
        ("DN 225", 225, "9 in"),
        ("dn65", 65, "2½ in"),
        ("3 in", 80, "3 in"),
        ("5 in", 125, "5 in"),
        ("1.25 in", 32, "1¼ in"),
    ],
)
def test_a_valve_has_the_size_that_it_was_given(tmp_path, cell, size_mm, in_inches):
    summary = for_study.check(BASE, settings=listed(tmp_path, f"V,P2,42,J2,{cell},")).summary
    (valve,), (item,) = summary["valves"], summary["business_case"]["items"][:1]
    assert valve["size_mm"] == item["size_mm"] == size_mm
    assert valve["sizing"]["kv_open"] == pytest.approx(0.04 * size_mm**2 / 6**0.5)
    assert nominal(size_mm, US) == in_inches


def test_a_small_valve_fails_alike_as_a_row_a_drawing_and_our_own_files(tmp_path):
    drawn = solver.check(BASE, with_sections(tmp_path, "[VALVES]\nV N J2 40 PRV 42 6\n"))
    drawn.write(out := tmp_path / "out")
    assert not drawn.summary["verdict"]["holds"]
    (valve,) = drawn.summary["valves"]
    assert valve["size_mm"] == 40 and valve["sizing"]["is_too_small"]
    for again in (
        solver.check(BASE, settings=listed(tmp_path, "V,P2,42,J2,40,6")),
        solver.check(BASE, settings=out / "valves.csv"),
        solver.check(BASE, out / "design.inp"),
    ):
        assert again.design_inp == drawn.design_inp
        assert again.summary["valves"] == drawn.summary["valves"]


def test_a_valve_drawn_at_an_editors_large_default_is_sized_for_its_duty(tmp_path):
    mine = with_sections(tmp_path, "[VALVES]\nV N J2 600 PRV 42 0\n")
    (valve,) = for_study.check(BASE, mine).summary["valves"]
    (unsized,) = for_study.check(BASE, settings=listed(tmp_path, "V,P2,42,J2,,")).summary["valves"]
    assert valve["size_mm"] == unsized["size_mm"] < 600 and not valve.get("bore_m")


@pytest.mark.parametrize(
    ("name", "why"), [("Süd", "it cannot have “ü”"), ("P3", "that id is taken")]
)
def test_a_name_that_is_replaced_gets_a_warning(tmp_path, name, why):
    summary = for_study.check(BASE, settings=listed(tmp_path, f"{name},P2,42,,,")).summary
    assert f"{name}, on P2, is called PRV1 here, since {why}" in " ".join(summary["warnings"])
