"""The p-value of a candidate that has missing values.

Whether a value is missing may depend on y. Filled with its mean, a column of noise
could then seem to have an effect. Among the rows where it is observed it cannot, so the
null model is refitted to those rows, and the candidate is tested there.

A refit for each candidate would be slow. So most are ruled out by the textbook tests of
the filled column on all rows, once those allow for the evidence that filling can hide.
If y has clearly picked the rows, least squares on them must agree (see `picking`).
"""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from .._models.linalg import standardised
from .._row_transforms.transform import RowTransform
from .._utils.typing import Array
from .distributions import log_score_pvalue
from .picking import POSSIBLY_PICKED
from .pvalue import BOUND, UNTESTABLE, PValue

if TYPE_CHECKING:
    from .added_variable import AddedVariableTest

# The margin for chance in `undiluted`, in standard errors. With a larger one fewer
# effects are ruled out by mistake, and more candidates need a refit.
_MARGIN = 3.0
# The error of filling is taken to be so many times what lies in the filled rows. A
# difference from the row before, or from the other of a pair, moves half of it
# elsewhere, so 2 is needed and the rest is a margin. With a larger value fewer effects
# are ruled out by mistake, and more candidates need a refit.
_SPILL = 3.0


def pvalue_on_observed_rows(
    tester: "AddedVariableTest",
    columns: Array,
    missing: Array,
    stop_above: float,
    stop_below: float,
) -> PValue:
    """`AddedVariableTest.usual_pvalue` for columns with missing values.

    If the columns are missing in different rows, they are tested together on the rows
    that they share, and apart on their own rows, with Bonferroni's correction. The
    result is never below `_floor`.
    """
    floor = _floor(tester, columns, missing, stop_above)
    if floor.log >= stop_above:
        return floor

    patterns: dict[bytes, list[int]] = {}
    for i, row in enumerate(missing):
        patterns.setdefault(row.tobytes(), []).append(i)
    subsets = [list(range(len(columns)))]
    subsets += patterns.values() if len(patterns) > 1 else []
    cost, best = math.log(len(subsets)), UNTESTABLE
    for subset in subsets:
        if best.log <= stop_below:
            return floor.larger(PValue(best.log, BOUND))
        observed = ~np.any(np.broadcast_to(missing, columns.shape)[subset], axis=0)
        refit: AddedVariableTest | None = tester
        if not observed.all():
            refit = tester.last_subset.get(partial(_refitted, tester), observed)
        if refit is not None:
            own = standardised(columns[subset][:, observed], refit.design.freq_weights)
            limits = stop_above - cost, stop_below - cost
            log, source = refit.usual_pvalue(own, None, *limits)
            source += "" if source == BOUND else " on the rows where it is observed"
            best = min(best, PValue(log + cost, source))
    return floor.larger(best)


def _floor(
    tester: "AddedVariableTest", columns: Array, missing: Array, stop_above: float
) -> PValue:
    """The `undiluted` textbook tests on all rows, or `Picking.log_floors` if lower."""
    weights = tester.design.freq_weights
    [factor] = observed_variance_ratio(tester.residuals, weights, ~missing[None])
    [dilution] = dilution_of(tester.transform, columns[None], missing[None])
    log, source = tester.f_test(columns, factor)
    floor = PValue(float(undiluted(log, dilution)), source)
    if floor.log < stop_above and factor == 1:
        score = float(undiluted(log_score_pvalue(tester, columns, columns), dilution))
        floor = max(floor, PValue(score, "score test"))
    [log] = tester.picking.log_floors(columns[None], missing[None]).tolist()
    return min(floor, PValue(log, "F-test on the rows where it is observed"))


def dilution_of(transform: RowTransform, candidates: Array, missing: Array) -> Array:
    """The fraction of each candidate's evidence that is only the error of filling it.

    The mean is a poor filling if the rest of the model predicts the column well, as a
    correlated feature, the group or the row before may. What is new in the column is
    then mostly that error. Its size shows in the filled rows, where a perfect filling
    would leave nothing after the transform. Of several columns, the worst counts.

    Parameters
    ----------
    candidates : ndarray of shape (n_candidates, width, n_rows)
    missing : ndarray of bool of shape (n_candidates, width or 1, n_rows)
    """
    weights, n_rows = transform.freq_weights, candidates.shape[-1]
    observed = ~missing @ weights
    # A curve of a filled column is not filled with its own mean. That error is small
    # whatever the model, and counting it would call for many needless refits.
    means = (candidates * ~missing) @ weights / np.maximum(observed, 1)
    new = transform.apply(
        np.where(missing, means[..., None], candidates).reshape(-1, n_rows)
    )
    squares = np.square(new, out=new).reshape(candidates.shape)
    filled = (squares * transform.in_new_order(missing)) @ weights
    totals = observed / weights.sum() * (squares @ weights)
    fractions = _SPILL * filled / (totals + 1e-12)
    return fractions.max(axis=1).clip(0, 1 - 1e-6)


def dilution_bound(explained: Array, observed: Array) -> Array:
    """An upper bound on `dilution_of` for rows that need no transform.

    ``explained`` is each filled column's R² on the design, and ``observed`` the
    fraction of its rows that have a value. At worst, all that is explained lies in the
    filled rows.
    """
    return _SPILL * explained / (observed * (1 - explained) + 1e-12)


def undiluted(log_pvalues: Array | float, dilutions: Array) -> Array:
    """The least log p-values that filled columns could have on their observed rows.

    Let z be the normal score of the filled column, and d its dilution. Then
    ``z = sqrt(1 - d) * z_observed + sqrt(d) * e``, where e is a standard normal score
    that comes from the error of filling. This solves for ``z_observed``, with e at
    `_MARGIN` against the effect.
    """
    z = -special.ndtri_exp(np.minimum(log_pvalues, 0.0) - math.log(2))
    z = (z + _MARGIN * np.sqrt(dilutions)) / np.sqrt(1 - dilutions)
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
    weights, n = candidates.any(axis=1) * freq_weights, freq_weights.sum()
    sizes = np.maximum(weights.sum(axis=1), 1)
    squares = weights @ (residuals**2).sum(axis=0)
    squares -= ((weights @ residuals.T) ** 2).sum(axis=1) / sizes
    ratios = len(residuals) * sizes / n / np.maximum(squares, 1e-300)
    return np.where(2 * sizes < n, np.maximum(ratios, 1.0), 1.0)


def _refitted(tester: "AddedVariableTest", rows: Array) -> "AddedVariableTest | None":
    """The tester on the rows of a mask, or None if they leave nothing to test."""
    design = tester.design
    if design.freq_weights[rows].sum() < 3:
        return None
    try:
        model = tester.model.subset_rows(rows)
    except ValueError:
        return None
    smaller = design.subset_rows(rows, model.intercept())
    logs = tester.picking.log_pvalues(rows[None])[:, 0]
    picked = len(design.basis) > 1 and bool(logs.min() < POSSIBLY_PICKED)
    if picked:
        smaller = smaller.extended(tester.picking.curves(rows, logs))
    return tester.with_model(model, smaller, rows, picked)
