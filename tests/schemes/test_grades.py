"""Tables that give a hydraulic grade where a pressure is wanted."""

import pytest

import solver
from solver.inputs.tables import read_table
from solver.problem.scheme import SchemeFile, read_scheme
from tests.support import case, problem_of

BASE = case("base")


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Outlet HGL (m)", "91"),
        ("HGL", "91"),
        ("Setting", "91 mAOD"),
        ("Downstream hydraulic grade [ft]", "298.556"),
        ("Total head (m)", "91"),
        ("Setting (mAOD)", "91"),
        ("outlet_head_m_aod", "91"),
        ("Inlet HGL (m),Outlet grade (m)", "99,91"),
        ("Outlet HGL (m),Outlet pressure (m)", "91,35"),
        ("Outlet HGL (m),Elevation (m AOD)", "86,51"),
        ("Outlet head (m)", "35"),
        ("Head (m)", "35"),
        ("Head (m),Setting (m),Head loss (m)", "91,35,4"),
        ("Outlet pressure head (m)", "35"),
    ],
)
def test_a_grade_is_converted_by_the_outlets_elevation(heading, cell):
    day = problem_of(BASE).day  # the valve stands at J1, which is at 56 m
    table = SchemeFile(f"Pipe,{heading}\nP2,{cell}\n".encode(), "mine.csv", is_table=True)
    (action,) = read_scheme(day, table).actions
    assert action.control.schedule[0][1] == pytest.approx(35, abs=1e-3)
    assert not action.open_loss


@pytest.mark.parametrize(
    ("heading", "cell", "told"),
    [
        ("Outlet HGL (m)", "35", "row 2, the grade of 35.00 m is below the elevation"),
        ("Outlet head (m)", "91", "a head may be a pressure or a level"),
        ("Head (m)", "91", "a head may be a pressure or a level"),
        ("HGL (m),Outlet pressure (m)", "91,20", "means a pressure of 35.0 m, yet .* 20.0 m"),
        ("Outlet HGL (psi)", "91", "cannot be in psi"),
    ],
)
def test_a_grade_that_may_be_a_pressure_gets_a_message(heading, cell, told):
    table = SchemeFile(f"Pipe,{heading}\nP2,{cell}\n".encode(), "mine.csv", is_table=True)
    with pytest.raises(solver.InputError, match=told):
        read_scheme(problem_of(BASE).day, table)


@pytest.mark.parametrize(
    "text",
    [
        "junction,Min HGL (m)\nJ3,66",
        "junction,Required total head (ft)\nJ3,216.535",
        "junction,min (mAOD)\nJ3,66",
        "junction,Minimum HGL (m),Minimum pressure (m)\nJ3,0,20",
    ],
)
def test_a_junctions_minimum_grade_is_converted_by_its_elevation(text):
    table = read_table(text.encode(), "junction_minimums", problem_of(BASE).model, "t.csv")
    assert table == {"J3": pytest.approx(20, abs=1e-3)}  # J3 is at 46 m
