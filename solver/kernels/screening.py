"""The iteration of `hydraulics.screening`: a Newton step, a linear program, and again."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.kernels.compiled import kernel, part
from solver.kernels.dense import add_multiple, clipped, copy, invert
from solver.kernels.devices import Devices, State, switch
from solver.kernels.elimination import Order
from solver.kernels.newton import Linear, Pipes, answer_to_loss, head_loss, linearise, new_linear
from solver.kernels.service import Outlets, Service, find_rises, least_in_service, new_outlets
from solver.kernels.simplex import Program, minimise, new_program

NEAR_LIMIT = 0.5  # of a link's limit: no slower link gets a row
VELOCITY_SCALE = 10.0
_MOST_LOSS = 500.0
_SWITCHED = 1.0  # stands for how far heads moved, where a device has changed state
_SHUT_IN = 1000.0  # metres that a zone with no feed lacks
_NO_LIMIT = 1e7


class Rules(NamedTuple):
    weight: Floats
    min_head: Floats  # (step, junction)
    max_flow: Floats
    area: Floats
    tank_links: Ints
    tank_inflow: Floats  # (tank link, tank)
    least_inflow: Floats  # (step, tank)
    tank_scale: Floats
    may_shut: bool
    at_far_end: bool


class Batch(NamedTuple):
    """By block. Those with the same origin share their first Newton step."""

    block: Ints  # its place in the outcome
    origin: Ints  # its place in the start
    step: Ints
    links: Ints  # (block, valve)
    signs: Floats  # +1 where a valve passes water along its link, and −1 against it
    closed: Ints
    outlet: Floats  # (block, valve): the least head to leave it
    extra_falls: Floats
    iterations: int
    at_rest: float  # metres that heads may move in the last of them


class Outcome(NamedTuple):
    loss: Floats
    lack: Floats
    restless: Mask
    iterations: Ints


class _Columns(NamedTuple):
    """Column 0 is the Newton step, and then each is for a metre of one valve's loss."""

    heads: Floats  # (column, node and then further rows), with the active regulators' after them
    links: Ints  # the valves', and then the active regulators'
    losses: Floats  # (column, one of `links`), and a last row for the mix that is chosen
    active: Ints
    effect: Floats
    inverse: Floats


@kernel
def settle(
    pipes: Pipes,
    order: Order,
    devices: Devices,
    rules: Rules,
    service: Service,
    batch: Batch,
    start: State,
    end: State,
    outcome: Outcome,
) -> None:
    valves, size, nodes = batch.links.shape[1], len(order.junction), len(order.turn)
    most = valves + len(devices.regulator_link)
    rows = nodes + 2 * valves + len(order.slot) + len(rules.tank_scale)
    columns = _Columns(
        np.empty((1 + most, rows)),
        np.zeros(most, np.int64),
        np.zeros((valves + 2, most)),
        np.zeros(most, np.int64),
        np.zeros((most, most)),
        np.zeros((most, most)),
    )
    shared, own, program = new_linear(order), new_linear(order), new_program(valves, rows)
    outlets, in_service = new_outlets(valves, size), len(service.today) > 0
    reach, last_move, shared_origin = np.zeros(valves), np.zeros(valves), -1
    for k in range(len(batch.block)):
        block, step, links, signs = batch.block[k], batch.step[k], batch.links[k], batch.signs[k]
        state = State(end.head[block], end.flow[block], end.held[block], end.regulating[block])
        head, loss, closed = state.head, outcome.loss[block], batch.closed[k]
        _begin(start, batch.origin[k], closed, state)
        for v in range(valves):
            link = links[v]
            drop = head[pipes.start[link]] - head[pipes.end[link]]
            extra = drop - head_loss(pipes, step, link, state.flow[link])
            loss[v] = 0.0 if state.held[link] else signs[v] * extra
            reach[v], last_move[v] = _MOST_LOSS, 0.0
            outlets.node[v] = pipes.end[link] if signs[v] > 0 else pipes.start[link]
        for each in range(len(program.watched)):
            program.watched[each] = 0  # or a block's answer could depend on the one before
        for iteration in range(batch.iterations):
            linear = own if iteration else shared
            if iteration or len(closed) or batch.origin[k] != shared_origin:
                linearise(pipes, order, step, head, state.flow, state.held, linear)
            shared_origin = batch.origin[k]
            count = _find_columns(pipes, order, devices, linear, step, state, links, signs, columns)
            for v in range(valves):
                program.high[v] = max(loss[v], 0.0) + reach[v]
                if not in_service:
                    inlet = pipes.start[links[v]] if signs[v] > 0 else pipes.end[links[v]]
                    ahead = head[outlets.node[v]] + loss[v] if rules.at_far_end else head[inlet]
                    program.high[v] = min(program.high[v], max(ahead - batch.outlet[k, v], 0.0))
                # At first no valve has a loss to give up, and hoping that it will saves iterations.
                outlets.in_hand[v] = max(loss[v], 0.0) + _MOST_LOSS * (iteration == 0)
                outlets.flow[v] = abs(state.flow[links[v]])
            _pressure_rows(rules, service, batch, k, head, outlets, columns, program)
            used = _flow_rows(pipes, rules, linear, step, state, loss, columns, count, program)
            minimise(program, columns.heads[1:], used)
            lack = float(program.point[valves])
            moved = _move(pipes, linear, columns, count, program, state)
            if switch(pipes, devices, step, state, closed, columns.losses[valves + 1, valves:]):
                moved = _SWITCHED
            for v in range(valves):
                move = program.point[v] - loss[v]
                if iteration >= 3:  # an optimum between vertices would be hopped over for ever
                    reach[v] = 0.4 * abs(move) + 1e-4 if move * last_move[v] < 0 else 1.2 * reach[v]
                last_move[v], loss[v] = move, program.point[v]
            outcome.lack[block], outcome.iterations[block] = lack, iteration + 1
            if iteration == batch.iterations - 1 > 5:
                outcome.lack[block], outcome.restless[block] = max(lack, moved - 0.5), moved > 0.5
            # Devices that switch out of step can leave a zone with no feed for one iteration.
            is_shut_in = lack > _SHUT_IN and moved == _SWITCHED
            if not (moved > max(batch.at_rest, 0.05 * lack) or iteration == 0 or is_shut_in):
                break
        outcome.lack[block] = _with_overload(outcome.lack[block], state.flow, rules.max_flow)


@part
def _begin(start: State, origin: int, closed: Ints, state: State) -> None:
    copy(start.head[origin], state.head)
    copy(start.flow[origin], state.flow)
    copy(start.held[origin], state.held)
    copy(start.regulating[origin], state.regulating)
    for link in closed:
        state.held[link], state.flow[link] = True, 0.0


@part
def _find_columns(
    pipes: Pipes,
    order: Order,
    devices: Devices,
    linear: Linear,
    step: int,
    state: State,
    links: Ints,
    signs: Floats,
    columns: _Columns,
) -> int:
    """Each with the regulators' answer to it. Gives how many links have a loss."""
    heads, losses, active, valves = columns.heads, columns.losses, columns.active, len(links)
    copy(linear.change, heads[0])
    regulators = 0
    for k in range(len(state.regulating)):
        if state.regulating[k]:
            active[regulators], columns.links[valves + regulators] = k, devices.regulator_link[k]
            regulators += 1
    for k in range(valves + regulators):
        for column in range(1 + valves):
            losses[column, k] = 0.0
        if k < valves:
            columns.links[k], losses[1 + k, k] = links[k], signs[k]
        loss = signs[k] if k < valves else 1.0
        answer_to_loss(pipes, order, linear, columns.links[k], loss, heads[1 + k])
    for k in range(regulators):
        for other in range(regulators):
            columns.effect[k, other] = heads[1 + valves + k, devices.regulated_node[active[other]]]
        columns.effect[k, k] += 1e-7 if devices.sustains[active[k]] else -1e-7  # for twin valves
    invert(columns.effect, regulators, columns.inverse)
    for column in range(1 + valves):
        for k in range(regulators):
            node = devices.regulated_node[active[k]]
            off = state.head[node] - devices.target[step, active[k]]
            error = heads[column, node] + (0.0 if column or np.isnan(off) else off)
            add_multiple(columns.inverse[k], -error, losses[column, valves:], regulators)
        for k in range(valves, valves + regulators):
            add_multiple(heads[1 + k], losses[column, k], heads[column], len(state.head))
    return valves + regulators


@part
def _pressure_rows(
    rules: Rules,
    service: Service,
    batch: Batch,
    k: int,
    head: Floats,
    outlets: Outlets,
    columns: _Columns,
    program: Program,
) -> None:
    """One for each node, and the cost."""
    step, extra_falls, valves = batch.step[k], batch.extra_falls[k], len(program.cost)
    least, change, values = rules.min_head[step], columns.heads[0], program.values
    if len(service.today) and (valves or len(extra_falls)):
        find_rises(columns.heads[1:], outlets, columns.effect, columns.inverse)
        least_in_service(service, step, outlets, extra_falls, values)
        for v in range(valves):
            node = outlets.node[v]
            if node < len(least):
                values[node] = max(values[node], min(batch.outlet[k, v], service.today[step, node]))
        for node in range(len(least)):
            values[node] = head[node] + change[node] - max(least[node], values[node])
    else:
        for node in range(len(least)):
            values[node] = head[node] + change[node] - least[node]
    for node in range(len(least), len(head)):
        values[node] = _NO_LIMIT
    for v in range(valves):
        cost, slopes = 1e-7, columns.heads[1 + v]
        for node in range(len(least)):
            cost += rules.weight[node] * slopes[node]
        program.cost[v] = cost


@part
def _add_flow(
    pipes: Pipes, linear: Linear, columns: _Columns, count: int, link: int, times: float, row: int
) -> None:
    """Adds a multiple of a link's flow to that row of each column."""
    heads = columns.heads
    for column in range(len(columns.losses) - 1):
        drop = heads[column, pipes.start[link]] - heads[column, pipes.end[link]]
        for k in range(count):
            if columns.links[k] == link:
                drop -= columns.losses[column, k]
        heads[column, row] += times * linear.conductance[link] * drop
    heads[0, row] += times * linear.flow[link]


@part
def _new_row(columns: _Columns, row: int, value: float) -> None:
    for column in range(len(columns.losses) - 1):
        columns.heads[column, row] = 0.0 if column else value


@part
def _flow_rows(
    pipes: Pipes,
    rules: Rules,
    linear: Linear,
    step: int,
    state: State,
    loss: Floats,
    columns: _Columns,
    count: int,
    program: Program,
) -> int:
    """Through each valve, in each pipe that is near its limit, and into each tank.

    Also each valve's bounds. Gives the number of rows in all.
    """
    heads, row, valves = columns.heads, len(state.head), len(loss)
    for v in range(valves):
        link = columns.links[v]
        _new_row(columns, row, 0.0)
        times = 100 * columns.losses[1 + v, v] / rules.area[link]
        _add_flow(pipes, linear, columns, count, link, times, row)
        # With the others as they are, would this valve pass nothing even when wide open?
        stiffness, wide_open = -heads[1 + v, row], heads[0, row]
        for other in range(valves):
            wide_open += loss[other] * heads[1 + other, row] * (other != v)
        row, program.low[v] = row + 1, 0.0
        if rules.may_shut and wide_open < 1e-4 * stiffness and stiffness > 1e-6:
            program.low[v], program.high[v] = -_MOST_LOSS, _MOST_LOSS
            for column in range(1 + valves):
                heads[column, row] = -heads[column, row - 1]
            row += 1
    for link in range(len(state.flow)):
        if abs(state.flow[link]) > NEAR_LIMIT * rules.max_flow[link]:
            _new_row(columns, row, VELOCITY_SCALE)
            times = (-1 if state.flow[link] > 0 else 1) * VELOCITY_SCALE / rules.max_flow[link]
            _add_flow(pipes, linear, columns, count, link, times, row)
            row += 1
    for tank in range(len(rules.tank_scale)):
        _new_row(columns, row, -rules.tank_scale[tank] * rules.least_inflow[step, tank])
        for k in range(len(rules.tank_links)):
            times = rules.tank_scale[tank] * rules.tank_inflow[k, tank]
            if times:
                _add_flow(pipes, linear, columns, count, rules.tank_links[k], times, row)
        row += 1
    for each in range(len(state.head), row):
        program.values[each] = heads[0, each]
    return row


@part
def _move(
    pipes: Pipes, linear: Linear, columns: _Columns, count: int, program: Program, state: State
) -> float:
    """To the losses that were chosen. Gives how far heads moved."""
    change, head, flow, valves = columns.heads[0], state.head, state.flow, len(program.cost)
    losses = columns.losses[valves + 1]
    copy(columns.losses[0], losses)
    for v in range(valves):
        add_multiple(columns.heads[1 + v], program.point[v], change, len(head))
        add_multiple(columns.losses[1 + v], program.point[v], losses, count)
    for link in range(len(flow)):
        drop = change[pipes.start[link]] - change[pipes.end[link]]
        flow[link] = linear.flow[link] + linear.conductance[link] * drop
    for k in range(count):
        flow[columns.links[k]] -= linear.conductance[columns.links[k]] * losses[k]
    moved = 0.0
    for node in range(len(head)):
        # A zone that is briefly shut in gets wild heads, which would drive flow through shut links.
        head[node] += clipped(change[node], -_MOST_LOSS, _MOST_LOSS)
        moved = max(moved, abs(change[node]))
    return moved


@part
def _with_overload(lack: float, flow: Floats, max_flow: Floats) -> float:
    """Over every link, and not only those that had a row. It is NaN if any flow is."""
    for link in range(len(flow)):
        if np.isnan(flow[link]):
            return np.nan
        if abs(flow[link]) > max_flow[link]:
            lack = max(lack, VELOCITY_SCALE * (abs(flow[link]) / max_flow[link] - 1))
    return lack
