"""What the model is compared with: pressure at each logger, and flow at each meter."""

from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
from scipy.sparse import csr_array

from solver.arrays import Floats, Ints
from solver.calibration.boundaries import Imposed
from solver.epanet.model import Model
from solver.epanet.simulation import Simulation
from solver.inputs.readings.series import Quantity

_FLOW_FOR_A_METRE = 0.2  # of a meter's usual flow, so that 2% on a meter counts as 0.1 m
_LEAST_USUAL_FLOW = 0.02  # of the network's demand
_LOWEST = -100.0  # metres. EPANET's pressure at a junction that is cut off is huge and negative.


@dataclass(frozen=True, eq=False)
class Gauges:
    """Each reads a sum of heads and flows. Loggers come first, and flows are scaled to metres."""

    columns: Ints  # in the survey
    tanks: Ints  # the places among the model's, of those whose level gives a flow. They are last.
    loggers: int
    of_heads: csr_array  # (gauge, node)
    of_flows: csr_array  # (gauge, link)
    datum: Floats
    scale: Floats  # what is read for one SI unit

    @classmethod
    def of(cls, imposed: Imposed, model: Model) -> "Gauges":
        survey = imposed.survey
        columns = survey.columns(Quantity.PRESSURE, Quantity.SUPPLY, Quantity.FLOW)
        tanks = np.flatnonzero(np.isfinite(imposed.tank_flow).any(axis=0))
        values = np.hstack([survey.values[:, columns], imposed.tank_flow[:, tanks]])
        usual, count = np.sqrt(np.nanmean(values**2, axis=0)), values.shape[1]
        usual = np.maximum(usual, max(_LEAST_USUAL_FLOW * imposed.demand.mean(), 1e-6))
        scale = 1 / (_FLOW_FOR_A_METRE * usual)
        loggers, junctions = survey.loggers, survey.elements[: survey.loggers]
        scale[:loggers] = 1
        places = np.arange(loggers), junctions
        of_heads = csr_array((np.ones(loggers), places), shape=(count, len(model.node_ids)))
        of_flows = np.zeros((count - loggers, len(model.link_ids)))
        elements = np.append(survey.elements[columns[loggers:]], model.tanks[tanks])
        in_links = np.isin(columns[loggers:], survey.columns(Quantity.FLOW))
        for row, element, is_link in zip_longest(of_flows, elements, in_links):
            if is_link:
                row[element] = 1
            else:
                row[:] = (model.ends == element) @ np.array([1, -1])
        meter, link = np.nonzero(of_flows)
        entries = of_flows[meter, link] * scale[loggers + meter], (loggers + meter, link)
        return cls(
            columns=columns,
            tanks=tanks,
            loggers=loggers,
            of_heads=of_heads,
            of_flows=csr_array(entries, shape=(count, len(model.link_ids))),
            datum=of_heads @ model.elevation,
            scale=scale,
        )

    def __len__(self) -> int:
        return len(self.scale)

    def measured(self, imposed: Imposed) -> Floats:
        """(time, gauge)."""
        values = imposed.survey.values[:, self.columns], imposed.tank_flow[:, self.tanks]
        return np.hstack(values) * self.scale

    def modelled(self, run: Simulation) -> Floats:
        read = (self.of_heads @ run.head.T + self.of_flows @ run.flow.T).T - self.datum
        return np.maximum(read, _LOWEST)
