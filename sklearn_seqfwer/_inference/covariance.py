"""The covariance of estimates that solve estimating equations, by the sandwich.

The equations set a sum of *scores* over the rows to zero. With H its derivative, which
is the information, and M the variance of that sum, the estimates have the covariance
``inv(H) M inv(H)``. This module estimates M. A *cluster* is a set of rows that may
depend on each other, and whose scores are therefore added up first.
"""

import numpy as np

from .._inputs.samples import renumbered
from .._models.fixed_effects import indicators
from .._models.linalg import eigh, solve, solver
from .._utils.typing import Array
from .equations import Solution

# The terms of the series in `corrected_totals`. They correct a leverage of up to 0.8 to
# within 1%, and keep the result finite where a cluster alone determines a coefficient.
_SERIES_TERMS = 20


def by_rows(terms: Array, freq_weights: Array) -> Array:
    """The variance of the sum of (width, n_rows), if the rows are independent."""
    n = freq_weights.sum()
    return (terms * freq_weights) @ terms.T * n / (n - 1)


def by_clusters(terms: Array, clusterings: list[Array]) -> Array:
    """The variance of the sum of (width, n_rows), for rows in one or more clusterings.

    With G clusters, it is ``G / (G - 1)`` times the sum of the squares of their totals.
    Clustered in two ways, the rows that share both labels would count twice. So only
    the positive part of what the second way adds to those is added to the first.
    """

    def squares(labels: Array) -> Array:
        totals = terms @ indicators(labels)
        n_clusters = labels.max() + 1
        return totals @ totals.T * n_clusters / (n_clusters - 1)

    first, *others = clusterings
    variance = squares(first)
    for second in others:
        cells = renumbered(first * len(first) + second)
        excess, axes = eigh(squares(second) - squares(cells))
        variance += axes * excess.clip(0) @ axes.T
    return variance


def corrected_totals(
    scores: Array, regressors: Array, labels: Array, freq_weights: Array
) -> Array:
    """Each cluster's score, as it would be if the fit had left that cluster out.

    A fit is drawn towards each cluster, so that the scores are too small, and the more
    so the fewer the clusters are. With ``H_g`` a cluster's part of the information H,
    the correction of Mancl and DeRouen multiplies its score by ``inv(I - H_g inv(H))``.
    That inverse is computed as a geometric series, for all clusters at once.

    Parameters
    ----------
    scores : ndarray of shape (n_outputs * width, n_rows)
    regressors : ndarray of shape (width, n_rows)
        Their products give H. If a model's information has no such form, as with
        several classes, they approximate it, and serve for each output.
    labels, freq_weights : ndarray of shape (n_rows,)

    Returns
    -------
    ndarray of shape (n_outputs * width, n_clusters)
    """
    by_cluster = indicators(labels, freq_weights)
    times_inverse = solver((regressors * freq_weights) @ regressors.T)
    corrected = []
    for totals in np.split(scores @ by_cluster, len(scores) // len(regressors)):
        series = totals
        for _ in range(_SERIES_TERMS):
            coefficients = times_inverse(series)
            fitted = np.einsum("ki,ki->i", regressors, coefficients[:, labels])
            series = totals + (regressors * fitted) @ by_cluster
        corrected.append(series)
    return np.vstack(corrected)


def absorbed_shares(solution: Solution, groups: Array, levels: Array) -> Array:
    """For each regressor, how much of its groups' totals an absorbed factor takes.

    The factor's effects fit part of the errors, so the totals of the residuals vary
    less than those of the errors. With x_g a regressor's part in group g, beyond the
    other regressors, and u_l the weighted and whitened indicator of level l, the share
    is ``sum((u_l @ x_g)**2 / (u_l @ u_l)) / (x @ x)``. It is a half for a trait of the
    groups if each level holds two of them.
    """
    regressors = solution.regressors
    root_weights = solution.root_weights + 1e-30
    directions = solve(regressors @ regressors.T, regressors)
    cells = renumbered(groups * (levels.max() + 1) + levels)
    products = solution.whiten(directions) @ indicators(cells, root_weights)
    # Whitening shrinks only the mean of each group, by these factors.
    [kept] = solution.whiten(root_weights[None]) / root_weights
    weights = root_weights**2
    of_cells = np.bincount(cells, weights)[cells]
    shares_of_cells = of_cells / np.bincount(groups, weights)[groups]
    squares = np.bincount(levels, weights * (1 - (1 - kept**2) * shares_of_cells))
    level_of_cell = np.empty(cells.max() + 1, dtype=np.intp)
    level_of_cell[cells] = levels
    taken = products**2 @ (1 / (squares[level_of_cell] + 1e-300))
    return taken / (np.square(directions).sum(axis=1) + 1e-300)
