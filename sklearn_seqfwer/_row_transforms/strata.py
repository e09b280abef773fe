"""Strata of similar rows, for independent rows whose variance is uneven.

Once the selected features nearly settle the outcome of some rows, a permutation across
all rows misjudges a candidate that is large in those. So rows are permuted only within
strata. `by_fitted_value` or `by_precision` labels the rows from 0, and `stratified`
makes the transform for those labels.
"""

from dataclasses import replace

import numpy as np

from .._inputs import SampleInfo
from .._models.base import NullFit
from .._utils.typing import Array
from .transform import RowTransform, Weighting

# A variance v is uneven if the effective sample size ``sum(v)**2 / sum(v**2)`` is below
# this fraction of n. Above it, strata win back next to no power and cost time.
_EVEN_FRACTION = 0.75
# The most strata, the fewest rows for each, and the fewest rows that `by_precision`
# splits at all. More strata follow the variance more closely. But each costs a degree
# of freedom, and a real effect inflates the variance of a small one.
_MAX_STRATA = 7
_LEAST_ROWS = 30
_LEAST_TO_SPLIT = 20
# Floors on a row's standard deviation relative to its stratum's, and on a stratum's
# relative to the largest. Lower floors follow the model more closely, but make outliers
# of the residuals that are divided by them.
_LEAST_WITHIN = 0.5
_LEAST_BETWEEN = 1e-3
# Quantiles are read from a histogram with this many bins on each side of the mean. More
# bins cut more exactly, and take longer.
_BINS = 1024


def by_fitted_value(fit: NullFit) -> Array | None:
    """The stratum of each row, by quantiles of the linear predictor.

    The result is None if the variance is about even, or if there are too few rows.
    """
    design = fit.design
    variance = fit.variance
    if variance is None or design.dof < 3 * _LEAST_ROWS:
        return None
    freq_weights = design.freq_weights
    count = min(int(design.dof // _LEAST_ROWS), _MAX_STRATA)
    total = freq_weights @ variance
    if not is_uneven(variance, freq_weights):
        return None
    mass = freq_weights / design.n
    # For classes and survival times, the shape of the residuals' distribution changes
    # fastest where the variance is highest, so strata are smaller there. For counts it
    # changes least there. A fit to counts is ``dispersed``, and skips this step.
    if not fit.dispersed:
        mass += freq_weights * np.minimum(variance / total, 2 / (count * _LEAST_ROWS))
    return _quantile_strata(fit.linear_predictor[0], mass, count, freq_weights)


def is_uneven(variance: Array, freq_weights: Array) -> bool:
    """Whether the variances of the rows differ enough to be worth allowing for."""
    total = freq_weights @ variance
    squares = freq_weights @ variance**2
    return bool(total**2 < _EVEN_FRACTION * freq_weights.sum() * squares)


def by_precision(fit: NullFit) -> Array:
    """The stratum of each row, by quantiles of the model's standard deviation.

    This is for precision weights. A row is then a mean over units, and the shape of its
    residual's distribution changes with their number. Also, an effect that is not yet
    selected enlarges the standardised residuals of the precise rows. A small sample
    cannot reveal whether that happens, so there are at least two strata from
    `_LEAST_TO_SPLIT` residual degrees of freedom on.
    """
    freq_weights = fit.design.freq_weights
    dof = fit.design.dof
    fewest = 2 if dof >= _LEAST_TO_SPLIT else 1
    count = np.clip(dof // (2 * _LEAST_ROWS), fewest, _MAX_STRATA)
    log_sd = np.log(np.maximum(fit.sd, 1e-100))
    return _quantile_strata(log_sd, freq_weights, count, freq_weights)


def stratified(fit: NullFit, strata: Array, centred: bool) -> Weighting:
    """The transform that weights the rows and permutes them within these strata.

    Within a stratum, the standard deviations are in the model's ratios. Between strata
    they are estimated from the residuals. If ``centred``, each stratum's mean is
    projected out, which absorbs the misfit of a wrong link function.
    """
    freq_weights = fit.design.freq_weights
    typical = np.sqrt(means_within(strata, fit.sd**2, freq_weights))
    sd = np.maximum(fit.sd / (typical + 1e-300), _LEAST_WITHIN)
    squares = [
        (output - means_within(strata, output, freq_weights)) ** 2
        for output in fit.residuals / sd
    ]
    between = np.sqrt(means_within(strata, np.sum(squares, axis=0), freq_weights))
    sd *= np.maximum(between / (between.max() + 1e-300), _LEAST_BETWEEN)
    n_indicators = strata.max() + 1 if centred else 0
    indicators = strata == np.arange(n_indicators)[:, None]
    # If the sampling weights depend on y, then so does sd, and the residuals have a
    # mean of zero only before they are divided by it.
    if fit.by_outcome:
        indicators = indicators * sd
    nuisance = fit.nuisance._replace(regressors=tuple(indicators))
    return Weighting(replace(fit, nuisance=nuisance), sd, strata)


def centred_in_strata(
    fit: NullFit, samples: SampleInfo, residuals: Array
) -> RowTransform:
    """A cheap substitute for `stratified`, which does not weight the rows.

    It suffices for `_calibration.bound`, which holds for any variances. The mean of
    each stratum is still taken out of the residuals, because that absorbs a wrong link
    function. ``residuals`` are those of the fit, orthonormal and outside its design.
    """
    labels = by_fitted_value(fit) if samples.mean_precision is None else None
    if labels is not None:
        means = means_within(labels, residuals[0], fit.design.freq_weights)
        residuals = fit.design.complement(residuals - means, 1e-20)
    return RowTransform(fit.design, residuals)


def means_within(strata: Array, values: Array, freq_weights: Array) -> Array:
    """For each row, the mean of its stratum."""
    sizes = np.maximum(np.bincount(strata, freq_weights), 1)
    return (np.bincount(strata, freq_weights * values) / sizes)[strata]


def _quantile_strata(
    values: Array, mass: Array, count: int, freq_weights: Array
) -> Array:
    """Label ``count`` intervals of the values, which hold about equal ``mass``.

    Tied rows get the same label.
    """
    # A histogram of the values, squashed into (-1, 1), saves a sort. No cut is at a
    # round number, so that rounding cannot move a row across one.
    values = values - np.average(values, weights=freq_weights)
    scales = np.abs(values)
    scales += np.average(scales, weights=freq_weights) + 1e-9
    bins = (values / scales * _BINS + (_BINS + 0.4142)).astype(np.intp)
    masses = np.bincount(bins, mass)
    middles = (masses.cumsum() - masses / 2) / masses.sum()
    return (middles * count * (1 - 1e-7)).astype(np.intp)[bins]
