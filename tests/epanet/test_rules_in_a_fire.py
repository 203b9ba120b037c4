"""In a fire, rules act as they would within minutes."""

import pytest

from solver.epanet.conditions import Conditions, FireFlow, Moment
from solver.epanet.simulation import simulate
from solver.epanet.toolkit import LinkStatus
from tests.support import in_service_case, problem_of

TEXT = in_service_case("fire-pump-by-rule").read_text()
LOW = "IF JUNCTION J1 PRESSURE < 20"
START, STOP = (f"THEN PUMP FIRE STATUS IS {state}" for state in ("OPEN", "CLOSED"))
PEAK = Moment(1, 7 * 3600)


def in_fires(rules, *flows):
    """The run, and whether the standby pump is running in each fire."""
    before, _, rest = TEXT.partition("[RULES]")
    problem = problem_of(f"{before}[RULES]\n{rules}\n{rest[rest.index('[TIMES]') :]}".encode())
    fires = tuple(FireFlow("J5", flow, PEAK) for flow in flows)
    run = simulate(problem.file.engine_bytes, problem.model, Conditions(fires=fires))
    return run, (run.status[:, problem.model.link_index["FIRE"]] >= LinkStatus.OPEN).tolist()


@pytest.mark.parametrize(
    ("rules", "starts"),
    [
        (f"RULE A\n{LOW}\n{START}", True),
        (f"RULE A\n{LOW}\n{START}\nDISABLED", False),
        (f"RULE A\nIF LINK P1 FLOW > 50\n{START}", True),
        (f"RULE A\nIF SYSTEM DEMAND > 50\n{START}", True),
        (f"RULE A\n{LOW}\nAND SYSTEM CLOCKTIME > 6 PM\n{START}", False),
        (f"RULE A\nIF SYSTEM TIME > 99\nOR JUNCTION J1 PRESSURE < 20\n{START}", True),
        (
            f"RULE A\n{LOW}\n{START}\nPRIORITY 1\nRULE B\nIF SYSTEM TIME >= 0\n{STOP}\nPRIORITY 2",
            False,
        ),
        (f"RULE A\nIF LINK P1 FLOW < 50\n{STOP}\nELSE PUMP FIRE STATUS IS OPEN", True),
    ],
)
def test_a_rule_starts_the_standby_pump_for_a_large_fire_alone(rules, starts):
    assert in_fires(rules, 0.016, 0.0005)[1] == [starts, False]


def test_a_rule_gives_the_pressures_of_the_control_that_says_the_same():
    problem = problem_of(in_service_case("fire-pump-by-control"))
    fires = (FireFlow("J5", 0.016, PEAK),)
    twin = simulate(problem.file.engine_bytes, problem.model, Conditions(fires=fires))
    assert in_fires(f"RULE A\n{LOW}\n{START}", 0.016)[0].head == pytest.approx(twin.head, abs=0.01)


def test_a_pump_that_would_hunt_is_not_relied_on():
    assert in_fires(f"RULE A\n{LOW}\n{START}\nELSE PUMP FIRE STATUS IS CLOSED", 0.016)[1] == [False]
