"""Alternative statistics, for kinds of effect that the usual one misses.

`route.pvalue` tries these after the usual statistic. Each is the usual statistic in
another context, so it goes through the same null distributions. Each gets a
Bonferroni weight w, and the p-value is

    ``min(p_0 / (1 - w_1 - w_2 - w_3), p_1 / w_1, p_2 / w_2, p_3 / w_3)``.

The weights follow from the shape of the candidate and not from its score. They are zero
or small where an alternative statistic has nothing to add. In a panel, the usual
statistic compares rows within dates, and the comparison of dates is one more.

To add one, write a function like `_between_groups`, list it in
`alternative_statistics`, and add its largest weight to `largest_total_weight`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._candidates.coded import Coded, Vectors
from .._row_transforms.strata import means_within
from .._utils.typing import Array
from .context import Context, refitted
from .distributions import f_test
from .gaussian import log_chi2_tail

# The largest Bonferroni weights. Larger ones would find weaker effects of these kinds,
# and fewer of the usual kind.
_BETWEEN_GROUPS = 0.5
_ONE_VS_REST = 0.4
_BOUNDED_LEVERAGE = 0.05
# The smallest weight of a comparison of rows. It is enough for a strong effect, and
# costs the other statistics next to nothing.
_LEAST_WEIGHT = 0.01
# `_bounded_leverage` is tried only below this log p-value of the F-test. A higher
# threshold finds weaker effects, at the cost of a fit for each further candidate.
_WORTH_A_REFIT = math.log(1e-6)


class AlternativeStatistic(NamedTuple):
    """An alternative statistic for one candidate. Its costly parts are lazy.

    Attributes
    ----------
    bonferroni_weight : float
    context : callable
        Returns the context whose usual statistic this is.
    floor : callable
        Returns a cheap value below which the weighted log p-value is not allowed to
        fall. It often shows that the context is not needed.
    n_tests : int
        The statistic was picked as the best of so many, which split the weight.
    """

    bonferroni_weight: float
    context: Callable[[], Context]
    floor: Callable[[], float]
    n_tests: int = 1


def alternative_statistics(
    context: Context, columns: Array
) -> list[AlternativeStatistic]:
    """The alternative statistics for standardised columns (width, n_rows)."""
    statistics = []
    for kind in (_between_groups, _one_vs_rest, _bounded_leverage):
        statistic = kind(context, columns)
        if statistic is not None and statistic.bonferroni_weight:
            statistics.append(statistic)
    dates = context.between_dates
    if dates is None:
        return statistics
    # The comparison of dates may take nearly all, so the others share what it leaves.
    weight = dates.rows.bonferroni_weight(columns)
    weight = min(max(weight, _LEAST_WEIGHT), 1 - _LEAST_WEIGHT)
    with_dates = [AlternativeStatistic(weight, lambda: dates, lambda: -math.inf)]
    for statistic in statistics:
        reduced = statistic.bonferroni_weight * (1 - weight)
        with_dates.append(statistic._replace(bonferroni_weight=reduced))
    return with_dates


def largest_total_weight(context: Context) -> float:
    """The most Bonferroni weight that any candidate's alternative statistics get."""
    total = 0.0
    if context.between_groups is not None:
        total += _BETWEEN_GROUPS
    if len(context.class_residuals):
        total += _ONE_VS_REST
    if context.model.is_linear:
        total += _BOUNDED_LEVERAGE
    if context.between_dates is None:
        return total
    return 1 - (1 - total) * _LEAST_WEIGHT


def _between_groups(context: Context, columns: Array) -> AlternativeStatistic | None:
    """The regression between groups, which uses only each group's mean.

    Where y hardly changes within a group, whitening gives nearly all weight to the
    slope within groups, and misses a column that measures a trait of the group. Let a
    and b be the fractions of the column's sum of squares that lie between the groups,
    before and after whitening. The Bonferroni weight is in proportion to
    ``max(a - b, 0)**2``, and is at least `_LEAST_WEIGHT`.
    """
    groups = context.rows.groups
    between = context.between_groups
    if between is None or groups is None:
        return None
    raw = context.unweighted.apply(columns)
    whitened = context.transform.apply(columns)
    freq_weights = context.samples.freq_weights
    means = np.array([means_within(groups, column, freq_weights) for column in raw])
    whitened_means = whitened.compress(context.transform.strata == 0, axis=1)
    before = _fraction_of_squares(means, raw)
    after = _fraction_of_squares(whitened_means, whitened)
    bonferroni_weight = max(
        _BETWEEN_GROUPS * max(before - after, 0.0) ** 2, _LEAST_WEIGHT
    )
    return AlternativeStatistic(bonferroni_weight, lambda: between, lambda: -math.inf)


def _fraction_of_squares(part: Array, whole: Array) -> float:
    return np.vdot(part, part) / (np.vdot(whole, whole) + 1e-300)


def _one_vs_rest(context: Context, columns: Array) -> AlternativeStatistic | None:
    """The test of the class that goes most with the columns, against all others.

    The joint test of K classes reads one exact tail as a chi-square with K - 1 degrees
    of freedom. Its p-value is far too large for a rare column that marks one small
    class.
    """
    n_classes = len(context.class_residuals)
    if not n_classes:
        return None
    new = context.design.complement(columns)
    bonferroni_weight = _ONE_VS_REST * _tail_weight(context, columns)
    explained = (context.design.inner(new, context.class_residuals) ** 2).sum(axis=0)

    def floor() -> float:
        """The class's score test spares most fits of its model."""
        alone = log_chi2_tail(explained.max() * context.design.dof, len(new))
        return max(
            f_test(context, columns).log,
            float(alone) + math.log(n_classes / bonferroni_weight),
        )

    def of_class() -> Context:
        best = int(explained.argmax())
        if best not in context.variants:
            model, design = context.model.one_class(context.fit, best)
            context.variants[best] = refitted(context, model, design)
        return context.variants[best]

    return AlternativeStatistic(bonferroni_weight, of_class, floor, n_classes)


def _bounded_leverage(context: Context, columns: Array) -> AlternativeStatistic | None:
    """Weighted least squares, in which no row or group holds much of the column.

    Where a few rows are far larger than the rest, as large countries are, the usual
    score rests on them, and even an exact fit cannot be told from a larger variance
    there. A row gets the weight ``1 / (v + median(v))``, where v is the square of the
    column outside the design, or the mean of that in the row's group.
    """
    if not context.model.is_linear or len(columns) != 1:
        return None
    new = context.design.complement(columns)
    if not len(new):
        return None
    contexts = [context]
    if context.between_groups is not None:
        contexts.append(context.between_groups)

    def weighted() -> Context:
        squares = new[0] ** 2
        samples = context.samples
        groups = context.rows.groups
        if groups is not None:
            squares = means_within(groups, squares, samples.freq_weights)
        order = squares.argsort()
        cumulative = samples.freq_weights[order].cumsum()
        median = squares[order[cumulative.searchsorted(samples.total / 2)]]
        model = context.model.reweighted(1 / (squares + median + 1e-6 * squares.max()))
        best = min(contexts, key=lambda comparison: f_test(comparison, columns).log)
        return refitted(best, model, context.design)

    def floor() -> float:
        log = min(f_test(comparison, columns).log for comparison in contexts)
        return log if log < _WORTH_A_REFIT else 0.0

    bonferroni_weight = _BOUNDED_LEVERAGE * _tail_weight(context, new)
    return AlternativeStatistic(bonferroni_weight, weighted, floor, len(contexts))


def _tail_weight(context: Context, columns: Vectors) -> float:
    """``(1 - 3 / kurtosis)**2``: 0 for a normal column, and near 1 for a rare one.

    Of several columns, the one with the lightest tails counts. A weight that would be
    too small to find anything is 0, which spares the work.
    """
    fractions = context.design.freq_weights / context.design.n
    if isinstance(columns, Coded):
        fractions = columns.sizes(fractions)
        columns = columns.mixture
    squares = columns**2
    kurtosis = (squares**2 @ fractions / (squares @ fractions + 1e-100) ** 2).min()
    weight = (1 - 3 / max(float(kurtosis), 3)) ** 2
    return weight if weight >= _LEAST_WEIGHT else 0.0
