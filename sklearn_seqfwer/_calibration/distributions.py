"""The null distributions of the statistic. A p-value is the largest that they give.

Each rests on an assumption of its own, which the first line of its docstring states. So
the result is valid if any one of the assumptions is true.

To add a null distribution, write a function and list it in `DISTRIBUTIONS`. It takes:

tester : AddedVariableTest
    The fitted null model. Cache on it whatever does not depend on the candidate.
columns : ndarray of shape (width, n_rows)
    The candidate, standardised.
new : ndarray of shape (rank, n_rows)
    An orthonormal basis of the candidate's part outside the design, after the row
    transform ``tester.transform``.

It returns a log p-value. Where it does not apply it returns minus infinity, which is
never the largest.

The function is not always called. It is skipped if ``calibrate`` is False, if another
p-value has ruled out the candidate already, or if the inequality in `bound` settles the
decision. It need not handle missing values, since `missing` first drops those rows.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from .._models.linalg import orthonormal
from .._row_transforms.transform import RowTransform
from .._utils.typing import Array
from .bootstrap import log_bootstrap_pvalue
from .gaussian import log_chi2_tail
from .permutation import log_permutation_pvalue
from .sandwich import log_pvalue_by_rows

if TYPE_CHECKING:
    from .added_variable import AddedVariableTest


def log_score_pvalue(tester: "AddedVariableTest", columns: Array, new: Array) -> float:
    """The likelihood is right and its score is normal. This is the textbook test.

    It applies only where y could literally be a draw from the likelihood, and so not to
    rates, to weighted rows or to dependent ones.
    """
    fit, samples = tester.fit, tester.samples
    is_literal = fit.response_distribution or not fit.dispersed
    is_simple = samples.sampling_weights is None and not samples.dependence
    if fit.information is None or not (is_literal and is_simple):
        return -math.inf
    statistic = fit.information.statistic(columns, tester.design)
    return float(log_chi2_tail(*statistic)[0])


def _permutation(tester: "AddedVariableTest", columns: Array, new: Array) -> float:
    """The candidate or the residuals are exchangeable within strata."""
    transform = tester.transform
    return log_permutation_pvalue(
        new,
        transform.residuals,
        transform.freq_weights,
        transform.strata,
        transform.dofs,
    )


def _raw_permutation(tester: "AddedVariableTest", columns: Array, new: Array) -> float:
    """The candidate is exchangeable as it came, before the design is projected out.

    Projecting blurs a rare column and a rare label alike, so that one row in which they
    meet by chance seems to agree in every row. The bootstrap guards against that for
    classes. Several labels have no bootstrap, and get this instead.
    """
    design, residuals = tester.design, tester.residuals
    if not tester.fit.labels or len(design.basis) == 1 or tester.samples.dependence:
        return -math.inf
    new = design.complement(columns)
    raw = np.linalg.pinv(design.inner(columns, new)) @ columns
    raw = orthonormal(raw, design.freq_weights, 0.0)
    # The raw columns give the permutation distribution. The observed score is scaled up
    # to that of the projected columns, which is the statistic under test.
    sizes = [np.linalg.norm(design.inner(own, residuals)) for own in (new, raw)]
    identity, gain = RowTransform(design, residuals), sizes[0] / (sizes[1] + 1e-300)
    return log_permutation_pvalue(
        raw,
        residuals,
        identity.freq_weights,
        identity.strata,
        identity.dofs,
        float(gain),
    )


def _scaled(tester: "AddedVariableTest", columns: Array, new: Array) -> float:
    """The residuals are exchangeable once divided by fitted standard deviations."""
    if not tester.fit.dispersed or tester.samples.dependence is not None:
        return -math.inf
    return tester.variance.log_pvalue(columns, tester.plain.complement(columns))


def _bootstrap(tester: "AddedVariableTest", columns: Array, new: Array) -> float:
    """The likelihood is right, and each row of y is an independent draw from it."""
    if tester.samples.dependence is not None:
        return -math.inf
    untransformed = tester.design.complement(columns)
    return log_bootstrap_pvalue(tester.fit, tester.samples, untransformed)


def _sandwich(tester: "AddedVariableTest", columns: Array, new: Array) -> float:
    """Groups of rows, stretches of time or single rows are independent of each other.

    Single rows get this test only where y picked them. Leaving out a range of y gives
    its variance a bump, which no likelihood and no fitted trend follows.
    """
    if tester.samples.dependence is not None:
        return tester.sandwich.log_pvalue(new)
    if tester.picked_by_y:
        return log_pvalue_by_rows(tester.transform, new)
    return -math.inf


def _unwhitened(tester: "AddedVariableTest", columns: Array, new: Array) -> float:
    """The rows that were declared dependent are independent after all.

    Whitening spreads one row over several. If a rare value meets a rare class there by
    chance, it then looks like several coincidences. So the p-value for independent rows
    counts too, multiplied by ``min(q_whitened / q_unmixed, 1)``. Each q is the p-value
    of a chi-square test of the score, after whitening or without it. Weights alone can
    inflate such a row as well, so ``q_unmixed`` is the smaller of the p-values with and
    without the whitening's weights.
    """
    if tester.samples.dependence is None:
        return -math.inf

    def score_test(transform: RowTransform) -> float:
        cross = transform.complement(columns) @ transform.residuals.T
        return float(log_chi2_tail(transform.dof * np.vdot(cross, cross), cross.size))

    gain = min(score_test(tester.transform) - min(map(score_test, tester.unmixed)), 0.0)
    return tester.as_independent.usual_pvalue(columns).log + gain


def _without_season(tester: "AddedVariableTest", columns: Array, new: Array) -> float:
    """The candidate has a season, and y has one of that period for another reason.

    A short series can hide its season, and still go with any column that has the same
    period. So the candidate's season is taken out, even if y shows none.
    """
    if tester.samples.dependence is None:
        return -math.inf
    season = tester.whitening.season_with(columns)
    if season == tester.whitening.season:
        return -math.inf
    return tester.without(season).usual_pvalue(columns).log


# Users see these names, in hints and with verbose=2.
WITHOUT_SEASON = "the test without its season"
DISTRIBUTIONS = {
    "score test": log_score_pvalue,
    "permutation": _permutation,
    "permutation of the raw column": _raw_permutation,
    "scaled permutation": _scaled,
    "parametric bootstrap": _bootstrap,
    "sandwich": _sandwich,
    "the test before whitening": _unwhitened,
    WITHOUT_SEASON: _without_season,
}
