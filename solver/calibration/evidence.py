"""How well a theory explains the readings, given all that is uncertain in any model.

About a theory, the errors y are linear in many small unknowns: each pipe's roughness, each
junction's demand, each logger's level. With those at their usual sizes, y is normal with a
covariance C, and the theory's *surprise* is

    yᵀC⁻¹y + ln det C + what it costs to suppose each fault that it has

That is −2 ln of its probability. The readings choose among a few sizes of each doubt.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from solver.arrays import Floats
from solver.calibration.theory import SHIFT_DOUBT

_WRONG_CONSTANT = 7.0  # the surprise of one logger's offset, or of one wrong setting: 1 in 33


class Sizes(NamedTuple):
    """Of each doubt that the readings may choose, as a standard deviation."""

    pipe: float  # in the logarithm of a pipe's friction, about its group's
    group: float  # in a group's, about its material's
    noise: float  # as a factor on the scatter, since part of a real error repeats every day
    places: float  # as a factor on the usual doubts in each logger's level and junction's demand
    rest: float  # and on those in heads, meters, settings and the timing of demand


_SIZES = [
    Sizes(pipe, group, noise, places, rest)
    for pipe, group in (
        (0.03, 0.05),
        (0.1, 0.05),
        (0.25, 0.05),
        (0.1, 0.4),
        (0.25, 0.4),
        (0.5, 0.5),
    )
    for noise, places, rest in ((1.0, 0.1, 0.1), (1.0, 1.0, 0.1), (1.0, 1.0, 1.0), (3.0, 1.0, 1.0))
]


@dataclass(frozen=True, eq=False)
class Spread:
    """Covariances between rows."""

    noise: Floats
    of_pipes: Floats  # for a doubt of 1 in each pipe's friction
    of_places: Floats
    of_timing: Floats  # each junction's demand may be out by another share in each state
    of_instruments: Floats

    def total(self, sizes: Sizes) -> Floats:
        """Of all that is not fitted."""
        return (
            sizes.noise**2 * self.noise
            + sizes.pipe**2 * self.of_pipes
            + sizes.places**2 * self.of_places
            + (sizes.places * sizes.rest) ** 2 * self.of_timing
            + sizes.rest**2 * self.of_instruments
        )


class Whitener:
    """Turns rows that have a covariance into rows that are independent."""

    def __init__(self, covariance: Floats) -> None:
        # Sums in single precision can leave it a little short of definite.
        lifted = covariance + np.diag(1e-5 * np.diag(covariance))
        self._lower = cholesky(lifted, lower=True, check_finite=False)

    def __call__(self, rows: Floats) -> Floats:
        return solve_triangular(self._lower, rows, lower=True, check_finite=False)

    def coloured(self, independent: Floats) -> Floats:
        """The other way."""
        return self._lower @ independent

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(np.diag(self._lower)).sum())


@dataclass(frozen=True, eq=False)
class Account:
    """The errors under one size of each doubt, with the constants that are then worth supposing."""

    sizes: Sizes
    wrong: dict[int, float]  # by suspect: its size
    surprise: float


class Evidence:
    """Each array has a column for each cause, with what it does to the rows.

    Those of `shared` are at their usual sizes. Those of `groups` and `suspects` are for 1 in a
    group's friction, and for a metre in a constant that may be wrong.
    """

    def __init__(self, spread: Spread, shared: Floats, groups: Floats, suspects: Floats) -> None:
        self.spread, self.suspects = spread, suspects
        self._of_shared, self._of_groups = shared @ shared.T, groups @ groups.T

    @cached_property
    def whiteners(self) -> dict[Sizes, Whitener]:
        return {
            each: Whitener(
                self.spread.total(each) + self._of_shared + each.group**2 * self._of_groups
            )
            for each in _SIZES
        }

    @cached_property
    def _white_suspects(self) -> dict[Sizes, Floats]:
        return {sizes: whiten(self.suspects) for sizes, whiten in self.whiteners.items()}

    def best_account(self, errors: Floats) -> Account:
        accounts = (self._account(errors, sizes) for sizes in self.whiteners)
        return min(accounts, key=lambda account: account.surprise)

    def covariance_of_wrong(self, account: Account) -> Floats:
        wrong = SHIFT_DOUBT * self.suspects[:, list(account.wrong)]
        return wrong @ wrong.T

    def _account(self, errors: Floats, sizes: Sizes) -> Account:
        """Suspects are taken one at a time, for as long as one lessens the surprise."""
        whiten, suspects = self.whiteners[sizes], self._white_suspects[sizes]
        white = whiten(errors)
        surprise = float(white @ white) + whiten.log_determinant
        overlap, pull = suspects.T @ suspects, suspects.T @ white
        left_overlap, left_pull, wrong = overlap, pull, list[int]()
        while True:
            precision = np.diag(left_overlap).clip(0) + SHIFT_DOUBT**-2
            gain = left_pull**2 / precision - np.log(precision * SHIFT_DOUBT**2) - _WRONG_CONSTANT
            gain[wrong] = 0
            # Where a logger's offset and a valve's setting do as well, the logger comes first.
            best = int(np.argmax(gain >= gain.max() - 2))
            best = best if gain[best] > 0 else int(gain.argmax())
            if gain[best] <= 0:
                break
            wrong.append(best)
            surprise -= gain[best]
            share = left_overlap[:, best] / precision[best]
            left_pull = left_pull - share * left_pull[best]
            left_overlap = left_overlap - np.outer(share, left_overlap[best])
        normal = overlap[np.ix_(wrong, wrong)] + np.eye(len(wrong)) * SHIFT_DOUBT**-2
        found = np.linalg.solve(normal, pull[wrong])
        return Account(sizes, dict(zip(wrong, found.tolist(), strict=True)), surprise)
