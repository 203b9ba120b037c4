"""A design in service, by replays that share nothing with the verdict's own."""

import json
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from tests.outside import verdict_of
from tests.support import JUDGE, assert_accepted, pressures, problem_of, typed, unjudged

SERVICE = JUDGE.with_name("in_service.py")


def outside_verdict(original, result):
    """What the outside referee finds, under the result's own options. None without it."""
    if not (SERVICE.exists() and find_spec("epanet")):
        unjudged.append("it is not there")
        return None
    options = typed(result).problem.options
    names = ("min_pressure", "peak_factor", "timing_error", "setting_error", "fire_residual")
    names += ("rules", "main_pressure", "fire_reserve")
    flags = [f"--{name.replace('_', '-')}={getattr(options, name)}" for name in names]
    flags += ["--details", f"--{'' if options.fires_on_peak_day else 'no-'}fires-on-peak-day"]
    flags += [] if options.wants_a_whole_day else ["--own-duration"]
    flags += [f"--fire-flow={options.fire_flow * (not options.no_fires)}"]
    flags += ["--hydrants", *options.fire_junctions] * bool(options.fire_junctions)
    with tempfile.TemporaryDirectory() as folder:
        design, summary = Path(folder, "design.inp"), Path(folder, "result.json")
        design.write_bytes(result.design_inp)
        summary.write_text(json.dumps(result.summary))
        return verdict_of(SERVICE, original, design, "--result", summary, *flags)


def assert_same_verdict(original, result):
    if found := outside_verdict(original, result):
        verdict, fire = result.summary["verdict"], result.summary["fire"]
        failed = {fault.partition(":")[0] for fault in found["faults"]}
        assert set(verdict["failed"]) - {"later days"} == failed
        assert fire["lost"] == found["lost"]
        ratings = {each["hydrant"]: each["rating_m3s"] for each in fire["ratings"]}
        assert ratings == pytest.approx(found.get("weak", {}), abs=5e-5)
        assert verdict["holds"] == (found["faults"] == [])


def assert_holds(original, result, *flags):
    assert result.summary["verdict"]["holds"]
    assert result.azp_after_m < result.azp_before_m - 0.1
    assert_accepted(original, result, *flags)
    assert_same_verdict(original, result)


def lowest_in_a_fire(design, hydrant, flow, junctions):
    """With the fire written into the text as a demand that lasts all day."""
    model = problem_of(design).model
    drawn = model.units.convert(flow, "flow")
    rows = f"[JUNCTIONS]\n blaze -900 {drawn} steady\n[PIPES]\n hose {hydrant} blaze 0.1 900 140\n"
    text = design.replace(b"[END]", f"{rows}[PATTERNS]\n steady 1\n[END]".encode())
    return float(np.min(pressures(text, junctions)))
