"""The parametric bootstrap: the score's distribution if y is drawn from the null fit.

This null distribution guards against a rare feature that lies in the rows where a rare
class is likely, which a permutation misjudges. No y is actually drawn. The score is a
sum over independent rows, so a saddlepoint approximation gives its tail [1]_. The
distribution is conditional on the totals of y, unless there are sampling weights.

References
----------
.. [1] Dey, R., Schmidt, E. M., Abecasis, G. R. and Lee, S. (2017). A fast and accurate
   algorithm to test for binary phenotypes and its application to PheWAS. American
   Journal of Human Genetics 101, 37-49.
"""

import math

import numpy as np

from .._inputs import SampleInfo
from .._models.base import NullFit
from .._utils.typing import Array
from .bins import spacing_steps
from .conditional_sum import ConditionalSum
from .gaussian import log_chi2_tail, squared_score
from .saddlepoint import log_both_tails, log_tail

# A class with a smaller probability adds nothing to the score. Where a class is
# separated, the direction is arbitrary and huge, and would stall the solver. A higher
# value would ignore outcomes that could matter to a decision.
_NEVER = 1e-13
# Among several classes, a nearly separated one has a few outcomes that are this
# unlikely and so large that they would dominate the tail. They are left out, and their
# probability is added to the p-value. A higher value thus raises the smallest p-values.
_UNLIKELY = 1e-7
# A Poisson count is approximated by many Bernoulli trials with this probability. A
# smaller one is closer, and loses more digits.
_CHANCE = 0.001
# With sampling weights, so many rows of score 0 are added for each real one. More rows
# loosen the condition on the totals further, and lose more digits.
_IDLE = 100


def log_bootstrap_pvalue(fit: NullFit, samples: SampleInfo, new: Array) -> float:
    """The log p-value of orthonormal columns (width, n_rows) outside the design.

    The statistic is the score along `Information.direction`. With several degrees of
    freedom, the tail along that direction is turned into a normal score, whose square
    is referred to a chi-square. The result is minus infinity if the model has no
    bootstrap.
    """
    response_distribution = fit.response_distribution
    if response_distribution is None or fit.information is None:
        return -math.inf
    direction, total, df = fit.information.direction(new)
    if not df:
        return 0.0
    mean = response_distribution.mean
    freq_weights = samples.freq_weights
    if fit.dispersed and response_distribution.kind == "events":
        total /= math.sqrt(_underdispersion(fit, mean[0], samples))
    direction = fit.nuisance.projection(freq_weights * mean[0])(direction)
    if response_distribution.scores is not None:
        direction = direction * response_distribution.scores
    if samples.sampling_weights is not None:
        # A weighted fit expects other totals than y has, and given those y may be
        # impossible. Many more rows that add nothing to the score lift that condition.
        direction = np.pad(direction * samples.sampling_weights, [(0, 0), (0, 1)])
        mean = np.column_stack([mean, mean.mean(axis=1)])
        freq_weights = np.append(freq_weights, _IDLE * freq_weights.sum())
    distribution_of = _classes if response_distribution.kind == "classes" else _events
    distribution, omitted = distribution_of(direction, mean, freq_weights)
    if df == 1:
        log = log_both_tails(distribution, total, light=fit.light_tail)
    else:
        log = float(log_chi2_tail(squared_score(log_tail(distribution, total)), df))
    if not omitted:
        return log
    return min(float(np.logaddexp(log, np.log(omitted))), 0.0)


def _underdispersion(fit: NullFit, mean: Array, samples: SampleInfo) -> float:
    """The variance of counts over their mean, or 1 if that is larger.

    Counts such as the rooms of a house vary less than Poisson counts do, and drawing
    those would hide their effects. The estimate is the larger of Pearson's, which
    follows the rows with small means, and the ratio of the totals.
    """
    weights = samples.freq_weights
    design = fit.design
    errors = fit.residuals[0]
    if samples.sampling_weights is not None:
        errors = errors / samples.sampling_weights
    pearson = weights @ (errors**2 / (mean + 1e-300)) / design.n
    pooled = weights @ errors**2 / (weights @ mean)
    dof = design.dof - sum(levels.max() for levels in samples.factors)
    return float(np.clip(max(pearson, pooled) * design.n / max(dof, 1), 1e-12, 1))


def _classes(
    direction: Array, mean: Array, freq_weights: Array
) -> tuple[ConditionalSum, float]:
    """The score's distribution if each row draws its class from the fit.

    ``direction`` and ``mean`` have the shape (n_classes - 1, n_rows). The second result
    is the probability of the outcomes that were left out.
    """
    probabilities = np.vstack([np.maximum(1 - mean.sum(axis=0), 0.0), mean])
    values = np.vstack([np.zeros(mean.shape[1]), direction])
    values -= (probabilities * values).sum(axis=0)
    values[probabilities < _NEVER] = 0.0
    if len(mean) == 1:
        steps = np.outer([0, 1], spacing_steps(direction[0]))
        return ConditionalSum(values, probabilities, freq_weights, steps), 0.0
    variance = (probabilities * values**2).sum(axis=0) @ freq_weights
    extreme = (probabilities < _UNLIKELY) & (values**2 > variance)
    values[extreme] = 0.0
    omitted = (probabilities * extreme).sum(axis=0) @ freq_weights
    return ConditionalSum(values, probabilities, freq_weights), omitted


def _events(
    direction: Array, mean: Array, freq_weights: Array
) -> tuple[ConditionalSum, float]:
    """As `_classes`, if each row draws a Poisson count with the fitted mean."""
    expected = freq_weights * mean[0]
    values = direction[0, expected > 0]
    expected = expected[expected > 0]
    event = np.array([[0.0], [1.0]])
    distribution = ConditionalSum(
        (event - _CHANCE) * values,
        np.array([[1 - _CHANCE], [_CHANCE]]),
        expected / _CHANCE / (1 - _CHANCE),
        event * spacing_steps(values),
    )
    return distribution, 0.0
