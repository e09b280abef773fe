"""The residuals are exchangeable once each is divided by a fitted spread."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._models.design import standardised, whiten
from .._models.symmetric import solve
from .._models.variance import Variance, along_candidate, fit_variance
from .._tails.gaussian import log_chi2_tail, squared_score
from .._tails.permutation import log_permutation_pvalue
from .._typing import Array
from .base import Law, Trial

# The most by which the sandwich may raise the variance. Uncapped it would be safer,
# but would grow with a real effect as well.
_MAX_MISFIT = 2.5
# A variance within this many 1 / sqrt(n) of the plain permutation's is just noise.
# Less would be safer, and would cost power where the variance is equal.
_MARGIN = 1.2


class ScaledPermutation(Law):
    """It objects where the candidate is large in the rows whose residuals are."""

    name = "scaled permutation"

    @cached_property
    def variance(self) -> Variance:
        return fit_variance(self.fit.design, self.fit.residuals[0], self.fit.scale)

    def applies(self, trial: Trial) -> bool:
        if self.fit.scale is None:
            return False
        if self.fit.scale.level.ndim > 1:
            return True
        return self._weighted or self.variance.trending or self.variance.symmetric

    @property
    def _weighted(self) -> bool:
        """Whether the model's own spread is news to the other laws."""
        return self.fit.scale.weights is not None or np.ptp(self.fit.scale.spread) > 0

    def log_pvalue(self, trial: Trial) -> float:
        if self.fit.scale.level.ndim > 1:
            return self._of_several(trial)
        design, weights = self.fit.design, self.fit.scale.weights
        counts, residuals, new = design.counts, self.fit.residuals[0], trial.new
        scores = new @ (counts * residuals)
        if weights is None:
            effect = scores @ new
        else:
            new = design.weighted_residuals(new, weights)
            moves = new * weights
            effect = solve(design.inner(moves, new), scores) @ moves
        spread, trending, strong, symmetric = along_candidate(
            self.variance, residuals, trial.columns, effect, counts
        )
        if not (self._weighted or trending):
            return -math.inf
        # Of two ways to match the level of the residuals, take the safer.
        scaled, total = residuals / spread, counts @ residuals**2
        level = max(total / (counts @ spread**2), counts @ scaled**2 / design.n)
        reach = counts * (scores @ new) ** 2
        variance = level * (reach @ spread**2)
        if symmetric and strong and variance > 0:
            # A strong trend is seldom exactly log-linear. The sandwich sees the misfit.
            misfit = min(max(reach @ residuals**2 / variance, 1.0), _MAX_MISFIT)
            level, variance = level * misfit, variance * misfit
        margin = 1 + _MARGIN / math.sqrt(design.n)
        if variance <= margin * self._baseline(scores, total):
            return -math.inf
        first = whiten(new * spread, counts, 0.0, overwrite=True)
        cross = design.inner(first, scaled[None]) / math.sqrt(level * design.n)
        second = standardised(scaled[None], counts) / math.sqrt(design.n)
        return log_permutation_pvalue(first, second, cross, counts, design.dof)

    def _baseline(self, scores: Array, total: float) -> float:
        """The variance that the other laws allow for."""
        return float(scores @ scores) * total / self.fit.design.n

    def _of_several(self, trial: Trial) -> float:
        """Judge the mixture of outputs that fits best, and discount all as that one."""
        fit, design, scale = self.fit, trial.design, self.fit.scale
        cross = design.inner(trial.new, trial.residuals)
        left, sizes, right = np.linalg.svd(cross, full_matrices=False)
        new, best = left[:, :1].T @ trial.new, right[:1] @ trial.residuals
        gram = design.inner(fit.residuals, fit.residuals)
        mixture = solve(gram, design.inner(fit.residuals, best)[:, 0])
        spread = scale.spread
        if spread.ndim > 1:
            spread = np.sqrt(mixture**2 @ spread**2)
        scale = scale._replace(level=mixture @ scale.level, spread=spread)
        law = type(self)(replace(fit, residuals=best, scale=scale))
        one = trial._replace(new=new, residuals=best)
        own = law.log_pvalue(one) if sizes[0] and law.applies(one) else -math.inf
        if own == -math.inf:
            return -math.inf
        statistic = squared_score(own - math.log(2)) * (sizes @ sizes) / sizes[0] ** 2
        return float(log_chi2_tail(statistic, cross.size))


class TrendPermutation(ScaledPermutation):
    """Beside strata, which follow the model's own spread: it speaks only of a trend."""

    _weighted = False

    def _baseline(self, scores: Array, total: float) -> float:
        return 0.0
