"""The F-tests of all hypotheses of a set, after the row transform.

The screen gives the plain F-test of every candidate. A p-value is bounded by the F-test
*after the row transform*, so the statistics are worked out again wherever the transform
is not the identity. That transform weights, stratifies or whitens the rows (see
`_row_transforms`). Missing values are filled here, and `gaps` allows for that.

The statistic is Pillai's *trace*, the sum of the squared canonical correlations between
a candidate and the residuals. With one column and one output it is the partial R².
"""

from functools import partial

import numpy as np

from .._calibration.complete_cases import MOSTLY_MISSING, observed_variance_ratio
from .._calibration.context import Context
from .._candidates import Candidates
from .._candidates.coded import stacked
from .._models.linalg import SPANNED, quadratic_forms
from .._row_transforms.transform import RowTransform
from .._screening.f_statistics import FStatistics, KnownPValues
from .._utils.typing import Array
from .terms import Terms


def f_tests(
    terms: Terms, context: Context, plain: FStatistics, missing_fractions: Array
) -> FStatistics:
    """Each hypothesis's best F-test among the `Context.comparisons` of a step.

    ``plain`` holds the plain F statistics. ``missing_fractions`` has, for each
    hypothesis, the largest fraction of missing values in any of its columns.
    """
    if len(context.comparisons) == 1:
        return _f_tests_in(terms, context, plain, missing_fractions)
    logs = np.full(len(plain.ranks), np.inf)
    for comparison in context.comparisons:  # any of them may give the p-value
        tests = _f_tests_in(terms, comparison, plain, missing_fractions)
        indices = tests.ranks.nonzero()[0]
        logs[indices] = np.minimum(logs[indices], tests.log_pvalues(indices))
    return KnownPValues.of(logs)


def _f_tests_in(
    terms: Terms, context: Context, plain: FStatistics, missing_fractions: Array
) -> FStatistics:
    """The F-tests in a single context."""
    transform = context.transform
    n_outputs = len(transform.residuals)
    is_tested = plain.ranks > 0
    if not n_outputs:
        return KnownPValues.of(np.where(is_tested, 0.0, np.inf))
    if transform.is_identity:
        traces = plain.traces.copy()
        ranks = plain.ranks
    else:
        traces, ranks = _transformed_traces(terms, transform, is_tested)
        # Evidence is not looked for where the transform leaves too few rows.
        traces[np.maximum(ranks, n_outputs) >= transform.dof] = 0.0

    mostly_missing = np.flatnonzero(is_tested & (missing_fractions > MOSTLY_MISSING))
    weights = context.design.freq_weights
    ratios_of = partial(_variance_ratios, context.residuals, weights)
    for same_width, [ratios] in terms.apply_to_columns(ratios_of, mostly_missing):
        traces[same_width] *= ratios
    if terms.basis is None:
        candidates = terms.candidates
        squares = partial(_weighted_squares, candidates)
        traces *= context.hazard_factor(candidates.widths, squares)

    dof = max(transform.dof, ranks.max(initial=0) + n_outputs)
    return FStatistics(traces, ranks, transform.residuals, dof)


def _transformed_traces(
    terms: Terms, transform: RowTransform, is_tested: Array
) -> tuple[Array, Array]:
    """The trace and the rank of each tested hypothesis, after the transform.

    If the rows are only weighted, single columns are screened without being copied.
    """
    traces = np.zeros(len(is_tested))
    ranks = np.zeros(len(is_tested), dtype=np.intp)
    needs_copy = is_tested.copy()
    for same_width, columns in terms.by_width(is_tested.nonzero()[0]):
        weighting = transform.as_weights() if columns.shape[1] == 1 else None
        if weighting is not None:
            column_traces, column_ranks = _weighted_traces(terms, *weighting)
            traces[same_width] = column_traces[columns[:, 0]]
            ranks[same_width] = column_ranks[columns[:, 0]]
            needs_copy[same_width] = False
    rest = needs_copy.nonzero()[0]
    as_codes = transform.only_rescales
    for same_width, results in terms.apply(transform.traces, rest, as_codes):
        traces[same_width], ranks[same_width] = results
    return traces, np.maximum(ranks, is_tested)


def _weighted_traces(
    terms: Terms, weights: Array, design: Array, scores: Array
) -> tuple[Array, Array]:
    """Upper bounds on each column's trace after weighting, and its rank.

    The trace is ``s' inv(V) s``, with s the column's products with the weighted
    residuals. That score is exact. V is what least squares on the design leaves of the
    weighted column's sum of squares, which is at most the score's variance, and close
    to it. Each takes one pass over X. The last three arguments are the results of
    `RowTransform.as_weights`.
    """
    columns = terms.candidates.columns
    n_outputs = len(scores)
    sums = columns.sums(stacked([scores, design * weights]), terms.basis).T
    cross = sums[:, :, :n_outputs]
    along_design = sums[:, :, n_outputs:]
    grams = columns.grams(weights**2, terms.basis)
    sizes = np.einsum("ijj->i", grams)[:, None, None] + 1e-300
    grams -= np.einsum("ijk,ilk->ijl", along_design, along_design)
    return quadratic_forms(grams / sizes, cross / np.sqrt(sizes), 1e-3 * SPANNED)


def _weighted_squares(candidates: Candidates, weights: Array) -> Array:
    """For each candidate, the weighted sum of squares of one of its columns."""
    squares = np.ones(len(candidates))
    squares[candidates.owner] = candidates.columns.grams(weights)[:, 0, 0]
    return squares


def _variance_ratios(
    residuals: Array, freq_weights: Array, columns: Array
) -> tuple[Array]:
    return (observed_variance_ratio(residuals, freq_weights, columns),)
