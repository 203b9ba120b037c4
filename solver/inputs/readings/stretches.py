"""Stretches of a record, as they are listed."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Ints, Mask

_MOST = 20  # of one kind, for one series


class Stretches(NamedTuple):
    start: Ints
    end: Ints
    readings: Ints

    def shortened(self) -> "Stretches":
        """Where there are many, those that lie closest together are joined."""
        if len(self.start) <= _MOST:
            return self
        apart = self.start[1:] - self.end[:-1]
        cuts = np.sort(np.argsort(-apart, kind="stable")[: _MOST - 1]) + 1
        first, last = np.append(0, cuts), np.append(cuts - 1, -1)
        return Stretches(self.start[first], self.end[last], np.add.reduceat(self.readings, first))


def runs_of(time: Ints, among: Mask) -> Stretches:
    edges = np.flatnonzero(np.diff(among, prepend=False, append=False))
    first, after = edges[::2], edges[1::2]
    return Stretches(time[first], time[after - 1], after - first)


def spelled(time: int) -> str:
    return str(np.datetime64(int(time), "s"))[:16].replace("T", " ")
