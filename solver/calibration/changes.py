"""A fitted theory as edits to the user's text, and as a list of changes with their evidence."""

from dataclasses import replace

import numpy as np

from solver.arrays import Floats
from solver.calibration.allowance import Doubt
from solver.calibration.examined import Examined
from solver.calibration.faults import Found
from solver.calibration.theory import Theory
from solver.design.patch import Patch, number
from solver.epanet.model import LinkKind
from solver.epanet.snapshots import SHUT
from solver.epanet.text import tokens
from solver.problem.fit import SHUT_LOSS, Change, Level
from solver.problem.supply import loss_coefficients

_LEAST_EFFECT = 0.03  # metres at a logger. The readings say nothing of a change that does less.
_LEAST_SHIFT = 0.1  # metres
_NINE_IN_TEN = 1.645  # standard deviations
_MOST_LOGGERS = 3
_LENGTH, _DIAMETER, _ROUGHNESS, _MINOR_LOSS = 3, 4, 5, 6  # a pipe's columns
_SETTING = 5  # a valve's


def as_written(fitted: Examined) -> Theory:
    """Without the changes that are too small to matter."""
    theory = fitted.theory
    effect = np.abs(fitted.slopes[:, : len(theory.friction)] * theory.friction).max(axis=0)
    return Theory(
        np.where(effect < _LEAST_EFFECT, 0.0, theory.friction),
        {link: float(f"{loss:.3g}") for link, loss in theory.losses.items()},
        {k: round(v, 2) if abs(v) >= _LEAST_SHIFT else 0.0 for k, v in theory.head_shifts.items()},
        {k: round(v, 2) for k, v in theory.setting_shifts.items()},
    )


def write_links(patch: Patch, fitted: Examined) -> list[Level]:
    """Returns the PRVs whose settings it changed."""
    model, theory, units = patch.model, fitted.theory, patch.model.units
    roughness, levels = fitted.model.roughness, []
    throttled = [link for link in theory.throttled if model.is_pipe[link]]
    for link in (
        np.union1d(np.flatnonzero(roughness != model.roughness), throttled).astype(int).tolist()
    ):
        name, given = model.link_ids[link], len(tokens(patch.lines[patch.file.link_rows[link]]))
        if given <= _LENGTH:  # a short row leaves these to EPANET's defaults
            patch.set(name, _LENGTH, f"{units.convert(model.length[link], 'length'):.10g}")
        if given <= _DIAMETER:
            patch.set(name, _DIAMETER, f"{units.convert(model.diameter[link], 'diameter'):.10g}")
        patch.set(name, _ROUGHNESS, f"{_rounded(roughness[link]):.10g}")
    for link, loss in theory.losses.items():
        name = model.link_ids[link]
        if loss == SHUT:
            patch.close(name)
        elif model.link_kind[link] == LinkKind.TCV:
            patch.release(name)
            patch.set(name, _SETTING, f"{loss:.10g}")
        else:
            patch.set(name, _MINOR_LOSS, f"{loss:.10g}")
    for link, shift in theory.setting_shifts.items():
        name = model.link_ids[link]
        before = float(fitted.comparison.imposed.own_run.setting[0, link]) * units.of("pressure")[1]
        after = max(before + shift, 0.0)
        patch.release(name)
        patch.set(name, _SETTING, number(units.setting(after)))
        levels.append(
            Level(
                id=name,
                kind="PRV",
                before_m=round(before, 3),
                after_m=round(after, 3),
                is_logged=False,
            )
        )
    return levels


def listed_changes(fitted: Examined, found: Found, doubt: Doubt) -> list[Change]:
    """Faults first, and then the groups that matter most."""
    faults = [_fault(fitted, found, doubt, link) for link in fitted.theory.losses]
    groups = [
        change
        for group in np.flatnonzero(fitted.theory.friction).tolist()
        for change in _of_group(fitted, doubt, group)
    ]
    return faults + sorted(groups, key=lambda change: -change.effect_m)


def _fault(fitted: Examined, found: Found, doubt: Doubt, link: int) -> Change:
    model, theory, loss, likely = (
        fitted.comparison.model,
        fitted.theory,
        fitted.theory.losses[link],
        None,
    )
    if loss != SHUT:
        spread = doubt.unknowns[len(theory.friction) + theory.throttled.index(link)]
        likely = [float(f"{loss * np.exp(side * _NINE_IN_TEN * spread):.2g}") for side in (-1, 1)]
    effect, loggers = _effect(fitted, theory.without_loss(link))
    return Change(
        links=[model.link_ids[link]],
        quantity="loss",
        before=_rounded(
            loss_coefficients(model, fitted.comparison.imposed.own_run.at(np.array([0])))[0, link]
        ),
        after=min(loss, SHUT_LOSS),
        effect_m=effect,
        loggers=loggers,
        likely=likely,
        or_links=[model.link_ids[each.link] for each in found.others[link]],
        rms_m=(round(found.errors[link][0], 3), round(found.errors[link][1], 3)),
    )


def _of_group(fitted: Examined, doubt: Doubt, group: int) -> list[Change]:
    """One for each roughness that its pipes had."""
    model, groups, theory = fitted.comparison.model, fitted.comparison.groups, fitted.theory
    alone = np.arange(len(groups)) == group
    effect, loggers = _effect(fitted, replace(theory, friction=theory.friction * ~alone))
    spread = _NINE_IN_TEN * doubt.unknowns[group] * alone
    ends = np.sort([groups.roughness(theory.friction + side * spread) for side in (-1, 1)], axis=0)
    is_changed = (groups.of_link == group) & (fitted.model.roughness != model.roughness)
    changes = []
    for before in np.unique(model.roughness[is_changed]):
        links = np.flatnonzero(is_changed & (model.roughness == before))
        changes.append(
            Change(
                links=[model.link_ids[link] for link in links],
                quantity="roughness",
                before=float(f"{before:.10g}"),
                after=_rounded(fitted.model.roughness[links[0]]),
                effect_m=effect,
                loggers=loggers,
                group=group,
                likely=[float(f"{each:.3g}") for each in ends[:, links[0]]],
            )
        )
    return changes


def _effect(fitted: Examined, undone: Theory) -> tuple[float, list[str]]:
    """The most that undoing a change moves any logger in EPANET, and those that it moves most."""
    comparison = fitted.comparison
    instants = np.append(comparison.pooling.middles[::3], comparison.imposed.demand.argmax())
    if len(undone.losses) < len(fitted.theory.losses):  # a fault may show only while a pump runs
        instants = np.arange(len(comparison.measured))
    moved: Floats = comparison.gauges.modelled(comparison.run(undone, instants))
    moved = np.abs(moved - comparison.gauges.modelled(fitted.run)[instants]).max(axis=0)[
        : comparison.gauges.loggers
    ]
    most = np.argsort(-moved, kind="stable")[:_MOST_LOGGERS]
    names = [comparison.imposed.survey.names[k] for k in most if moved[k] >= moved.max() / 2]
    return round(float(moved.max()), 2), names


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
