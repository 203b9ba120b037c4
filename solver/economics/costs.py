"""What has to be bought."""

from typing import Literal

from solver.inputs.option_spec import price_list
from solver.inputs.options import Options
from solver.metrics.duty import Valve, is_only_a_closure
from solver.problem.problem import Problem
from solver.schema import Schema

PRICED_SIZE = 100  # mm: the valve that `valve_cost` is for
PRICE_OF = {
    "parallel valve": "parallel_cost",
    "controller": "controller_cost",
    "closure": "closure_cost",
    "isolation valve": "fitting_cost",
    "full bore": "full_bore_cost",
}
STEADY = 0.1  # metres: a setting that moves by no more is left at its highest
_SOME_WATER = 1000  # m³
_SAME_SIZE = 1.06  # 3 in is DN 80


class CostItem(Schema):
    link: str
    item: Literal["PRV", "parallel valve", "controller", "closure", "isolation valve", "full bore"]
    size_mm: int | None
    cost: float


def cost_items(valves: list[Valve], closed: list[str], problem: Problem) -> list[CostItem]:
    """A new PRV that never opens is ordered as a boundary valve, and so is costed as one."""
    rows: list[tuple[str, str, int | None, float]] = []
    options = problem.options

    def close(link: str) -> None:
        rows.append((link, "closure", None, options.closure_cost))
        if not has_a_valve_to_close(problem, link):
            rows.append((link, "isolation valve", None, options.fitting_cost))

    for valve in valves:
        if is_only_a_closure(valve):
            if valve.new:
                close(valve.pipe)
            continue
        if valve.new and _is_a_small_one_in_parallel(valve, valves):
            rows.append((valve.pipe, "parallel valve", valve.size_mm, options.parallel_cost))
        elif valve.new:
            size = valve.size_mm or round(1000 * valve.diameter_m)
            rows.append((valve.pipe, "PRV", size, valve_price(size, options)))
            if valve.sizing and valve.sizing.is_full_bore:
                rows.append((valve.pipe, "full bore", None, options.full_bore_cost))
            if small := not valve.boundary and valve.sizing and valve.sizing.parallel_mm:
                rows.append((valve.pipe, "parallel valve", small, options.parallel_cost))
        if needs_a_controller(valve):
            rows.append((valve.pipe, "controller", None, options.controller_cost))
    for link in closed:
        close(link)
    return [
        CostItem.model_validate(dict(zip(CostItem.model_fields, row, strict=True))) for row in rows
    ]


def has_a_valve_to_close(problem: Problem, link: str) -> bool:
    """The model draws one there, or the user has listed it among those that can be closed."""
    model, options, index = problem.model, problem.options, problem.model.link_index[link]
    is_tagged = options.closable_tag and model.link_tags[index] == options.closable_tag
    return bool(model.is_isolation_valve[index] or link in options.closable or is_tagged)


def _is_a_small_one_in_parallel(valve: Valve, valves: list[Valve]) -> bool:
    """At most half the size of another on its link, as those that we add for low flows are."""
    sizes = [each.size_mm or 0 for each in valves if each.pipe == valve.pipe and each.new]
    if valve.parallel_to == valve.pipe:  # the model's own PRV
        sizes.append(round(1000 * valve.diameter_m))
    return 0 < 2 * (valve.size_mm or 0) <= max(sizes)


def needs_a_controller(valve: Valve) -> bool:
    outlets = {each.outlet_m for each in valve.settings}
    outlets |= {outlet for _, outlet in valve.controller.points}
    return max(outlets) - min(outlets) > STEADY


def valve_price(size_mm: int, options: Options) -> float:
    """From a list: that of the next size up, or beyond the largest, in proportion to it."""
    if not (prices := price_list(options.valve_prices)):
        share = options.cost_by_size
        return options.valve_cost * (1 - share + share * size_mm / PRICED_SIZE)
    fitting = (price for size, price in prices.items() if size_mm <= size * _SAME_SIZE)
    return next(fitting, prices[max(prices)] * size_mm / max(prices))


def is_beyond_the_list(size_mm: int, options: Options) -> bool:
    return size_mm > max(price_list(options.valve_prices), default=size_mm) * _SAME_SIZE


def doubtful_costs(items: list[CostItem], options: Options) -> list[str]:
    """In any currency a valve costs more than this much water, unless 30.000 was read as 30."""
    if not any(e.item == "PRV" and 0 < e.cost < _SOME_WATER * options.water_cost for e in items):
        return []
    return [
        "A PRV is priced very low against the cost of water. Check both, and write thirty thousand "
        "as 30000, since 30.000 is read as 30."
    ]
