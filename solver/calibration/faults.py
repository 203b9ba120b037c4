"""Links that are shut or throttled in the street, and open in the model.

Faults are supposed one at a time, and each is fitted in full. One is kept only if it makes the
readings less surprising by more than it costs to suppose.
"""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import logsumexp

from solver.calibration.evidence import Sizes
from solver.calibration.examined import Examined
from solver.calibration.fitter import Fitter
from solver.calibration.screening import Screening, Suspect
from solver.calibration.theory import Theory
from solver.epanet.snapshots import SHUT
from solver.runtime.errors import SimulationError

_MOST_FAULTS, _MOST_MOVES, _EXAMINED = 4, 5, 8
_SCREENING_SLACK = 8.0  # surprise, by which a fit may do better than screening foretold
_AS_LIKELY = 5.0  # surprise, within which another link would do about as well


@dataclass(frozen=True, eq=False)
class Found:
    best: Examined
    others: dict[int, list[Suspect]]  # by faulty link: those that would do about as well
    # By faulty link: the error of the final fit without it, and with it.
    errors: dict[int, tuple[float, float]] = field(default_factory=dict)


def find_faults(fitter: Fitter) -> Found:
    found = Found(fitter.with_no_fault(), {})
    search = _Search(fitter)
    for _ in range(_MOST_FAULTS):
        if not (step := search.with_one_more(found.best)):
            break
        best, (fault, *others) = step
        best = search.without_the_needless(best, list(found.others)).but(given_noise=None)
        equals = found.others | {fault.link: others}
        found = Found(best, {link: equals[link] for link in best.theory.losses})
    return found


def beyond_doubt(sizes: Sizes) -> float:
    """The surprise that a fault must take away beyond its cost.

    Where much else is wrong, such as where and when the demand lies, some link always helps a
    little. So the larger the doubts that the readings call for, the more a fault must show.
    """
    if sizes.rest == 1:
        return 16.0
    return 6.0 if sizes.places == 1 else 2.0


class _Search:
    def __init__(self, fitter: Fitter) -> None:
        self.fitter, self.screening = fitter, Screening(fitter)

    def with_one_more(self, now: Examined) -> tuple[Examined, list[Suspect]] | None:
        """The better theory, if there is one, with its new link and then that link's equals."""
        now = now.but(given_noise=now.noise)
        # Screening is linear in the roughness, so it errs by more where that is more in doubt.
        to_beat = now.account.surprise + _SCREENING_SLACK * (1 + 4 * now.account.sizes.pipe**2)
        hopeful = [each for each in self.screening.one_more(now) if each.surprise < to_beat]
        shut = [each for each in hopeful if each.loss == SHUT][: _EXAMINED // 2]
        chosen = self._examined(now, now.theory, shut)[:2] if shut[2:] else shut
        chosen += [each for each in _worth_fitting(hopeful, to_beat) if each.loss != SHUT]
        tried = [self._fitted(now, now.theory, each) for each in chosen]
        if all(each.surprise + beyond_doubt(fit.account.sizes) > to_beat for fit, each in tried):
            return None
        # A grave fault drives the fitted roughness so far that the file's own is a better start.
        own = self.fitter.examine(replace(now.theory, friction=0 * now.theory.friction), now.noise)
        for each in _worth_fitting(self.screening.one_more(own), to_beat):
            tried.append(self._fitted(now, own.theory, each))
        best, equals = self._settled(*min(tried, key=lambda pair: pair[1]))
        # The chance of a fault at any one of them, and not at the likeliest alone.
        surprise = -2 * logsumexp([-each.surprise / 2 for each in equals])
        without = now.but(given_noise=best.noise)
        least = min(without.account.surprise, self.fitter.fitted(without).account.surprise)
        if surprise + beyond_doubt(best.account.sizes) >= least:
            return None
        if (central := self._most_central(equals)) != equals[0]:
            best, _ = self._fitted(best, best.theory.without_loss(equals[0].link), central)
        return best, [central, *(each for each in equals if each != central)]

    def without_the_needless(self, best: Examined, earlier: list[int]) -> Examined:
        """An earlier fault may only have stood in for the one that has now been found."""
        for link in earlier:
            simpler = self.fitter.fitted(
                self.fitter.examine(best.theory.without_loss(link), best.noise)
            )
            gain = simpler.account.surprise - self._judged(best, link).surprise
            if gain < beyond_doubt(best.account.sizes):
                best = simpler
        return best

    def _settled(self, best: Examined, fault: Suspect) -> tuple[Examined, list[Suspect]]:
        """The fault, moved for as long as that helps, and then its equals.

        It has distorted the roughness that was fitted without it, and that misled the screening.
        Each move brings the roughness nearer the truth, and leaves less scatter.
        """
        tried = {fault.kind}
        for moves_left in reversed(range(_MOST_MOVES)):
            best = best.but(given_noise=best.but(given_noise=None).noise)
            fault = self._judged(best, fault.link)
            rivals = self._rivals(best, fault)
            untried = [each for each in rivals if each.kind not in tried]
            hopeful = _worth_fitting(untried, fault.surprise - 1) if moves_left else []
            tried |= {each.kind for each in hopeful}
            rest = best.theory.without_loss(fault.link)
            fits = [self._fitted(best, rest, each) for each in hopeful]
            leader = min([(best, fault), *fits], key=lambda pair: pair[1])
            if leader[0] is best:
                break
            best, fault = leader
        close = (each for each in rivals if each.surprise < fault.surprise + _AS_LIKELY)
        equals = {each.link: each for each in reversed([*close])}
        equals.pop(fault.link, None)
        return best, [fault, *sorted(equals.values())]

    def _rivals(self, best: Examined, fault: Suspect) -> list[Suspect]:
        """Other places for the fault, the likeliest first.

        Screening weighs each by what is in doubt with the fault where it is. That can be far out,
        so the leaders are examined in their own right, and only they may come before the fault.
        """
        screened = self.screening.elsewhere(best, fault.link)
        others = [each for each in screened if each.kind != fault.kind]
        shut = [each for each in others if each.loss == SHUT]
        throttled = [each for each in others if each.loss != SHUT and each < fault]
        leaders, rest = shut[:_EXAMINED] + throttled[:1], best.theory.without_loss(fault.link)
        rivals = [
            each._replace(surprise=max(each.surprise, fault.surprise))
            for each in others
            if each not in leaders
        ]
        return sorted(rivals + self._examined(best, rest, leaders))

    def _examined(self, now: Examined, rest: Theory, suspects: list[Suspect]) -> list[Suspect]:
        """Each is weighed by what would then be in doubt, with no new fit. The best comes first."""
        found = []
        for _, link, loss in suspects:
            with suppress(SimulationError):  # screening may not have replayed every instant
                examined = self.fitter.examine(rest.with_loss(link, loss), now.noise)
                found.append(self._judged(examined, link))
        return sorted(found)

    def _fitted(self, now: Examined, rest: Theory, suspect: Suspect) -> tuple[Examined, Suspect]:
        start = self.fitter.examine(rest.with_loss(suspect.link, suspect.loss), now.noise)
        fitted = self.fitter.fitted(start)
        return fitted, self._judged(fitted, suspect.link)

    def _judged(self, examined: Examined, link: int) -> Suspect:
        loss = examined.theory.losses[link]
        return Suspect(examined.account.surprise + self.screening.cost(link, loss), link, loss)

    def _most_central(self, equals: list[Suspect]) -> Suspect:
        """The one that is likeliest to be the faulty link, or at least to touch it."""
        ends = self.fitter.model.ends[[each.link for each in equals]]
        touches = (ends[:, None, :, None] == ends[None, :, None, :]).any(axis=(2, 3))
        chance = np.exp([(equals[0].surprise - each.surprise) / 2 for each in equals])
        return equals[int(np.argmax(touches @ chance + 0.1 * chance))]


def _worth_fitting(suspects: list[Suspect], to_beat: float) -> list[Suspect]:
    """The best two that are shut, and the best throttle if it is close behind them."""
    hopeful = [each for each in suspects if each.surprise < to_beat]
    shut = [each for each in hopeful if each.loss == SHUT]
    close = [each for each in hopeful if each.surprise < hopeful[0].surprise + _AS_LIKELY]
    return shut[:2] + [each for each in close if each.loss != SHUT][:1]
