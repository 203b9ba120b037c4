"""What each valve must do, and what a supplier would warn about."""

from typing import Any

import numpy as np
from scipy.optimize import nnls

from solver.arrays import Floats
from solver.assessment.replayed import Trial
from solver.units import DAY, GRAVITY, HOUR, clock

ATMOSPHERE = 10.33  # metres of water
CAVITATION_LIMIT = 0.6  # of drop over absolute inlet pressure
SMALLEST_DROP = 5.0  # metres; a pilot-operated valve needs about this to regulate
_SIZING_DROP = 1.0  # below this the valve counts as wide open, and sets no Kv
_CREEPING = 0.05  # m/s in the bore
_SHUT = 1e-3


def kv(flow: Any, drop: Any) -> Any:
    """Kv = Q / √Δp, in m³/h and bar, from m³/s and metres."""
    return flow * HOUR / np.sqrt(drop * GRAVITY / 100)


def flow_curve(flow: Floats, outlet: Floats) -> dict[str, float]:
    """outlet = base + rise · flow², the shape of the friction that the valve makes up for."""
    top = flow.max()
    basis = np.column_stack([np.ones(len(flow)), (flow / top) ** 2])
    base, rise = nnls(basis, outlet)[0] if np.ptp(flow) > 0.01 * top else (outlet.mean(), 0.0)
    error = np.abs(basis @ [base, rise] - outlet).max()
    return {"base_m": float(base), "rise": float(rise / top**2), "worst_error_m": float(error)}


def describe_valves(trial: Trial) -> list[dict[str, Any]]:
    return [_describe(trial, index) for index in range(len(trial.design.sites))]


def _describe(trial: Trial, index: int) -> dict[str, Any]:
    model, draft, run = trial.study.model, trial.draft, trial.whole
    site, link = trial.design.sites[index], draft.valves[index]
    source, sink = site.nodes(model)
    new = site.is_new(model)
    heads = run.head[run.live][:, draft.model.ends[link]]
    inlet, outlet = (heads - site.elevation(model)).T
    flow = run.flow[run.live, link].clip(0)
    velocity = flow / model.area[site.link]
    flowing = velocity > _SHUT
    periods = trial.study.periods
    starts = np.append(periods.starts.clip(0), DAY - periods.lead)
    starts = starts[starts < max(min(model.duration, DAY), 1)]
    outlets = trial.design.settings[index, periods.at(starts)]
    return {
        "id": draft.valve_ids[index],
        "new": new,
        "pipe": model.link_ids[site.link],
        "from_node": model.node_ids[source],
        "to_node": model.node_ids[sink],
        "at_node": model.node_ids[source if site.upstream and new else sink],
        "diameter_m": float(model.diameter[site.link]),
        "elevation_m": site.elevation(model),
        "boundary": bool(not flowing.any() and (np.abs(inlet - outlet) > 0.01).any()),
        "settings": [
            {"time_s": start, "clock": clock((model.start_clock + start) % DAY), "outlet_m": value}
            for start, value in zip(starts.tolist(), outlets.tolist(), strict=True)
        ],
        "steps": {
            "time_s": run.time[run.live].tolist(),
            "flow_m3s": flow.round(7).tolist(),
            "inlet_m": inlet.round(3).tolist(),
            "outlet_m": outlet.round(3).tolist(),
        },
        "duty": duty(flow, inlet, outlet, velocity) if flowing.any() else None,
        "flow_curve": flow_curve(flow[flowing], outlet[flowing]) if flowing.any() else None,
    }


def duty(flow: Floats, inlet: Floats, outlet: Floats, velocity: Floats) -> dict[str, Any]:
    """Of a valve that passes water at some step."""
    flowing, drop = velocity > _SHUT, inlet - outlet
    throttling = flowing & (drop >= _SIZING_DROP)
    cavitation = float((drop / np.maximum(inlet + ATMOSPHERE, 1.0))[flowing].max())
    checks = {
        "cavitation": cavitation > CAVITATION_LIMIT,
        "small drop": drop[flowing].min() < SMALLEST_DROP,
        "low flow": velocity.min() < _CREEPING,
    }

    def span(values: Floats) -> list[float] | None:
        return [float(values.min()), float(values.max())] if len(values) else None

    return {
        "flow_m3s": span(flow),
        "inlet_m": span(inlet),
        "outlet_m": span(outlet[flowing]),
        "drop_m": span(drop[flowing]),
        "kv": span(kv(flow[throttling], drop[throttling])),
        "cavitation_ratio": cavitation,
        "warnings": [name for name, found in checks.items() if found],
    }
