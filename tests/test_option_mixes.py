"""Seeded mixes of every option, on tiny models: each gives its files or a clear refusal."""

import json
import os
import random

import pytest

import solver
from solver.inputs.options import OWN_SCHEME, SPECS
from solver.reports.files import files_of
from tests import for_study
from tests.support import assert_accepted, case, problem_of, typed

MIXES = int(os.environ.get("VALVEPLAN_MIXES", 14))
LONGEST = 5  # seconds: what is asserted holds for a run that is cut short too
MODELS = ("base", "existing-prv", "tank", "duration-zero", "two-reservoirs", "units-gpm")
# These steer the solver down other paths, so they are drawn more often than the rest.
STEERING = ("valves", "boundary_valves", "method", "sweep", "control", "in_service", "quick")
TEXTS = {"currency": ["€"], "crs": ["EPSG:27700", "x"], "valve_prices": ["DN100=9000"]}


def value_for(name, model, chance):
    spec = SPECS[name]
    junctions, links = model.node_ids[: model.junctions], model.link_ids
    if spec.kind == "flag":
        return chance.random() < 0.5
    if spec.kind == "choice":
        return chance.choice(list(spec.choices))
    if spec.kind == "count":
        return chance.choice([0, 1, 1, 2])
    if spec.kind == "number":
        usual = getattr(solver.Options(), name) or min(spec.high, 0.01)
        return chance.choice([spec.low, spec.high, *[max(usual * k, spec.low) for k in (0.5, 1)]])
    if spec.kind == "table":
        return {each: min(spec.high, 20) / 2 for each in chance.sample(junctions, 2)}
    if spec.kind == "names":
        return [f"North={chance.choice(links)}"]
    if spec.kind in ("pipes", "links", "junctions"):
        return chance.sample(junctions if spec.kind == "junctions" else links, chance.randint(1, 2))
    return chance.choice(TEXTS.get(name, ["", "no-such-tag"]))


@pytest.mark.parametrize("seed", range(MIXES))
def test_a_mix_of_options_gives_a_result_or_a_refusal(seed):
    chance = random.Random(seed)
    path = case(chance.choice(MODELS))
    model = problem_of(path).model
    options = {
        name: value_for(name, model, chance)
        for name, spec in SPECS.items()
        if spec.group != OWN_SCHEME and chance.random() < (0.8 if name in STEERING else 0.06)
    }
    options["time_limit"] = min(options.get("time_limit", LONGEST), LONGEST)
    try:
        result = solver.solve(path, **options)
    except solver.InputError as refusal:
        assert refusal.option in SPECS or str(refusal).endswith("."), options
        return
    for name, make in files_of(typed(result)).items():
        assert name == "report.html" or make(typed(result), result.units(None)), options
    assert result.azp_after_m <= result.azp_before_m + 1e-6, options
    assert "NaN" not in json.dumps(result.summary), options


@pytest.mark.parametrize("options", [{"valves": 0}, {"valves": 1, "sweep": True}], ids=str)
def test_the_papers_method_takes_closures_with_no_valve(options):
    result = for_study.solve(case("base"), method="paper", boundary_valves=1, **options)
    closures_alone = for_study.solve(case("base"), valves=0, boundary_valves=1)
    found = result.summary["sweep"][0]["azp_m"] if "sweep" in options else result.azp_after_m
    assert found == pytest.approx(closures_alone.azp_after_m) and found < result.azp_before_m
    assert_accepted(case("base"), result)
