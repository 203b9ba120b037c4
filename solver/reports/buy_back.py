"""What would buy the saving back, as one table."""

import shlex

import pandas as pd

from solver.reports import hydrants, money
from solver.result.buy_back import BoughtBack, Gain
from solver.result.summary import Result
from solver.runtime.errors import counted, listing
from solver.units import Units
from solver.variants.solution import OFFERED_RESERVE, Easing

TITLE = "What would buy the saving back"
WHO_LOSES, TO_RUN = "Who would lose what", "To run it"
_METHOD = (
    "Each row is the best design that a brief search found that way, replayed in EPANET. Water and "
    "money are estimates for a year. A run of its own searches further, so its figures can differ."
)
_ON_A_LARGE_MODEL = " On a model this large, only the likeliest hydrants are tried for each."


def method(result: Result) -> str:
    return _METHOD + ("" if result.problem.size.is_explained_in_full else _ON_A_LARGE_MODEL)


def waived_by(result: Result, row: BoughtBack) -> list[str]:
    return [
        name for name in row.options.get("waive", ()) if name not in result.problem.options.waive
    ]


def name(result: Result, row: BoughtBack) -> str:
    waived = waived_by(result, row)
    names: dict[Easing, str] = {
        "flow-modulated": "Flow-modulated control",
        "reserve": f"A fire reserve of {OFFERED_RESERVE:.0%}",
        "waived": f"{counted(len(waived), 'hydrant')} waived" if waived else "Hydrants waived",
        "no fires": "No fires",
    }
    return names[row.easing]


def flags(row: BoughtBack) -> str:
    """To add to the command."""
    words = []
    for option, value in row.options.items():
        values = value if isinstance(value, list) else [] if value is True else [str(value)]
        words += ["--" + option.replace("_", "-"), *values]
    return shlex.join(words)


def table(result: Result, units: Units) -> pd.DataFrame:
    """This design, and then a row for each of `result.buy_back`."""
    case = result.business_case

    def figures(azp: float, water: float, savings: float) -> tuple[str, ...]:
        return units.show(azp), money.volume(water, units), money.amount(savings, case.currency)

    own = figures(result.azp_after_m, case.saved_m3_a_year, case.net_savings_a_year)
    rows = [("This design" if result.has_design else "Today", *own, _own_losses(result), "")]
    for row in result.buy_back:
        if gain := row.gain:
            shown = figures(gain.azp_m, gain.saved_m3_a_year, gain.net_savings_a_year)
            rows.append(
                (name(result, row), *shown, who_loses(result, row, gain, units), flags(row))
            )
        else:
            why = "No gain was found." if row.is_known else "The run was cut short before this."
            can_run = row.easing != "waived"  # which has no hydrants to name
            rows.append((name(result, row), "–", "–", "–", why, flags(row) if can_run else ""))
    columns = [
        f"Buying it back{money.mark(result)}",
        "AZP",
        "Water a year",
        "Savings a year",
        WHO_LOSES,
        TO_RUN,
    ]
    return pd.DataFrame(rows if result.buy_back else [], columns=columns)


def for_readers(result: Result, units: Units) -> pd.DataFrame:
    return table(result, units).drop(columns=TO_RUN)


def _own_losses(result: Result) -> str:
    options = result.problem.options
    is_eased = options.no_fires or options.waive or options.fire_reserve
    if not result.verdict.holds or is_eased:
        return "As the verdict says."
    return "No one ends below both the standard and today."


def who_loses(result: Result, row: BoughtBack, gain: Gain, units: Units) -> str:
    if row.easing == "flow-modulated":
        return "No one loses more. Each valve needs a flow controller, and the sites may differ."
    if row.easing == "waived":
        waived = listing(waived_by(result, row))
        told = f"Set aside in every case of service, as if mains were upsized: {waived}."
    elif gain.hydrants_tried is None:
        return "Hydrants may be lost: there was no time to try them."
    elif not gain.lost:
        return f"None of the {counted(gain.hydrants_tried, 'hydrant')} tried."
    else:
        is_sample = bool(gain.hydrants_tried < result.fire.hydrants)
        tried = counted(gain.hydrants_tried, "hydrant") + (" sampled" if is_sample else "")
        lost = f"{len(gain.lost):,} of {tried}"
        if row.easing == "reserve":
            share = OFFERED_RESERVE / (1 + OFFERED_RESERVE)
            return f"{lost} would give up to {share:.0%} less flow: {listing(gain.lost, 3)}."
        told = f"{lost} would be lost."
    if not (worst := gain.worst_loss):
        return told
    was, now = (hydrants.pressure_in_a_fire(p, units) for p in (worst.before_m, worst.after_m))
    where = "it" if worst.junction == worst.hydrant else worst.junction
    return f"{told} A fire at {worst.hydrant} takes {where} from {was} to {now}."
