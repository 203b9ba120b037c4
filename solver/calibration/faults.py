"""Links that are shut or throttled in the street, and open in the model.

Slopes rank every link at once, EPANET screens the likeliest, and the best few are fitted in full.
One is kept only if it makes the readings less surprising by more than it costs to suppose.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.calibration.fitter import Examined, Fitter
from solver.calibration.theory import THROTTLES, Theory
from solver.epanet.model import LinkKind
from solver.epanet.snapshots import SHUT
from solver.epanet.toolkit import LinkStatus
from solver.problem.supply import fed_nodes
from solver.runtime.errors import SimulationError

_MOST_FAULTS = 4
_SCREENED, _FITTED = 30, 2
_ANY_FAULT = 4.0  # the surprise of there being one more at all
_THROTTLED_PIPE = 6.0  # and of a throttle where the model has no valve
_VALVES_SHARE = 0.7  # of faults, in a model that shows its valves
_AS_LIKELY = 5.0  # surprise, within which another link would do as well
_IN_SERIES = 0.9999  # the cosine between the effects of two links that no reading tells apart
_NEARLY_ALL = 0.9  # of a link's flow, which the first guess at a throttle stops at most


class Suspect(NamedTuple):
    surprise: float
    link: int
    loss: float


@dataclass(frozen=True, eq=False)
class Found:
    best: Examined
    others: dict[int, list[Suspect]]  # by faulty link: those that would do about as well
    errors: dict[int, tuple[float, float]]  # by faulty link: the best fit's without it, and with


def find_faults(fitter: Fitter) -> Found:
    best = fitter.fitted(fitter.fitted(fitter.examine(fitter.as_given())))
    others, errors = dict[int, list[Suspect]](), dict[int, tuple[float, float]]()
    search = _Search(fitter)
    for _ in range(_MOST_FAULTS):
        if not (step := search.with_one_more(best)):
            break
        link, without = step[1][0].link, best
        best, others[link] = step[0].with_noise(None), step[1][1:]
        errors[link] = without.rms_less_offsets, best.rms_less_offsets
    return Found(best, others, errors)


class _Search:
    def __init__(self, fitter: Fitter) -> None:
        self.fitter, self.model = fitter, fitter.model
        closable = self.model.can_be_closed
        self._is_valve = closable & (self.model.link_kind == LinkKind.TCV)
        chance = closable / max(closable.sum(), 1)
        if self._is_valve.sum() > 0.02 * closable.sum():
            chance = (1 - _VALVES_SHARE) * chance + _VALVES_SHARE * self._is_valve / self._is_valve.sum()
        self._cost = _ANY_FAULT - 2 * np.log(np.maximum(chance, 1e-300))

    def cost(self, link: int, loss: float) -> float:
        return float(self._cost[link]) + _THROTTLED_PIPE * (loss != SHUT and not self._is_valve[link])

    def with_one_more(self, now: Examined) -> tuple[Examined, list[Suspect]] | None:
        """The better theory, if there is one, with its new link and then that link's equals."""
        now = now.with_noise(now.noise)
        suspects = self._screened(now, now.theory, self._ranked(now))
        # Screening is linear in the roughness, which the fault has distorted, so it has some slack.
        hopeful = [each for each in suspects if each.surprise < now.account.surprise + _AS_LIKELY]
        tried = [self._tried(now, now.theory, each) for each in hopeful[:_FITTED]]
        if not tried:
            return None
        best, suspect = min(tried, key=lambda pair: pair[1].surprise)
        # With the roughness now near the truth, its rivals can be compared more finely.
        without, neighbours = best.theory.without_loss(suspect.link), self._beside(suspect.link)
        links = np.union1d(neighbours, [each.link for each in suspects[: _SCREENED // 2]])
        rivals = self._screened(best, without, links, self.fitter.examine(without, now.noise))
        if rivals and rivals[0].surprise < suspect.surprise - 1:
            pair = self._tried(now, without, rivals[0])
            best, suspect = min((best, suspect), pair, key=lambda pair: pair[1].surprise)
        if suspect.surprise >= now.account.surprise:
            return None
        equals = {
            each.link: each
            for each in reversed(rivals)
            if each.link != suspect.link and each.surprise < suspect.surprise + _AS_LIKELY
        }
        return best, [suspect, *sorted(equals.values())]

    def _tried(self, now: Examined, theory: Theory, suspect: Suspect) -> tuple[Examined, Suspect]:
        start = self.fitter.examine(theory.with_loss(suspect.link, suspect.loss), now.noise)
        fitted = self.fitter.fitted(start)
        loss = fitted.theory.losses[suspect.link]
        surprise = fitted.account.surprise + self.cost(suspect.link, loss)
        return fitted, Suspect(surprise, suspect.link, loss)

    def _beside(self, link: int) -> Ints:
        return np.flatnonzero(np.isin(self.model.ends, self.model.ends[link]).any(axis=1))

    def _effects(self, now: Examined) -> Floats:
        """(row, link): of one more velocity head of loss."""
        return self.fitter.pooling.slopes(now.response.to_loss, now.velocity_heads).astype(float)

    def _ranked(self, now: Examined) -> Ints:
        """The links whose extra loss best matches the errors. Of some in series, only the likeliest."""
        effects, errors = self._effects(now), now.errors_unfitted
        offsets = now.evidence.suspects[:, list(now.account.wrong)]
        sizes = min(now.account.pipe_doubt, 0.12), now.account.noise_factor
        whiten = now.evidence.whiteners[sizes]
        white, free = whiten(np.column_stack([errors, effects])), np.linalg.qr(whiten(offsets))[0]
        rankings = []
        # An offset that was supposed may be real, or may be the fault's doing.
        for rows in (white - free @ (free.T @ white), white):
            size = np.linalg.norm(rows[:, 1:], axis=0) + 1e-30
            match = (rows[:, 0] @ rows[:, 1:] / size).clip(0)
            could_show = match / size < THROTTLES[1] / 10
            gain = np.where(could_show & (match > 0), match**2 - self._cost, -np.inf)
            rankings.append(np.argsort(-gain, kind="stable")[: np.count_nonzero(gain > -1e3)])
        in_turn = [k for pair in zip(*rankings, strict=False) for k in pair]
        return self._unlike(np.array([*in_turn, *rankings[0], *rankings[1]], int), white[:, 1:], now)

    def _unlike(self, ranked: Ints, effects: Floats, now: Examined) -> Ints:
        directions = effects / (np.linalg.norm(effects, axis=0) + 1e-30)
        flow, chosen = np.abs(now.run.flow).mean(axis=0), list[int]()
        for link in ranked.tolist():
            is_parallel = directions[:, link] @ directions[:, chosen] > _IN_SERIES
            if not (is_parallel & np.isclose(flow[chosen], flow[link], rtol=0.1)).any():
                chosen.append(link)
            if len(chosen) == _SCREENED:
                break
        return np.array(chosen, int)

    def _screened(
        self, judge: Examined, theory: Theory, links: Ints, plain: Examined | None = None
    ) -> list[Suspect]:
        """Each link shut, and throttled, on top of `theory`. `plain` is that theory, examined."""
        fitter, pooling, plain = self.fitter, self.fitter.pooling, plain or judge
        evidence, middles = judge.evidence, pooling.middles
        whiten = evidence.whiteners[judge.account.pipe_doubt, judge.account.noise_factor]
        # The judge may have an unknown that `theory` lacks, and that is left at its best value.
        errors = plain.errors + judge.errors_unfitted - judge.errors
        free = np.linalg.qr(whiten(evidence.suspects[:, list(judge.account.wrong)]))[0]
        effects, before = self._effects(plain), fitter.gauges.modelled(plain.run)[middles]
        is_open = (plain.run.status >= LinkStatus.OPEN).any(axis=0)
        found = []
        for link in links[(is_open & self.model.can_be_closed)[links.astype(int)]].astype(int).tolist():
            if link in theory.losses:
                continue
            white = whiten(effects[:, link])
            white -= free @ (free.T @ white)
            loss, stopped = float(white @ whiten(errors) / (white @ white + 1e-30)), 0.0
            if (after := self._read_if_shut(theory, link, is_open)) is not None:
                change = (after - before)[pooling.is_row]
                surprise = evidence.best_account(errors - change).surprise
                found.append(Suspect(surprise + self.cost(link, SHUT), link, SHUT))
                stopped = loss * float(effects[:, link] @ change / (change @ change + 1e-30))
            if loss > THROTTLES[0] and stopped < 1:
                surprise = evidence.best_account(errors - loss * effects[:, link]).surprise
                guess = min(loss / (1 - min(max(stopped, 0), _NEARLY_ALL)) ** 2, THROTTLES[1])
                found.append(Suspect(surprise + self.cost(link, guess) + _AS_LIKELY, link, guess))
        return sorted(found)

    def _read_if_shut(self, theory: Theory, link: int, is_open: Mask) -> Floats | None:
        """None if that would cut a junction off, which its customers would have reported."""
        rest = is_open.copy()
        rest[link] = False
        if (fed_nodes(self.model, rest) != fed_nodes(self.model, is_open)).any():
            return None
        try:
            run = self.fitter.run(theory.with_loss(link, SHUT), self.fitter.pooling.middles)
        except SimulationError:
            return None
        return self.fitter.gauges.modelled(run)
