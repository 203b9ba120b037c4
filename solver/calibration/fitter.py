"""Least squares on a theory's unknowns. EPANET gives the errors, and `response.py` the slopes."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from solver.arrays import Floats
from solver.calibration.comparison import Comparison
from solver.calibration.evidence import Sizes, Whitener
from solver.calibration.examined import Examined
from solver.calibration.theory import Theory

_FINAL_DOUBTS = Sizes(pipe=0.04, group=0.0, noise=2.0, places=0.25, rest=0.25)
_MOST_EVALUATIONS = 10
_NEGLIGIBLE = 0.01  # of the squared error: a step that gains less ends the fit


class Fitter(Comparison):
    def examine(self, theory: Theory, noise: Floats | None = None) -> Examined:
        return Examined(self, theory, self.run(theory), noise)

    def with_no_fault(self) -> Examined:
        """Twice, since the first fit is weighted by the errors of the model as it was given."""
        return self.fitted(self.fitted(self.examine(self.as_given())))

    def final(self, fitted: Examined) -> Examined:
        """The model that is written has only its unknowns to explain the errors with.

        So it is fitted again with little left to the other doubts, if that brings it nearer.
        """
        both = fitted, self.fitted(fitted, _FINAL_DOUBTS)
        return min(both, key=lambda each: each.rms_less_offsets)

    def fitted(self, start: Examined, sizes: Sizes | None = None) -> Examined:
        """With the constants that `start` finds wrong: a setting is fitted, and an offset not."""
        theory, spread = start.theory, start.evidence.spread.total(sizes or start.account.sizes)
        whiten = Whitener(spread + start.evidence.covariance_of_wrong(start.only_reported))
        theory = replace(theory, setting_shifts={**theory.setting_shifts, **start.wrong_settings})

        by_prior = Whitener(theory.covariance(self.groups))

        @lru_cache(maxsize=2)
        def examined(unknowns: tuple[float, ...]) -> Examined:
            return self.examine(theory.with_unknowns(np.array(unknowns)), start.given_noise)

        def residuals(unknowns: Floats) -> Floats:
            unexpected = by_prior(unknowns - theory.expected)
            return np.append(-whiten(examined(tuple(unknowns)).errors), unexpected)

        def slopes(unknowns: Floats) -> Floats:
            return np.vstack(
                [whiten(examined(tuple(unknowns)).slopes), by_prior(np.eye(len(unknowns)))]
            )

        # The first trust region is as large as the start, so unknowns of 0 would barely move.
        low, high = theory.bounds(self.groups)
        origin = np.clip(theory.unknowns, low + 1e-7, high - 1e-7) - theory.doubts
        found = least_squares(
            lambda moved: residuals(origin + moved),
            theory.doubts,
            lambda moved: slopes(origin + moved),
            (low - origin, high - origin),
            x_scale=theory.doubts,
            ftol=_NEGLIGIBLE,
            xtol=1e-3,
            max_nfev=_MOST_EVALUATIONS,
        )
        return examined(tuple(origin + found.x))
