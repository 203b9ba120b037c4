"""A model and its readings, made ready to compare."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.calibration.boundaries import Imposed, impose, own_run, rebalanced
from solver.calibration.fitter import Fitter
from solver.calibration.gauges import Gauges
from solver.calibration.groups import Groups
from solver.calibration.running import as_controlled, as_logged, as_they_fit
from solver.calibration.survey import Survey
from solver.epanet.conditions import Fittings
from solver.epanet.model import Model
from solver.epanet.simulation import DRY_HEAD, Simulation
from solver.epanet.snapshots import Adjustments, snapshots
from solver.epanet.toolkit import LinkStatus
from solver.problem.supply import fed_nodes
from solver.runtime.errors import InputError, SimulationError
from solver.runtime.threads import without_library_threads

_SAMPLED = (48, 192)  # the fewest and the most times
_LEAKY = 0.002  # of demand
_MOST_WORK = 2e7  # links times instants, in one pass over the pumps


@contextmanager
def solvable() -> Iterator[None]:
    """Around any work with readings."""
    try:
        with without_library_threads():
            yield
    except SimulationError as error:
        raise InputError(
            f"EPANET cannot solve the model with the logged heads and flows: {error}. Check their "
            "units, and that each is at the right place."
        ) from None


@dataclass(frozen=True, eq=False)
class Replays:
    text: bytes
    model: Model
    whole: Imposed  # every time of the record
    sample: Imposed  # those that EPANET replays
    gauges: Gauges
    unlogged_pumps: list[Ints]
    fittings: Fittings | None
    wild: tuple[int, ...] = ()  # loggers that are so far out that they are never fitted

    @classmethod
    def of(
        cls, text: bytes, model: Model, survey: Survey, fittings: Fittings | None = None
    ) -> "Replays":
        own = own_run(text, model, fittings)
        whole = impose(_with_water(survey, model, own), model, own)
        whole, pumps = as_logged(as_controlled(whole, model, text), model)
        most = int(np.clip(_MOST_WORK / len(model.link_ids) / (1 + len(pumps)), *_SAMPLED))
        sample = whole.at(whole.survey.sample(int(whole.demand.argmax()), most))
        return cls(text, model, whole, sample, Gauges.of(sample, model), pumps, fittings)

    @property
    def measured(self) -> Floats:
        """(time, logger), in the sample."""
        return self.sample.survey.values[:, : self.gauges.loggers]

    @property
    def junctions(self) -> Ints:
        """Of each logger."""
        return self.sample.survey.elements[: self.gauges.loggers]

    @property
    def is_unsure_of_pumps(self) -> bool:
        """Or of whether a tank was full or empty."""
        return bool(self.unlogged_pumps or self.sample.may_be_at_end.any())

    def run(self, adjustments: Adjustments | None = None) -> Simulation:
        with snapshots(self.text, self.model, self.sample.boundaries, self.fittings) as engine:
            return engine.solve(
                self.sample.boundaries, adjustments or Adjustments(self.model.roughness)
            )

    def pressures(self, run: Simulation) -> Floats:
        """(time, logger)."""
        return self.gauges.modelled(run)[:, : self.gauges.loggers]

    @contextmanager
    def fitter(self, times: Mask | None = None, without: Ints | None = None) -> Iterator[Fitter]:
        """For the sample, or only those times of it, and without those loggers."""
        imposed = self.sample if times is None else self.sample.at(np.flatnonzero(times))
        is_used = ~np.isin(
            np.arange(len(self.gauges)), [*self.wild, *(() if without is None else without)]
        )
        with snapshots(self.text, self.model, imposed.boundaries, self.fittings) as engine:
            yield Fitter(engine, Groups.of(self.model), self.gauges, imposed, is_used)

    @property
    def has_leaks(self) -> bool:
        """Or other outflow that follows pressure, in a district whose inflow is metered."""
        own, inside = self.whole.own_run, self.whole.is_enclosed.copy()
        inside[self.model.junctions :] = False
        leaked = own.mean((own.outflow - own.delivered)[:, inside].sum(axis=1))
        return bool(
            leaked > _LEAKY * self.whole.demand.mean()
            or (self.model.pressure_driven and inside.any())
        )

    def with_demand(self, ratio: Floats) -> "Replays":
        return replace(self, whole=self.whole.scaled(ratio), sample=self.sample.scaled(ratio))

    def with_leaks_of(self, adjustments: Adjustments | None = None) -> "Replays":
        if not self.has_leaks:
            return self
        run = self.run(adjustments)
        whole, sample = (rebalanced(each, self.sample, run) for each in (self.whole, self.sample))
        return replace(self, whole=whole, sample=sample)

    def with_pumps_as_they_fit(self, adjustments: Adjustments | None = None) -> "Replays":
        if not self.is_unsure_of_pumps:
            return self
        with snapshots(self.text, self.model, self.sample.boundaries, self.fittings) as engine:
            known = adjustments or Adjustments(self.model.roughness)
            sample = as_they_fit(engine, self.gauges, self.sample, self.unlogged_pumps, known)
        return replace(self, sample=sample)


def _with_water(survey: Survey, model: Model, own: Simulation) -> Survey:
    is_fed = fed_nodes(model, own.status.max(axis=0) >= LinkStatus.OPEN)
    is_wet = is_fed & (own.head.max(axis=0) > DRY_HEAD)
    dry = np.flatnonzero(~is_wet[survey.elements[: survey.loggers]])
    survey = survey.without(dry, "not used, since the model gives that junction no supply.")
    if not survey.loggers:
        raise InputError(f"No logger is left. {survey.notes[-1]}")
    return survey
