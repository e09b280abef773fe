"""Factors of semi-definite matrices."""

import numpy as np
from helpers import assert_same_path, fit, make
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_seqfwer._models.linalg import quadratic_forms


def test_a_stalled_eigensolver_changes_no_path(monkeypatch):
    def stalled(_):
        raise np.linalg.LinAlgError("Eigenvalues did not converge")

    X, y = make("multiclass")
    expected = fit(X, y, feature_groups=[[1, 2, 3]])
    monkeypatch.setattr(np.linalg, "eigh", stalled)
    assert_same_path(fit(X, y, feature_groups=[[1, 2, 3]]), expected)


def test_quadratic_forms_are_those_of_the_pseudoinverse_at_every_rank():
    rng = np.random.default_rng(0)
    ranks = np.arange(200) % 5
    roots = rng.normal(size=(200, 4, 4)) * (np.arange(4) < ranks[:, None, None])
    grams = roots @ roots.swapaxes(1, 2)
    cross = roots @ rng.normal(size=(200, 4, 2))
    inverses = np.linalg.pinv(grams, rcond=1e-12, hermitian=True)
    expected = np.einsum("ijk,ijl,ilk->i", cross, inverses, cross)
    rounding = 1e-16 * rng.normal(size=grams.shape)
    grams += rounding + rounding.swapaxes(1, 2)
    forms, found_ranks = quadratic_forms(grams, cross, 1e-9)
    assert_array_equal(found_ranks, ranks)
    assert_allclose(forms, expected, rtol=1e-6)
