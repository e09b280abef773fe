"""The scaled permutation: a null distribution for residuals of unequal variance.

A plain permutation understates the variance of the score if the candidate is large in
the rows where the residuals are. So a log-linear model of the variance [1]_ is fitted.
The residuals are divided by its standard deviations, the candidate is multiplied by
them, and those two are permuted.

The log of the variance may follow the fitted values, the selected features and the
sampling weights. It may follow the candidate only if the residuals are symmetric: a
real effect on a skewed outcome changes the variance too, and would be explained away.
Each such variable offers two regressors, or *trends*: a slope and a V shape (see
`Feature.trends`).

References
----------
.. [1] Harvey, A. C. (1976). Estimating regression models with multiplicative
   heteroscedasticity. Econometrica 44, 461-465.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special, stats

from .._models.base import NullFit
from .._models.design import Feature
from .._models.linalg import orthonormal, solve, standardised
from .._models.newton import minimise
from .._utils.typing import Array
from .gaussian import log_chi2_tail, squared_score
from .permutation import log_permutation_pvalue

# How many standard errors a trend needs to be modelled, along the design and along the
# candidate. Lower thresholds cost power where the variance is equal, and these cost
# about 2% at 60 rows. Higher ones miss real trends.
_TREND_Z = 1.9
_CANDIDATE_TREND_Z = 2.6
# More trends fit an intricate variance better, but cost time and add noise.
_MAX_TRENDS = 12
# The floor on a standard deviation, relative to the typical one. A lower floor is more
# faithful, but makes outliers of ordinary residuals.
_LEAST_FITTED_SD = 0.1
# A trend is strong if the standard deviations have this coefficient of variation, and
# if that is so many standard errors. The sandwich estimate may then raise the variance
# of the score. Lower values cost power on tables whose variance has a mild trend.
_STRONG_SHARE = 0.2
_STRONG_Z = 4
# The residuals count as symmetric if their mean sign is within the first value plus so
# many standard errors. Exponential residuals have 0.26. Higher values explain away
# effects on a skewed y, and lower ones miss a variance that follows the candidate.
_BALANCED = 0.08
_BALANCED_ERRORS = 1.4
# The test is skipped unless the score's variance exceeds the plain permutation's by
# this many ``1 / sqrt(n)``. A smaller margin costs power in small samples, and a larger
# one overlooks a real excess.
_VARIANCE_MARGIN = 1.2
# This is added to each standardised squared residual, so that rows that are fitted
# exactly do not claim a variance of 0. A larger value flattens real trends.
_LEAST_SQUARE = 1e-3
# The Newton decrement at which the gamma regression stops. A lower one takes more steps
# and gains nothing, as the slopes are noisy anyway.
_GAMMA_TOLERANCE = 0.5


class FittedVariance:
    """The variance model of one null fit, and the permutation test that it scales.

    If the row transform is ``stratified``, it allows for the model's own standard
    deviations already, and only a trend beyond them counts.
    """

    def __init__(
        self, fit: NullFit, sampling_weights: Array | None, stratified: bool
    ) -> None:
        self._fit = fit
        self._design = fit.design
        self._stratified = stratified
        self._sampling_weights = sampling_weights

    def log_pvalue(self, columns: Array, new: Array) -> float:
        """The log p-value, or minus infinity if the plain permutation is enough.

        Let x be the candidate outside the design, r the residuals, and sd their fitted
        standard deviations. The permutation test is applied to ``x * sd`` and
        ``r / sd``, whose inner product is still the score. The score's variance is
        taken to be ``dispersion * sum(x**2 * sd**2)``, where the dispersion is the
        larger of ``sum(r**2) / sum(sd**2)`` and ``mean((r / sd)**2)``. If the residuals
        are symmetric and their trend is strong, the sandwich estimate may raise it.

        The plain permutation is enough if sd has no trend that it ignores. Without
        strata, it is also enough if that variance does not clearly exceed its own.

        Parameters
        ----------
        columns : ndarray of shape (width, n_rows)
            The candidate, standardised.
        new : ndarray of shape (rank, n_rows)
            An orthonormal basis of its part outside the design.
        """
        if len(self._fit.residuals) > 1:
            return self._of_several(columns, new)
        design = self._design
        freq_weights = self._design.freq_weights
        [residuals] = self._fit.residuals
        scores = new @ (freq_weights * residuals)
        if self._fit.weights is not None:
            new = design.weighted_residuals(new, self._fit.weights)
        sd, trending, strong = self._along_design
        if self._symmetric:
            along_candidate = self._along_candidate(columns, new)
            if along_candidate is not None:
                sd = along_candidate
                trending = True
        if not trending and (self._stratified or not np.ptp(sd)):
            return -math.inf
        # Of two estimates of the dispersion, the larger is the safer.
        scaled = residuals / sd
        total = freq_weights @ residuals**2
        dispersion = max(
            total / (freq_weights @ sd**2), freq_weights @ scaled**2 / design.n
        )
        squared_column = freq_weights * (scores @ new) ** 2
        variance = dispersion * (squared_column @ sd**2)
        if self._symmetric and strong and variance > 0:
            # A strong trend is seldom exactly log-linear. The sandwich sees the misfit.
            misfit = max(squared_column @ residuals**2 / variance, 1.0)
            dispersion = dispersion * misfit
            variance = variance * misfit
        plain = 0.0 if self._stratified else scores @ scores * total / design.n
        if variance <= (1 + _VARIANCE_MARGIN / math.sqrt(design.n)) * plain:
            return -math.inf
        first = orthonormal(new * sd, freq_weights, 0.0)
        second = scaled[None] / math.sqrt(freq_weights @ scaled**2)
        return log_permutation_pvalue(
            first,
            second,
            freq_weights,
            strata=np.zeros(len(freq_weights), np.intp),
            dofs=np.array([design.dof]),
            discount=(freq_weights @ scaled**2 / design.n / dispersion) ** 0.5,
        )

    @property
    def sd(self) -> Array:
        """The standard deviations that the design predicts, for a single output."""
        return self._along_design[0]

    @cached_property
    def _symmetric(self) -> bool:
        """Whether about as many residuals are positive as negative."""
        n = self._design.n
        signs = np.sign(np.rint(1e9 * self._fit.residuals[0]))
        imbalance = abs(self._design.freq_weights @ signs) / n
        return imbalance < _BALANCED + _BALANCED_ERRORS / n**0.5

    @cached_property
    def _along_design(self) -> tuple[Array, bool, bool]:
        """The standard deviations that the design predicts, of shape (n_rows,).

        The two flags say whether they have a trend that the null model lacks, and
        whether that trend is strong.
        """
        fit = self._fit
        freq_weights = self._design.freq_weights
        n = self._design.n
        variables = []
        if self._sampling_weights is not None:
            variables.append(np.log(self._sampling_weights))
        if len(fit.design.basis) > 2:  # with one feature, the fitted values repeat it
            variables.append(fit.linear_predictor[0])
        features = [
            Feature(standardised(variable[None], freq_weights), freq_weights)
            for variable in variables
        ]
        features.extend(fit.design.features)
        sd = _floored(fit.sd, freq_weights)
        factor = _fit_sd(fit.residuals[0] / sd, features, freq_weights, _TREND_Z)
        if factor is None:
            return sd, False, False
        variation = n * (freq_weights @ factor**2) / (freq_weights @ factor) ** 2 - 1
        strong = variation > max(_STRONG_SHARE**2, _STRONG_Z**2 / (2 * n))
        return _floored(sd * factor, freq_weights), True, strong

    def _along_candidate(self, columns: Array, new: Array) -> Array | None:
        """The standard deviations with a trend along the candidate, if there is one.

        The candidate's own effect on the mean is taken out before a trend is sought.
        """
        design = self._design
        freq_weights = self._design.freq_weights
        [residuals] = self._fit.residuals
        sd = self._along_design[0]
        weights = self._fit.weights
        features = [Feature(columns, freq_weights)]
        threshold = math.sqrt(_CANDIDATE_TREND_Z**2 + 2 * math.log(len(columns)))

        def trend_beside(terms: Array) -> tuple[Array, Array | None]:
            """The effect of the terms on the mean, and `_fit_sd` of what it leaves."""
            weighted = terms if weights is None else terms * weights
            scores = terms @ (freq_weights * residuals)
            effect = solve(design.inner(weighted, terms), scores) @ weighted
            remaining = (residuals - effect) / sd
            return effect, _fit_sd(remaining, features, freq_weights, threshold)

        effect, factor = trend_beside(new)
        if factor is not None and len(columns) == 1:
            # What a line leaves of a curved effect must not pass for variance. Normal
            # scores can follow the curve, but unless it is clear they would only hide
            # the largest residuals.
            ranks = design.complement(_normal_scores(columns[0], freq_weights)[None])
            products = ranks.sum(axis=0) * (residuals - effect)
            score = freq_weights @ products
            if score**2 > threshold**2 * (freq_weights @ products**2):
                effect, factor = trend_beside(np.vstack([new, ranks]))
        if factor is None:
            return None
        # The effect is part of the residuals under test, so its variance is added back,
        # with no trend along the candidate.
        squares = (sd * factor) ** 2
        even = sd**2
        squares *= (freq_weights @ (residuals - effect) ** 2) / (freq_weights @ squares)
        squares += even * ((freq_weights @ effect**2) / (freq_weights @ even))
        return _floored(np.sqrt(squares), freq_weights)

    def _of_several(self, columns: Array, new: Array) -> float:
        """`log_pvalue` for several outputs.

        Only the first canonical pair is tested. The factor by which that changes its
        chi-square is then applied to the chi-square of all pairs.
        """
        fit = self._fit
        design = self._design
        residuals = design.complement(fit.residuals, 1e-10 * design.n)
        cross = design.inner(new, residuals)
        left, sizes, right = np.linalg.svd(cross, full_matrices=False)
        if not sizes.any():
            return -math.inf
        best = right[:1] @ residuals
        gram = design.inner(fit.residuals, fit.residuals)
        mixture = solve(gram, design.inner(fit.residuals, best)).T
        sd = fit.sd
        if sd.ndim > 1:
            sd = np.sqrt(mixture[0] ** 2 @ sd**2)
        of_first_pair = replace(
            fit,
            residuals=best,
            linear_predictor=mixture @ fit.linear_predictor,
            sd=sd,
        )
        variance = FittedVariance(
            of_first_pair, self._sampling_weights, self._stratified
        )
        log = variance.log_pvalue(columns, left[:, :1].T @ new)
        if log == -math.inf:
            return log
        statistic = squared_score(log - math.log(2)) * (sizes @ sizes) / sizes[0] ** 2
        return float(log_chi2_tail(statistic, cross.size))


def _normal_scores(values: Array, freq_weights: Array) -> Array:
    """The normal quantiles of the weighted mid-ranks."""
    codes = stats.rankdata(values.round(9), "dense").astype(np.intp) - 1
    sizes = np.bincount(codes, freq_weights)
    return special.ndtri((sizes.cumsum() - sizes / 2) / sizes.sum())[codes]


def _floored(sd: Array, freq_weights: Array) -> Array:
    typical = math.sqrt(freq_weights @ sd**2 / freq_weights.sum())
    return np.maximum(sd, _LEAST_FITTED_SD * typical)


def _fit_sd(
    residuals: Array, features: list[Feature], freq_weights: Array, threshold: float
) -> Array | None:
    """Relative standard deviations, of shape (n_rows,), or None if they are even.

    A trend of the ``features`` is used if its correlation with the absolute residuals
    exceeds ``threshold`` standard errors. With T those trends and a constant, the
    slopes b minimise ``sum(r**2 exp(-b T) + b T) + b . b / 2``. That is a gamma
    regression of the squared residuals with a ridge penalty. The result is
    ``exp(b T / 2)``.
    """
    n = freq_weights.sum()
    sizes = np.abs(residuals)
    weighted = freq_weights * sizes
    total = weighted @ sizes
    error = math.sqrt(max(total - weighted.sum() ** 2 / n, 0.0) + 1e-9 * total)
    owners = [
        (feature, trend) for feature in features for trend in range(2 * feature.width)
    ]
    scores = np.abs(
        np.hstack([[], *(feature.trends() @ weighted for feature in features)])
    )
    if not (scores > threshold * error).any():
        return None
    # Rounding makes the choice among equal trends the same in any order of rows.
    scores = (scores / error).round(6)
    basis = [np.ones(len(freq_weights))]
    for trend in np.argsort(-scores, kind="stable")[:_MAX_TRENDS]:
        if scores[trend] > threshold:
            feature, index = owners[trend]
            basis.append(feature.trends()[index])
    trends = np.array(basis)
    squares = residuals**2 * (n / total) + _LEAST_SQUARE

    def evaluate(slopes: Array) -> tuple[float, tuple[Array, Array]]:
        log_variance = slopes @ trends
        ratios = squares * np.exp(-log_variance)
        loss = freq_weights @ (ratios + log_variance) + slopes @ slopes / 2
        return loss, (slopes, ratios)

    def derivatives(state: tuple[Array, Array]) -> tuple[Array, Array]:
        slopes, ratios = state
        hessian = (trends * (freq_weights * ratios)) @ trends.T + np.eye(len(trends))
        return trends @ (freq_weights * (1 - ratios)) + slopes, hessian

    slopes, _ = minimise(evaluate, derivatives, np.zeros(len(trends)), _GAMMA_TOLERANCE)
    return np.exp(np.minimum(slopes @ trends / 2, 50.0))
