"""How well a theory explains the readings, given all that is uncertain in any model.

About a theory, the errors y are linear in many small unknowns: each pipe's roughness, each
junction's demand, each logger's level. With those at their usual sizes, y is normal with a
covariance C, and the theory's *surprise* is

    yᵀC⁻¹y + ln det C + what it costs to suppose each fault that it has

That is −2 ln of its probability. The readings choose how much pipes vary within their group.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from solver.arrays import Floats
from solver.calibration.theory import SHIFT_DOUBT

PIPE_DOUBTS = (0.04, 0.12, 0.25, 0.5)  # in the logarithm of friction
NOISE_FACTORS = (1.0, 3.0)  # on the scatter, since part of a real error repeats every day
_WRONG_CONSTANT = 7.0  # the surprise of one logger's offset, or of one wrong setting: 1 in 33


@dataclass(frozen=True, eq=False)
class Spread:
    """Covariances between rows."""

    noise: Floats  # by row: a variance
    of_pipes: Floats  # for a doubt of 1 in each pipe's friction
    of_the_rest: Floats  # demands, heads, settings and the loggers' levels

    def total(self, pipe_doubt: float, noise_factor: float, rest: float = 1.0) -> Floats:
        noise = np.diag(noise_factor**2 * self.noise)
        return noise + pipe_doubt**2 * self.of_pipes + rest**2 * self.of_the_rest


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

    pipe_doubt: float
    noise_factor: float
    wrong: dict[int, float]  # by suspect: its size
    surprise: float


class Evidence:
    """`suspects` is (row, suspect): what a metre on each constant that may be wrong would do."""

    def __init__(self, spread: Spread, of_unknowns: Floats, suspects: Floats) -> None:
        self.spread, self._of_unknowns, self.suspects = spread, of_unknowns, suspects

    @cached_property
    def whiteners(self) -> dict[tuple[float, float], Whitener]:
        sizes = [(doubt, factor) for doubt in PIPE_DOUBTS for factor in NOISE_FACTORS]
        return {each: Whitener(self.spread.total(*each) + self._of_unknowns) for each in sizes}

    @cached_property
    def _white_suspects(self) -> dict[tuple[float, float], Floats]:
        return {sizes: whiten(self.suspects) for sizes, whiten in self.whiteners.items()}

    def best_account(self, errors: Floats) -> Account:
        accounts = (self._account(errors, sizes) for sizes in self.whiteners)
        return min(accounts, key=lambda account: account.surprise)

    def covariance_of_wrong(self, account: Account) -> Floats:
        wrong = SHIFT_DOUBT * self.suspects[:, list(account.wrong)]
        return wrong @ wrong.T

    def _account(self, errors: Floats, sizes: tuple[float, float]) -> Account:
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
        return Account(*sizes, dict(zip(wrong, found.tolist(), strict=True)), surprise)
