"""Forward selection with no fast path: every candidate, calibrated, at every step."""

import numpy as np
import statsmodels.api as sm
from scipy import stats
from statsmodels.tools.sm_exceptions import ModelWarning

from sklearn_seqfwer import SequentialFWERSelector, SubfamilyProcedure

NO_FIT = ModelWarning


def forward(test, X, y):
    """The features tried and their p-values, the one that stops the search included."""
    procedure, path = SubfamilyProcedure(), {}
    X = np.where(np.isnan(X), np.nanmean(X, axis=0), X)
    while not procedure.stopped:
        design = np.column_stack([np.ones(len(y)), X[:, list(path)]])
        left = X - design @ np.linalg.lstsq(design, X, rcond=None)[0]
        free = np.flatnonzero(left.var(axis=0) > 1e-9 * X.var(axis=0) + 1e-25)
        decision = procedure.step(test(X[:, list(path)], X[:, free], y))
        path[free[decision.index]] = decision.pvalue
    return path


def partial_f(X_selected, X_candidates, y):
    """The partial F-test by plain least squares."""
    design = np.column_stack([np.ones(len(y)), X_selected])
    both = np.column_stack([y, X_candidates])
    both -= design @ np.linalg.lstsq(design, both, rcond=None)[0]
    both /= np.linalg.norm(both, axis=0)
    share, dof = (both[:, 0] @ both[:, 1:]) ** 2, len(y) - design.shape[1] - 1
    return stats.f.sf(dof * share / (1 - share), 1, dof)


def oracle(kind, selected, extra, y):
    """The partial F-test, or the score test from the full model's derivatives."""
    null = selected if kind == "cox" else np.column_stack([np.ones(len(y)), selected])
    full = np.column_stack([null, extra])
    if kind == "linear":
        return sm.OLS(y, full).fit().compare_f_test(sm.OLS(y, null).fit())[1]

    def model(design):
        if kind == "cox":
            return sm.PHReg(y["time"], design, status=y["event"], ties="efron")
        return sm.Poisson(y, design) if kind == "poisson" else sm.MNLogit(y, design)

    outputs = 2 if kind == "multiclass" else 1
    point = np.zeros((full.shape[1], outputs))
    if null.size:
        result = model(null).fit(method="newton", tol=1e-12, disp=False)
        point[: null.shape[1]] = np.reshape(result.params, (-1, outputs))
    score, hessian = (
        derivative(point.ravel("F"))
        for derivative in (model(full).score, model(full).hessian)
    )
    return stats.chi2.sf(
        score @ np.linalg.solve(-hessian, score), outputs * extra.shape[1]
    )


def encode(column, counts, pools=True):
    """Numbers as they are; labels as indicators. A gap is NaN throughout."""
    if column.dtype != object:
        return column[:, None]
    labels = sorted({label for label in column if label is not None})
    sizes = {label: counts[column == label].sum() for label in labels}
    common = sorted((k for k in labels if sizes[k] > pools), key=lambda k: -sizes[k])
    parts = [[k] for k in common] + [[k for k in labels if sizes[k] == 1 == pools]]
    parts = [part for part in parts if part][1:] or [[]]
    ones = np.array([[cell in part for part in parts] for cell in column], float)
    ones[[cell is None for cell in column]] = np.nan
    return ones


def _means(block):
    return np.nansum(block, axis=0) / np.maximum((~np.isnan(block)).sum(axis=0), 1)


def span(block, given):
    """An orthogonal basis of what a block, its gaps filled, adds to ``given``."""
    means = _means(block)
    block = np.nan_to_num(block - means)
    spreads = block.std(axis=0)
    block = block / np.where(spreads > 1e-14 * np.abs(means), spreads, np.inf)
    block -= given @ (given.T @ block) / len(block)
    axes, sizes, _ = np.linalg.svd(block, full_matrices=False)
    return axes[:, sizes**2 > 1e-9 * len(block)] * len(block) ** 0.5


def step(blocks, model, y, counts, test):
    """Each testable block's p-value, given the blocks in ``model``.

    A ``test`` that is a kind of outcome goes to statsmodels. Any other is run on one
    candidate at a time, as plain floats with the rows spelled out.
    """
    blocks = {key: block.repeat(counts, axis=0) for key, block in blocks.items()}
    y, none = y.repeat(counts, axis=0), np.empty((counts.sum(), 0))
    selected = np.hstack([none, *(blocks.pop(key) for key in model)])
    given, pvalues = span(selected, none), {}
    for key, block in blocks.items():
        if not (new := span(block, given)).size:
            continue
        if isinstance(test, str):
            pvalues[key] = oracle(test, given, new, y)
        else:
            filled = np.where(np.isnan(selected), _means(selected), selected)
            X, k = np.hstack([filled, block]), selected.shape[1]
            alone = SequentialFWERSelector(
                test, fixed_features=range(k), feature_groups=[range(k, X.shape[1])]
            )
            pvalues[key] = alone.fit(X, y).path_["pvalue"][0]
    return pvalues
