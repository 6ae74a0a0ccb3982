"""Stepwise choice of the significant covariates."""

import numpy as np
from scipy.special import chdtri

from cbm.prognostics.phm.likelihood import HazardFit, fit_hazard, score_statistics, wald_p_value
from cbm.prognostics.phm.segments import Segments
from cbm.support.arrays import BoolArray

FEWEST_FAILURES = 2
SIGNIFICANCE_LEVEL = 0.05
_FAILURES_PER_COVARIATE = 5
_MOST_COVARIATES = 8
_TRIED_PER_STEP = 3
_LEAST_OWN_VARIANCE = 1e-3


class Stepwise:
    """Adds the best covariate while one is significant, and drops any that the others make needless.

    Entry and removal go by the likelihood ratio. The Wald statistic collapses where a reading separates the failures
    perfectly, and would throw out the best measurement of a small fleet.
    """

    def __init__(self, segments: Segments) -> None:
        self.segments = segments
        # The prior on coefficients per standard deviation is firm for a few failures, and fades with many.
        self.ridge = 1 / (4 * segments.failures)
        self.capacity = int(np.clip(segments.failures // _FAILURES_PER_COVARIATE, 1, _MOST_COVARIATES))
        self.chosen: list[int] = []
        self.fit = fit_hazard(segments.with_covariates([]))
        self.scores_alone = score_statistics(self.fit, segments.with_covariates([]), segments.values, self.ridge)
        # Entry is judged as the best of all columns, or a wide table of noise would always yield one.
        self.entry_statistic = float(chdtri(1, SIGNIFICANCE_LEVEL / len(segments.values)))
        for _ in range(3 * self.capacity):
            if len(self.chosen) == self.capacity or not self._add_best():
                break
            self._drop_needless()

    def fit_with(self, covariate: int) -> HazardFit:
        """The present model with one more covariate, which comes last."""
        segments = self.segments.with_covariates([*self.chosen, covariate])
        return fit_hazard(segments, self.ridge, np.append(self.fit.parameters, 0.0))

    def is_redundant(self) -> BoolArray:
        """For each covariate, whether it is constant or all but a linear function of the chosen ones."""
        centred = self.segments.values - self.segments.values.mean(axis=1, keepdims=True)
        basis = np.linalg.qr(centred[self.chosen].T).Q
        variance = np.einsum("ij,ij->i", centred, centred)
        return variance - np.sum((centred @ basis) ** 2, axis=1) <= _LEAST_OWN_VARIANCE * variance + 1e-12

    def _add_best(self) -> bool:
        candidates = np.flatnonzero(~self.is_redundant())
        in_model = self.segments.with_covariates(self.chosen)
        scores = score_statistics(self.fit, in_model, self.segments.values, self.ridge)[candidates]
        # Rounding lets the first of two copies of a column win, whatever the last digits say.
        promising = candidates[np.argsort(-scores.round(4), kind="stable")[:_TRIED_PER_STEP]]
        fits = {int(covariate): self.fit_with(covariate) for covariate in promising}
        best = max(fits, key=lambda covariate: round(self._gain(fits[covariate]), 4), default=None)
        if best is None or self._gain(fits[best]) < self.entry_statistic:
            return False
        self.chosen.append(best)
        self.fit = fits[best]
        return True

    def _drop_needless(self) -> None:
        while len(self.chosen) > 1:
            p_values = wald_p_value(self.fit.coefficients, self.fit.standard_errors[1:])
            weakest = int(np.argmax(p_values))
            if p_values[weakest] < SIGNIFICANCE_LEVEL:
                return
            others = self.chosen[:weakest] + self.chosen[weakest + 1 :]
            without = fit_hazard(self.segments.with_covariates(others), self.ridge)
            if -self._gain(without) > chdtri(1, SIGNIFICANCE_LEVEL):
                return
            self.chosen, self.fit = others, without

    def _gain(self, other: HazardFit) -> float:
        return 2 * (other.log_likelihood - self.fit.log_likelihood)
