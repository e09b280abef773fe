"""Complete cases: the rows on which a candidate with missing values is tested.

Whether a value is missing may depend on y. Filled with its mean, a column of noise
could then seem to have an effect. Among the rows where it is observed it cannot, so
`complete_cases` refits the null model to those rows, and `route` tests it there.

A refit for each candidate would be slow. So most are ruled out by `imputed_floor`: the
F-test of the filled column on all rows, once that allows for the evidence that filling
can hide. Under informative missingness, least squares on the complete cases
must rule the candidate out too.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from .._candidates.coded import Batch, Vectors, batch_of, products, row_squares
from .._models.design import Design
from .._row_transforms.transform import RowTransform
from .._utils.typing import Array
from .context import Context, refitted
from .distributions import f_test
from .informative_missingness import POSSIBLY_INFORMATIVE
from .pvalue import ON_COMPLETE_CASES, PValue

# The margin for chance in `_undiluted`, in standard errors. With a larger one fewer
# effects are ruled out by mistake, and more candidates need a refit.
_CHANCE_MARGIN = 3.0
# The error of filling is taken to be so many times what lies in the filled rows. A
# difference from the row before, or from the other of a pair, moves half of it
# elsewhere, so 2 is needed and the rest is a margin. With a larger value fewer effects
# are ruled out by mistake, and more candidates need a refit.
_SPILL = 3.0
# A candidate that is missing in more than this fraction of the rows has its F statistic
# multiplied by `observed_variance_ratio`.
MOSTLY_MISSING = 0.5


def subsets_to_test(missing: Array) -> list[tuple[list[int], Array]]:
    """The subsets of a candidate's columns to test, each with a mask of its rows.

    ``missing`` has the shape (width, n_rows). The columns are tested together on the
    rows that they share. If they are missing in different rows, each pattern is also
    tested on its own rows, and the caller applies Bonferroni's correction.
    """
    patterns: dict[bytes, list[int]] = {}
    for column, pattern in enumerate(missing):
        patterns.setdefault(pattern.tobytes(), []).append(column)
    subsets = [list(range(len(missing)))]
    if len(patterns) > 1:
        subsets.extend(patterns.values())
    return [(subset, np.all(~missing[subset], axis=0)) for subset in subsets]


def complete_cases(context: Context, observed: Array) -> Context | None:
    """The context on the rows of a mask, or None if they leave nothing to test.

    The rows keep their structure. If the missingness may be informative, the design
    gets a curve in the fitted values.
    """
    if observed.all():
        return context
    return context.last_complete_cases.get(partial(_on_mask, context), observed)


def _on_mask(context: Context, observed: Array) -> Context | None:
    """`complete_cases`, without the cache."""
    design = context.design
    if design.freq_weights[observed].sum() < 3:
        return None
    try:
        model = context.model.subset_rows(observed)
    except ValueError:  # y is constant there
        return None
    smaller = design.subset_rows(observed, model.intercept())
    logs = context.missingness.log_pvalues(observed[None])[:, 0]
    informative = len(design.basis) > 1 and bool(logs.min() < POSSIBLY_INFORMATIVE)
    if informative:
        smaller = smaller.extended(context.missingness.curve(observed, logs))
    refit = refitted(context, model, smaller, observed)
    return replace(refit, missingness_is_informative=informative)


def imputed_floor(context: Context, columns: Vectors, missing: Array) -> PValue:
    """A cheap floor that `route` puts under the p-value of a candidate with gaps.

    Its margins are set so that it is seldom above the p-value of the complete cases.
    This is `floor_with_gaps` for one candidate, with the name of the test behind it.
    """
    weights = context.design.freq_weights
    [factor] = observed_variance_ratio(context.residuals, weights, ~missing[None])
    batch = batch_of(columns)
    [dilution] = dilution_of([context.transform], weights, batch, missing[None])
    filled = f_test(context, columns, factor)
    on_observed, _ = context.missingness.screen(batch, missing[None])[0]
    log = float(floor_with_gaps(filled.log, dilution, on_observed))
    if log == on_observed:
        return PValue(log, "F-test" + ON_COMPLETE_CASES)
    return filled._replace(log=log)


def floor_with_gaps(
    filled: Array | float, dilutions: Array, on_observed: Array
) -> Array:
    """The floor under the log p-value of each candidate that has missing values.

    It is the F-test on all rows once that is `_undiluted`, or the test on the observed
    rows if that is lower.

    Parameters
    ----------
    filled : float or ndarray of shape (n_candidates,)
        The log p-value of the F-test of the filled columns, whose statistic has been
        multiplied by `observed_variance_ratio`.
    dilutions : float or ndarray of shape (n_candidates,)
        The result of `dilution_of`, or an upper bound on it.
    on_observed : float or ndarray of shape (n_candidates,)
        The first result of `MissingnessTest.screen`.
    """
    return np.minimum(_undiluted(filled, dilutions), on_observed)


def dilution_of(
    transforms: list[RowTransform], weights: Array, candidates: Batch, missing: Array
) -> Array:
    """The fraction of each candidate's evidence that is only the error of filling it.

    The mean is a poor filling if the rest of the model predicts the column well, as a
    correlated feature, the group or the row before may. What is new in the column is
    then mostly that error. Its size shows in the filled rows, where a perfect filling
    would leave nothing after the transform. Of several columns or transforms, the worst
    counts.

    Parameters
    ----------
    transforms : list of RowTransform
    weights : ndarray of shape (n_rows,)
        The frequency weights.
    candidates : ndarray of shape (n_candidates, width, n_rows)
    missing : ndarray of bool of shape (n_candidates, width or 1, n_rows)
    """
    observed = ~missing @ weights
    worst = np.zeros(len(candidates))
    for transform in transforms:
        filled, whole = _squares(transform, weights, candidates, missing)
        totals = observed / weights.sum() * whole
        worst = np.maximum(worst, (_SPILL * filled / (totals + 1e-12)).max(axis=1))
    return worst.clip(0, 1 - 1e-6)


def _squares(
    transform: RowTransform, weights: Array, candidates: Batch, missing: Array
) -> tuple[Array, Array]:
    """The transformed columns' sums of squares in the filled rows, and in all rows."""
    in_filled = transform.in_new_order(missing)
    if isinstance(candidates, list):
        new = transform.apply(*candidates)
        filled = products(new, new, in_filled[0, 0] * transform.freq_weights)
        return filled.diagonal()[None], transform.design.squares(new)[None]
    # A curve of a filled column is not filled with its own mean. That error is small
    # whatever the model, and counting it would call for many needless refits.
    means = (candidates * ~missing) @ weights / np.maximum(~missing @ weights, 1)
    new = np.where(missing, means[..., None], candidates)
    new = transform.apply(new.reshape(-1, len(weights)))
    squares = np.square(new, out=new).reshape(*means.shape, -1)
    filled = (squares * in_filled) @ transform.freq_weights
    return filled, squares @ transform.freq_weights


def dilution_bound(design: Design, explained: Array, missing: Array) -> Array:
    """An upper bound on `dilution_of` for rows that need no transform.

    ``explained`` is each filled column's R² on the design, and ``missing`` the
    fraction of its rows that have no value. Of what is explained, those rows hold at
    most the sum of their leverages, and never more than all.
    """
    leverage = row_squares(design.basis).max()
    filled = explained * np.minimum(missing * design.n * leverage, 1)
    return _SPILL * filled / ((1 - missing) * (1 - explained) + 1e-12)


def _undiluted(log_pvalues: Array | float, dilutions: Array) -> Array:
    """The least log p-values that filled columns could have on their observed rows.

    Let z be the normal score of the filled column, and d its dilution. Then
    ``z = sqrt(1 - d) * z_observed + sqrt(d) * e``, where e is a standard normal score
    that comes from the error of filling. This solves for ``z_observed``, with e at
    `_CHANCE_MARGIN` against the effect.
    """
    z = -special.ndtri_exp(np.minimum(log_pvalues, 0.0) - math.log(2))
    z = (z + _CHANCE_MARGIN * np.sqrt(dilutions)) / np.sqrt(1 - dilutions)
    return np.minimum(special.log_ndtr(-z) + math.log(2), log_pvalues)


def observed_variance_ratio(
    residuals: Array, freq_weights: Array, candidates: Array
) -> Array:
    """The residual variance of all rows, over that of each candidate's observed rows.

    A column that is mostly missing can explain its own rows well, and next to nothing
    of all rows. Its F statistic on all rows is multiplied by this ratio, so that it
    stays a lower bound on the p-value. The ratio is at least 1, and is exactly 1 for a
    candidate that is observed in half of the rows or more.

    Parameters
    ----------
    residuals : ndarray of shape (n_outputs, n_rows)
        Orthonormal.
    freq_weights : ndarray of shape (n_rows,)
    candidates : ndarray of shape (n_candidates, width, n_rows)
        A row counts as observed where any column of the candidate is not 0.
    """
    weights = candidates.any(axis=1) * freq_weights
    n = freq_weights.sum()
    sizes = np.maximum(weights.sum(axis=1), 1)
    squares = weights @ (residuals**2).sum(axis=0)
    squares -= ((weights @ residuals.T) ** 2).sum(axis=1) / sizes
    ratios = len(residuals) * sizes / n / np.maximum(squares, 1e-300)
    is_mostly_missing = sizes < (1 - MOSTLY_MISSING) * n
    return np.where(is_mostly_missing, np.maximum(ratios, 1.0), 1.0)
