"""Instants that are alike, taken together.

A model's errors repeat from day to day, so a year of readings tells little more than a week. The
fit replays a few dozen instants, from the quietest to the busiest, and compares their means in a
few *states*. So its cost does not grow with the record.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from solver.arrays import Floats, Ints, Mask, kinds_of_rows
from solver.calibration.boundaries import Imposed

_INSTANTS = (16, 48)  # the fewest and the most
_MOST_SLOPES = 5e7  # instants times gauges times links
_STATES = (3, 12)
_MOST_ROWS = 600  # states times gauges
_MOST_CORRELATION = 0.95  # so that each gauge keeps some scatter of its own


def instants_to_fit(imposed: Imposed, gauges: int, links: int) -> Ints:
    """In order of which pumps run, and then of demand, so that neighbours are alike."""
    count = min(int(np.clip(_MOST_SLOPES / (gauges * links), *_INSTANTS)), len(imposed.demand))
    by_demand = np.argsort(imposed.demand, kind="stable")
    chosen = by_demand[np.linspace(0, len(by_demand) - 1, count).round().astype(int)]
    return chosen[np.argsort(kinds_of_rows(imposed.boundaries.stood[chosen]), kind="stable")]


@dataclass(frozen=True, eq=False)
class Pooling:
    """A row is one gauge in one state."""

    states: Sequence[Ints]  # the instants of each
    weight: Floats  # (instant, gauge): its share in its row
    is_row: Mask  # (state, gauge): it has a reading

    @classmethod
    def of(cls, is_read: Mask) -> "Pooling":
        """`is_read` is (instant, gauge)."""
        instants, gauges = is_read.shape
        count = int(np.clip(min(_MOST_ROWS // gauges, instants // 3), *_STATES))
        states = np.array_split(np.arange(instants), min(count, instants))
        weight = np.vstack([is_read[each] / is_read[each].sum(axis=0).clip(1) for each in states])
        return cls(states, weight, np.array([is_read[each].any(axis=0) for each in states]))

    @property
    def gauge(self) -> Ints:
        """Of each row."""
        return np.nonzero(self.is_row)[1]

    @property
    def state(self) -> Ints:
        """Of each row."""
        return np.nonzero(self.is_row)[0]

    @property
    def middles(self) -> Ints:
        """One instant that stands for each state."""
        return np.array([each[len(each) // 2] for each in self.states])

    def means(self, values: Floats) -> Floats:
        """By row, from (instant, gauge)."""
        weighted = np.where(self.weight > 0, values, 0) * self.weight
        return np.array([weighted[each].sum(axis=0) for each in self.states])[self.is_row]

    def slopes(self, response: Floats, changes: Any = 1.0) -> Floats:
        """(row, element), from (instant, gauge, element) and each (instant, element) change."""
        changes = np.broadcast_to(changes, response.shape[::2]).astype(np.float32)
        weight = self.weight.astype(np.float32)
        rows = []
        for instants, is_row in zip(self.states, self.is_row, strict=True):
            terms = (response[k] * weight[k, :, None] * changes[k] for k in instants)
            rows.append(np.asarray(sum(terms))[is_row])
        return np.vstack(rows)

    def scatter(self, errors: Floats) -> Floats:
        """By gauge: the standard deviation of its (instant, gauge) errors within a state."""
        squares = (self._about_the_means(errors) ** 2).sum(axis=0)
        return np.sqrt(squares / self._freedom)

    def correlation(self, errors: Floats) -> Floats:
        """(gauge, gauge), of those errors, shrunk by the share of it that chance would give.

        Demand that is out of place moves many loggers together, and they are then one witness.
        """
        about = self._about_the_means(errors)
        about /= np.linalg.norm(about, axis=0) + 1e-30
        found, is_used = about.T @ about, about.any(axis=0)
        is_pair = np.outer(is_used, is_used) & ~np.eye(len(found), dtype=bool)
        by_chance = (1 - found**2) ** 2 / np.maximum.outer(self._freedom, self._freedom)
        share = by_chance[is_pair].sum() / ((found[is_pair] ** 2).sum() + 1e-30)
        return np.eye(len(found)) + is_pair * found * np.clip(1 - share, 0, _MOST_CORRELATION)

    def _about_the_means(self, errors: Floats) -> Floats:
        means = np.zeros(self.is_row.shape)
        means[self.is_row] = self.means(errors)
        about_mean = errors - np.repeat(means, list(map(len, self.states)), axis=0)
        return np.where(self.weight > 0, about_mean, 0)

    @property
    def _freedom(self) -> Ints:
        return ((self.weight > 0).sum(axis=0) - self.is_row.sum(axis=0)).clip(1)

    def covariance(self, effects: Floats) -> Floats:
        """(row, row), of (instant, gauge, cause) effects whose causes are new at each instant."""
        rows = np.cumsum([0, *self.is_row.sum(axis=1)])
        found, weighted = np.zeros((rows[-1], rows[-1])), effects * self.weight[:, :, None]
        for k, (instants, is_row) in enumerate(zip(self.states, self.is_row, strict=True)):
            columns = np.hstack(list(weighted[instants][:, is_row]))
            found[rows[k] : rows[k + 1], rows[k] : rows[k + 1]] = columns @ columns.T
        return found
