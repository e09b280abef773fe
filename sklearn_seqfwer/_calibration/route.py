"""The one route to a p-value: the test of whether some columns add to a fitted model.

The statistic is the inner product of the model's residuals with the part of the columns
that lies outside its design. Every built-in test gets its p-value from `pvalue`:

1. The usual statistic, and any alternative ones, each take the steps below in a context
   of their own. Bonferroni's inequality combines their p-values.
2. If the columns have missing values, the model is refitted to the complete cases.
3. The rows are transformed so that they are alike: weighted, put in strata or whitened.
4. The F-test, and each null distribution that the structure of the rows lists, give a
   p-value. The largest counts. Where the evidence is overwhelming, the inequality in
   `bound` takes their place.

Two of the null distributions are this same route in another context, and so stand here.
No other module of this package calls the route.

The functions share these arguments:

context : Context
    The fitted null model, and the structure of its rows.
columns : ndarray or Coded, of shape (width, n_rows)
    One candidate, standardised, with 0 in place of a missing value. It may be `Coded`
    only if the rows are independent.
missing : ndarray of bool of shape (width or 1, n_rows), or None
    Where values are missing.
stop_above, stop_below : float
    The caller needs no exact value outside this range of log p-values. Above it a lower
    bound may be returned, whose source is the first test that went over. Below it an
    upper bound may be returned.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._candidates.coded import Vectors
from .._models.linalg import standardised
from .._row_transforms.independent import Independent
from .._row_transforms.rows import Distribution
from .._row_transforms.transform import RowTransform
from .._utils.typing import Array
from . import distributions
from .alternatives import alternative_statistics, largest_total_weight
from .bound import Bound
from .complete_cases import complete_cases, imputed_floor, subsets_to_test
from .context import Context
from .gaussian import LOG_TINY, log_chi2_tail
from .pvalue import BOUND, ON_COMPLETE_CASES, UNTESTABLE, PValue


def pvalue(
    context: Context,
    columns: Vectors,
    missing: Array | None = None,
    stop_above: float = 0.0,
    stop_below: float = -math.inf,
) -> PValue:
    """The p-value for "these columns add nothing to the design".

    With ``p_j`` the p-value of statistic j and ``w_j`` its Bonferroni weight, it is the
    least ``p_j / w_j``, capped at 1. The *usual* statistic is the score of the columns.
    It has the weight that the alternative ones leave, and most candidates have none of
    those. An alternative statistic is not tried once the p-value is tiny, and never
    counts as less than its ``floor``.
    """

    def over_weight(of_statistic: Context, weight: float) -> PValue:
        """The p-value of one statistic, divided by its Bonferroni weight."""
        cost = -math.log(weight)
        limits = stop_above - cost, stop_below - cost
        if missing is not None and missing.any() and len(of_statistic.residuals):
            result = _on_complete_cases(of_statistic, columns, missing, *limits)
        else:
            result = _largest(of_statistic, columns, *limits)
        return result.plus(cost)

    alternatives = alternative_statistics(context, columns)
    given_away = sum(alternative.bonferroni_weight for alternative in alternatives)
    best = over_weight(context, 1 - given_away)
    for alternative in alternatives:
        if best.log <= max(stop_below, LOG_TINY):
            break
        stop_above = min(stop_above, best.log)  # `over_weight` sees this too
        floor = alternative.floor()
        if floor < stop_above:
            weight = alternative.bonferroni_weight / alternative.n_tests
            result = over_weight(alternative.context(), weight)
            best = min(best, result._replace(log=max(result.log, floor)))
    return best._replace(log=min(best.log, 0.0))


def upper_bounds(
    context: Context, limit: float
) -> Callable[[Array], tuple[Array, Array]]:
    """A function that bounds `pvalue` for many complete columns at once.

    It takes the shape (n_candidates, 1, n_rows), and returns the log p-values and their
    signs. A bound above ``limit`` may be replaced by the trivial one. The function can
    be sent to a Dask worker.
    """
    cost = -math.log1p(-largest_total_weight(context))
    return partial(Bound.of(context).of_single_columns, cost, limit=limit)


def _on_complete_cases(
    context: Context,
    columns: Vectors,
    missing: Array,
    stop_above: float,
    stop_below: float,
) -> PValue:
    """`_largest` for columns with missing values, after a refit to the other rows.

    Most candidates are ruled out by `imputed_floor`, and need no refit. The result is
    never below that floor.
    """
    floor = imputed_floor(context, columns, missing)
    if floor.log >= stop_above:
        return floor
    subsets = subsets_to_test(np.broadcast_to(missing, columns.shape))
    cost = math.log(len(subsets))
    best = UNTESTABLE
    for subset, observed in subsets:
        if best.log <= stop_below:
            return best._replace(source=BOUND).at_least(floor)
        refit = complete_cases(context, observed)
        if refit is None:
            continue
        known = standardised(columns[subset][:, observed], refit.design.freq_weights)
        result = _largest(refit, known, stop_above - cost, stop_below - cost)
        if result.source != BOUND:
            result = result._replace(source=result.source + ON_COMPLETE_CASES)
        best = min(best, result.plus(cost))
    return best.at_least(floor)


def _largest(
    context: Context,
    columns: Vectors,
    stop_above: float = 0.0,
    stop_below: float = -math.inf,
) -> PValue:
    """The largest p-value of complete columns, over the null distributions."""
    if not len(context.residuals):
        return UNTESTABLE
    if stop_below > -math.inf:
        bound = Bound.of(context).of_candidate(columns, stop_below)
        if bound.log <= stop_below:
            return bound
    new = context.transform.complement(columns)
    weights = context.design.freq_weights
    factor = context.hazard_factor(
        len(columns), lambda hazards: columns[0] ** 2 @ (hazards * weights)
    )
    result = distributions.f_test_of(context.transform, new, float(factor))
    if result.log >= 0:
        return result
    for name in context.rows.distributions:
        if result.log >= stop_above:
            break
        log = DISTRIBUTIONS[name](context, columns, new)
        if log > result.log:
            result = PValue(log, str(name), result.sign)
    return result


def _before_whitening(context: Context, columns: Array, new: Array) -> float:
    """Assume that the rows that were declared dependent are independent after all.

    Whitening spreads one row over several. If a rare value meets a rare class there by
    chance, it then looks like several coincidences. So the p-value for independent rows
    counts too, multiplied by ``min(q_whitened / q_unmixed, 1)``. Each q is the p-value
    of a chi-square test of the score, after whitening or without it. Weights alone can
    inflate such a row as well, so ``q_unmixed`` is the smaller of the p-values with and
    without the whitening's weights.
    """

    def score_test(transform: RowTransform, new: Array) -> float:
        cross = new @ transform.residuals.T
        return float(log_chi2_tail(transform.dof * np.vdot(cross, cross), cross.size))

    unmixed = min(
        score_test(transform, transform.complement(columns))
        for transform in dict.fromkeys([context.unweighted, context.weighted])
    )
    gain = min(score_test(context.transform, new) - unmixed, 0.0)
    return _largest(context.with_rows(Independent()), columns).log + gain


def _with_time_pattern(context: Context, columns: Array, new: Array) -> float:
    """Assume that y has the candidate's pattern in time, but for another reason.

    A short series can hide its season, and still go with any column that has the same
    period. So the candidate's season is taken out, even if y shows none. Among dated
    visits, a candidate that drifts with the calendar is tested as one series.
    """
    rows = context.rows.for_time_pattern(context.transform, columns)
    if rows is None:
        return -math.inf
    return _largest(context.with_rows(rows), columns).log


DISTRIBUTIONS: dict[str, Callable[[Context, Array, Array], float]] = {
    Distribution.PERMUTATION: distributions.permutation,
    Distribution.RAW_PERMUTATION: distributions.raw_permutation,
    Distribution.SCALED_PERMUTATION: distributions.scaled_permutation,
    Distribution.BOOTSTRAP: distributions.parametric_bootstrap,
    Distribution.SANDWICH_BY_ROW: distributions.sandwich_by_row,
    Distribution.SANDWICH: distributions.sandwich,
    Distribution.BEFORE_WHITENING: _before_whitening,
    Distribution.WITHOUT_SEASON: _with_time_pattern,
}
