"""The linear program that says how to change a design's settings, given its replays."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from solver.arrays import Floats, Ints, Mask
from solver.design.design import Design
from solver.epanet.simulation import Simulation
from solver.hydraulics.problem_arrays import RECEIVED_AIM
from solver.hydraulics.sensitivity import Sensitivity
from solver.problem.load_case import LoadCase
from solver.problem.supply import spill
from solver.runtime.highs import Highs, Status

_PENALTY = 100.0  # for each metre that a row lacks, against a metre of AZP all day
_NO_EFFECT = 1e-3
_MOST_NODES = 200  # of a search for settings in whole steps


@dataclass(frozen=True, eq=False)
class Correction:
    """What one linear program makes of a design."""

    design: Design
    move: Floats  # of each setting
    gain: Floats  # the fall in AZP that it promises, by group


@dataclass(frozen=True, eq=False)
class Linearised:
    """One load case's replay, and how it would change with the unknowns."""

    case: LoadCase
    run: Simulation  # of the model's own elements
    groups: Ints  # each step's
    active: Mask
    response: Sensitivity
    spread: csr_array  # (step and valve, unknown): what each unknown does to each setting
    is_as_replayed: bool = True  # or else with more valves acting, and only for its pressures

    def by_step(self, change: Floats) -> Floats:
        """(step, 1 + valve): a one, and then the change in each setting."""
        moves = (self.spread @ change.ravel()).reshape(self.active.shape)
        return np.column_stack([np.ones(len(moves)), moves])

    def in_unknowns(self, steps: Ints, slopes: Floats) -> csr_array:
        """Rows of (row, valve) slopes, each at its own step."""
        count, valves = slopes.shape
        columns = (steps[:, None] * valves + np.arange(valves)).ravel()
        entries = (slopes.ravel().astype(float), columns, np.arange(count + 1) * valves)
        return csr_array(entries, shape=(count, self.spread.shape[0])) @ self.spread


def spread_by_group(groups: Ints, shape: tuple[int, ...]) -> csr_array:
    """For (valve, group) unknowns, each of which is simply the setting at its group's steps."""
    valves, count = shape
    columns = (groups[:, None] + count * np.arange(valves)).ravel()
    entries = (np.ones(len(columns)), columns, np.arange(len(columns) + 1))
    return csr_array(entries, shape=(len(columns), valves * count))


class SettingsProgram:
    """Unknowns are the changes to (valve, group) settings. Every row has a slack of its own."""

    def __init__(
        self, replays: list[Linearised], low: Floats, high: Floats, tank_share: float
    ) -> None:
        self._replays, self._shape = replays, low.shape
        day = replays[0]
        shares = day.run.seconds / day.run.seconds.sum()
        self.cost = self._summed(day, day.response.azp * shares[:, None])
        self._highs, self.is_free = Highs(mip_abs_gap=0.005, mip_max_nodes=_MOST_NODES), high > low
        self._highs.addVars(low.size, low.ravel(), high.ravel())
        self._highs.changeColsCost(low.size, np.arange(low.size), self.cost.ravel())
        self._added = [np.zeros(each.response.rows[:, 0].shape, bool) for each in replays]
        self._tank_share, self._tank_rows = tank_share, set[object]()
        self._with_storage = [
            each
            for each in replays
            if each.is_as_replayed and not each.case.is_about_pressure_alone
        ]
        for each in self._with_storage:
            self._keep_reservoirs_receiving(each)

    def solve(self) -> Floats:
        """Start with no pressure rows, and add each step's worst until none is broken."""
        change = np.zeros(self._shape)
        for _ in range(30):
            status = self._highs.solve((Status.kOptimal, Status.kUnknown, Status.kSolutionLimit))
            if status == Status.kUnknown or not self._highs.getSolution().value_valid:
                break  # rounding kept it from its tolerances, so the replay gets the last change
            change = np.array(self._highs.getSolution().col_value[: change.size]).reshape(
                self._shape
            )
            before = self._highs.getNumRow()
            for each, already_added in zip(self._replays, self._added, strict=True):
                self._add_broken_rows(each, already_added, change)
            for each in self._with_storage:
                self._add_broken_tank_rows(each, change)
            if self._highs.getNumRow() == before:
                break
        return change

    def solve_in_steps(self, settings: Floats, step: float) -> Floats:
        """Solve again, so that each setting which may change ends on a multiple of the step."""
        highs, free = self._highs, np.flatnonzero(self.is_free)
        count, first, now = len(free), highs.getNumCol(), settings.ravel()[free]
        multiples = first + np.arange(count)
        # An outlet may be below zero, where today's pressure is. `rounded` raises its setting.
        highs.addVars(count, np.full(count, -np.inf), np.full(count, np.inf))
        highs.changeColsIntegrality(count, multiples, np.ones(count, np.uint8))
        columns, values = np.column_stack([multiples, free]).ravel(), np.tile([step, -1.0], count)
        highs.addRows(count, now, now, 2 * count, 2 * np.arange(count), columns, values)
        return self.solve()

    def _add_broken_rows(self, each: Linearised, already_added: Mask, change: Floats) -> None:
        rows = each.response.rows
        point = each.by_step(change).astype(np.float32)
        margins = np.where(already_added, np.inf, (point[:, None] @ rows)[:, 0])
        # A row that no valve can mend must not hide those that one can.
        block, row = np.nonzero((margins < -2e-4) & (margins - rows[:, 0] > -1e-6))
        no_valve_helps = np.abs(rows[block, 1:, row]).max(axis=1, initial=0) <= _NO_EFFECT
        margins[block[no_valve_helps], row[no_valve_helps]] = np.inf
        worst = margins.argmin(axis=1)
        trusted = each.case.steps(each.run) & each.run.converged
        steps = np.flatnonzero(trusted & (margins.min(axis=1) < -2e-4))
        if not len(steps):
            return
        already_added[steps, worst[steps]] = True
        chosen = rows[steps, :, worst[steps]]
        self._add_rows(each.in_unknowns(steps, chosen[:, 1:]), chosen[:, 0], _PENALTY)

    def require(self, slopes: Floats, values: Floats) -> None:
        """More rows: values + slopes · change ≥ 0. They outweigh all others."""
        self._add_rows(csr_array(slopes), values, 100 * _PENALTY)

    def prefer_low(self) -> None:
        """Where AZP does not care."""
        size = self.cost.size
        self._highs.changeColsCost(size, np.arange(size), self.cost.ravel() + 1e-4)

    def keep_valves_regulating(self) -> None:
        """The slopes hold only until a valve shuts, or is wide open, all through its group."""
        groups = np.concatenate([each.groups for each in self._replays])
        active = np.concatenate([each.active for each in self._replays])
        rows = np.concatenate([each.response.valve_rows for each in self._replays])
        valves, count = self._shape
        for kind, scale in enumerate((10.0, 1.0)):
            for valve in range(valves):
                steps = np.flatnonzero(active[:, valve])
                steps = steps[np.argsort(-rows[steps, 0, kind, valve], kind="stable")]
                steps = steps[np.unique(groups[steps], return_index=True)[1]]
                chosen = scale * rows[steps, :, kind, valve]
                chosen[:, 0] = chosen[:, 0].clip(0)
                slopes = csr_array(
                    np.kron(chosen[:, 1:], np.ones(count))
                    * np.tile(np.eye(count)[groups[steps]], valves)
                )
                self._add_rows(slopes, chosen[:, 0], 0.1 * _PENALTY)

    def _add_broken_tank_rows(self, each: Linearised, change: Floats) -> None:
        """For each tank, add a row for the step at which the change would leave it lowest.

        A level is the sum of the inflows since the start, or since the tank was last full.
        """
        case, run = each.case, each.run
        model, today, allowance = case.model, case.today, case.tank_allowance()
        moves, spilled = each.by_step(change)[:, 1:], spill(model, run)
        for k, tank in enumerate(model.tanks):
            slopes = each.response.inflow[:, :, k]
            if len(run.time) == 1:  # in a snapshot the limit is on its inflow
                spare = run.outflow[0, tank] + spilled[0, k] - today.outflow[0, tank]
            else:
                per_inflow = run.seconds / model.tank_area[tank]
                slopes = slopes * per_inflow[:, None]
                as_replayed = run.head[:, tank] + _sums_before(spilled[:, k] * per_inflow)
                unbounded = as_replayed + _sums_before((slopes * moves).sum(axis=1))
                top = model.elevation[tank] + model.level_range[tank, 1]
                least = np.full(len(run.time), today.head[:, tank].min())
                least[-1] = today.head[-1, tank]
                overflow = np.maximum.accumulate((unbounded - top).clip(0))
                end = int((unbounded - overflow - least).argmin())
                start = int(unbounded[: end + 1].argmax()) if overflow[end] else 0
                spare = (
                    as_replayed[end] - least[end] - (as_replayed[start] - top) * bool(overflow[end])
                )
                slopes[:start] = slopes[end:] = 0
            scale = 1 / max(allowance[k], 1e-9)
            row, left = scale * self._summed(each, slopes), scale * spare + self._tank_share
            key = each, k, row.tobytes()
            is_broken = left + (row * change).sum() < -1e-3 and np.abs(row).sum() > _NO_EFFECT
            if is_broken and key not in self._tank_rows:
                self._tank_rows.add(key)
                self._add_rows(csr_array(row.reshape(1, -1)), np.array([left]), 0.1 * _PENALTY)

    def _keep_reservoirs_receiving(self, each: Linearised) -> None:
        case, run = each.case, each.run
        shares = run.seconds / run.seconds.sum()
        for k, node in enumerate(case.receiving, len(case.model.tanks)):
            today = case.today.mean(case.today.outflow[:, node])
            scale = 1 / ((1 - RECEIVED_AIM) * today)
            row = scale * self._summed(each, each.response.inflow[:, :, k] * shares[:, None])
            left = scale * (run.mean(run.outflow[:, node]) - RECEIVED_AIM * today)
            if np.abs(row).sum() > _NO_EFFECT:
                self._add_rows(csr_array(row.reshape(1, -1)), np.array([left]), 0.1 * _PENALTY)

    def _summed(self, each: Linearised, by_step: Floats) -> Floats:
        return (by_step.ravel() @ each.spread).reshape(self._shape)

    def _add_rows(self, slopes: csr_array, values: Floats, penalty: float) -> None:
        highs, count = self._highs, len(values)
        first, free, ones = highs.getNumRow(), np.full(count, np.inf), np.ones(count)
        data = np.where(np.abs(slopes.data) < 1e-7, 0.0, slopes.data).clip(-1e8, 1e8)
        highs.addRows(
            count, -values.astype(float), free, slopes.nnz, slopes.indptr, slopes.indices, data
        )
        index = np.arange(count)
        highs.addCols(count, penalty * ones, 0 * ones, free, count, index, first + index, ones)


def _sums_before(values: Floats) -> Floats:
    return np.cumsum(values) - values
