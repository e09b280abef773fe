"""Forward selection with no fast path: every candidate, calibrated, at every step."""

import numpy as np
from scipy import stats

from sklearn_seqfwer import SubfamilyProcedure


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
