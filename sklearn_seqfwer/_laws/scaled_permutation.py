"""The residuals are exchangeable once each is divided by a fitted spread."""

import math
from functools import cached_property

from .._models.design import standardised, whiten
from .._models.newton import solve
from .._models.variance import Variance, along_candidate, fit_variance
from .._tails.permutation import log_permutation_pvalue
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
        weighted = self.fit.scale.weights is not None
        return weighted or self.variance.trending or self.variance.symmetric

    def log_pvalue(self, trial: Trial) -> float:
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
        if weights is None and not trending:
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
        if variance <= margin * (scores @ scores) * total / design.n:
            return -math.inf
        first = whiten(new * spread, counts, 0.0)
        cross = design.inner(first, scaled[None]) / math.sqrt(level * design.n)
        second = standardised(scaled[None], counts) / math.sqrt(design.n)
        return log_permutation_pvalue(first, second, cross, counts, design.dof)
