import numpy as np
import pytest

from solver.design.actions import NewPrv
from solver.design.controls import Fixed
from solver.design.design import Design
from solver.design.replay import PatchedModel
from solver.hydraulics.sensitivity import sensitivity
from tests.models import SUSTAINED, TWO_FEEDS
from tests.support import case, problem_of

NUDGE = 0.02


@pytest.mark.parametrize(
    ("source", "outlets", "options"),
    [
        (case("base"), {"P1": 30, "P10": 30}, {}),
        (case("emitters"), {"P1": 30}, {}),
        (case("existing-prv"), {"P1": 30}, {}),
        (case("tank"), {"P1": 37}, {}),
        (TWO_FEEDS, {"Main": 70}, {"max_velocity": 1}),
        (SUSTAINED, {"Other": 30}, {}),
    ],
    ids=["two in series", "emitters", "prv", "tank", "velocity", "psv"],
)
def test_every_slope_agrees_with_epanets_finite_difference(source, outlets, options):
    raw = source if isinstance(source, bytes) else source.read_bytes()
    problem = problem_of(raw.replace(b"[END]", b"") + b"\n[OPTIONS]\nAccuracy 0.00001", **options)

    def about(nudges):
        controls = (Fixed(((0, x),)) for x in np.add(list(outlets.values()), nudges))
        design = Design(tuple(map(NewPrv, outlets, controls)))
        patched = PatchedModel(problem.file, problem.model, design)
        replay = patched.replay(design, problem.day.conditions)
        assert replay.valves.active[0].all()
        return replay.run, sensitivity(
            patched, problem.day, replay, problem.weight, replay.valves.active
        )

    _, slopes = about(0)
    # A tank's level carries a change on to later steps, which the slopes leave out.
    steps = slice(1 if len(problem.model.tanks) else None)
    for valve, nudge in enumerate(NUDGE * np.eye(len(outlets))):
        (up, above), (down, below) = about(nudge), about(-nudge)
        for slope, high, low in (
            (slopes.azp[:, valve], problem.azp(up), problem.azp(down)),
            (slopes.rows[:, 1 + valve], above.rows[:, 0], below.rows[:, 0]),
            (slopes.valve_rows[:, 1 + valve], above.valve_rows[:, 0], below.valve_rows[:, 0]),
            (
                1e3 * slopes.inflow[:, valve],
                *(1e3 * run.outflow[:, problem.model.tanks] for run in (up, down)),
            ),
        ):
            assert slope[steps] == pytest.approx(
                (high - low)[steps] / (2 * NUDGE), rel=0.02, abs=0.005
            )
    has_velocity_rows = slopes.rows.shape[2] > problem.day.supplied.sum()
    assert has_velocity_rows or "max_velocity" not in options
