"""Quick estimates of how well a fault at each link would explain the readings."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Ints
from solver.calibration.examined import Examined
from solver.calibration.fitter import Fitter
from solver.calibration.theory import THROTTLES, Theory
from solver.epanet.model import LinkKind
from solver.epanet.snapshots import SHUT
from solver.epanet.toolkit import LinkStatus
from solver.problem.supply import fed_nodes, fed_once
from solver.runtime.errors import SimulationError

_SCREENED = 24
_QUICK_REPLAY = 10_000  # links times instants. Past it, one instant stands for each state.
_NEAR = 2  # links
_THROTTLED_PIPE = 8.0  # the surprise of a throttle where the model has no valve
_FREE_LOSS = 5.0  # and of its loss being just so, which a fit works out for itself
_VALVES_SHARE = 0.7  # of faults, in a model that shows its valves
_SHOWS_VALVES = 0.02  # of its links
_IN_SERIES = 0.9999  # the cosine between the effects of two links that no reading tells apart
_SHUT_DOUBT = 0.3  # as a share of a shut link's effect
_NEARLY_ALL = 0.9  # of a link's flow, which the first guess at a throttle stops at most


class Suspect(NamedTuple):
    surprise: float
    link: int
    loss: float

    @property
    def kind(self) -> tuple[int, bool]:
        return self.link, self.loss == SHUT


class Screening:
    def __init__(self, fitter: Fitter) -> None:
        self.fitter, self.model = fitter, fitter.model
        was_open = (fitter.imposed.own_run.status >= LinkStatus.OPEN).any(axis=0)
        self._is_open = was_open | ~self.model.can_be_closed
        self._may_fail = self.model.can_be_closed & was_open
        self._is_valve = self._may_fail & (self.model.link_kind == LinkKind.TCV)
        chance = self._may_fail / max(self._may_fail.sum(), 1)
        if self._is_valve.sum() > _SHOWS_VALVES * self._may_fail.sum():
            chance = (
                1 - _VALVES_SHARE
            ) * chance + _VALVES_SHARE * self._is_valve / self._is_valve.sum()
        self._instants: Ints = np.arange(len(fitter.measured))
        if len(self._instants) * len(self.model.link_ids) > _QUICK_REPLAY:
            self._instants = fitter.pooling.middles
        self._cost = -2 * np.log(np.maximum(chance, 1e-300))

    def cost(self, link: int, loss: float) -> float:
        """The surprise of supposing that fault, before any reading."""
        return float(self._cost[link]) + _THROTTLED_PIPE * (
            loss != SHUT and not self._is_valve[link]
        )

    def one_more(self, now: Examined) -> list[Suspect]:
        """Slopes rank every link. EPANET then shuts the likeliest, and slopes throttle them."""
        evidence, errors, effects = now.evidence, now.errors_unfitted, self._effects(now)
        links, throttles = self._ranked(now, effects)
        found = []
        for link, loss in zip(links.tolist(), throttles.tolist(), strict=True):
            effect, stopped = effects[:, link], 0.0
            if (change := self._change(now, now.theory, link, SHUT)) is not None:
                surprise = _surprise_at_its_best_size(now, change)
                found.append(Suspect(surprise + self.cost(link, SHUT), link, SHUT))
                stopped = loss * float(effect @ change / (change @ change + 1e-30))
            if loss > THROTTLES[0] and stopped < 1:
                surprise = evidence.best_account(errors - loss * effect).surprise + _FREE_LOSS
                guess = min(loss / (1 - np.clip(stopped, 0, _NEARLY_ALL)) ** 2, THROTTLES[1])
                found.append(Suspect(surprise + self.cost(link, guess), link, float(guess)))
        return sorted(found)

    def elsewhere(self, now: Examined, link: int) -> list[Suspect]:
        """The fault at that link, moved to those near it and to those that would act like it."""
        rest, loss, model = now.theory.without_loss(link), now.theory.losses[link], self.model
        held, found = now.but(held=link), []
        for other in np.union1d(self._near(link), self._alike(now, link)).tolist():
            if not self._may_fail[other] or other in rest.losses:
                continue
            moved = float(np.clip(loss * (model.area[other] / model.area[link]) ** 2, *THROTTLES))
            for judge, each in ((held, SHUT), (now, moved))[: 1 + (loss != SHUT)]:
                if (change := self._change(now, rest, other, each)) is not None:
                    surprise = judge.evidence.best_account(judge.errors_unfitted - change).surprise
                    found.append(Suspect(surprise + self.cost(other, each), other, each))
        return sorted(found)

    def _alike(self, now: Examined, link: int) -> Ints:
        """The links whose extra loss would move the gauges as the fault seems to.

        Weighing by the doubts tells slight faults apart. For a grave one the slopes are too rough
        for that, so they are also matched as they are.
        """
        rest = now.theory.without_loss(link)
        plain, whiten = self.fitter.examine(rest), now.evidence.whiteners[now.account.sizes]
        wanted = plain.errors + now.errors_unfitted - now.errors
        rows = np.column_stack([wanted, self._effects(plain)])
        offsets = now.evidence.suspects[:, list(now.account.wrong)]
        flow, found = np.abs(plain.run.flow).mean(axis=0), list[int]()
        # One that carries far less could not lose as much head.
        is_fit = self._may_fail & (flow > 0.05 * flow[link])
        for each in (_apart_from(whiten(offsets), whiten(rows)), _apart_from(offsets, rows)):
            likeness = each[:, 0] @ each[:, 1:] / (np.linalg.norm(each[:, 1:], axis=0) + 1e-30)
            ranked = np.argsort(np.where(is_fit, -likeness, np.inf), kind="stable")[: 8 * _SCREENED]
            found += islice((k for k in ranked.tolist() if self._can_be_shut(rest, k)), _SCREENED)
            if now.theory.losses[link] != SHUT:
                found += ranked[: _SCREENED // 2].tolist()
        return np.array(found, int)

    def _near(self, link: int) -> Ints:
        ends, links = self.model.ends, np.array([link])
        for _ in range(_NEAR):
            links = np.flatnonzero(np.isin(ends, ends[links]).any(axis=1))
        return links

    def _effects(self, now: Examined) -> Floats:
        """(row, link): of one more velocity head of loss."""
        return self.fitter.pooling.slopes(now.response.to_loss, now.velocity_heads).astype(float)

    def _ranked(self, now: Examined, effects: Floats) -> tuple[Ints, Floats]:
        """The links whose extra loss best matches the errors, and how much loss that takes."""
        whiten = now.evidence.whiteners[now.account.sizes._replace(pipe=0.1, group=0.4)]
        white = whiten(np.column_stack([now.errors_unfitted, effects]))
        offsets = whiten(now.evidence.suspects[:, list(now.account.wrong)])
        is_free = self._may_fail & ~np.isin(np.arange(effects.shape[1]), list(now.theory.losses))
        gains, losses = [], []
        for rows in (*_with_and_without(offsets, white), _with_little_doubt(now, effects)):
            size = np.linalg.norm(rows[:, 1:], axis=0) + 1e-30
            match = rows[:, 0] @ rows[:, 1:] / size
            losses.append(match / size)
            is_possible = is_free & (match > 0) & (losses[-1] < THROTTLES[1] / 10)
            gains.append(np.where(is_possible, match**2 - self._cost, -np.inf))
        directions = white[:, 1:] / (np.linalg.norm(white[:, 1:], axis=0) + 1e-30)
        flow, chosen = np.abs(now.run.flow).mean(axis=0), dict[int, float]()
        in_turn = np.argsort(-np.array(gains), axis=1, kind="stable").T.ravel()
        for turn, link in enumerate(in_turn.tolist()):
            known = list(chosen)
            is_parallel = directions[:, link] @ directions[:, known] > _IN_SERIES
            is_repeat = (is_parallel & np.isclose(flow[known], flow[link], rtol=0.1)).any()
            if np.isfinite(gains[turn % len(gains)][link]) and not is_repeat:
                chosen[link] = losses[turn % len(gains)][link]
            if len(chosen) == _SCREENED or turn > 50 * _SCREENED:
                break
        return np.array(list(chosen), int), np.array(list(chosen.values()))

    def _can_be_shut(self, rest: Theory, link: int) -> bool:
        """Customers who were cut off would have reported it."""
        is_open = self._is_open.copy()
        is_open[[k for k, each in rest.losses.items() if each == SHUT]] = False
        fed = fed_once(self.model, is_open)
        is_open[link] = False
        return bool((fed_nodes(self.model, is_open) == fed).all())

    def _change(self, now: Examined, rest: Theory, link: int, loss: float) -> Floats | None:
        """By row, from `now` to `rest` with that fault. None if a junction would be cut off."""
        fitter, pooling = self.fitter, self.fitter.pooling
        if loss == SHUT and not self._can_be_shut(rest, link):
            return None
        try:
            run = fitter.run(rest.with_loss(link, loss), self._instants)
        except SimulationError:
            return None
        change = fitter.gauges.modelled(run) - now.modelled[self._instants]
        return pooling.means(change) if len(change) == len(now.modelled) else change[pooling.is_row]


def _surprise_at_its_best_size(now: Examined, change: Floats) -> float:
    """A shut link sends water round by pipes that carried little, so its effect is in doubt."""
    errors, whiten = now.errors_unfitted - change, now.evidence.whiteners[now.account.sizes]
    white, found = whiten(np.column_stack([errors, _SHUT_DOUBT * change])), []
    for rows in _with_and_without(whiten(now.evidence.suspects[:, list(now.account.wrong)]), white):
        left, cause = rows.T
        more = float(left @ cause / (cause @ cause + 1))
        account = now.evidence.best_account(errors - more * _SHUT_DOUBT * change)
        found.append(account.surprise + more**2)
    return min(found)


def _with_little_doubt(now: Examined, effects: Floats) -> Floats:
    """The errors beside the effects. A slight fault stands out only if pipes are much alike."""
    whiten = now.evidence.whiteners[now.account.sizes._replace(pipe=0.03, group=0.05)]
    offsets = whiten(now.evidence.suspects[:, list(now.account.wrong)])
    return _apart_from(offsets, whiten(np.column_stack([now.errors_unfitted, effects])))


def _with_and_without(offsets: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """An offset that was supposed may be real, or may be the fault's doing."""
    return _apart_from(offsets, rows), rows


def _apart_from(causes: Floats, rows: Floats) -> Floats:
    """What is left of each column once those causes have explained all that they can."""
    basis = np.linalg.qr(causes)[0]
    return rows - basis @ (basis.T @ rows)
