"""A calibration in words and tables, for the command, the page and the reports alike."""

from itertools import groupby

import numpy as np
import pandas as pd

from solver.epanet.model import Model
from solver.inputs.readings.series import LeftOut
from solver.problem.fit import FEW_OFFSETS, PRACTICE, Change, Fit, FitSummary, Score, is_marked
from solver.result.summary import Result
from solver.runtime.errors import counted, listing
from solver.units import Units

ERRORS = (
    "An error is the model's pressure less the logger's, so a positive one is on the unsafe side. "
    "RMS is their root mean square. UK practice asks for 85%, 95% and 100% of readings to be "
    "within the three limits."
)
TESTS = (
    "The last rows come from fitting again, without the readings that are scored. They say how "
    "well the model does where, and when, it was not fitted."
)
ALLOWANCE = (
    "A junction's allowance is how far below the calibrated model its real pressure may be. It is "
    "larger far from any logger, and past pipes whose flow was too low to show their friction."
)
_ROUGHNESS = {"Hazen-Williams": "C", "Darcy-Weisbach": "Roughness", "Chezy-Manning": "Manning n"}
_MOST_STRETCHES = 40
_CLEARLY_BETTER = 0.9  # of the error without a fault


def error(metres: float, units: Units, signed: bool = False) -> str:
    shown = units.show(metres, digits=2).replace("-", "−")
    return f"+{shown}" if signed and round(metres, 2) > 0 else shown


def headline(fit: FitSummary, units: Units) -> str:
    offsets = sum(bool(each.offset_m) for each in fit.loggers)
    less = f" ({error(fit.after_less_offsets.rms_m, units)} without {counted(offsets, 'offset')})"
    return (
        f"The model missed its {counted(len(fit.loggers), 'logger')} by "
        f"{error(fit.before.rms_m, units)} (RMS). Calibrated, it misses them by "
        f"{error(fit.after.rms_m, units)}{less * bool(offsets)}. At loggers that were left out of "
        f"the fit, the error is {error(fit.left_out.rms_m, units)}."
    )


def practice(fit: FitSummary) -> str:
    if fit.after.meets_practice:
        return "The calibrated model meets UK practice."
    offsets = np.mean([bool(each.offset_m) for each in fit.loggers])
    if fit.after_less_offsets.meets_practice and offsets <= FEW_OFFSETS and not fit.is_steady:
        return "The calibrated model meets UK practice, except where a logger has an offset."
    return "The calibrated model does not meet UK practice. Its allowances are wider for that."


def standing(result: Result, units: Units) -> str:
    """Whether a result's model was checked against measurements, and how well it did."""
    if result.commissioning:
        return ""
    if not (fit := result.fit):
        if is_marked(result.problem.file.data):
            return (
                "The model is marked as calibrated, but this run had no readings, so it keeps no "
                "allowance for the model's error (--readings)."
            )
        return "The model was not checked against measurements (--readings)."
    told = (
        f"The model was calibrated to {counted(len(fit.loggers), 'logger')}. It misses them by "
        f"{error(fit.after.rms_m, units)} (RMS), and by {error(fit.left_out.rms_m, units)} where "
        "they were left out."
    )
    if not result.is_own_scheme:
        median = units.show(fit.median_allowance_m)
        told += f" The design keeps each junction's allowance in hand, typically {median}."
    if fit.busiest_hour_factor == result.problem.options.peak_factor != 1:
        told += f" The peak day is × {fit.busiest_hour_factor:g}, to cover the busiest logged hour."
    return told


def findings(fit: FitSummary, units: Units) -> list[str]:
    """What somebody should go and look at."""
    found = [_fault(change, units) for change in fit.changes if change.quantity == "loss"]
    cause = (
        "Demand hardly changed, so that may be the logger, friction or a shut valve. It was not "
        "fitted. Log a quiet night and a busy day, or open a hydrant."
        if fit.is_steady
        else "That is not friction, so it was not fitted. Check the logger, its elevation and the "
        "junction's."
    )
    for each in fit.loggers:
        if each.offset_m:
            at = f" at {each.junction}" * (each.name != each.junction)
            found.append(
                f"Logger {each.name}{at} reads {error(abs(each.offset_m), units)} too "
                f"{'high' if each.offset_m > 0 else 'low'} at all hours. {cause}"
            )
    return found


def places_of_findings(fit: FitSummary) -> list[tuple[str, str]]:
    """The link or the node of each."""
    links = [("link", each.links[0]) for each in fit.changes if each.quantity == "loss"]
    return links + [("node", each.junction) for each in fit.loggers if each.offset_m]


def error_bands(units: Units) -> list[str]:
    """For a map's key: up to each of PRACTICE's errors, and beyond."""
    limits = [
        f"{units.convert(each, 'pressure'):.2g} {units.label('pressure')}" for each in PRACTICE
    ]
    return [*(f"to {each}" for each in limits), f"over {limits[-1]}"]


def _fault(change: Change, units: Units) -> str:
    state = "shut" if change.is_shut else f"throttled, with a loss of about K = {change.after:,.0f}"
    without, with_it = change.rms_m or (0, 0)
    evidence = f", and takes the best fit from {error(without, units)} to {error(with_it, units)}."
    if with_it > _CLEARLY_BETTER * without:
        evidence = ". The pressures can be fitted without it, but only with far less likely pipes."
    others = f" A fault at {listing(change.or_links, 5)} would fit about as well." * bool(
        change.or_links
    )
    return (
        f"Link {change.links[0]} seems to be {state}. That moves {listing(change.loggers)} by up "
        f"to {error(change.effect_m, units)}{evidence}{others} Look at it in the street. If it is "
        "then opened, log again."
    )


def score_row(title: str, score: Score, units: Units) -> dict[str, str]:
    limits = (
        f"Within {units.convert(limit, 'pressure'):.2g} {units.label('pressure')}"
        for limit in PRACTICE
    )
    # Rounded down, so that 100% means every reading.
    shares = (f"{int(100 * share + 1e-6)}%" for share in score.within)
    return {
        "Model": title,
        "RMS": error(score.rms_m, units),
        "Most too high": error(max(score.most_too_high_m, 0), units),
        **dict(zip(limits, shares, strict=True)),
    }


def scores(fit: FitSummary, units: Units) -> pd.DataFrame:
    has_offsets = any(each.offset_m for each in fit.loggers)
    rows = {
        "As given": fit.before,
        "Calibrated": fit.after,
        "The same, less offsets": fit.after_less_offsets if has_offsets else None,
        "Loggers left out": fit.left_out,
        "Later days left out": fit.later_days,
    }
    return pd.DataFrame([score_row(title, each, units) for title, each in rows.items() if each])


def changes(fit: FitSummary, model: Model, units: Units) -> pd.DataFrame:
    """A row for each fault, and for each group of pipes."""
    rows = []
    for _, grouped in groupby(
        fit.changes, lambda each: each.links if each.group is None else each.group
    ):
        first, *_ = same = list(grouped)
        likely = [end for each in same for end in each.likely or ()]
        rows.append(
            {
                "What": _subject(same, model, units),
                "From": _span([each.before for each in same]),
                "To": "shut" if first.is_shut else _span([each.after for each in same]),
                "Likely range": _span(likely),
                "Evidence": f"Moves {first.loggers[0]} most, by {error(first.effect_m, units)}",
            }
        )
    return pd.DataFrame(rows)


def _subject(same: list[Change], model: Model, units: Units) -> str:
    links = [link for each in same for link in each.links]
    if same[0].quantity == "loss":
        return f"Loss (K) of link {links[0]}"
    bores = units.convert(model.diameter[model.links_of(links)], "diameter")
    sizes = f"{_span(bores.tolist())} {units.label('diameter')}"
    pipes = f"pipe {links[0]}" if len(links) == 1 else counted(len(links), "pipe")
    return f"{_ROUGHNESS[model.headloss_law]} of {pipes}, {sizes}"


def _span(values: list[float]) -> str:
    ends = (f"{float(f'{each:.3g}'):,g}" for each in (min(values), max(values))) if values else ()
    return " to ".join(dict.fromkeys(ends))


def typical_day(fit: Fit, units: Units) -> list[str]:
    """What else calibrated.inp has changed."""
    found = []
    for level in fit.levels:
        kind = "pressure" if level.kind == "PRV" else "length"
        before, after = (units.show(each, kind, 2) for each in (level.before_m, level.after_m))
        what = {"reservoir": "mean head", "tank": "first head", "PRV": "setting"}[level.kind]
        why = "as logged" if level.is_logged else "to fit the pressures"
        if before != after:
            found.append(
                f"The {what} of {level.kind} {level.id} goes from {before} to {after}, {why}."
            )
    for each in fit.districts:
        where = f" in the district of {each.junction} ({counted(each.junctions, 'junction')})"
        found.append(
            f"Demand{where * bool(fit.districts[1:])} is scaled to the meters, and comes to "
            f"{each.demand_factor:.0%} of the model's."
        )
    if fit.busiest_hour_factor:
        found.append(
            f"The busiest logged hour drew {fit.busiest_hour_factor:.0%} of the typical day's peak."
        )
    return found


def allowances(fit: Fit, units: Units) -> str:
    largest = max(fit.allowance_m, key=fit.allowance_m.__getitem__)
    told = (
        f"The median allowance is {units.show(fit.median_allowance_m)}, and the largest is "
        f"{units.show(fit.largest_allowance_m)}, at {largest}."
    )
    if fit.allowance_widened_by > 1:
        told += f" All were widened × {fit.allowance_widened_by:g}, to cover the loggers left out."
    if fit.next_logger:
        told += f" One more logger would help most at junction {fit.next_logger.junction}."
    return told


def loggers(fit: FitSummary, units: Units) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Logger": logger_title(each.name, each.junction),
            "RMS as given": error(each.rms_before_m, units),
            "Calibrated": error(each.rms_after_m, units),
            "Left out": error(each.rms_left_out_m, units),
            "Offset": error(each.offset_m, units, signed=True) if each.offset_m else "",
        }
        for each in fit.loggers
    )


def logger_title(name: str, junction: str) -> str:
    return name if name == junction else f"{name} ({junction})"


def unused(stretches: list[LeftOut]) -> pd.DataFrame:
    """The longest, in the order in which they came."""
    longest = np.sort(
        np.argsort([-each.readings for each in stretches], kind="stable")[:_MOST_STRETCHES]
    )
    return pd.DataFrame(
        {
            "Logger": f"{each.logger} ({each.quantity})",
            "Why": each.kind,
            "From": each.start,
            "To": each.end,
            "Readings": f"{each.readings:,}",
        }
        for each in (stretches[k] for k in longest)
    )


def unused_in_short(stretches: list[LeftOut], file: str = "fit.json") -> str:
    if not stretches:
        return "No gap, flat line or spike was found."
    kinds = pd.Series([each.kind for each in stretches]).value_counts().sort_index()
    told = ", ".join(counted(count, kind) for kind, count in kinds.items())
    return f"Left out: {told}." + f" {file} lists them all." * (len(stretches) > _MOST_STRETCHES)
