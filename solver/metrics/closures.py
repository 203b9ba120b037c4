"""A design's boundary valves, and what they do to the network's shape."""

from itertools import count

import numpy as np

from solver.problem.feeds import prvs_of
from solver.problem.supply import passable
from solver.schema import Schema
from solver.verify.replayed import ReplayedDesign


class BoundaryValve(Schema):
    id: str
    pipe: str
    from_node: str
    to_node: str
    diameter_m: float
    length_m: float
    head_across_m: float  # the most that it holds back on the normal day


class DeadEnd(Schema):
    """A closed pipe is one from each side. It may reach back to where the main branches."""

    closure: str  # the closed link
    junction: str  # the last on it
    length_m: float  # from there back to the branch; 0 where the junction is itself one
    draws: bool  # a customer there keeps the water moving


def boundary_valves(best: ReplayedDesign) -> list[BoundaryValve]:
    model, run = best.problem.model, best.run
    name_of, found = best.problem.options.name_of, []
    taken = {name_of.get(link) for link in best.design.links} | set(best.patched.valve_ids)
    unused = (name for name in map("BV{}".format, count(1)) if name not in taken)
    for link in model.links_of(best.design.closures).tolist():
        start, end = model.ends[link]
        found.append(
            BoundaryValve(
                id=name_of.get(model.link_ids[link]) or next(unused),
                pipe=model.link_ids[link],
                from_node=model.node_ids[start],
                to_node=model.node_ids[end],
                diameter_m=model.diameter[link],
                length_m=model.length[link],
                head_across_m=np.abs(run.head[run.live, start] - run.head[run.live, end]).max(),
            )
        )
    return found


def dead_ends(best: ReplayedDesign) -> list[DeadEnd]:
    problem, model = best.problem, best.problem.model
    closed = model.links_of(best.design.closures)
    is_open = passable(model, problem.today).max(axis=0)
    is_open[closed] = False
    degree = np.bincount(model.ends[is_open].ravel(), minlength=len(model.node_ids))

    def back_to_a_branch(node: int) -> float:
        usable, length, passing = is_open.copy(), 0.0, 1
        while node < model.junctions and degree[node] == passing:
            link = int((usable & (model.ends == node).any(axis=1)).argmax())
            usable[link], length = False, length + model.length[link]
            node, passing = int(model.ends[link].sum()) - node, 2
        return length

    return [
        DeadEnd(
            closure=model.link_ids[link],
            junction=model.node_ids[node],
            length_m=back_to_a_branch(node),
            draws=bool(problem.day.served[node]),
        )
        for link in closed
        for node in model.ends[link].tolist()
        if node < model.junctions
    ]


def down_to_one_feed(best: ReplayedDesign) -> list[str]:
    """The customers whom no one link's failure cuts off today, and with the design one does."""
    problem, model, design = best.problem, best.problem.model, best.design
    if not design.closures:
        return []
    today = problem.feeds.sole_feeds()[1]
    after = problem.feeds.sole_feeds(model.links_of(design.closures), prvs_of(design, model))[1]
    return [model.node_ids[node] for node in np.flatnonzero(after & ~today & problem.day.served)]
