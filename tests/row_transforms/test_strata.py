"""Permuting within strata, where the variance is uneven."""

import numpy as np
import pytest
from scipy import stats
from simulations.cell_fits import is_over, measure, planted
from simulations.cells import cells
from sklearn.datasets import load_breast_cancer

from sklearn_seqfwer import LogisticTest
from sklearn_seqfwer._calibration.permutation import log_permutation_pvalue


@pytest.mark.parametrize("hits", [(3, 2, 4), (4, 4, 5), (5, 6, 7)])
def test_the_tail_matches_a_sum_of_hypergeometric_variables(hits):
    size, first, second, law = 80, [], [], np.ones(1)
    for ones, events, hit in zip((6, 8, 10), (8, 12, 16), hits, strict=True):
        x, y = np.zeros((2, size))
        x[:ones], y[ones - hit : ones - hit + events] = 1, 1
        first, second = [*first, *(x - x.mean())], [*second, *(y - y.mean())]
        law = np.convolve(law, stats.hypergeom.pmf(range(ones + 1), size, events, ones))
    a, b = (np.array([v]) / np.linalg.norm(v) for v in (first, second))
    strata, dofs = np.arange(3).repeat(size), np.full(3, size - 1.0)
    log = log_permutation_pvalue(a, b, np.ones(3 * size), strata, dofs)
    assert 0.9 < np.exp(log) / law[sum(hits) :].sum() < 1.4


def test_a_feature_that_is_large_where_the_class_is_settled_is_found():
    X, y = load_breast_cancer(return_X_y=True)
    assert LogisticTest().pvalues(X[:, [27, 20, 21]], X[:, [13]], y) < 1e-3


@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("candidates that grow with", 0.7),
        ("a weak effect on a steep", 0.62),
        ("3% of labels flipped, related", None),
        ("softplus mean, mixed", None),
    ],
)
@pytest.mark.slow
def test_power_is_won_back_and_a_wrong_link_does_no_harm(name, least):
    case = next(cell for cell in cells() if cell.name.startswith(name))
    error, found, _ = measure(case, range(60))
    assert not is_over(error, 60)
    if least is None:  # the cell has no effect of its own
        found, least = measure(planted(case), range(5))[1], 0.8
    assert found >= least
