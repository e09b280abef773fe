"""The null distributions of the statistic. A p-value is the largest that they give.

Each rests on an assumption of its own, which the first line of its docstring states. So
the result is valid if the assumption of any that counts is true. Some count only on a
sign that they are needed, so their protection is measured and not proved. The F-test
always applies. The structure of the rows lists which of the others do, and `route`
calls them with:

context : Context
    The fitted null model. It caches whatever does not depend on the candidate.
columns : ndarray of shape (width, n_rows)
    The candidate, standardised. It has no missing values.
new : ndarray of shape (rank, n_rows)
    An orthonormal basis of the candidate's part outside the design, after
    ``context.transform``.

They return a log p-value. One that does not suit the model returns minus infinity,
which is never the largest.
"""

import math

import numpy as np

from .._models.linalg import orthonormal
from .._row_transforms.transform import RowTransform
from .._utils.typing import Array
from .bootstrap import log_bootstrap_pvalue
from .context import Context
from .gaussian import log_f_tail
from .permutation import log_permutation_pvalue
from .pvalue import UNTESTABLE, PValue
from .sandwich import log_unwhitened_pvalue


def f_test(context: Context, columns: Array, factor: float = 1.0) -> PValue:
    """Assume that the transformed residuals are normal.

    This is the partial F-test, or Pillai's for several outputs. No p-value in the same
    context is lower. The explained sum of squares is multiplied by ``factor``, for
    instance one from `Context.hazard_factor`.
    """
    return f_test_of(context.transform, context.transform.complement(columns), factor)


def f_test_of(transform: RowTransform, new: Array, factor: float = 1.0) -> PValue:
    """`f_test`, from the transformed part of the columns outside the design."""
    cross = transform.design.inner(new, transform.residuals)
    if not cross.size:
        return UNTESTABLE
    dof = transform.effective_dof(new)
    if max(cross.shape) >= dof:
        return UNTESTABLE
    trace = np.vdot(cross, cross) * factor * transform.dof / dof
    log = float(log_f_tail(trace, len(new), len(transform.residuals), dof))
    return PValue(log, f"F-test{transform.name}", int(np.sign(cross[0, 0])))


def permutation(context: Context, columns: Array, new: Array) -> float:
    """Assume that the candidate or the residuals are exchangeable within strata.

    Both are taken after the row transform.
    """
    transform = context.transform
    return log_permutation_pvalue(
        new,
        transform.residuals,
        transform.freq_weights,
        transform.strata,
        transform.dofs,
        light=context.fit.light_tail,
    )


def raw_permutation(context: Context, columns: Array, new: Array) -> float:
    """Assume that the candidate is exchangeable before it is residualised.

    Residualising on the design blurs a rare column and a rare label alike, so that one
    row in which they meet by chance seems to agree in every row. The bootstrap guards
    against that for classes. Several labels have no bootstrap, and get this instead.
    """
    design = context.design
    residuals = context.residuals
    if not context.fit.labels or len(design.basis) == 1:
        return -math.inf
    new = design.complement(columns)
    raw = np.linalg.pinv(design.inner(columns, new)) @ columns
    raw = orthonormal(raw, design.freq_weights, 0.0)
    # The raw columns give the permutation distribution. The observed score is scaled up
    # to that of the projected columns, which is the statistic under test.
    score = np.linalg.norm(design.inner(new, residuals))
    raw_score = np.linalg.norm(design.inner(raw, residuals))
    gain = score / (raw_score + 1e-300)
    identity = RowTransform(design, residuals)
    return log_permutation_pvalue(
        raw,
        residuals,
        identity.freq_weights,
        identity.strata,
        identity.dofs,
        float(gain),
    )


def scaled_permutation(context: Context, columns: Array, new: Array) -> float:
    """Assume that the residuals over their standard deviations are exchangeable."""
    if not context.fit.dispersed:
        return -math.inf
    return context.variance.log_pvalue(columns, context.unweighted.complement(columns))


def parametric_bootstrap(context: Context, columns: Array, new: Array) -> float:
    """Assume that each row of y is an independent draw from the fitted likelihood."""
    untransformed = context.design.complement(columns)
    return log_bootstrap_pvalue(context.fit, context.samples, untransformed)


def sandwich_by_row(context: Context, columns: Array, new: Array) -> float:
    """Assume that the rows are independent, whatever their variances.

    This counts only under informative missingness. Leaving out a range of y gives its
    variance a bump, which no likelihood and no fitted trend follows.
    """
    if not context.missingness_is_informative:
        return -math.inf
    return log_unwhitened_pvalue(context.transform, np.asarray(new))


def sandwich(context: Context, columns: Array, new: Array) -> float:
    """Assume that groups of rows, or stretches of time, are independent."""
    return context.sandwich.log_pvalue(new)
